//! Reads over the wire protocol, and the guard that keeps the row cap from shortening them.

pub mod rows;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::hidden;
use super::queue::Queue;
use super::snapshots::history;
use crate::base::cache;
use crate::base::metrics::Metrics;
use crate::base::retry::Retry;
use crate::base::sync::lock;
use crate::plan::scan::Scan;
use crate::plan::select::{LARGEST_LIMIT, ROW_CAP, Select, alias};
use crate::plan::source::{Relation, SHOW_SYSTEM_COLUMNS, Source};
use crate::settings::Span;
use crate::sql::Dialect;
use crate::sql::expr::Expr;
use crate::wire::{Connection, session};
use crate::{Error, Kind, Result, error};
use rows::RowDecoder;

/// Each page sorts the whole result on the server, so past this many a job is kinder to it.
const MOST_PAGES: u64 = 40;
/// A result whose size is a multiple of this may have been cut by a cap.
const ROUND: u64 = 10_000;
const HASHED_LEAVES: usize = 8;
/// A PostgreSQL server, database or role may have defaults that round floats, or spell dates and bytes otherwise.
const EXACT_OUTPUT: &str = "SET extra_float_digits = 3; SET DateStyle = ISO; SET bytea_output = hex";

/// Whether `LIMIT 0` lifted the cap on an endpoint when it was last tried. It saves work; no answer rests on it.
#[derive(Default)]
struct Lifts(Mutex<Option<bool>>);

/// One connection's part of a scan.
#[derive(Serialize, Deserialize)]
pub struct Share {
    span: Span,
    condition: Option<String>,
    /// From a join.
    filters: Vec<Expr>,
    parts: u32,
}

impl Share {
    /// The number of shares that together have all of the scan's rows, unless a join has filtered them.
    pub fn parts(&self) -> Option<u32> {
        self.filters.is_empty().then_some(self.parts)
    }
}

pub fn plan(source: &Source, scan: &Scan, filters: Vec<Expr>) -> Result<Vec<Share>> {
    let (parts, mut span) = (source.reading.num_partitions, scan.span(source));
    let splits = parts > 1 && scan.is_plain() && source.table().is_some();
    if splits && span.until.is_none() {
        span.until = session(&source.access, |connection| history::current(source, connection))?;
    }
    if !splits || span.until.is_none() {
        if parts > 1 {
            log::info!("One partition reads {}: only plain rows of a table with snapshots can be split", source.name);
        }
        return Ok(vec![Share { span, condition: None, filters, parts: 1 }]);
    }
    let hash = format!("pmod(hash({}), {parts})", hashed(source).join(", "));
    Ok((0..parts)
        .map(|part| Share {
            span: span.clone(),
            condition: Some(format!("({hash} = {part})")),
            filters: filters.clone(),
            parts,
        })
        .collect())
}

/// The shallowest scalar leaves. `hash` is never null, so every row has a partition.
fn hashed(source: &Source) -> Vec<String> {
    let known = source.columns.iter().filter_map(|column| Some((column, vec![], column.known.as_ref()?)));
    let (mut pending, mut leaves, mut others) = (known.collect::<VecDeque<_>>(), Vec::new(), Vec::new());
    while let Some((column, path, ty)) = pending.pop_front().filter(|_| leaves.len() < HASHED_LEAVES) {
        let inner = ty
            .fields()
            .iter()
            .map(|field| (column, [&path[..], std::slice::from_ref(&field.name)].concat(), &field.ty));
        pending.extend(inner);
        if !ty.is_nested() {
            leaves.push(source.sql(column, &path));
        } else if others.is_empty() {
            others.push(format!("to_json({})", source.sql(column, &path)));
        }
    }
    if leaves.is_empty() { others } else { leaves }
}

/// The LIMIT of the first statement that a scan sends.
pub fn first_limit(source: &Source, scan: &Scan) -> Option<u64> {
    scan.limit.or((source.dialect == Dialect::QueryService && !scan.is_single_row()).then_some(0))
}

pub fn read(source: &Source, mut scan: Scan, share: Share, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
    scan.span = Some(share.span);
    scan.push_filters(source, share.filters);
    Retry { max_retries: source.access.patience.max_retries, metrics: metrics.clone() }.run(|| {
        let mut connection = Connection::open(&source.access, metrics)?;
        if source.dialect == Dialect::Postgres {
            connection.fetch(EXACT_OUTPUT)?;
        }
        if let Relation::Table { batch: Some(_), .. } = source.relation {
            connection.fetch(SHOW_SYSTEM_COLUMNS)?;
        }
        let mut read = Read { source, scan: scan.clone(), condition: &share.condition, connection, sink, metrics };
        read.run().map_err(|error| match error.kind {
            // A second answer may be in another order, so it cannot go on from the first.
            Kind::Unavailable if !sink.restart() => Error { kind: Kind::Service, ..error }
                .cure("Spark already has some rows, so the task must start again. Batch mode can resume a read."),
            _ => error,
        })
    })
}

