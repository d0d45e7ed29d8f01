//! A batch after its upload: waiting for ingestion, checking the count, and taking back what must not stay.

pub mod proof;

use crate::base::error::Fate;
use crate::base::retry::{Progress, poll};
use crate::base::wait;
use crate::platform::batches::{Batch, BatchState};
use crate::platform::lenient::reasons;
use crate::platform::{Platform, optional};
use crate::{Error, Kind, Result, error};

pub const PROFILE_KEEPS: &str = "The dataset is enabled for Profile, which keeps the old values that it has taken \
                                 until rows with the same identities replace them.";

pub const NOT_REVERTED: &str = "It could not be reverted: remove its rows before you write again.";

/// What a dataset does with the rows that it is sent.
#[derive(Clone, Copy, Default)]
pub struct Behaviour {
    pub feeds_profile: bool,
    /// A relational schema keeps one row for each primary key.
    pub deduplicates: bool,
    /// How much of a batch it has been told that it may reject.
    pub bad_rows_percent: u8,
}

/// What was sent in a batch.
#[derive(Clone, Copy)]
pub struct Sent {
    pub rows: u64,
    /// Whether the batch replaces others.
    pub is_replay: bool,
    pub dataset: Behaviour,
}

/// Completes a batch and, if it `waits`, sees that exactly the rows that were sent land.
pub fn land(platform: &Platform, dataset: &str, id: &str, sent: Sent, waits: bool) -> Result<()> {
    let completed = platform.complete_batch(id);
    let outcome = completed.and_then(|()| waits.then(|| await_end(platform, id)).transpose());
    let batch = match outcome {
        Ok(None) => return Ok(()),
        Ok(Some(batch)) => batch,
        // The batch may have landed meanwhile, and then the write has succeeded.
        Err(error) => withdraw(platform, id, error)?,
    };
    // Another writer's overwrite may replace the batch before we first see that it has landed.
    if !is_in(&batch) && batch.state() == BatchState::Withdrawn && platform.batches(dataset)?.has_kept(&batch) {
        log::info!("Batch {id} landed, and an overwrite has since replaced it");
        return Ok(());
    }
    verify(platform, dataset, &batch, sent)?;
    log::info!("Batch {id} landed with {} rows", batch.rows().unwrap_or(sent.rows));
    Ok(())
}

pub fn await_end(platform: &Platform, id: &str) -> Result<Batch> {
    let look = || {
        Ok(match optional(platform.batch(id))? {
            Some(batch) if !matches!(batch.state(), BatchState::Open | BatchState::UnderWay) => Progress::Done(batch),
            batch => Progress::Pending(batch.as_ref().map_or("not yet in Catalog", Batch::status).into()),
        })
    };
    poll(&format!("Batch {id}"), platform.job_timeout(), look)?.ok_or_else(|| {
        error!(Timeout, "batch {id} was not ingested in {} s", platform.access.timeouts.job_timeout)
            .cure("Raise `job-timeout`, or set `wait` to false.")
    })
}

/// Whether the batch's rows are in the dataset. Compaction may move them on before we first see that it has landed.
fn is_in(batch: &Batch) -> bool {
    batch.state() == BatchState::Landed || batch.state() == BatchState::Withdrawn && batch.successor().is_some()
}

/// Stops a batch whose fate is not known, and gives the error with what became of it; or the batch, if it landed.
fn withdraw(platform: &Platform, id: &str, error: Error) -> Result<Batch> {
    if wait::clean_up(&format!("abort batch {id}"), || platform.abort_batch(id)).is_some() {
        return Err(error
            .leaving_rows(Fate::Undone)
            .cure(format!("Batch {id} was aborted, and none of its rows are visible.")));
    }
    let found = wait::clean_up(&format!("look up batch {id}"), || platform.batch(id));
    found.filter(is_in).ok_or_else(|| {
        error.cure(format!("Batch {id} could not be aborted and may still land: look it up before you write again."))
    })
}

/// How a batch that has landed differs from the `rows` that were sent, if it does.
pub fn shortfall(batch: &Batch, rows: u64, dataset: Behaviour) -> Option<String> {
    let (id, rejected) = (&batch.id, batch.rejected_rows());
    let landed = batch.rows().or(batch.received_rows().map(|received| received.saturating_sub(rejected)));
    let merges = dataset.deduplicates && batch.received_rows().is_none_or(|received| received == rows);
    let is_accounted_for = landed.is_none_or(|landed| landed + rejected == rows || merges && landed + rejected < rows);
    let is_tolerated = rejected > 0 && is_accounted_for && rejected * 100 <= rows * u64::from(dataset.bad_rows_percent);
    match landed {
        None if rejected == 0 => {
            log::warn!("Catalog gives no row count for batch {id}, so its {rows} rows could not be checked");
        }
        Some(landed) if rejected == 0 && landed == rows => {}
        Some(landed) if rejected == 0 && landed < rows && merges => {
            log::warn!("Batch {id} landed with {landed} rows of {rows}: its relational schema keeps one for each key");
        }
        _ if is_tolerated => {}
        _ => {
            let landed = landed.unwrap_or(rows.saturating_sub(rejected));
            return Some(format!("ingested {landed} rows of {rows} and rejected {rejected}"));
        }
    }
    None
}

/// Reverts a batch that must not stay, even for a caller that is cancelled. Returns true once it is seen to be gone.
pub fn take_back(platform: &Platform, dataset: &str, batch: &Batch) -> bool {
    let revert = || platform.revert_batch(dataset, batch);
    batch.successor().is_none() && wait::clean_up(&format!("revert batch {}", batch.id), revert).is_some()
}

pub fn verify(platform: &Platform, dataset: &str, batch: &Batch, sent: Sent) -> Result<()> {
    let id = &batch.id;
    let explain = |what: String| {
        let sample = wait::clean_up("fetch row errors", || platform.row_errors(id)).filter(|sample| !sample.is_empty());
        let sample = sample.map(|sample| format!(". Row errors: {}", sample.join("; "))).unwrap_or_default();
        format!("batch {id} {what}: {}{sample}", reasons(&batch.errors))
    };
    if !is_in(batch) {
        let error = Error::new(Kind::Service, explain(format!("ended as {}", batch.status())));
        return match batch.state() {
            BatchState::Stalled => verify(platform, dataset, &withdraw(platform, id, error.passing())?, sent),
            _ => Err(error.leaving_rows(Fate::Undone).cure("None of its rows are visible.")),
        };
    }
    let Some(cause) = shortfall(batch, sent.rows, sent.dataset).map(explain) else {
        if let rejected @ 1.. = batch.rejected_rows() {
            log::warn!(
                "Within `max-bad-rows-percent`, {}",
                explain(format!("dropped {rejected} rows of {}", sent.rows))
            );
        }
        return Ok(());
    };
    // Adobe does not say that reverting a replay brings back what it replaced, so that could empty the dataset.
    let is_reverted = !sent.is_replay && take_back(platform, dataset, batch);
    let outcome = if sent.is_replay {
        "It was kept, since it has replaced the earlier batches. Correct the rows, and run the same write again."
    } else if is_reverted {
        "It was reverted."
    } else {
        NOT_REVERTED
    };
    let profile = if sent.dataset.feeds_profile { PROFILE_KEEPS } else { "" };
    let fate = if is_reverted && !sent.dataset.feeds_profile { Fate::Undone } else { Fate::MayHaveLanded };
    Err(Error::new(Kind::Data, format!("{cause}. {outcome} {profile}").trim_end()).leaving_rows(fate))
}
