//! Batches of XDM's types into a Parquet file. The same batches always give the same bytes.
//!
//! The `parquet` crate writes the schema, the headers and the footer. The pages are encoded here, because its writer
//! follows each run of nulls through every leaf below it, and in events most runs are one or two rows long. It takes
//! twice as long: see `make bench ARGS=libraries`. There are no statistics, since ingestion reads every row.

mod chunk;
mod hybrid;
mod levels;
#[cfg(test)]
mod tests;
mod values;

use std::io::Write;

use arrow_array::{Array, StructArray};
use arrow_schema::{Fields, Schema};
use parquet::arrow::ArrowSchemaConverter;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use crate::{Error, Result, error};
use chunk::{Chunk, Scratch};

/// Tells Spark 3 that a file has today's calendar. Without it, Spark's defaults refuse a date before 1582 or a time
/// before 1900.
const MODERN_SPARK: &str = "3.3.0";
/// A row group is written out at either of these.
const ROW_GROUP_MEMORY: usize = 64 << 20;
const ROW_GROUP_ROWS: usize = 1 << 20;

pub struct FileWriter<W: Write + Send> {
    file: SerializedFileWriter<W>,
    /// The row group in hand, and its rows.
    chunks: Vec<Chunk>,
    rows: usize,
    scratch: Scratch,
}

impl<W: Write + Send> FileWriter<W> {
    pub fn new(output: W, fields: &Fields) -> Result<Self> {
        let schema = ArrowSchemaConverter::new().convert(&Schema::new(fields.clone()))?;
        let marks = vec![KeyValue::new("org.apache.spark.version".into(), MODERN_SPARK.to_owned())];
        let properties = WriterProperties::builder().set_key_value_metadata(Some(marks)).build();
        let file =
            SerializedFileWriter::new(output, schema.root_schema_ptr(), properties.into()).map_err(Error::spool)?;
        let chunks = schema.columns().iter().map(|_| Chunk::default()).collect();
        Ok(Self { file, chunks, rows: 0, scratch: Scratch::default() })
    }

    /// About the size of the file, were it closed now.
    pub fn bytes(&self) -> usize {
        self.file.bytes_written() + self.chunks.iter().map(Chunk::bytes).sum::<usize>()
    }

    pub fn write(&mut self, batch: &StructArray) -> Result<()> {
        let mut chunks = self.chunks.iter_mut();
        levels::for_each_leaf(batch, &mut |array, levels| {
            let chunk = chunks.next().ok_or_else(|| error!(Internal, "a batch has more leaves than its file"))?;
            chunk.push(array, levels, &mut self.scratch)
        })?;
        self.rows += batch.len();
        if self.rows >= ROW_GROUP_ROWS || self.chunks.iter().map(Chunk::memory).sum::<usize>() > ROW_GROUP_MEMORY {
            self.close_row_group()?;
        }
        Ok(())
    }

    /// The data is already valid, so what fails here is the disk.
    fn close_row_group(&mut self) -> Result<()> {
        let (rows, columns) = (std::mem::take(&mut self.rows), self.file.schema_descr().columns().to_vec());
        let mut group = self.file.next_row_group().map_err(Error::spool)?;
        for (chunk, column) in self.chunks.iter_mut().zip(columns) {
            let (bytes, closed) = std::mem::take(chunk).close(column, rows, &mut self.scratch)?;
            group.append_column(&bytes, closed).map_err(Error::spool)?;
        }
        group.close().map(drop).map_err(Error::spool)
    }

    pub fn finish(mut self) -> Result<W> {
        if self.rows > 0 {
            self.close_row_group()?;
        }
        self.file.into_inner().map_err(Error::spool)
    }
}
