//! An executor's side of a write: Spark's rows into files, or into messages for an inlet.

mod encode;
pub mod messages;
pub mod parquet;
mod pipeline;
mod transpose;

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::{Array, StructArray};
use serde::{Deserialize, Serialize};

use super::fitting::profile;
use super::fitting::shape::Shape;
use crate::base::error::Fate;
use crate::base::metrics::Metrics;
use crate::base::wait;
use crate::columns::{adopt, views};
use crate::platform::Platform;
use crate::settings::{Access, UploadShape, Writing};
use crate::types::{LeafPath, Type};
use crate::{Error, Result};
use encode::{Encoder, Spooled};
use messages::{Channel, Tally};
use pipeline::{Inbox, PipelineThread};
use transpose::{ColumnBatch, Transposer};

/// Blocks of rows waiting to be made into columns.
const QUEUED_BLOCKS: usize = 8;
const UPLOADS_AT_ONCE: usize = 8;

/// What every task of a write needs to know.
#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    pub access: Arc<Access>,
    pub writing: Writing,
    pub dataset: String,
    /// What plans and messages call the dataset.
    pub title: String,
    /// The frame's schema.
    pub source: Type,
    /// The session's time zone.
    pub zone: String,
    pub shape: Shape,
    /// Whether the files of an ad hoc dataset have its namespace.
    pub upload: UploadShape,
    /// Whether the driver must know which leaves have values, to look for them afterwards.
    pub notes_leaves: bool,
    pub rules: profile::Rules,
    /// The columns that may hold no null, if that must be known before the platform says so.
    pub required: Vec<String>,
    /// Whether the rows are only checked, and no file is made.
    pub is_trial: bool,
    /// `None` for a write in batches.
    pub channel: Option<Channel>,
}

impl Plan {
    /// Names the dataset and its sandbox in an error.
    pub fn failure(&self, error: Error) -> Error {
        self.access.failure(error, format!("writing {}", self.title))
    }

    /// Whether a scan's columns can be written as they are. An inlet's rows are judged and paced one by one.
    pub fn takes_columns(&self) -> bool {
        self.channel.is_none() && adopt::needs_no_conversion(&self.source, &self.shape.target)
    }
}

/// What the tasks of one attempt need.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Assignment {
    pub plan: Plan,
    pub attempt: u32,
    /// The number of partitions that the frame must be brought down to, if it may have more.
    pub coalesce_to: Option<u32>,
    /// The most rows that a task may gather before it asks for a permit, if it needs any.
    pub rows_per_permit: Option<u32>,
    /// Whether the tasks can take a scan's batches in place of their rows.
    pub takes_columns: bool,
}

/// A file's name holds a hash of its content, so no upload can change what a name stands for.
#[derive(Clone, Serialize, Deserialize)]
pub struct FileInfo {
    pub name: String,
    pub bytes: u64,
    pub rows: u64,
}

/// What a task has seen in its rows.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Notes {
    /// The leaves that have a value, if the plan asks for them.
    pub filled: BTreeSet<LeafPath>,
    /// The events that are too old for Profile.
    pub expired: u64,
}

/// What a task tells the driver when it commits.
#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Output {
    File(FileInfo),
    Sent(Tally),
    Noted(Notes),
}

impl Output {
    pub fn files(outputs: &[Self]) -> Vec<FileInfo> {
        outputs
            .iter()
            .filter_map(|output| if let Self::File(file) = output { Some(file.clone()) } else { None })
            .collect()
    }

    /// The notes of all tasks together.
    pub fn notes(outputs: &[Self]) -> Notes {
        let mut all = Notes::default();
        for output in outputs {
            if let Self::Noted(Notes { filled, expired }) = output {
                all.filled.extend(filled.iter().cloned());
                all.expired += expired;
            }
        }
        all
    }
}

/// What a task's threads have made of its rows.
enum TaskOutput {
    Files(Vec<Spooled>),
    Sent(Tally),
}

/// One partition to write.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "WriteTask"))]
#[serde(deny_unknown_fields)]
pub struct Task {
    pub plan: Plan,
    pub partition: u32,
}

/// What a task gives its writer.
enum Input {
    /// `UnsafeRow`s, each after its length as four little-endian bytes.
    Rows(Vec<u8>),
    /// A batch of one of our own scans.
    Columns(StructArray),
}

/// One task attempt. While Spark produces rows, one thread makes columns of them and another makes files of those,
/// or messages for an inlet.
pub struct Writer {
    plan: Arc<Plan>,
    blocks: PipelineThread<Input, (TaskOutput, Notes)>,
    files: Vec<Spooled>,
    pub metrics: Arc<Metrics>,
}

