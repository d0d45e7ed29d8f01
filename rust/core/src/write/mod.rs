//! Writing. Tasks encode Parquet into local spool files, claim their names from the driver, and upload them.
//! The driver completes the batch only if the claimed files are exactly those of the attempts that Spark accepted.

mod commit;
mod create;
mod encode;
mod frame;
mod grow;
mod idempotency;
mod job;
mod landing;
mod ledger;
mod matching;
mod pace;
mod parquet;
mod pipeline;
mod profile;
mod race;
mod read_set;
mod replace;
mod shape;
mod target;
mod transpose;

use std::sync::Arc;

use arrow_array::Array;
use serde::{Deserialize, Serialize};

use crate::base::metrics::Metrics;
use crate::base::wait;
use crate::platform::Platform;
use crate::settings::{Access, Writing};
use crate::types::Type;
use crate::{Error, Result};
pub use create::declaration::{self, Declaration};
use encode::{Encoder, Spooled};
pub use frame::Frame;
pub use grow::{Growth, NewColumn};
pub use job::{Assignment, Claim, Job};
use pipeline::{Inbox, PipelineThread};
pub use read_set::Read;
use shape::Shape;
pub use target::{Request, SaveMode};
use transpose::{Batch, Transposer};

/// Blocks of rows waiting to be made into columns.
const QUEUED_BLOCKS: usize = 2;
const UPLOADS_AT_ONCE: usize = 8;

/// What every task of a write needs to know.
#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    access: Arc<Access>,
    writing: Writing,
    dataset: String,
    /// The frame's schema.
    source: Type,
    /// The session's time zone.
    zone: String,
    shape: Shape,
    rules: profile::Rules,
    /// The columns that may hold no null, if that must be known before the platform says so.
    required: Vec<String>,
    /// Whether the rows are only checked, and no file is made.
    is_trial: bool,
}

/// A file's name holds a hash of its content, so no upload can change what a name stands for.
#[derive(Clone, Serialize, Deserialize)]
pub struct FileInfo {
    name: String,
    bytes: u64,
    rows: u64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Task {
    pub plan: Plan,
    pub partition: u32,
}

/// One task attempt. While Spark produces rows, one thread makes columns of them and another makes files of those.
pub struct Writer {
    plan: Arc<Plan>,
    blocks: PipelineThread<Vec<u8>, Vec<Spooled>>,
    files: Vec<Spooled>,
    pub metrics: Arc<Metrics>,
}

fn transpose(
    plan: &Plan,
    blocks: &Inbox<Vec<u8>>,
    encoder: &PipelineThread<Batch, Vec<Spooled>>,
    metrics: &Metrics,
) -> Result<()> {
    let mut transposer = Transposer::new(plan)?;
    while let Some(block) = blocks.take()? {
        let mut rest = block.as_slice();
        while let Some(batch) = metrics.coding.time(|| transposer.fill(&mut rest))? {
            encoder.send(batch)?;
        }
    }
    metrics.coding.time(|| transposer.take())?.map_or(Ok(()), |batch| encoder.send(batch))
}

fn encode(mut encoder: Encoder, batches: &Inbox<Batch>, metrics: &Metrics) -> Result<Vec<Spooled>> {
    while let Some(batch) = batches.take()? {
        metrics.rows.add(batch.columns.len() as u64);
        metrics.coding.time(|| encoder.push(batch))?;
    }
    metrics.coding.time(|| encoder.finish())
}

impl Writer {
    pub fn open(Task { plan, partition }: Task) -> Result<Self> {
        let (plan, metrics) = (Arc::new(plan), Arc::new(Metrics::default()));
        let (planned, measured) = (plan.clone(), metrics.clone());
        let encoder = PipelineThread::spawn("aep-encode", 1, move |batches| {
            encode(Encoder::new(&planned, partition), &batches, &measured)
        })?;
        let (planned, measured) = (plan.clone(), metrics.clone());
        let blocks = PipelineThread::spawn("aep-write", QUEUED_BLOCKS, move |blocks| {
            transpose(&planned, &blocks, &encoder, &measured)?;
            encoder.finish()
        })?;
        Ok(Self { plan, blocks, files: Vec::new(), metrics })
    }

    fn failure(&self, error: Error) -> Error {
        error.during(format!("writing dataset {}", self.plan.dataset))
    }

    /// Takes `UnsafeRow`s, each after its length as four little-endian bytes.
    pub fn write(&self, block: Vec<u8>) -> Result<()> {
        self.blocks.send(block).map_err(|error| self.failure(error))
    }

    pub fn finish(&mut self) -> Result<Vec<FileInfo>> {
        self.files = self.blocks.finish().map_err(|error| self.failure(error))?;
        Ok(self.files.iter().map(|file| file.info.clone()).collect())
    }

    pub fn upload(&mut self, batch: &str) -> Result<()> {
        let platform = Platform::measured(&self.plan.access, self.metrics.clone())?;
        let files = std::mem::take(&mut self.files);
        let upload = |Spooled { info, file }: &Spooled| {
            platform.upload(batch, &self.plan.dataset, &info.name, file, info.bytes)?;
            self.metrics.bytes.add(info.bytes);
            Ok(())
        };
        self.metrics.waiting.time(|| wait::parallel(&files, UPLOADS_AT_ONCE, upload)).map(drop)
    }
}
