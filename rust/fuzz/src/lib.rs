//! What the targets share. Any input may give an error; none may panic, or give an array that is not valid Arrow.

use aep_core::Result;
use aep_core::types::{Field, Type};
use arrow_array::Array;

/// A type chosen by the first bytes of the input, which it consumes.
pub fn take_type(input: &mut &[u8], depth: usize) -> Type {
    let mut byte = || input.split_off_first().copied().unwrap_or(0);
    let (choice, size) = (byte() % if depth < 4 { 15 } else { 12 }, byte());
    let names =
        ["boolean", "byte", "short", "integer", "long", "float", "double", "string", "binary", "date", "timestamp"];
    match choice {
        11 => Type::Decimal(1 + size % 38, (size / 8).min(1 + size % 38)),
        12 => Type::Array(take_type(input, depth + 1).into()),
        13 => Type::Map(Type::String.into(), take_type(input, depth + 1).into()),
        14 => Type::Struct(take_fields(input, 1 + size % 3, depth + 1)),
        _ => Type::named(names[usize::from(choice)]),
    }
}

pub fn take_fields(input: &mut &[u8], count: u8, depth: usize) -> Vec<Field> {
    (0..count).map(|index| Field::new(char::from(b'a' + index), take_type(input, depth))).collect()
}

pub fn check(array: Result<impl Array>, rows: usize) {
    if let Ok(array) = array {
        assert_eq!(array.len(), rows);
        array.to_data().validate_full().expect("the array is valid");
    }
}
