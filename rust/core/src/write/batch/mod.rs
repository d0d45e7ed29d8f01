//! The driver's side of a write in batches: its attempts, from the first claim of a file to the commit or the undoing.

mod commit;
mod idempotency;
mod ledger;
mod pace;
mod part;
mod race;
mod read_set;
mod replace;

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use serde::Deserialize;

use super::landing::proof::Freedom;
use super::target::{OpenTarget, Request, SaveMode};
use super::task::{Assignment, Output};
use crate::base::sync::lock;
use crate::base::wait::{self, lock_slow};
use crate::sql::condition::Condition;
use crate::{Error, Kind, Result};
use commit::{Clearance, CommitOptions, Destination, OpenBatch, Start, may_have_changed};
pub use ledger::{BATCH_BYTES, too_large};
use ledger::{Ledger, ended};
use part::{Choice, Part};
use read_set::ReadSet;

/// Files that a task is about to upload.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Claim {
    pub attempt: u32,
    pub epoch: Option<i64>,
    pub files: Vec<Output>,
}

pub struct BatchJob {
    pub target: OpenTarget,
    options: CommitOptions,
    ledger: Mutex<Ledger<Destination>>,
    /// What the next attempt at a part replaces. It is chosen before the tasks run.
    choice: Mutex<Option<Result<Choice>>>,
    /// The id of every batch that the write has opened.
    opened: Mutex<Vec<String>>,
    /// Whether an attempt has found rows to replace, where the write was to prove itself first.
    has_met_rows: AtomicBool,
    /// Ends the waits of a claim, which runs on a thread that Spark does not cancel.
    has_ended: Arc<AtomicBool>,
}

impl BatchJob {
    pub fn new(target: OpenTarget, request: &Request, condition: Option<Arc<Condition>>) -> Result<Self> {
        let scans = if request.mode == SaveMode::Overwrite { &request.scans[..] } else { &[] };
        let read_set = ReadSet::of(&target.platform(), &target.plan.dataset, &target.changes, scans)
            .map_err(|error| target.undo(|_| false).into_iter().fold(error, Error::cure))?;
        let options = CommitOptions {
            dataset: target.plan.dataset.clone(),
            writer: uuid::Uuid::new_v4().to_string(),
            mode: match request.mode {
                SaveMode::Ignore if target.is_new() => SaveMode::Append,
                SaveMode::ErrorIfExists => SaveMode::Append,
                mode => mode,
            },
            behaviour: target.behaviour,
            is_joined: target.is_joined,
            waits: target.plan.writing.wait,
            read_set,
            part: condition.map(|condition| Part { condition, has_hidden_id: target.has_hidden_id }),
        };
        let (ledger, choice, opened, has_met_rows, has_ended) = Default::default();
        Ok(Self { target, options, ledger, choice, opened, has_met_rows, has_ended })
    }

    pub fn assignment(&self) -> Result<Assignment> {
        let attempt = lock_slow(&self.ledger)?.attempt;
        let choice = self.options.choose(&self.target.platform());
        let takes_rows = choice.as_ref().map(|choice| !choice.as_ref().is_ok_and(Choice::is_empty));
        *lock(&self.choice) = match choice {
            // A keyed write may have landed before, and then its rows may have been compacted with others.
            Some(Err(error)) if self.name(None).is_none() => return Err(self.target.failure(error)),
            choice => choice,
        };
        self.target.assignment(attempt, || self.freedom(takes_rows))
    }

    /// What the write could do if its values did not land. For a part, `takes_rows` says whether it replaces any.
    fn freedom(&self, takes_rows: Option<bool>) -> Result<Freedom> {
        let (CommitOptions { dataset, mode, waits, read_set, .. }, platform) = (&self.options, self.target.platform());
        let has_any = || Ok::<_, Error>(!platform.batches(dataset)?.visible().is_empty());
        let has_rows = || Ok::<_, Error>(self.has_met_rows.load(SeqCst) || takes_rows.map_or_else(has_any, Ok)?);
        Ok(if *mode == SaveMode::Overwrite && has_rows()? {
            Freedom::Replaces
        } else if !waits {
            Freedom::Blind
        } else if self.target.stream.is_some() || read_set.is_some() {
            Freedom::CanRevert
        } else {
            Freedom::CanRepeat
        })
    }

    /// Records files that are about to be uploaded, and gives the batch for them, or `None` if they have landed
    /// before. The batch is opened by the first claim, so that an empty frame opens none.
    pub fn claim(&self, Claim { attempt, epoch, files }: &Claim) -> Result<Option<String>> {
        let mut ledger = lock_slow(&self.ledger)?;
        if self.has_ended.load(SeqCst) {
            return Err(ended());
        }
        let open = || self.open_batch(*epoch).map_err(|error| self.target.failure(error));
        let Destination::Open(batch) = ledger.destination(*attempt, open)? else { return Ok(None) };
        let id = batch.opened.id.clone();
        ledger.claim(&Output::files(files)).map(|()| Some(id))
    }

    /// The name by which a later run finds this write's batch. A write with neither an epoch nor a key has none.
    fn name(&self, epoch: Option<i64>) -> Option<String> {
        match (&self.target.stream, epoch, &self.target.plan.writing.idempotency_key) {
            (Some(stream), Some(epoch), _) => Some(idempotency::epoch_name(stream, epoch)),
            (None, _, Some(key)) => Some(idempotency::key_name(&self.options.dataset, key)),
            _ => None,
        }
    }

