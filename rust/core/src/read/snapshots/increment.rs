//! Where an increment must be cut, so that it gives each added row once.
//!
//! Adobe does not say what `SNAPSHOT BETWEEN` gives across a compaction or an overwrite. It may give a compaction's
//! rows as new ones, so such a snapshot is found and left out. It may also omit rows that were added and removed again
//! within its range, so a stream then asks for each snapshot apart. That would also give the rows of a batch that has been
//! reverted since, which a second try of its write may have landed again, so its snapshot is left out too.

use super::history::{self, Snapshot};
use super::removals::{self, Removed, is_removal};
use crate::plan::select::table;
use crate::platform::batches::Batches;
use crate::platform::{LONGEST_INGESTION, Platform};
use crate::read::batch_rows;
use crate::read::resolved::Load;
use crate::settings::{Cut, Span};
use crate::sql::Sql;
use crate::sql::string_literal;
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS, session};
use crate::{Error, Result, error};

#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    /// The rows that were added in the range, and are still there at its end.
    Added,
    /// Every row that was added, even one that a later overwrite removed, so that a stream's rows do not depend on when
    /// the stream polls. Only the rows of a reverted batch are left out. `origin` is the snapshot that the stream started
    /// after, if it did.
    EverAdded { origin: Option<i64> },
}

/// The span with its cuts, and what to tell the user if it passes a removal of rows.
pub fn cut(load: &Load, span: Span, rows: Rows) -> Result<(Span, Option<String>)> {
    let (Some(after), Some(dataset), Some(table)) = (span.after, &load.source.dataset, load.source.table()) else {
        return Ok((span, None));
    };
    let platform = Platform::new(&load.access)?;
    session(&load.access, |connection| {
        let mut search = Search { connection, table, each_apart: false, found: Vec::new() };
        let Some(line) = history::fetch(load, search.connection)? else {
            let batches = platform.batches(dataset)?;
            search.require_no_compacted_rows(&span, &batches)?;
            let is_suspected = load.reading.fails_on_removal || batches.all.iter().any(is_removal);
            let removed = is_suspected.then(|| removals::find(load, search.connection, &span, None));
            return Ok((span.clone(), notice(load, removed)?));
        };
        // If the start has expired, the server says so when it is read.
        let Some(start) = line.iter().position(|snapshot| snapshot.id == after) else {
            return Ok((span.clone(), None));
        };
        let end = line.iter().position(|snapshot| Some(snapshot.id) == span.until).unwrap_or(line.len() - 1);
        let ids: Vec<i64> = line.iter().take(end + 1).skip(start).map(|snapshot| snapshot.id).collect();
        let since = line[start].made_at.map_or(0, |micros| (micros / 1000 - LONGEST_INGESTION).max(0));
        let batches = platform.batches_since(dataset, since)?;
        search.each_apart = rows != Rows::Added && batches.all.iter().any(is_removal);
        search.leave_out_compactions(&ids, &line[start], &batches)?;
        let mut origin = None;
        if let Rows::EverAdded { origin: first } = rows {
            origin = first.filter(|id| line.iter().any(|snapshot| snapshot.id == *id));
            let reverted = batches.all.iter().filter(|batch| batch.has_ever_landed() && !batches.has_kept(batch));
            search.leave_out(&ids, reverted.map(|batch| &batch.id))?;
        }
        // What is looked at now would not cover a removal that comes before the read.
        let until = if load.reading.fails_on_removal { Some(line[end].id) } else { None };
        let is_suspected = ids.len() > 1 && (until.is_some() || removals::are_suspected(&line, start, &batches));
        let looked_at = Span { until: Some(line[end].id), cuts: search.cuts(&ids), ..span.clone() };
        let mut removed = is_suspected.then(|| removals::find(load, search.connection, &looked_at, origin));
        if let (Rows::Added, Some(Ok(removed))) = (rows, &mut removed) {
            search.leave_out(&ids, std::mem::take(&mut removed.within).iter())?;
        }
        Ok((Span { until: span.until.or(until), cuts: search.cuts(&ids), ..span.clone() }, notice(load, removed)?))
    })
}

