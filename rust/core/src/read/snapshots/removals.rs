//! The batches that went within an increment, whose rows a copy of the dataset still has.
//!
//! Catalog's times and the table's differ, so they only raise a suspicion. The table itself then tells, by the rows
//! and the batches that it has at each end of the increment.

use std::collections::BTreeSet;

use super::history::Snapshot;
use crate::plan::select;
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState, Batches};
use crate::read::batch_tally::{Tally, listing_for};
use crate::read::resolved::Load;
use crate::settings::Span;
use crate::wire::Connection;
use crate::{Result, error};

/// How far the clocks of two services may differ, in milliseconds.
const CLOCK_SKEW: i64 = 60_000;
const MOST_IDS: usize = 1000;

#[derive(Default)]
pub struct Removed {
    /// The batches that the table had at the increment's start.
    pub earlier: BTreeSet<String>,
    /// Those that the increment itself gives.
    pub within: BTreeSet<String>,
    pub batches: Batches,
}

/// Whether a batch has replaced others, or has gone itself, other than by compaction.
pub fn is_removal(batch: &Batch) -> bool {
    !batch.is_consolidation() && batch.predecessors().next().is_some()
        || batch.state() == BatchState::Withdrawn && batch.successor().is_none()
}

/// The first time, in Catalog's milliseconds, at which a snapshot's batch may have landed.
fn earliest_landing(snapshot: &Snapshot) -> Option<i64> {
    snapshot.made_at.map(|micros| micros / 1000 - CLOCK_SKEW)
}

pub fn may_have_changed_since(start: &Snapshot, batch: &Batch) -> bool {
    batch.last_update().is_none_or(|time| Some(time) >= earliest_landing(start))
}

/// Whether Catalog lists a removal that may have come after a snapshot.
pub fn are_listed_since(start: &Snapshot, batches: &Batches) -> bool {
    batches.all.iter().any(|batch| may_have_changed_since(start, batch) && is_removal(batch))
}

/// False if Catalog has an append or a compaction for each snapshot from `line[start]` on. This makes no request.
pub fn are_suspected(line: &[Snapshot], start: usize, batches: &Batches) -> bool {
    let earliest = earliest_landing(&line[start]);
    let snapshots = line.iter().filter(|snapshot| snapshot.made_at.map(|micros| micros / 1000) >= earliest);
    let landed = batches.all.iter().filter(|batch| batch.has_ever_landed() && batch.landed_at() >= earliest);
    snapshots.count() > landed.count()
        || line[start + 1..].iter().any(|snapshot| snapshot.rows == Some(0))
        || are_listed_since(&line[start], batches)
}

/// `origin` is a snapshot whose rows were never given. The error is a refusal if no column tells a row's batch.
pub fn find(load: &Load, connection: &mut Connection, span: &Span, origin: Option<i64>) -> Result<Removed> {
    let (dataset, table) =
        (load.source.dataset.as_deref().unwrap_or_default(), load.source.table().unwrap_or_default());
    let state = |until| Span { until, ..Span::default() };
    let mut count = |span: &Span| connection.count(&format!("SELECT count(*) FROM {}", select::table(table, span)));
    if count(&state(span.after))? + count(span)? == count(&state(span.until))? {
        return Ok(Removed::default());
    }
    let mut take = |span: &Span| Tally::take(connection, table, span, None);
    let (before, added, after) = (take(&state(span.after))?, take(span)?, take(&state(span.until))?);
    let unread = origin.map(|origin| take(&state(Some(origin)))).transpose()?.unwrap_or_default();
    let batches = listing_for(&Platform::new(&load.access)?, dataset, table, &[&before, &added, &after, &unread])?;
    let ids = |tally: &Tally| BTreeSet::from_iter(tally.by_batch(&batches).unwrap_or_default().into_keys());
    let (present, unread) = (ids(&after), ids(&unread));
    let has_gone = |id: &String| !unread.contains(id) && !batches.holders(id).iter().any(|one| present.contains(*one));
    let [earlier, within] = [&before, &added].map(|tally| ids(tally).into_iter().filter(has_gone).collect());
    Ok(Removed { earlier, within, batches })
}

impl Removed {
    /// What to tell the user, if anything went. A copy may know a compacted row by any batch that it has been in.
    pub fn notice(&self, load: &Load) -> Option<String> {
        let has_gone = |id: &&str| self.earlier.contains(*id) || self.within.contains(*id);
        let all = self.batches.all.iter().map(|batch| batch.id.as_str());
        let ids: Vec<_> = all.filter(|id| self.batches.holders(id).iter().any(has_gone)).collect();
        let more = if ids.len() > MOST_IDS { " and more" } else { "" };
        (!ids.is_empty()).then(|| {
            format!(
                "Rows that an earlier read or this one gave were removed from {}. Delete them from a copy by `_batch_id`: {}{more}.",
                load.source.name,
                ids[..ids.len().min(MOST_IDS)].join(", ")
            )
        })
    }
}

/// Warns of a removal, or with `on-removal=fail`, refuses to pass it.
pub fn report(load: &Load, notice: &str) -> Result<()> {
    if load.reading.fails_on_removal {
        let cause = error!(Data, "`on-removal` is fail, so no row was read");
        return Err(cause.cure(format!("{notice} Then run once with on-removal=warn.")));
    }
    log::warn!("{notice}");
    Ok(())
}
