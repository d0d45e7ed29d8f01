//! An overwrite whose frame reads its own target. Its rows stand for one state of the dataset, so it may land only if
//! the dataset is still in that state: otherwise it would replace rows that it never read.
//!
//! Which state a read saw is not known, only that the read came between two listings. If those are equal, apart from
//! compaction, it saw that state. Rows that Spark has cached, or that an earlier job fetched, were read before the
//! first listing. For those, Catalog's times tell whether anything has changed since.

use std::collections::HashSet;
use std::sync::Arc;

use crate::base::wait::now_ms;
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState, Batches};
use crate::read::state::OpenScan;
use crate::{Result, error};

pub struct ReadSet {
    at_start: Batches,
    /// When the oldest reused rows were read, in milliseconds since 1970 by the platform's clock.
    reused_since: Option<i64>,
}

impl ReadSet {
    /// `None` if no scan depends on the dataset, whose changes have the keys `changes`.
    pub fn of(platform: &Platform, dataset: &str, changes: &[String], scans: &[Arc<OpenScan>]) -> Result<Option<Self>> {
        let own: Vec<_> = scans.iter().filter(|scan| scan.depends_on(changes)).collect();
        if own.is_empty() {
            return Ok(None);
        }
        let oldest = own.iter().filter_map(|scan| scan.oldest_read()).min();
        let oldest_ms = oldest.map(|read| now_ms() - read.elapsed().as_millis() as i64);
        let reused_since = oldest_ms.map(|read| platform.clock_offset().map(|offset| read + offset)).transpose()?;
        Ok(Some(Self { at_start: platform.batches(dataset)?, reused_since }))
    }

    /// The first change that the frame may have missed.
    fn missed(&self, now: &Batches) -> Option<String> {
        let is_later = |time: Option<i64>| self.reused_since.is_some_and(|read| time.is_none_or(|time| time > read));
        let earlier = |test: fn(&Batches, &Batch) -> bool| -> HashSet<_> {
            self.at_start.all.iter().filter(|batch| test(&self.at_start, batch)).map(|batch| &batch.id).collect()
        };
        let (had_landed, was_kept) = (earlier(|_, batch| batch.has_ever_landed()), earlier(Batches::has_kept));
        now.all.iter().filter(|batch| batch.has_ever_landed()).find_map(|batch| {
            let is_new = !batch.is_consolidation() && (!had_landed.contains(&batch.id) || is_later(batch.landed_at()));
            let is_reverted = batch.state() == BatchState::Withdrawn && !now.has_kept(batch);
            match (is_new, is_reverted && (was_kept.contains(&batch.id) || is_later(batch.updated_at()))) {
                (true, _) => Some(format!("batch {} landed", batch.id)),
                (_, true) => Some(format!("batch {} was reverted", batch.id)),
                _ => None,
            }
        })
    }

    pub fn check(&self, now: &Batches) -> Result<()> {
        self.missed(now).map_or(Ok(()), |change| {
            let cause =
                error!(Conflict, "the frame reads the dataset that it overwrites, and {change} after that read began");
            Err(cause.cure(
                "Nothing was written, and the dataset keeps that change. Run the write again; if the frame comes from \
                 an RDD, make that again too.",
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn missed(at_start: &Value, reused_since: Option<i64>, now: &Value) -> Option<String> {
        ReadSet { at_start: Batches::of(at_start.clone()), reused_since }.missed(&Batches::of(now.clone()))
    }

    #[test]
    fn a_landing_or_a_revert_is_a_change_and_a_compaction_is_not() {
        let start = json!({"a": {"status": "success"}, "b": {"status": "staging"}});
        let compaction = json!({"status": "success", "replay": {"reason": "consolidation", "predecessors": ["a"]}});
        for (now, expected) in [
            (start.clone(), None),
            (json!({"a": {"status": "inactive"}, "b": {"status": "failed"}, "c": compaction}), None),
            (json!({"a": {"status": "success"}, "b": {"status": "success"}}), Some("batch b landed")),
            (json!({"a": {"status": "inactive"}}), Some("batch a was reverted")),
        ] {
            assert_eq!(missed(&start, None, &now).as_deref(), expected);
        }
    }

    #[test]
    fn reused_rows_have_missed_what_landed_after_them() {
        let listing = json!({"a": {"status": "success", "created": 1, "completed": 10, "updated": 30}});
        assert_eq!(missed(&listing, Some(20), &listing), None);
        assert_eq!(missed(&listing, Some(5), &listing).as_deref(), Some("batch a landed"));
    }
}