/// Gives what the task has seen in its rows, and the rows that it has left out.
fn transpose(
    plan: &Plan,
    blocks: &Inbox<Input>,
    send: impl Fn(ColumnBatch) -> Result<()>,
    metrics: &Metrics,
) -> Result<(Notes, Tally)> {
    let mut transposer = Transposer::new(plan)?;
    while let Some(input) = blocks.take()? {
        let mut block = match input {
            Input::Rows(block) => block,
            Input::Columns(batch) => {
                for part in views::bounded(batch) {
                    metrics.coding.time(|| transposer.adopt(&part))?.into_iter().try_for_each(&send)?;
                }
                continue;
            }
        };
        if plan.channel.as_ref().is_some_and(Channel::may_leave_out) {
            block = metrics.coding.time(|| transposer.without_misfits(&block))?;
        }
        let mut rest = block.as_slice();
        while let Some(batch) = metrics.coding.time(|| transposer.fill(&mut rest))? {
            send(batch)?;
        }
        if plan.channel.as_ref().is_some_and(|channel| channel.is_paced) {
            transposer.take()?.map_or(Ok(()), &send)?;
        }
    }
    metrics.coding.time(|| transposer.take())?.map_or(Ok(()), send)?;
    Ok((transposer.notes, transposer.misfits))
}

fn encode(mut encoder: Encoder, batches: &Inbox<ColumnBatch>, metrics: &Metrics) -> Result<Vec<Spooled>> {
    while let Some(batch) = batches.take()? {
        metrics.rows.add(batch.columns.len() as u64);
        metrics.coding.time(|| encoder.push(batch))?;
    }
    metrics.coding.time(|| encoder.finish())
}

fn make(
    plan: &Arc<Plan>,
    partition: u32,
    blocks: &Inbox<Input>,
    metrics: &Arc<Metrics>,
) -> Result<(TaskOutput, Notes)> {
    let (planned, measured) = (plan.clone(), metrics.clone());
    if let Some(channel) = plan.channel.clone() {
        let sender = PipelineThread::spawn("aep-encode", 1, move |batches| {
            channel.send(&Platform::measured(&planned.access, measured)?, &planned.rules, &batches)
        })?;
        let (notes, misfits) = transpose(plan, blocks, |batch| sender.send(batch.columns), metrics)?;
        return Ok((TaskOutput::Sent(sender.finish()?.plus(&misfits)), notes));
    }
    let encoder = PipelineThread::spawn("aep-encode", 1, move |batches| {
        encode(Encoder::new(&planned, partition), &batches, &measured)
    })?;
    let (notes, _) = transpose(plan, blocks, |batch| encoder.send(batch), metrics)?;
    Ok((TaskOutput::Files(encoder.finish()?), notes))
}

impl Writer {
    pub fn open(Task { plan, partition }: Task) -> Result<Self> {
        let (plan, metrics) = (Arc::new(plan), Arc::new(Metrics::default()));
        let (planned, measured) = (plan.clone(), metrics.clone());
        let work = move |blocks| make(&planned, partition, &blocks, &measured);
        Ok(Self { plan, blocks: PipelineThread::spawn("aep-write", QUEUED_BLOCKS, work)?, files: Vec::new(), metrics })
    }

    fn failure(&self, error: Error) -> Error {
        let has_sent = self.plan.channel.is_some() && !self.plan.is_trial;
        self.plan.failure(if has_sent { error.leaving_rows(Fate::MayHaveLanded) } else { error })
    }

    /// Takes `UnsafeRow`s, each after its length as four little-endian bytes.
    pub fn write(&self, block: Vec<u8>) -> Result<()> {
        self.blocks.send(Input::Rows(block)).map_err(|error| self.failure(error))
    }

    /// Takes a scan's batch, if the plan [takes columns](Plan::takes_columns).
    pub fn write_columns(&self, batch: StructArray) -> Result<()> {
        self.blocks.send(Input::Columns(batch)).map_err(|error| self.failure(error))
    }

    pub fn finish(&mut self) -> Result<Vec<Output>> {
        let (output, notes) = self.blocks.finish().map_err(|error| self.failure(error))?;
        let mut outputs = match output {
            TaskOutput::Files(files) => {
                self.files = files;
                self.files.iter().map(|file| Output::File(file.info.clone())).collect()
            }
            TaskOutput::Sent(tally) => vec![Output::Sent(tally)],
        };
        // A task with no output claims nothing, and so opens no batch.
        if !outputs.is_empty() && notes != Notes::default() {
            outputs.push(Output::Noted(notes));
        }
        Ok(outputs)
    }

    pub fn upload(&mut self, batch: &str) -> Result<()> {
        let platform = Platform::measured(&self.plan.access, self.metrics.clone())?;
        let files = std::mem::take(&mut self.files);
        let upload = |Spooled { info, file }: &Spooled| {
            platform.upload(batch, &self.plan.dataset, &info.name, file, info.bytes)?;
            self.metrics.bytes.add(info.bytes);
            Ok(())
        };
        self.metrics
            .waiting
            .time(|| wait::parallel(&files, UPLOADS_AT_ONCE, upload))
            .map(drop)
            .map_err(|error| self.failure(error.of_batch(batch)))
    }
}
