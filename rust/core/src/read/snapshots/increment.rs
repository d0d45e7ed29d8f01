//! Where an increment must be cut, so that it gives each added row once.
//!
//! Adobe does not say what `SNAPSHOT BETWEEN` gives across a compaction or an overwrite. It may give a compaction's
//! rows as new ones, so such a snapshot is found and left out. It may also omit rows that were added and removed again
//! within its range, so a stream then asks for each snapshot apart. That would also give the rows of a batch that has been
//! reverted since, which a second try of its write may have landed again, so its snapshot is left out too.

use super::history;
use crate::plan::select::table;
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState};
use crate::read::batch_rows;
use crate::read::resolved::Load;
use crate::settings::{Cut, Span};
use crate::sql::string_literal;
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS, session};
use crate::{Result, bail, error};

/// How long before its snapshot a batch may have been opened, in milliseconds.
const LONGEST_INGESTION: i64 = 7 * 86_400_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    /// Whatever the server gives for the range.
    Added,
    /// Every row that was added, even one that a later overwrite removed, so that a stream's rows do not depend on when
    /// the stream polls. Only the rows of a reverted batch are left out.
    EverAdded,
}

pub fn cut(load: &Load, span: Span, rows: Rows) -> Result<Span> {
    let (Some(after), Some(dataset), Some(name)) = (span.after, &load.source.dataset, load.source.table()) else {
        return Ok(span);
    };
    let platform = Platform::new(&load.access)?;
    session(&load.access, |connection| {
        let line = history::fetch(load, connection)?.unwrap_or_default();
        // If the start has expired, the server says so when it is read.
        let Some(start) = line.iter().position(|snapshot| snapshot.id == after) else { return Ok(span.clone()) };
        let end = line.iter().position(|snapshot| Some(snapshot.id) == span.until).unwrap_or(line.len() - 1);
        let ids: Vec<i64> = line.iter().take(end + 1).skip(start).map(|snapshot| snapshot.id).collect();
        let since = line[start].made_at.map_or(0, |micros| (micros / 1000 - LONGEST_INGESTION).max(0));
        let batches = platform.batches_since(dataset, since)?;
        let is_removal = |batch: &Batch| {
            !batch.is_consolidation() && batch.predecessors().next().is_some()
                || batch.state() == BatchState::Withdrawn && batch.successor().is_none()
        };
        let each_apart = rows == Rows::EverAdded && batches.all.iter().any(is_removal);
        let successors: Vec<_> = batches.successors().map(|batch| string_literal(&batch.id)).collect();
        let mut search = Search { connection, table: name, each_apart, found: Vec::new() };
        if !successors.is_empty() {
            search.connection.try_fetch(SHOW_SYSTEM_COLUMNS)?;
            search.halve(&ids, &format!("_acp_batchid IN ({})", successors.join(", ")), Unwanted::Compacted)?;
        }
        let is_reverted = |batch: &&Batch| batch.has_ever_landed() && !batches.has_kept(batch);
        let reverted: Vec<_> = batches.all.iter().filter(is_reverted).map(|batch| batch.id.as_str()).collect();
        if rows == Rows::EverAdded && !reverted.is_empty() {
            match batch_rows::search(search.connection, name, &reverted)? {
                Some((condition, _)) => search.halve(&ids, &condition, Unwanted::Reverted)?,
                None => log::warn!("{name} has no column that tells a row's batch, so a stream may give reverted rows"),
            }
        }
        let cuts = ids.windows(2).filter_map(|step| match search.found.contains(&step[1]) {
            true => Some(Cut { end: step[0], resume: step[1] }),
            false => each_apart.then_some(Cut { end: step[1], resume: step[1] }),
        });
        Ok(Span { cuts: cuts.collect(), ..span.clone() })
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Unwanted {
    Compacted,
    Reverted,
}

/// Looks for the snapshots that give unwanted rows as new ones.
struct Search<'a> {
    connection: &'a mut Connection,
    table: &'a str,
    /// Whether the read asks for each snapshot apart. It then sees a compaction that an overwrite has since removed.
    each_apart: bool,
    found: Vec<i64>,
}

impl Search<'_> {
    /// `ids` are a snapshot and those after it. Halving costs one statement where there is none to find.
    fn halve(&mut self, ids: &[i64], condition: &str, kind: Unwanted) -> Result<()> {
        let [after, ref between @ .., until] = *ids else { return Ok(()) };
        let cuts = between.iter().filter(|_| self.each_apart).map(|id| Cut { end: *id, resume: *id }).collect();
        let span = Span { after: Some(after), until: Some(until), cuts };
        let Some(rows) = self.count(&span, &format!(" WHERE {condition}"))? else {
            log::warn!("{} has no _acp_batchid to show whether compacted or reverted rows come again", self.table);
            return Ok(());
        };
        if rows == 0 {
            return Ok(());
        }
        if ids.len() > 2 {
            self.halve(&ids[..=ids.len() / 2], condition, kind)?;
            return self.halve(&ids[ids.len() / 2..], condition, kind);
        }
        let mut total =
            |span: &Span| self.count(span, "")?.ok_or_else(|| error!(Service, "snapshot {until} has no count"));
        let at = |id| Span { until: Some(id), ..Span::default() };
        let (is_all, word) = match kind {
            Unwanted::Compacted => (total(&at(after))? == total(&at(until))?, "compacted"),
            Unwanted::Reverted => (total(&span)? == rows, "reverted"),
        };
        if !is_all {
            bail!(
                Data,
                "snapshot {until} has both {word} rows and other changes, so rows could come twice. \
                         Read the whole dataset, or start a stream with a new checkpoint."
            );
        }
        self.found.push(until);
        Ok(())
    }

    /// `None` means that the server does not know the statement.
    fn count(&mut self, span: &Span, condition: &str) -> Result<Option<u64>> {
        let from = table(self.table, span);
        self.connection.try_count(&format!("SELECT count(*) FROM {from}{condition}"))
    }
}
