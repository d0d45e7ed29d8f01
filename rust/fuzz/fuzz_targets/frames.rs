//! A server's bytes, through framing and into rows.
#![no_main]

use aep_core::Result;
use aep_core::read::route::interactive::rows::RowDecoder;
use aep_core::sql::fetch::Slot;
use aep_core::types::{Field, Type};
use aep_core::wire::frames::{Frames, server_error};

fn read(bytes: &[u8]) -> Result<()> {
    let inner = Type::Struct(vec![Field::new("a", Type::Int)]);
    let fields = [Field::new("s", inner.clone()), Field::new("j", inner), Field::new("w", Type::String)];
    let slots = [Slot::Struct(vec![Slot::Plain], 1), Slot::Json, Slot::Wrapped];
    let (mut frames, mut decoder) = (Frames::new(bytes), RowDecoder::new(&fields, &slots, 4, Default::default())?);
    let mut rows = 0;
    while let Ok(tag) = frames.advance() {
        match tag {
            b'D' => (_, rows) = (decoder.push(frames.body())?, rows + 1),
            b'E' => drop(server_error(frames.body())),
            _ => assert_eq!(frames.message()[0], tag),
        }
    }
    decoder.take()?.into_iter().for_each(|batch| aep_fuzz::check(Ok(batch), rows));
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(read(bytes)));
