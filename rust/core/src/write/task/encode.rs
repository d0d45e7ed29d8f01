//! Batches into Parquet files on local disk. The same batches always give the same files.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use arrow_array::{Array, StructArray};
use ring::digest;

use super::parquet::FileWriter;
use super::transpose::ColumnBatch;
use super::{FileInfo, Plan};
use crate::{Error, Result, bail};

/// The most that one PUT may carry.
const UPLOAD_BYTES: u64 = 256_000_000;
const BUFFER_BYTES: usize = 256 << 10;

pub struct Spooled {
    pub info: FileInfo,
    pub file: Arc<File>,
}

struct Output {
    file: BufWriter<File>,
    hash: digest::Context,
    bytes: u64,
}

impl Write for Output {
    fn write(&mut self, buffer: &[u8]) -> std::io::Result<usize> {
        let written = self.file.write(buffer)?;
        self.hash.update(&buffer[..written]);
        self.bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

struct OpenFile {
    writer: FileWriter<Output>,
    rows: u64,
}

pub struct Encoder<'a> {
    plan: &'a Plan,
    partition: u32,
    open: Option<OpenFile>,
    files: Vec<Spooled>,
}

impl<'a> Encoder<'a> {
    pub fn new(plan: &'a Plan, partition: u32) -> Self {
        Self { plan, partition, open: None, files: Vec::new() }
    }

    pub fn push(&mut self, ColumnBatch { columns, bytes }: ColumnBatch) -> Result<()> {
        if self.plan.is_trial {
            return Ok(());
        }
        if self.open.as_ref().is_some_and(|file| file.writer.bytes() + bytes > self.plan.writing.max_file_bytes) {
            self.close_file()?;
        }
        let mut file = self.open.take().map_or_else(|| self.new_file(&columns), Ok)?;
        file.writer.write(&columns)?;
        file.rows += columns.len() as u64;
        self.open = Some(file);
        Ok(())
    }

    fn new_file(&self, batch: &StructArray) -> Result<OpenFile> {
        let file = BufWriter::with_capacity(BUFFER_BYTES, self.plan.writing.spool.file()?);
        let output = Output { file, hash: digest::Context::new(&digest::SHA256), bytes: 0 };
        Ok(OpenFile { writer: FileWriter::new(output, batch.fields())?, rows: 0 })
    }

    fn close_file(&mut self) -> Result<()> {
        let Some(OpenFile { writer, rows }) = self.open.take() else { return Ok(()) };
        let Output { file, hash, bytes } = writer.finish()?;
        let file = file.into_inner().map_err(|cause| Error::spool(cause.into_error()))?;
        if bytes > UPLOAD_BYTES {
            bail!(Data, "a file came to {bytes} bytes, more than one upload may carry. Lower `max-file-bytes`.");
        }
        let hash = hex::encode(&hash.finish().as_ref()[..16]);
        let name = format!("part-{:05}-{:04}-{hash}.parquet", self.partition, self.files.len());
        self.files.push(Spooled { info: FileInfo { name, bytes, rows }, file: Arc::new(file) });
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Spooled>> {
        self.close_file()?;
        Ok(self.files)
    }
}
