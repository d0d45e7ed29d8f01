//! Schemas made of XDM's own words. Whatever is understood must survive being defined and read again.
#![no_main]

use aep_core::types::{Type, xdm};
use serde_json::{Value, json};

const WORDS: &str = "properties items additionalProperties type meta:xdmType format required minimum maximum \
    description object array map string integer number boolean date date-time long int short byte double a b";

fn take_value(input: &mut &[u8], depth: usize) -> Value {
    let mut byte = || input.split_off_first().copied().unwrap_or(0);
    let word = |index: u8| WORDS.split(' ').cycle().nth(index.into()).unwrap_or_default();
    let (choice, size) = (byte() % if depth < 70 { 6 } else { 3 }, byte());
    match choice {
        0 => word(size).into(),
        1 => json!((-2f64).powi(size.into())),
        2 => [Value::Null, true.into()][usize::from(size % 2)].clone(),
        3 => (0..size % 3).map(|_| take_value(input, depth + 1)).collect(),
        _ => (0..size % 5)
            .map(|_| (word(input.split_off_first().copied().unwrap_or(0)), take_value(input, depth + 1)))
            .collect(),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let schema = json!({"properties": {"root": take_value(&mut &*bytes, 0)}});
    if let Ok(columns) = xdm::columns(&schema)
        && !columns.is_empty()
    {
        let ty = Type::Struct(columns);
        let again = xdm::definition(&ty, "").and_then(|defined| xdm::columns(&defined)).expect("it can be defined");
        assert!(ty.same_shape(&Type::Struct(again)));
    }
});
