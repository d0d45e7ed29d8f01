//! Any bytes as a row of any schema, stored as its own types, or as those of another.
#![no_main]

use aep_core::Result;
use aep_core::columns::unsafe_row::RowDecoder;
use aep_core::columns::{Budget, Column};
use aep_core::types::{Type, xdm};
use arrow_schema::TimeUnit;

fn encode(mut bytes: &[u8]) -> Result<()> {
    let source = Type::Struct(aep_fuzz::take_fields(&mut bytes, 2, 0));
    let other = Type::Struct(aep_fuzz::take_fields(&mut bytes, 2, 0));
    let stored = if bytes.len().is_multiple_of(2) { &source } else { &other };
    let target = Type::Struct(xdm::columns(&xdm::definition(stored, "")?)?);
    let decoder = RowDecoder::new(&source, &target, Default::default());
    let (mut column, mut budget) = (Column::new("", "", &target, TimeUnit::Millisecond)?, Budget::default());
    // With a null between the two.
    decoder.push(&mut column, &[(0, bytes), (2, bytes)], &mut budget)?;
    aep_fuzz::check(column.finish(3), 3);
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(encode(bytes)));
