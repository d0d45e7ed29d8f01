//! Columns of a batch, and fields inside them, as columns of their own.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_schema::Field;

use crate::{Result, error};

/// Each path has the position of a column, and then those of the fields inside it.
pub fn pick(rows: &StructArray, paths: &[Vec<usize>]) -> Result<StructArray> {
    let whole: ArrayRef = Arc::new(rows.clone());
    let column =
        |path: &Vec<usize>| path.iter().try_fold(whole.clone(), |parent, at| field(parent.as_struct_opt()?, *at));
    let columns: Option<Vec<_>> = paths.iter().map(column).collect();
    let columns = columns.ok_or_else(|| error!(Internal, "a batch lacks a field that its plan reads"))?;
    let fields = columns.iter().enumerate().map(|(at, one)| Field::new(at.to_string(), one.data_type().clone(), true));
    Ok(StructArray::try_new_with_length(fields.collect(), columns, None, rows.len())?)
}

/// A struct's field, which is null wherever the struct is.
pub fn field(parent: &StructArray, position: usize) -> Option<ArrayRef> {
    let (field, column) = (parent.fields().get(position)?, parent.column(position));
    let is_covered = |nulls| column.nulls().is_some_and(|own| own.contains(nulls));
    let Some(nulls) = parent.nulls().filter(|nulls| !is_covered(nulls)) else { return Some(column.clone()) };
    StructArray::new([field.clone()].into(), vec![column.clone()], Some(nulls.clone())).flatten().1.pop()
}

#[cfg(test)]
mod tests {
    use arrow_array::Int32Array;
    use arrow_array::types::Int32Type;

    use super::*;

    fn within(column: ArrayRef, is_valid: [bool; 4]) -> ArrayRef {
        let fields = vec![Field::new("f", column.data_type().clone(), true)];
        Arc::new(StructArray::new(fields.into(), vec![column], Some(is_valid.to_vec().into())))
    }

    #[test]
    fn a_field_is_null_where_any_struct_above_it_is() {
        let numbers = Arc::new(Int32Array::from(vec![Some(1), Some(2), Some(3), None]));
        let outer = within(within(numbers, [true, false, true, true]), [true, true, false, true]);
        let rows = StructArray::try_from(vec![("s", outer)]).unwrap();
        let picked = pick(&rows, &[vec![0, 0, 0], vec![0]]).unwrap();
        assert_eq!(Vec::from_iter(picked.column(0).as_primitive::<Int32Type>()), [Some(1), None, None, None]);
        assert_eq!(picked.column(1), rows.column(0));
        assert!(pick(&rows, &[vec![0, 1]]).is_err() && pick(&rows, &[vec![0, 0, 0, 0]]).is_err());
    }
}
