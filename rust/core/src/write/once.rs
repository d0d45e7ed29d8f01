//! Writes that land once however often they run: a stream's epochs, and writes with an `idempotency-key`.
//!
//! Each run opens its batch under the write's name and the run's number, by which a later run finds it.
//! `docs/compatibility.md` has the format, which every release must keep.

use super::landing::{self, Behaviour};
use crate::base::secret::fingerprint;
use crate::platform::Platform;
use crate::platform::batches::{Batch, Stage};
use crate::{Result, bail};

const MOST_RUNS: u32 = 1000;

pub enum Earlier {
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
pub fn earlier(platform: &Platform, dataset: &str, name: &str, behaviour: Behaviour) -> Result<Earlier> {
    for run in 0..MOST_RUNS {
        let external_id = format!("{name}-{run}");
        let Some(mut batch) = platform.find_batch(dataset, &external_id)? else {
            return Ok(Earlier::Unused(external_id));
        };
        if batch.stage() == Stage::UnderWay {
            batch = landing::await_end(platform, &batch.id)?;
        }
        let is_short = || {
            batch
                .received_rows()
                .or(batch.rows())
                .is_some_and(|rows| landing::shortfall(&batch, rows, behaviour).is_some())
        };
        // One that was compacted or overwritten has landed for good. Any other that is withdrawn was reverted.
        let has_heir = || Ok::<_, crate::Error>(platform.batches(dataset)?.heir(&batch.id).is_some());
        match batch.stage() {
            // An overwrite that landed short was kept, for the next run to replace.
            Stage::Landed | Stage::Withdrawn if batch.predecessors().next().is_some() && is_short() => {}
            Stage::Landed => return Ok(Earlier::Landed(batch.into())),
            Stage::Withdrawn if batch.successor().is_some() || has_heir()? => return Ok(Earlier::Landed(batch.into())),
            Stage::Withdrawn | Stage::Failed => {}
            Stage::Open | Stage::UnderWay | Stage::Stalled => platform.abort_batch(&batch.id)?,
        }
    }
    bail!(Service, "the write {name} has failed too often. Correct the cause, and use a new checkpoint or key.")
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
