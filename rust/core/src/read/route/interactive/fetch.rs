//! One attempt at one partition, on one connection.

use std::time::Instant;

use super::cap::{Guard, Paged, ROUND, Statements, capped};
use super::rows::RowDecoder;
use crate::Result;
use crate::base::metrics::Metrics;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::Source;
use crate::platform::memory::{Fact, Memory, PROVED};
use crate::read::diagnostics::access_labels;
use crate::read::resolved::Load;
use crate::read::route::queue::Queue;
use crate::read::snapshots::history;
use crate::sql::{Dialect, LARGEST_LIMIT, ROW_CAP, Sql};
use crate::wire::Connection;

/// Each page sorts the whole result on the server, so past this many a job is kinder to it.
const MOST_PAGES: u64 = 40;

/// The LIMIT of the first statement that a scan sends.
pub fn first_limit(source: &Source, scan: &Scan) -> Option<u64> {
    scan.limit.or((source.dialect == Dialect::QueryService).then_some(0))
}

pub struct Fetch<'a> {
    pub load: &'a Load,
    pub scan: Scan,
    /// Picks the partition's rows.
    pub condition: &'a Option<Sql>,
    pub connection: Connection,
    pub sink: &'a Queue,
    pub metrics: &'a Metrics,
}

impl Fetch<'_> {
    pub fn run(&mut self) -> Result<()> {
        let source = &self.load.source;
        let fits = first_limit(source, &self.scan).is_none_or(|limit| (1..=ROW_CAP).contains(&limit));
        if fits || source.dialect == Dialect::Postgres {
            return self.whole(false).map(drop);
        }
        let memory = Memory::of(&self.load.access);
        let lifts = memory.answer(Fact::LiftsRowCap);
        let mut guard = Guard { limit: self.scan.limit, offset: self.scan.offset, lifts };
        let outcome = guard.read(self);
        if let Some(learnt) = guard.lifts.filter(|_| guard.lifts != lifts) {
            memory.learn(Fact::LiftsRowCap(learnt), PROVED);
        }
        outcome
    }

    fn select(&self) -> Result<Select> {
        let mut select = Select::new(&self.load.source, &self.scan)?;
        self.condition.iter().for_each(|condition| select.filter(condition.clone()));
        Ok(select)
    }

    fn stream(&mut self, select: &Select, limit: Option<u64>, offset: u64) -> Result<u64> {
        let mut decoder =
            RowDecoder::new(&select.fields, &select.slots, select.width(), self.load.access.connection.zone()?)?;
        let columns = self.connection.start(select.sql(limit, offset).text())?;
        if columns.len() < select.width() {
            let is_given =
                |at: usize| columns.iter().any(|column| column.name.eq_ignore_ascii_case(&select.items()[at].1));
            let absent = select.labels().into_iter().enumerate().filter(|(at, _)| !is_given(*at));
            return Err(access_labels::left_out(&absent.map(|(_, label)| label).collect::<Vec<_>>()));
        }
        let (mut rows, mut ended) = (0, false);
        while !ended {
            let (began, waited, before) = (Instant::now(), self.metrics.waiting.get(), rows);
            ended = loop {
                let Some(body) = self.connection.next_row()? else { break true };
                rows += 1;
                if decoder.push(body)? {
                    break false;
                }
            };
            let batch = decoder.take()?;
            let busy = (began.elapsed().as_nanos() as u64).saturating_sub(self.metrics.waiting.get() - waited);
            self.metrics.coding.add(busy);
            if before <= ROW_CAP && rows > ROW_CAP {
                self.sink.hold(false);
            }
            batch.map(|batch| self.sink.push_or_spool(batch)).transpose()?;
        }
        Ok(rows)
    }
}

impl Statements for Fetch<'_> {
    fn whole(&mut self, held: bool) -> Result<u64> {
        self.sink.hold(held);
        self.stream(&self.select()?, first_limit(&self.load.source, &self.scan), self.scan.offset)
    }

    fn count(&mut self) -> Result<u64> {
        let sql = self.select()?.count();
        Ok(self.scan.rows_of(self.connection.count(sql.text())?))
    }

    fn limit_zero_gives_rows(&mut self) -> Result<bool> {
        self.connection.limit_zero_gives_rows()
    }

    fn take_back(&mut self) -> bool {
        self.sink.restart()
    }

    fn pages(&mut self) -> Result<Paged> {
        let is_pinned = history::pin(self.load, &mut self.scan, &mut self.connection)?;
        let mut select = self.select()?;
        let total = self.count()?;
        // Pages of a changing table, or of a query that may not be deterministic, could overlap.
        let (page, pages) = if is_pinned { (ROW_CAP, MOST_PAGES) } else { (LARGEST_LIMIT, 1) };
        if total > page * pages {
            return Ok(Paged::TooMany { rows: total });
        }
        if total > page {
            log::info!(
                "LIMIT 0 does not lift the row cap here, so {total} rows of {} are read in pages",
                self.load.source.name
            );
            select.order_totally();
        }
        let mut rows = 0;
        for start in (0..total).step_by(page as usize) {
            let limit = self.scan.limit.map_or(page, |limit| page.min(limit - start));
            rows += self.stream(&select, Some(limit), self.scan.offset + start)?;
        }
        // Without a snapshot the count may be out of date, but then only a round number is suspect.
        let changed = !is_pinned && rows % ROUND != 0;
        if rows == total || changed { Ok(Paged::Read) } else { Err(capped(rows, total)) }
    }
}
