//! JSON Lines as editors and shells save it, into Parquet.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use arrow_schema::{DataType, Schema};
use serde_json::Value;

use super::shape::Shape;
use crate::ingest::write_parquet;

const BATCH_ROWS: usize = 1024;

pub fn convert(bytes: &[u8], output: &Path, dates_as_text: bool) -> Result<()> {
    let text = decode(bytes)?.replace("\r\n", "\n").replace('\r', "\n");
    let (mut shape, mut rows) = (Shape::Unknown, Vec::new());
    // Files that were joined have a byte-order mark at each seam.
    let lines = text.lines().map(|line| line.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{1a}".contains(c)));
    for (index, line) in lines.enumerate().filter(|(_, line)| !line.is_empty()) {
        let place = || format!("line {}", index + 1);
        let row: Value =
            serde_json::from_str(line).context("not JSON. Give one JSON object on each line").with_context(place)?;
        ensure!(row.is_object(), "{} is not a JSON object. Give one on each line.", place());
        shape.add(&row, "", dates_as_text).with_context(place)?;
        rows.push(line);
    }
    let Some(DataType::Struct(fields)) = shape.arrow("")? else {
        bail!("it has no rows with fields to make a schema from")
    };
    let schema = Schema::new(fields);
    let mut decoder =
        arrow_json::ReaderBuilder::new(schema.clone().into()).with_batch_size(BATCH_ROWS).build_decoder()?;
    let batches = rows.chunks(BATCH_ROWS).map(|chunk| {
        decoder.decode(chunk.join("\n").as_bytes())?;
        decoder.flush()?.context("a batch of rows is empty")
    });
    write_parquet(output, schema, batches)
}

fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let text = char::decode_utf16(pairs.iter().map(|pair| unit(*pair))).collect::<Result<_, _>>().ok();
        text.filter(|_| rest.is_empty()).context("it starts as UTF-16 but is not. Save it as UTF-8.")
    };
    match bytes {
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => bail!("it is compressed. Unpack it first."),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => bail!("it is UTF-32, or not text. Save it as UTF-8."),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, ..] => utf16(u16::from_be_bytes),
        _ => Ok(std::str::from_utf8(bytes).context("its encoding is not UTF-8 or UTF-16. Save it as UTF-8")?.into()),
    }
}