struct Read<'a> {
    source: &'a Source,
    scan: Scan,
    condition: &'a Option<String>,
    connection: Connection,
    sink: &'a Queue,
    metrics: &'a Metrics,
}

impl Read<'_> {
    fn select(&self) -> Result<Select> {
        let mut select = Select::new(self.source, &self.scan)?;
        self.condition.iter().for_each(|condition| select.filter(condition.clone()));
        Ok(select)
    }

    fn run(&mut self) -> Result<()> {
        let (select, limit) = (self.select()?, first_limit(self.source, &self.scan));
        let is_safe = limit.is_none_or(|limit| (1..=ROW_CAP).contains(&limit));
        if is_safe || self.source.dialect == Dialect::Postgres {
            return self.stream(&select, limit, self.scan.offset).map(drop);
        }
        let (known, lifting) = (cache::entry::<Lifts>(&self.connection.endpoint), limit == Some(0));
        let lifts = *lock(&known.0);
        if lifts == Some(false) && lifting && self.read_pages()?.is_ok() {
            return Ok(());
        }
        self.sink.hold(lifts != Some(true));
        let rows = self.stream(&select, limit, self.scan.offset)?;
        if lifting && rows > ROW_CAP {
            *lock(&known.0) = Some(true);
        }
        // What LIMIT 0 means beside an OFFSET is not documented.
        let doubtful = rows % ROUND == 0 && self.scan.limit != Some(rows) || lifting && self.scan.offset > 0;
        let expected = if doubtful { self.count(&select)? } else { rows };
        if rows == expected {
            return Ok(());
        }
        // Otherwise rows have merely arrived between the two statements.
        if lifting && (rows == ROW_CAP || rows == 0 && self.connection.fetch("SELECT 1 LIMIT 0")?.rows.is_empty()) {
            *lock(&known.0) = Some(false);
        }
        if self.sink.restart() { self.read_pages()? } else { Err(capped(rows, expected)) }
    }

    /// The rows that the scan must give.
    fn count(&mut self, select: &Select) -> Result<u64> {
        let rows = self.connection.count(&select.count())?.saturating_sub(self.scan.offset);
        Ok(self.scan.limit.map_or(rows, |limit| limit.min(rows)))
    }

    /// Reads without relying on `LIMIT 0`. The inner error says that this is not possible, and no row was read.
    fn read_pages(&mut self) -> Result<Result<()>> {
        let mut span = self.scan.span(self.source);
        if span.until.is_none() {
            span.until = history::current(self.source, &mut self.connection)?;
            self.scan.span = Some(span.clone());
        }
        let mut select = self.select()?;
        let total = self.count(&select)?;
        // Pages of a changing table, or of a query that may not be deterministic, could overlap.
        let (page, pages) = if span.until.is_some() { (ROW_CAP, MOST_PAGES) } else { (LARGEST_LIMIT, 1) };
        if total > page * pages {
            return Ok(Err(capped(ROW_CAP, total)));
        }
        if total > page {
            log::info!(
                "LIMIT 0 does not lift the row cap here, so {total} rows of {} are read in pages",
                self.source.name
            );
            select.order_totally();
        }
        let mut rows = 0;
        for start in (0..total).step_by(page as usize) {
            let limit = self.scan.limit.map_or(page, |limit| page.min(limit - start));
            rows += self.stream(&select, Some(limit), self.scan.offset + start)?;
        }
        // Without a snapshot the count may be out of date, but then only a round number is suspect.
        let changed = span.until.is_none() && rows % ROUND != 0;
        if rows == total || changed { Ok(Ok(())) } else { Err(capped(rows, total)) }
    }

    fn stream(&mut self, select: &Select, limit: Option<u64>, offset: u64) -> Result<u64> {
        let mut decoder =
            RowDecoder::new(&select.fields, &select.slots, select.width(), self.source.access.connection.zone()?)?;
        let columns = self.connection.start(&select.sql(limit, offset))?;
        if columns.len() < select.width() {
            let is_given = |at: usize| columns.iter().any(|column| column.name.eq_ignore_ascii_case(&alias(at)));
            let absent = select.labels().into_iter().enumerate().filter(|(at, _)| !is_given(*at));
            return Err(hidden::left_out(&absent.map(|(_, label)| label).collect::<Vec<_>>()));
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

fn capped(rows: u64, expected: u64) -> Error {
    error!(Data, "Query Service gives {rows} rows of a result of {expected}: its row cap holds, or the data changed")
        .cure("Use batch mode (mode=batch), which has no cap.")
}
