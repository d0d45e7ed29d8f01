//! Views of strings and of bytes, and what it takes to copy their values out.
//!
//! Views into a Parquet dictionary take little room however long their strings are. A copy does not, so a batch is cut
//! into parts first.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, ListArray, MapArray, StringArray, StringViewArray, StructArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, FieldRef};

use super::cells::append_all;
use super::valid::each_valid;
use crate::{Result, error};

const COPIED_BYTES: usize = 16 << 20;

/// The part of `values` that some lists use.
fn used(values: &dyn Array, ends: &[i32]) -> ArrayRef {
    values.slice(ends[0] as usize, (ends[ends.len() - 1] - ends[0]) as usize)
}

/// The values that some lists use, and the lists' ends among those.
pub fn own_values(ends: &OffsetBuffer<i32>, values: &dyn Array) -> (OffsetBuffer<i32>, ArrayRef) {
    let own = if ends[0] == 0 { ends.clone() } else { OffsetBuffer::from_lengths(ends.lengths()) };
    (own, used(values, ends))
}

/// How many of a type's leaves are views.
pub fn leaves(ty: &DataType) -> usize {
    match ty {
        DataType::Utf8View | DataType::BinaryView => 1,
        DataType::Struct(fields) => fields.iter().map(|field| leaves(field.data_type())).sum(),
        DataType::List(inner) | DataType::Map(inner, _) => leaves(inner.data_type()),
        _ => 0,
    }
}

/// A batch in parts, each of which is one row or stands for at most [`COPIED_BYTES`].
pub fn bounded(batch: StructArray) -> Vec<StructArray> {
    if batch.len() < 2 || bytes(&batch) <= COPIED_BYTES {
        return vec![batch];
    }
    let half = batch.len() / 2;
    [batch.slice(0, half), batch.slice(half, batch.len() - half)].into_iter().flat_map(bounded).collect()
}

pub fn without_binary_views(array: ArrayRef) -> Result<ArrayRef> {
    if *array.data_type() == DataType::BinaryView { column(&array) } else { Ok(array) }
}

/// The bytes that an array's views stand for.
fn bytes(array: &dyn Array) -> usize {
    let total = |views: &[u128]| views.iter().map(|view| *view as u32 as usize).sum();
    match array.data_type() {
        DataType::Utf8View => total(array.as_string_view().views()),
        DataType::BinaryView => total(array.as_binary_view().views()),
        DataType::Struct(_) => array.as_struct().columns().iter().map(|column| bytes(column)).sum(),
        DataType::List(_) => bytes(&used(array.as_list::<i32>().values(), array.as_list::<i32>().value_offsets())),
        DataType::Map(..) => bytes(&used(array.as_map().entries(), array.as_map().value_offsets())),
        _ => 0,
    }
}

/// The same rows without views, as every version of pyarrow takes them.
pub fn copied_out(rows: &StructArray) -> Result<StructArray> {
    let columns: Vec<_> = rows.columns().iter().map(column).collect::<Result<_>>()?;
    let fields = rows.fields().iter().zip(&columns).map(|(field, column)| retyped(field, column));
    Ok(StructArray::try_new_with_length(fields.collect(), columns, rows.nulls().cloned(), rows.len())?)
}

fn retyped(field: &FieldRef, array: &dyn Array) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(array.data_type().clone()))
}

/// Most leaves of an event are null, so only the others are visited.
fn strings(views: &StringViewArray) -> Result<StringArray> {
    let mut cells = Vec::with_capacity(views.len() - views.null_count());
    each_valid(views.nulls(), views.len(), |row| cells.push((row, views.value(row).as_bytes())));
    let (mut ends, mut bytes) = (Vec::with_capacity(views.len() + 1), Vec::new());
    ends.push(0);
    append_all(&mut ends, &mut bytes, &cells);
    ends.resize(views.len() + 1, bytes.len() as i32);
    let strings = super::strings(super::offsets(&mut ends), bytes, views.nulls().cloned());
    strings.ok_or_else(|| error!(Internal, "a view holds text that is not UTF-8"))
}

fn column(array: &ArrayRef) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::Utf8View => Arc::new(strings(array.as_string_view())?),
        DataType::BinaryView => {
            let mut values = BinaryBuilder::with_capacity(array.len(), bytes(array));
            values.extend(array.as_binary_view());
            Arc::new(values.finish())
        }
        DataType::Struct(_) => Arc::new(copied_out(array.as_struct())?),
        DataType::List(field) => {
            let list = array.as_list::<i32>();
            let (ends, values) = own_values(list.offsets(), list.values());
            let values = column(&values)?;
            Arc::new(ListArray::try_new(retyped(field, &values), ends, values, list.nulls().cloned())?)
        }
        DataType::Map(field, is_sorted) => {
            let map = array.as_map();
            let (ends, entries) = own_values(map.offsets(), map.entries());
            let entries = copied_out(entries.as_struct())?;
            let field = retyped(field, &entries);
            Arc::new(MapArray::try_new(field, ends, entries, map.nulls().cloned(), *is_sorted)?)
        }
        _ => array.clone(),
    })
}

#[cfg(test)]
mod tests {
    use arrow_array::builder::{ListBuilder, StringBuilder, StringViewBuilder};

    use super::*;

    #[test]
    fn a_slice_of_lists_of_views_counts_and_keeps_only_its_own_strings() {
        let rows = [Some(vec![Some("left out, and long enough to have a buffer")]), None, Some(vec![Some("é"), None])];
        let (mut viewed, mut plain) =
            (ListBuilder::new(StringViewBuilder::new()), ListBuilder::new(StringBuilder::new()));
        viewed.extend(rows.clone());
        plain.extend(rows[1..].to_vec());
        let slice: ArrayRef = Arc::new(viewed.finish().slice(1, 2));
        assert_eq!(bytes(&slice), 2);
        assert_eq!(column(&slice).unwrap().as_list::<i32>(), &plain.finish());
    }
}
