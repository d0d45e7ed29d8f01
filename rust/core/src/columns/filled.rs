//! Which leaves of some rows have a value.

use std::collections::BTreeSet;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_schema::DataType;

use crate::types::LeafPath;

/// Adds each leaf that is not null in every row. The fields of a null struct must be null too.
pub fn note(rows: &dyn Array, filled: &mut BTreeSet<LeafPath>) {
    note_at(rows, &mut Vec::new(), filled);
}

fn note_at(array: &dyn Array, path: &mut LeafPath, filled: &mut BTreeSet<LeafPath>) {
    match array.data_type() {
        _ if array.null_count() == array.len() => {}
        DataType::Struct(fields) => {
            for (field, column) in fields.iter().zip(array.as_struct().columns()) {
                path.push(field.name().clone());
                note_at(column, path, filled);
                path.pop();
            }
        }
        DataType::List(_) => note_at(array.as_list::<i32>().values(), path, filled),
        DataType::Map(..) => note_at(array.as_map().values(), path, filled),
        _ if filled.contains(path) => {}
        _ => drop(filled.insert(path.clone())),
    }
}
