//! Writes that land once however often they run: a stream's epochs, and writes with an `idempotency-key`.
//!
//! Each run opens its batch under the write's name and the run's number, by which a later run finds it.
//! `docs/guide/compatibility.md` has the format, which every release must keep.

use crate::base::secret::fingerprint;
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState};
use crate::write::landing::{self, Behaviour};
use crate::{Result, bail};

const MOST_RUNS: u32 = 1000;

pub enum PriorRun {
    /// No run has landed, and this `externalId` is free for the next.
    Unused(String),
    Landed(Box<Batch>),
}

pub fn epoch_name(stream: &str, epoch: i64) -> String {
    format!("aep-spark-{stream}-{epoch}")
}

/// An `externalId` must be unique in the organisation, while one key may serve several datasets.
pub fn key_name(dataset: &str, key: &str) -> String {
    format!("aep-spark-key-{}", &fingerprint(&[dataset, key])[..32])
}

/// Goes through the earlier runs of a write, and aborts any that was left open.
pub fn earlier(platform: &Platform, dataset: &str, name: &str, behaviour: Behaviour) -> Result<PriorRun> {
    for run in 0..MOST_RUNS {
        let external_id = format!("{name}-{run}");
        let batches = platform.find_batches(dataset, &external_id)?;
        if batches.is_empty() {
            return Ok(PriorRun::Unused(external_id));
        }
        for batch in batches {
            if let Some(landed) = settle(platform, dataset, batch, behaviour)? {
                return Ok(PriorRun::Landed(landed.into()));
            }
        }
    }
    bail!(Service, "the write {name} has failed too often. Correct the cause, and use a new checkpoint or key.")
}

/// The batch of an earlier run, if it has landed for good. One that is still open is aborted.
fn settle(platform: &Platform, dataset: &str, mut batch: Batch, behaviour: Behaviour) -> Result<Option<Batch>> {
    if matches!(batch.state(), BatchState::Open | BatchState::Stalled)
        && let Err(error) = platform.abort_batch(&batch.id)
    {
        // A run that is still alive may have completed its batch first.
        batch = platform.batch(&batch.id)?;
        if matches!(batch.state(), BatchState::Open | BatchState::Stalled) {
            return Err(error);
        }
    }
    if batch.state() == BatchState::UnderWay {
        batch = landing::await_end(platform, &batch.id)?;
        if batch.state() == BatchState::Stalled {
            platform.abort_batch(&batch.id)?;
        }
    }
    let has_landed = match batch.state() {
        BatchState::Landed | BatchState::Withdrawn if was_kept_short(&batch, behaviour) => false,
        // The run that landed it short has died, or its revert does not show yet.
        BatchState::Landed if is_short(&batch, behaviour) => !landing::take_back(platform, dataset, &batch),
        BatchState::Landed => true,
        BatchState::Withdrawn => batch.successor().is_some() || platform.batches(dataset)?.has_kept(&batch),
        _ => false,
    };
    Ok(has_landed.then_some(batch))
}

/// An overwrite that lands short is kept, for the next run to replace.
pub fn was_kept_short(batch: &Batch, behaviour: Behaviour) -> bool {
    batch.predecessors().next().is_some() && is_short(batch, behaviour)
}

fn is_short(batch: &Batch, behaviour: Behaviour) -> bool {
    batch.received_rows().or(batch.rows()).is_some_and(|rows| landing::shortfall(batch, rows, behaviour).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_keep_their_stored_format() {
        assert_eq!(epoch_name("q", 7), "aep-spark-q-7");
        // printf 'd\0k' | sha256sum
        assert_eq!(key_name("d", "k"), "aep-spark-key-7648320211e8c499dc33a07b1fda1350");
    }
}
