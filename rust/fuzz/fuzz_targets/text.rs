//! Values of any type as text and as JSON, one to a line; and the same text as a user's query.
#![no_main]

use aep_core::Result;
use aep_core::columns::{Column, JsonDecoder};
use aep_core::sql::Dialect;
use aep_core::sql::user_query::UserQuery;
use aep_core::types::time::Zone;
use arrow_schema::TimeUnit;

fn decode(mut bytes: &[u8]) -> Result<()> {
    let form = bytes.split_off_first().copied().unwrap_or(0);
    if form % 4 == 3 {
        let dialect = if form < 128 { Dialect::QueryService } else { Dialect::Postgres };
        let query = UserQuery::parse(&format!("select {}", String::from_utf8_lossy(bytes)), dialect)?;
        drop((query.lineage(), query.without_limit_zero()));
        return Ok(());
    }
    let mut column = Column::new("c", "", &aep_fuzz::take_type(&mut bytes, 0), TimeUnit::Microsecond)?;
    let mut json =
        JsonDecoder::new(Zone::named(if form < 128 { "UTC" } else { "America/New_York" }).unwrap_or_default());
    let lines: Vec<_> = bytes.split(|byte| *byte == b'\n').collect();
    for (row, line) in lines.iter().enumerate() {
        match form % 4 {
            0 => column.push_text(row, line, &json.zone)?,
            1 => json.push(&mut column, row, line)?,
            _ => json.push_wrapped(&mut column, row, line)?,
        }
    }
    aep_fuzz::check(column.finish(lines.len()), lines.len());
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(decode(bytes)));