/// A removal is told even if its batches cannot be. `removed` is `None` if none is suspected.
fn notice(load: &Load, removed: Option<Result<Removed>>) -> Result<Option<String>> {
    match removed.transpose() {
        Ok(removed) => Ok(removed.and_then(|removed| removed.notice(load))),
        Err(cause) if cause.is_refusal() => Ok(Some(format!(
            "Rows that an earlier read gave were removed from {}, whose `batches` has the ids: {cause}.",
            load.source.name
        ))),
        Err(cause) => Err(cause),
    }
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

fn may_come_twice(cause: String) -> Error {
    error!(Data, "{cause}, so rows could come twice")
        .cure("Read the whole dataset, or start a stream with a new checkpoint.")
}

impl Search<'_> {
    /// `ids` are the snapshot `start` and those after it.
    fn leave_out_compactions(&mut self, ids: &[i64], start: &Snapshot, batches: &Batches) -> Result<()> {
        if let Some(condition) = self.in_successors(batches)?
            && !self.halve(ids, &condition, Unwanted::Compacted)?
            && batches.successors().any(|batch| removals::may_have_changed_since(start, batch))
        {
            self.by_totals(ids, removals::are_listed_since(start, batches))?;
        }
        Ok(())
    }

    /// Leaves out the snapshots that added some batches, which have gone since.
    fn leave_out<'b>(&mut self, ids: &[i64], batches: impl Iterator<Item = &'b String>) -> Result<()> {
        let batches: Vec<_> = batches.map(String::as_str).collect();
        if batches.is_empty() {
            return Ok(());
        }
        match batch_rows::search(self.connection, self.table, &batches)? {
            Some((condition, _)) if self.halve(ids, &condition, Unwanted::Reverted)? => {}
            _ => {
                log::warn!("{} has no column that tells a row's batch, so a stream may give reverted rows", self.table)
            }
        }
        Ok(())
    }

    fn cuts(&self, ids: &[i64]) -> Vec<Cut> {
        let cut = |step: &[i64]| match self.found.contains(&step[1]) {
            true => Some(Cut { end: step[0], resume: step[1] }),
            false => self.each_apart.then_some(Cut { end: step[1], resume: step[1] }),
        };
        ids.windows(2).filter_map(cut).collect()
    }

    /// The condition that a row is in a batch which compaction has made, if there is such a batch.
    fn in_successors(&mut self, batches: &Batches) -> Result<Option<String>> {
        let successors: Vec<_> = batches.successors().map(|batch| string_literal(&batch.id)).collect();
        if successors.is_empty() {
            return Ok(None);
        }
        self.connection.try_fetch(SHOW_SYSTEM_COLUMNS)?;
        Ok(Some(format!("_acp_batchid IN ({})", Sql::join(&successors, ", "))))
    }

    /// Without a history, no snapshot can be left out.
    fn require_no_compacted_rows(&mut self, span: &Span, batches: &Batches) -> Result<()> {
        match self.in_successors(batches)? {
            Some(condition) if self.count(span, &format!(" WHERE {condition}"))? != Some(0) => {
                Err(may_come_twice(format!("{} was compacted, and has no history to tell when", self.table)))
            }
            _ => Ok(()),
        }
    }

    /// `ids` are a snapshot and those after it. Halving costs one statement where there is none to find. False means
    /// that the server does not know the condition.
    fn halve(&mut self, ids: &[i64], condition: &str, kind: Unwanted) -> Result<bool> {
        let [after, .., until] = *ids else { return Ok(true) };
        let span = self.span(ids);
        let Some(rows) = self.count(&span, &format!(" WHERE {condition}"))? else { return Ok(false) };
        if rows == 0 {
            return Ok(true);
        }
        if ids.len() > 2 {
            let middle = ids.len() / 2;
            return Ok(self.halve(&ids[..=middle], condition, kind)? && self.halve(&ids[middle..], condition, kind)?);
        }
        let (is_all, word) = match kind {
            Unwanted::Compacted => (self.total_at(after)? == self.total_at(until)?, "compacted"),
            Unwanted::Reverted => (self.total(&span)? == rows, "reverted"),
        };
        if !is_all {
            return Err(may_come_twice(format!("snapshot {until} has both {word} rows and other changes")));
        }
        self.found.push(until);
        Ok(true)
    }

    /// Finds compactions where no column tells a row's batch: such a snapshot gives rows, yet the table gains none. An
    /// overwrite can look the same.
    fn by_totals(&mut self, ids: &[i64], has_overwrites: bool) -> Result<()> {
        let [after, .., until] = *ids else { return Ok(()) };
        let (before, now) = (self.total_at(after)?, self.total_at(until)?);
        if before + self.total(&self.span(ids))? == now {
            return Ok(());
        }
        if ids.len() > 2 {
            self.by_totals(&ids[..=ids.len() / 2], has_overwrites)?;
            return self.by_totals(&ids[ids.len() / 2..], has_overwrites);
        }
        if before != now || has_overwrites {
            return Err(may_come_twice(format!("no column tells whether snapshot {until} has compacted rows")));
        }
        self.found.push(until);
        Ok(())
    }

    /// What was added after the first of `ids`, as the read will ask for it.
    fn span(&self, ids: &[i64]) -> Span {
        Span { after: ids.first().copied(), until: ids.last().copied(), cuts: self.cuts(ids) }
    }

    fn total_at(&mut self, snapshot: i64) -> Result<u64> {
        self.total(&Span { until: Some(snapshot), ..Span::default() })
    }

    fn total(&mut self, span: &Span) -> Result<u64> {
        self.connection.count(&format!("SELECT count(*) FROM {}", table(self.table, span)))
    }

    /// `None` means that the server does not know the statement.
    fn count(&mut self, span: &Span, condition: &str) -> Result<Option<u64>> {
        let from = table(self.table, span);
        self.connection.try_count(&format!("SELECT count(*) FROM {from}{condition}"))
    }
}
