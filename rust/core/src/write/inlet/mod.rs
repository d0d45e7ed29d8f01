//! The driver's side of `ingestion=stream`: rows go to an HTTP inlet, at least once.
//!
//! There is no batch to commit or abort. The driver only provides the flow, sets the pace, and counts the rows that the
//! tasks have left out.

pub mod flow;
mod throttle;

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::landing::proof::Freedom;
use super::target::{OpenTarget, SaveMode};
use super::task::{Assignment, Output};
use crate::settings::Streaming;
use crate::{Result, bail};

const ACCEPTED_ROWS_STAY: &str = "Rows that the inlet has already accepted stay, and another run sends them again.";
const BATCHES: &str = "Use ingestion=batch.";

pub struct InletJob {
    pub target: OpenTarget,
    options: Streaming,
    has_ended: AtomicBool,
}

/// Refuses what only a batch can promise.
pub fn check_promises(mode: SaveMode, has_key: bool) -> Result<()> {
    if !matches!(mode, SaveMode::Append | SaveMode::ErrorIfExists) {
        bail!(Usage, "an inlet can only append, so it takes neither overwrite, complete nor ignore. {BATCHES}");
    }
    if has_key {
        bail!(Usage, "an inlet delivers at least once, so it cannot honour an `idempotency-key`. {BATCHES}");
    }
    Ok(())
}

impl InletJob {
    pub fn new(target: OpenTarget, options: Streaming) -> Self {
        Self { target, options, has_ended: AtomicBool::new(false) }
    }

    /// Unless the rows are only to be checked, this opens the inlet.
    pub fn assignment(&self) -> Result<Assignment> {
        let mut assignment = self.target.assignment(0, || Ok(Freedom::Blind))?;
        let plan = &mut assignment.plan;
        let Some(channel) = plan.channel.as_mut().filter(|_| !plan.is_trial) else { return Ok(assignment) };
        let open = || {
            self.target.enable()?;
            // A new dataset stays, since its flow does and accepted rows cannot be taken back.
            self.target.keep();
            flow::open(&self.target.platform(), &self.options, &plan.dataset, &channel.schema)
        };
        channel.address = Some(open().map_err(|error| self.target.failure(error))?);
        self.target.note_change();
        Ok(Assignment { rows_per_permit: self.options.rows_per_second.map(throttle::rows_per_permit), ..assignment })
    }

    /// The milliseconds that a task must wait before it sends so many rows.
    pub fn permit(&self, rows: u32) -> u64 {
        let wait = |pace| throttle::permit(&self.target.plan.dataset, rows, pace).as_millis() as u64;
        self.options.rows_per_second.map_or(0, wait)
    }

    /// Holds the rows that the tasks have left out to `max-bad-rows-percent`.
    pub fn judge(&self, outputs: &[Output]) -> Result<()> {
        let tallies =
            outputs.iter().filter_map(|output| if let Output::Sent(tally) = output { Some(tally) } else { None });
        self.target.plan.channel.as_ref().map_or(Ok(()), |channel| channel.judge(tallies))
    }

    /// Removes a dataset to which no row has been sent. Otherwise it says that the rows stay.
    pub fn abort(&self) -> Option<String> {
        if self.has_ended.swap(true, SeqCst) {
            return None;
        }
        if self.target.may_have_changed() { Some(ACCEPTED_ROWS_STAY.into()) } else { self.target.undo(|_| false) }
    }
}
