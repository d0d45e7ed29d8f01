//! A write as the driver runs it. It is opened once. Then the tasks run with its assignment and it is committed, again
//! and again until a commit says that it is done. At the end it is always aborted, which undoes nothing that is done.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::batch::{BATCH_BYTES, BatchJob, Claim, too_large};
use super::inlet::{self, InletJob};
use super::target::narrowing::OfferedCondition;
use super::target::{OpenTarget, Request, SaveMode};
use super::task::{Assignment, Output};
use crate::base::error::Fate;
use crate::settings::{Settings, Sources, Writing};
use crate::sql::condition::Condition;
use crate::types::Type;
use crate::{Error, Result, error};

pub enum Job {
    /// The save mode says to write nothing.
    Skipped,
    Batch(Box<BatchJob>),
    Inlet(Box<InletJob>),
}

/// What a task asks its driver.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum Question {
    /// Where may these files be uploaded?
    Claim(Claim),
    /// When may so many rows be sent to the inlet?
    Permit(u32),
}

/// The driver's answer to a task's question.
#[derive(Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Answer {
    /// The batch for claimed files. `None` means that an earlier run of the write has landed.
    batch: Option<String>,
    /// How long the task must wait before it sends its rows.
    wait_ms: u64,
    /// Why there is no answer. It is a value, since Spark's RPC cannot load an exception of ours.
    #[cfg_attr(test, schemars(with = "Option<serde_json::Value>"))]
    failure: Option<Error>,
}

/// Refuses a write that is wrong whatever its dataset is like.
fn check(options: &Writing, request: &Request) -> Result<()> {
    request.schema.check_limits()?;
    if let Some(what) = options.narrowing.as_ref().filter(|_| request.mode == SaveMode::Overwrite) {
        let cause = error!(Usage, "{what} asks to overwrite part of a dataset, but an overwrite replaces every row");
        return Err(cause.cure("Nothing was written. To replace some rows, give one write the option `replaceWhere`."));
    }
    match &options.replace_where {
        Some(_) if request.mode != SaveMode::Overwrite => {
            log::warn!("`replace-where` has no effect without the mode overwrite")
        }
        Some(text) if request.condition.as_ref().is_none_or(|condition| condition.text != *text) => {
            let cause = error!(Usage, "`replace-where` goes with neither a stream nor a statement's own condition");
            return Err(
                cause.cure("Nothing was written. Give one condition; in a stream, to a write inside foreachBatch.")
            );
        }
        _ => {}
    }
    if options.idempotency_key.is_some() && request.stream.is_some() {
        let cause = error!(Usage, "an idempotency key names one write, and a stream makes many");
        return Err(cause.cure("Nothing was written. Leave the key out: the checkpoint lands each epoch once."));
    }
    if options.is_key_of_table {
        let cause =
            error!(Usage, "an idempotency key among a view's or a table's options would skip every later write");
        return Err(cause.cure("Nothing was written. Give it as an option of one write."));
    }
    if options.streaming.is_some() {
        inlet::check_promises(request.mode, options.idempotency_key.is_some())?;
    }
    let frame = request.frame.clone().unwrap_or_default();
    if let Some(bytes) = frame.sound_size().filter(|bytes| options.size_check && *bytes > BATCH_BYTES as f64) {
        let estimate = format!("Spark estimates the DataFrame at {:.0} GB", bytes / 1e9);
        return Err(too_large(estimate).cure("If it compresses to less, set `size-check` to false."));
    }
    Ok(())
}

impl Job {
    pub fn open(mut request: Request) -> Result<Self> {
        let settings = Settings::resolve(&request.sources)?;
        settings.warn_of_default_sandbox();
        check(&settings.writing, &request)?;
        let condition = request.condition.take().map(OfferedCondition::accept).transpose()?;
        Self::of(&settings, &request, condition)
    }

