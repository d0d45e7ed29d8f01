//! Races each hand-written part against the library that it replaces, on one thread and in memory.
//!
//! `libraries SCHEMA LINES RUNS`: a file with Spark's JSON for a struct, and one with a row of JSON in each line. It
//! prints a line for each part: its name, and the seconds of each run, ours and the library's in turn.

use std::error::Error;
use std::sync::Arc;
use std::time::Instant;

use aep_core::base::limits::BATCH_ROWS;
use aep_core::columns::{Column, JsonDecoder};
use aep_core::types::Type;
use aep_core::write::FileWriter;
use arrow_array::{Array, RecordBatch, StructArray};
use arrow_schema::TimeUnit;
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn our_json(ty: &Type, lines: &[&str]) -> Result<Vec<StructArray>> {
    let mut root = Column::new("", "", ty, TimeUnit::Millisecond)?;
    let batch = |rows: &[&str]| {
        let mut decoder = JsonDecoder::new(Default::default());
        for (at, row) in rows.iter().enumerate() {
            decoder.budget.start_rows(&root, 1);
            decoder.push(&mut root, at, row.as_bytes())?;
        }
        Ok(root.finish_batch(rows.len())?)
    };
    lines.chunks(BATCH_ROWS).map(batch).collect()
}

fn arrows_json(model: &StructArray, text: &str) -> Result<Vec<StructArray>> {
    let builder = arrow_json::ReaderBuilder::new(Arc::new(arrow_schema::Schema::new(model.fields().clone())));
    builder.with_batch_size(BATCH_ROWS).build(text.as_bytes())?.map(|batch| Ok(batch?.into())).collect()
}

fn our_parquet(batches: &[StructArray]) -> Result<Vec<u8>> {
    let mut writer = FileWriter::new(Vec::new(), batches[0].fields())?;
    batches.iter().try_for_each(|batch| writer.write(batch))?;
    Ok(writer.finish()?)
}

/// With the settings that ours has.
fn crates_parquet(batches: &[StructArray]) -> Result<Vec<u8>> {
    let settings = WriterProperties::builder().set_compression(Compression::SNAPPY);
    let settings = settings.set_statistics_enabled(EnabledStatistics::None).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), RecordBatch::from(&batches[0]).schema(), Some(settings))?;
    batches.iter().try_for_each(|batch| writer.write(&batch.into()))?;
    Ok(writer.into_inner()?)
}

fn read_back(file: Vec<u8>) -> Result<Vec<StructArray>> {
    ParquetRecordBatchReader::try_new(Bytes::from(file), BATCH_ROWS)?.map(|batch| Ok(batch?.into())).collect()
}

fn race<T>(name: &str, runs: usize, sides: [&dyn Fn() -> Result<T>; 2]) -> Result<()> {
    print!("{name}");
    for side in sides.iter().cycle().take(2 * runs) {
        let start = Instant::now();
        let _made = side()?;
        print!(" {}", start.elapsed().as_secs_f64());
    }
    println!();
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [schema, lines, runs] = &arguments[..] else { return Err("give SCHEMA LINES RUNS".into()) };
    let (ty, text) = (serde_json::from_slice(&std::fs::read(schema)?)?, std::fs::read_to_string(lines)?);
    let (lines, runs) = (Vec::from_iter(text.lines()), runs.parse()?);
    let batches = our_json(&ty, &lines)?;
    let files = [our_parquet(&batches)?, crates_parquet(&batches)?];
    for other in files.map(read_back).into_iter().chain([arrows_json(&batches[0], &text)]) {
        if !other?.iter().map(Array::to_data).eq(batches.iter().map(Array::to_data)) {
            return Err("the two sides give different rows".into());
        }
    }
    race("json", runs, [&|| our_json(&ty, &lines), &|| arrows_json(&batches[0], &text)])?;
    race("parquet", runs, [&|| our_parquet(&batches), &|| crates_parquet(&batches)])
}
