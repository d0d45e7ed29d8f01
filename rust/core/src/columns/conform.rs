//! Arrays into the shape of a type: fields by name, nulls for the missing, and each scalar in its exact type.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray, new_null_array};
use arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond};
use arrow_schema::{DataType, Field as ArrowField, FieldRef, Fields};

use super::cast::{cast, unwrap_json};
use super::views;
use crate::Result;
use crate::types::time::Zone;
use crate::types::{self, Field, Type, child_path};

pub struct Conformer {
    /// For times that turn into text, or out of it.
    pub zone: Zone,
}

/// A column to make, and where it is among the given ones.
pub struct Wish<'a> {
    pub field: &'a Field,
    pub name: &'a str,
    /// Whether the given column is JSON inside `[` and `]`.
    pub is_wrapped: bool,
}

impl<'a> From<&'a Field> for Wish<'a> {
    fn from(field: &'a Field) -> Self {
        Self { field, name: &field.name, is_wrapped: false }
    }
}

pub fn find<'a>(fields: &'a Fields, name: &str) -> Option<(usize, &'a FieldRef)> {
    types::position(fields.iter().map(|field| field.name().as_str()), name).map(|at| (at, &fields[at]))
}

impl Conformer {
    pub fn batch<'a>(&self, batch: &StructArray, wishes: impl Iterator<Item = Wish<'a>>) -> Result<StructArray> {
        // A row is never null, but the struct that holds an ad hoc dataset's columns may be.
        let (fields, columns, _) = self.fields(batch, wishes, "")?.into_parts();
        Ok(StructArray::try_new_with_length(fields, columns, None, batch.len())?)
    }

    fn fields<'a>(
        &self,
        given: &StructArray,
        wishes: impl Iterator<Item = Wish<'a>>,
        path: &str,
    ) -> Result<StructArray> {
        // Under a null struct, a field that Parquet calls required has zeros, and no nulls of its own.
        let has_zeros = given.null_count() > 0 && given.fields().iter().any(|field| !field.is_nullable());
        let columns = if has_zeros { &given.flatten().1 } else { given.columns() };
        let children = wishes.map(|Wish { field, name, is_wrapped }| {
            let path = &child_path(path, &field.name);
            let array = match find(given.fields(), name).map(|(at, _)| &columns[at]) {
                Some(array) if is_wrapped => unwrap_json(array, &field.ty, path, &self.zone)?,
                Some(array) => self.array(array, &field.ty, path)?,
                None => new_null_array(&field.ty.arrow(Microsecond)?, given.len()),
            };
            Ok((describe(&field.name, &array, true), array))
        });
        let (fields, arrays): (Vec<_>, _) = children.collect::<Result<_>>()?;
        Ok(StructArray::try_new_with_length(fields.into(), arrays, given.nulls().cloned(), given.len())?)
    }

    fn array(&self, array: &ArrayRef, wanted: &Type, path: &str) -> Result<ArrayRef> {
        let array = &views::without_binary_views(in_microseconds(array))?;
        Ok(match (array.data_type(), wanted) {
            (DataType::Utf8View, Type::String) | (DataType::Timestamp(Microsecond, _), Type::Timestamp) => {
                array.clone()
            }
            (DataType::Struct(_), Type::Struct(fields)) => {
                Arc::new(self.fields(array.as_struct(), fields.iter().map(Wish::from), path)?)
            }
            (DataType::List(_), Type::Array(element)) => {
                let list = array.as_list::<i32>();
                let (ends, values) = views::own_values(list.offsets(), list.values());
                let values = self.array(&values, element, path)?;
                let field = describe("element", &values, true);
                Arc::new(ListArray::try_new(field, ends, values, list.nulls().cloned())?)
            }
            (DataType::Map(..), Type::Map(key, value)) => {
                let map = array.as_map();
                let (ends, entries) = views::own_values(map.offsets(), map.entries());
                let half = |at, ty| self.array(entries.as_struct().column(at), ty, path);
                let (keys, values) = (half(0, key)?, half(1, value)?);
                let pair = [describe("key", &keys, false), describe("value", &values, true)];
                let entries = StructArray::try_new(pair.into(), vec![keys, values], None)?;
                let field = describe("key_value", &entries, false);
                Arc::new(MapArray::try_new(field, ends, entries, map.nulls().cloned(), false)?)
            }
            (found, _) if !wanted.is_nested() && *found == wanted.arrow(Microsecond)? => array.clone(),
            _ => cast(array, wanted, path, &self.zone)?,
        })
    }
}

fn in_microseconds(array: &ArrayRef) -> ArrayRef {
    match array.data_type() {
        DataType::Timestamp(Millisecond, _) => {
            let times = array.as_primitive::<TimestampMillisecondType>();
            Arc::new(times.unary::<_, TimestampMicrosecondType>(|time| time.saturating_mul(1000)))
        }
        DataType::Timestamp(Nanosecond, _) => {
            let times = array.as_primitive::<TimestampNanosecondType>();
            Arc::new(times.unary::<_, TimestampMicrosecondType>(|time| time.div_euclid(1000)))
        }
        _ => array.clone(),
    }
}

fn describe(name: &str, array: &dyn Array, nullable: bool) -> FieldRef {
    Arc::new(ArrowField::new(name, array.data_type().clone(), nullable))
}

#[cfg(test)]
mod tests {
    use arrow_array::{Int32Array, StringViewArray};

    use super::*;

    fn required(name: &str, column: ArrayRef, is_valid: &[bool]) -> StructArray {
        StructArray::new([describe(name, &column, false)].into(), vec![column], Some(is_valid.into()))
    }

    #[test]
    fn a_required_field_is_null_where_a_struct_above_it_is() {
        let inner = required("n", Arc::new(Int32Array::from(vec![7, 0, 0])), &[true, false, true]);
        let text = required("day", Arc::new(StringViewArray::from(vec!["1970-01-02", "", ""])), &[true, false, false]);
        let conformer = Conformer { zone: Zone::default() };
        let wanted = Field::new("day", Type::Date);
        let days = conformer.batch(&text, [Wish::from(&wanted)].into_iter()).unwrap();
        assert_eq!(Vec::from_iter(days.column(0).as_primitive::<Date32Type>()), [Some(1), None, None]);
        assert_eq!(days.null_count(), 0);

        let outer = StructArray::new(
            [describe("s", &inner, false)].into(),
            vec![Arc::new(inner)],
            Some(vec![true, false, false].into()),
        );
        let wanted = Field::new("s", Type::Struct(vec![Field::new("n", Type::Int)]));
        let rows = conformer.batch(&outer, [Wish::from(&wanted)].into_iter()).unwrap();
        let numbers = rows.column(0).as_struct().column(0).as_primitive::<Int32Type>();
        assert_eq!(Vec::from_iter(numbers), [Some(7), None, None]);
    }
}