    fn open_batch(&self, epoch: Option<i64>) -> Result<Destination> {
        let (platform, has_ended) = (self.target.platform(), self.has_ended.clone());
        self.target.enable()?;
        let choice = lock(&self.choice).take();
        let prepare = || {
            self.options.prepare(&platform, self.name(epoch), choice).and_then(|start| wait::check().map(|()| start))
        };
        let prepared = match wait::cancellable(move || has_ended.load(SeqCst), prepare)? {
            Start::Ready(prepared) => *prepared,
            Start::Landed(batch) => return Ok(Destination::Landed(batch)),
        };
        // This request is left to finish, since its batch could not be aborted without the id in its reply.
        let batch = self.options.open(&platform, prepared)?;
        lock(&self.opened).push(batch.opened.id.clone());
        if self.has_ended.load(SeqCst) {
            self.abort_batch(&batch);
            return Err(ended());
        }
        Ok(Destination::Open(batch.into()))
    }

    fn close_ledger(&self) -> Result<Ledger<Destination>> {
        Ok(lock_slow(&self.ledger)?.close())
    }

    /// Lands the files of the attempts that Spark accepted. False means that the write must run again.
    pub fn commit(&self, outputs: &[Output]) -> Result<bool> {
        let platform = self.target.platform();
        let (ledger, is_overwrite) = (self.close_ledger()?, self.options.mode == SaveMode::Overwrite);
        if ledger.destination.is_some() || is_overwrite {
            self.target.note_change();
        }
        let (files, sent, mut proof) =
            (&Output::files(outputs), Output::notes(outputs).filled, lock_slow(&self.target.proof)?);
        let rows = files.iter().map(|file| file.rows).sum();
        let batch = match &ledger.destination {
            Some(Destination::Open(batch)) => batch,
            Some(Destination::Landed(batch)) => {
                let of_earlier_run = |error| may_have_changed(error).of_batch(&batch.id);
                return match proof.review(&platform, batch, rows, &sent).map_err(of_earlier_run)? {
                    Some(cause) => self.again(Error::new(Kind::Data, cause), false),
                    None => self.options.confirm(&platform, batch, rows).map(|()| true).map_err(of_earlier_run),
                };
            }
            None if self.options.part.is_some() => {
                let choice = lock(&self.choice).take();
                let cause = self.options.delete(&platform, self.name(None), choice)?;
                return cause
                    .map_or(Ok(true), |cause| self.again(Error::new(Kind::Conflict, cause), ledger.is_last_attempt()));
            }
            None if is_overwrite => return self.options.empty(&platform, self.name(None)).map(|()| true),
            None => return Ok(true),
        };
        let (clearance, kind) = if ledger.holds_exactly(files) {
            (self.options.clear(&platform, batch), Kind::Conflict)
        } else {
            let cause = format!(
                "a failed task attempt may have left other rows in batch {}, which was aborted",
                batch.opened.id
            );
            (Ok(Clearance::Again(cause)), Kind::Service)
        };
        let clearance = match clearance {
            Ok(Clearance::Granted(late)) if (batch.is_replay() || !late.is_empty()) && proof.relies_on_revert() => {
                self.has_met_rows.store(true, SeqCst);
                Ok(Clearance::Again("the dataset has had rows since the write began".into()))
            }
            clearance => clearance,
        };
        if !matches!(clearance, Ok(Clearance::Granted(_))) {
            self.abort_batch(batch);
        }
        match clearance? {
            Clearance::Granted(late) => {
                if let Some(stream) = &self.target.stream {
                    pace::note(stream, ledger.bytes(), self.options.behaviour.feeds_profile);
                }
                let landed = self.options.land(&platform, batch, late, rows);
                let cause = proof.judge(&platform, &batch.opened.id, landed, &sent).map_err(may_have_changed)?;
                cause.map_or(Ok(true), |cause| self.again(Error::new(Kind::Data, cause), false))
            }
            Clearance::Skip => Ok(true),
            Clearance::Again(cause) => self.again(Error::new(kind, cause), ledger.is_last_attempt()),
        }
    }

    /// Names the last batch that the write has opened.
    pub fn failure(&self, error: Error) -> Error {
        lock(&self.opened).last().into_iter().fold(error, |error, id| error.of_batch(id))
    }

    /// Has the frame run again, after an attempt that left no row. An epoch cannot.
    fn again(&self, cause: Error, was_last: bool) -> Result<bool> {
        if was_last || self.target.stream.is_some() {
            let cure = if cause.kind == Kind::Service { ", with the DataFrame checkpointed" } else { "" };
            return Err(cause.passing().cure(format!("Nothing was written: run it again{cure}.")));
        }
        log::warn!("The write runs again: {cause}");
        Ok(false)
    }

    /// A batch that is never completed shows no rows, so a failure here only leaves litter.
    fn abort_batch(&self, batch: &OpenBatch) {
        let id = &batch.opened.id;
        wait::clean_up(&format!("abort batch {id}"), || self.target.platform().abort_batch(id));
    }

    /// Undoes whatever is not committed. It says what could not be undone, and whether another writer was the cause.
    pub fn abort(&self) -> Option<String> {
        if self.has_ended.swap(true, SeqCst) {
            return None;
        }
        let (ledger, mut cause) = (wait::clean_up("end the write", || self.close_ledger()), None);
        if let Some(Destination::Open(batch)) = ledger.and_then(|ledger| ledger.destination) {
            cause = self.options.explain(&self.target.platform(), &batch);
            self.abort_batch(&batch);
        }
        let (opened, writer) = (lock(&self.opened).clone(), Some(&self.options.writer));
        let left = self.target.undo(|batch| opened.contains(&batch.id) || batch.writer().as_ref() == writer);
        cause.into_iter().chain(left).reduce(|cause, left| format!("{cause} {left}"))
    }
}
