//! The batches that an overwrite replaces, and the check that they have gone.
//!
//! Naming them in a replay may not be enough: the service may ignore it, or compact them into a batch that the replay
//! does not name. Whatever is left is reverted, which is also all that an empty overwrite can do.

use std::collections::HashSet;
use std::time::Duration;

use crate::platform::Platform;
use crate::platform::batches::{Batch, Batches};
use crate::{Error, Kind, Result, bail, error};

/// How long the statuses of replaced batches may lag before they are reverted.
const GRACE: Duration = Duration::from_secs(30);
const STILL_THERE: &str = "old batches are still there";

#[derive(Default)]
pub struct Replaced {
    /// The batches for the replay to name.
    pub predecessors: Vec<String>,
    /// The predecessors, and any batch that an earlier overwrite listed as replaced, but that is still active.
    old: HashSet<String>,
}

impl Replaced {
    /// Every batch with rows.
    pub fn everything(batches: &Batches) -> Self {
        Self::those(batches, |_| true)
    }

    pub fn those(batches: &Batches, is_taken: impl Fn(&Batch) -> bool) -> Self {
        let id = |batch: &Batch| is_taken(batch).then(|| batch.id.clone());
        Self {
            predecessors: batches.visible().into_iter().filter_map(id).collect(),
            old: batches.standing().filter_map(id).collect(),
        }
    }

    /// These batches and more, which no replay names.
    pub fn and(&self, more: Vec<String>) -> Self {
        Self { predecessors: self.predecessors.clone(), old: self.old.iter().cloned().chain(more).collect() }
    }

    /// What a batch that landed earlier was to replace.
    pub fn by(batch: &Batch) -> Self {
        let predecessors: Vec<String> = batch.predecessors().map(Into::into).collect();
        Self { old: predecessors.iter().cloned().collect(), predecessors }
    }

    /// Whether a batch has old rows only.
    fn is_old(&self, batches: &Batches, id: &str) -> bool {
        let ingested = batches.all.iter().filter(|batch| !batch.is_consolidation() || self.old.contains(&batch.id));
        let mut held = ingested.map(|batch| batches.holders(&batch.id)).filter(|holders| holders.contains(&id));
        held.all(|holders| holders.iter().any(|holder| self.old.contains(*holder)))
    }

    /// The batches that still show old rows.
    fn survivors(&self, batches: &Batches) -> Vec<String> {
        let holders: HashSet<_> = self.old.iter().flat_map(|id| batches.holders(id)).collect();
        batches.standing().map(|batch| batch.id.clone()).filter(|id| holders.contains(id.as_str())).collect()
    }

    /// Sees that no old row is left, after the replay `new` has landed, or in place of one.
    pub fn remove(&self, platform: &Platform, dataset: &str, new: Option<&str>) -> Result<()> {
        let list = || {
            let batches = platform.batches(dataset)?;
            if batches.is_compacting() { platform.settled_batches(dataset) } else { Ok(batches) }
        };
        let remove = || {
            // Only the batches that the replay has named will go by themselves.
            let is_going = |id: &String| new.is_some() && self.predecessors.contains(id);
            let mut batches = Batches::default();
            platform.watch(STILL_THERE, GRACE, || {
                batches = list()?;
                Ok((!self.survivors(&batches).iter().any(is_going)).then_some(()))
            })?;
            let mut survivors = self.survivors(&batches);
            if survivors.is_empty() {
                return Ok(());
            }
            if let Some(mixed) = survivors.iter().find(|id| !self.is_old(&batches, id)) {
                bail!(Data, "the platform has compacted old and new rows into batch {mixed}");
            }
            if let Some(new) = new {
                log::warn!("Batch {new} has not replaced {} old batches, so they are reverted", survivors.len());
            }
            let refusals = survivors.iter().map(|id| platform.start_revert(id)).collect::<Result<Vec<_>>>()?;
            let look = || {
                survivors = self.survivors(&list()?);
                Ok(survivors.is_empty().then_some(()))
            };
            platform.await_change(STILL_THERE, look).map_err(|error| match refusals.into_iter().flatten().next() {
                _ if error.kind != Kind::Timeout => error,
                Some(refusal) => refusal,
                None => error!(Service, "{error}: {}", survivors.join(", ")),
            })
        };
        if self.old.is_empty() { Ok(()) } else { remove().map_err(|error| old_rows_may_stay(error, new)) }
    }
}

pub fn old_rows_may_stay(error: Error, new: Option<&str>) -> Error {
    let landed = new.map(|new| format!("Batch {new} has landed. ")).unwrap_or_default();
    error.cure(format!("{landed}Old rows may still be visible: run the same write again."))
}