    pub(super) fn of(settings: &Settings, request: &Request, condition: Option<Arc<Condition>>) -> Result<Self> {
        Ok(match (OpenTarget::open(settings, request)?, settings.writing.streaming.clone()) {
            (None, _) => Self::Skipped,
            (Some(target), None) => Self::Batch(BatchJob::new(target, request, condition)?.into()),
            (Some(target), Some(options)) => Self::Inlet(InletJob::new(target, options).into()),
        })
    }

    fn target(&self) -> Option<&OpenTarget> {
        match self {
            Self::Skipped => None,
            Self::Batch(job) => Some(&job.target),
            Self::Inlet(job) => Some(&job.target),
        }
    }

    /// Where the frame has a field of the dataset, by its position at each level, unless the frame lacks it.
    pub fn locate(&self, path: &[String], ty: &Type) -> Result<Option<Vec<usize>>> {
        self.target().map_or(Ok(None), |target| target.plan.shape.locate(&target.plan.source, path, ty))
    }

    /// What plans call the write's dataset.
    pub fn name(&self) -> String {
        self.target().map(|target| target.plan.title.clone()).unwrap_or_default()
    }

    pub fn renew(&self, sources: &Sources) -> Result<()> {
        self.target().map_or(Ok(()), |target| target.renew(sources))
    }

    /// What the tasks of the next attempt need, unless there is nothing to write.
    pub fn task(&self) -> Result<Option<Assignment>> {
        match self {
            Self::Skipped => Ok(None),
            Self::Batch(job) => job.assignment().map(Some),
            Self::Inlet(job) => job.assignment().map(Some),
        }
    }

    /// The batch for files that a task is about to upload. `None` means that the task is to upload nothing.
    pub fn claim(&self, claim: &Claim) -> Result<Option<String>> {
        if let Self::Batch(job) = self { job.claim(claim) } else { Ok(None) }
    }

    pub fn answer(&self, question: &Question) -> Answer {
        match (question, self) {
            (Question::Claim(claim), _) => match self.claim(claim) {
                Ok(batch) => Answer { batch, ..Answer::default() },
                Err(error) => Answer { failure: Some(error.scrubbed()), ..Answer::default() },
            },
            (Question::Permit(rows), Self::Inlet(job)) => Answer { wait_ms: job.permit(*rows), ..Answer::default() },
            (Question::Permit(_), _) => Answer::default(),
        }
    }

    /// Takes the outputs of the tasks that Spark accepted. False means that the tasks must run again.
    pub fn commit(&self, outputs: &[Output]) -> Result<bool> {
        let Some(target) = self.target() else { return Ok(true) };
        let finish = || {
            if let Self::Inlet(job) = self {
                job.judge(outputs)?;
            }
            let was_trial = target.is_trial()?;
            target.enable()?;
            match self {
                Self::Batch(job) if !was_trial => job.commit(outputs),
                _ => Ok(!was_trial),
            }
        };
        let is_done = finish().map_err(|error| self.with_facts(target.failure(error)))?;
        if is_done {
            target.keep();
            target.plan.rules.warn_of_expired(Output::notes(outputs).expired);
        }
        Ok(is_done)
    }

    fn with_facts(&self, error: Error) -> Error {
        match self {
            Self::Batch(job) => job.failure(error),
            _ if self.keeps_sent_rows() => error.leaving_rows(Fate::MayHaveLanded),
            _ => error,
        }
    }

    /// Whether rows may have landed although the tasks have failed, as they do through an inlet.
    pub fn keeps_sent_rows(&self) -> bool {
        matches!(self, Self::Inlet(job) if job.target.may_have_changed())
    }

    /// Undoes whatever is not committed. It gives what the user must know beside the failure itself, if anything.
    pub fn abort(&self) -> Option<String> {
        match self {
            Self::Skipped => None,
            Self::Batch(job) => job.abort(),
            Self::Inlet(job) => job.abort(),
        }
    }

    /// The keys to announce when the write has ended.
    pub fn changes(&self) -> &[String] {
        self.target().filter(|target| target.may_have_changed()).map_or(&[], |target| &target.changes)
    }
}
