//! A table's snapshots.

use std::collections::{BTreeSet, HashMap};

use crate::plan::scan::Scan;
use crate::read::resolved::Load;
use crate::settings::Span;
use crate::sql::string_literal;
use crate::types::time::{format_timestamp, parse_timestamp};
use crate::wire::frames::NOT_PROVISIONED;
use crate::wire::{Connection, session};
use crate::{Error, Kind, Result, error};

pub struct Snapshot {
    pub id: i64,
    /// When the snapshot was made, in microseconds since 1970.
    pub made_at: Option<i64>,
    /// It may have expired.
    pub parent: Option<i64>,
    /// What the snapshot itself has added.
    pub rows: Option<i64>,
    pub bytes: Option<i64>,
}

/// The current snapshot's line of ancestors, oldest first. `None` means that the source has no history to ask for.
pub fn fetch(load: &Load, connection: &mut Connection) -> Result<Option<Vec<Snapshot>>> {
    load.source.table().map_or(Ok(None), |table| of_table(load, table, connection))
}

fn of_table(load: &Load, table: &str, connection: &mut Connection) -> Result<Option<Vec<Snapshot>>> {
    let sql = format!("SELECT * FROM (SELECT history_meta({}))", string_literal(table));
    let history = match connection.fetch(&sql) {
        Err(error) if error.message.to_lowercase().contains(NOT_PROVISIONED) => return Ok(Some(Vec::new())),
        Err(error) if error.is_refusal() => return Ok(None),
        outcome => outcome?,
    };
    let number = |row, column| history.get(row, column)?.parse::<i64>().ok();
    let is_current = |row: &&Vec<_>| matches!(history.get(row, "is_current"), Some("t" | "true" | "True"));
    let mut by_id: HashMap<_, _> = history.rows.iter().map(|row| (number(row, "snapshot_id"), row)).collect();
    let mut next = history.rows.iter().find(is_current).and_then(|row| number(row, "snapshot_id"));
    if next.is_none() && !history.rows.is_empty() {
        return Ok(None);
    }
    let (zone, mut line) = (load.access.connection.zone()?, Vec::new());
    while let Some(id) = next
        && let Some(row) = by_id.remove(&next)
    {
        let made_at = history.get(row, "made_current_at").and_then(|text| parse_timestamp(text.as_bytes(), &zone));
        let (rows, bytes) = (number(row, "output_record_count"), number(row, "output_byte_size"));
        next = number(row, "parent_id");
        line.push(Snapshot { id, made_at, parent: next, rows, bytes });
    }
    line.reverse();
    Ok(Some(line))
}

/// The current snapshot, if the table has one.
pub fn current(load: &Load, connection: &mut Connection) -> Result<Option<i64>> {
    Ok(fetch(load, connection)?.and_then(|line| Some(line.last()?.id)))
}

/// Fixes the snapshot of every table that a scan reads, and tells whether it will now give the same rows each time.
/// Each caller has a way to do without, so a history that fails or is missing is only a warning.
pub fn pin(load: &Load, scan: &mut Scan, connection: &mut Connection) -> Result<bool> {
    let cause = match try_to_pin(load, scan, connection) {
        Ok(true) => return Ok(!load.source.statement().is_some_and(|statement| statement.may_vary)),
        Ok(false) => "Query Service gives no history for it".into(),
        Err(error) if error.kind == Kind::Service => format!("its history failed: {error}"),
        Err(error) => return Err(error),
    };
    log::warn!("The read of {} is not pinned to one snapshot, since {cause}", load.source.name);
    Ok(false)
}

/// False means that a table has no snapshot.
fn try_to_pin(load: &Load, scan: &mut Scan, connection: &mut Connection) -> Result<bool> {
    let Some(statement) = load.source.statement() else {
        let span = scan.span(&load.source);
        let until = span.until.map_or_else(|| current(load, connection), |until| Ok(Some(until)))?;
        scan.span = Some(Span { until, ..span });
        return Ok(until.is_some());
    };
    for table in statement.relation().tables().collect::<BTreeSet<_>>() {
        if scan.pins.contains_key(table) {
            continue;
        }
        let Some(id) = of_table(load, table, connection)?.and_then(|line| Some(line.last()?.id)) else {
            return Ok(false);
        };
        scan.pins.insert(table.into(), id);
    }
    Ok(true)
}

pub fn required(load: &Load) -> Result<Vec<Snapshot>> {
    required_of(load, load.source.table().unwrap_or_default())
}

pub fn required_of(load: &Load, table: &str) -> Result<Vec<Snapshot>> {
    session(&load.access, |connection| of_table(load, table, connection))?
        .ok_or_else(|| error!(Service, "Query Service gives no snapshot history for it (history_meta)"))
}

/// The snapshot that was current at a time.
pub fn at_time(load: &Load, time: i64) -> Result<i64> {
    last_by(&required(load)?, time).ok_or_else(|| too_early(time))
}

/// The last snapshot up to a time.
pub fn last_by(line: &[Snapshot], time: i64) -> Option<i64> {
    line.iter().rfind(|snapshot| snapshot.made_at.is_some_and(|made_at| made_at <= time)).map(|snapshot| snapshot.id)
}

pub fn too_early(time: i64) -> Error {
    error!(Usage, "no snapshot is as old as {}. Give a later time.", format_timestamp(time).unwrap_or_default())
}
