//! An export leaves out events older than 365 days, and says nothing of it. A scan that wants any of them must fail.

use jiff::Timestamp;

use crate::plan::scan::Scan;
use crate::plan::source::QUERY_ALIAS;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::flows::LEAD_MINUTES;
use crate::read::resolved::Load;
use crate::sql::expr::Expr;
use crate::sql::{Sql, table_name};
use crate::types::Type;
use crate::types::time::{self, MICROS, format_timestamp};
use crate::wire::session;
use crate::{Error, Kind, Result, error};

pub const DAY: i64 = time::DAY * MICROS;
const COLUMN: &str = "timestamp";
const CURE: &str = "Filter on `timestamp`, use another `batch-source`, or set `allow-export-window` to true to read \
                    only the newer events.";

/// The oldest time that an export keeps, in microseconds.
pub fn start(exported: Timestamp) -> i64 {
    exported.as_microsecond() - 365 * DAY
}

pub fn compared(operator: &str, time: i64) -> Sql {
    let (column, time) = (format!("{QUERY_ALIAS}.{COLUMN}"), format_timestamp(time).unwrap_or_default());
    Sql::plain(format!("{column} {operator} CAST('{time}' AS TIMESTAMP)"))
}

pub fn count(load: &Load, dataset: &Dataset, conditions: Vec<Sql>) -> Result<u64> {
    let table = dataset.table().ok_or_else(|| error!(Service, "dataset {} has no SQL table", dataset.id))?;
    let mut sql = Sql::plain(format!("SELECT count(*) FROM {} {QUERY_ALIAS}", table_name(&table)));
    sql.clause("WHERE", &conditions, " AND ");
    session(&load.access, |connection| connection.count(sql.text()))
}

/// The earliest time that a predicate lets through, if it has one.
fn earliest(filter: &Expr) -> Option<i64> {
    let Expr::Call(name, inputs) = filter else { return None };
    let is_time = |input: &Expr| matches!(input, Expr::Column(path) if *path == [COLUMN]);
    let time = |input: &Expr| match input {
        Expr::Literal(Some(text), Type::Timestamp) => text.parse().ok(),
        _ => None,
    };
    match (name.as_str(), inputs.as_slice()) {
        ("AND", _) => inputs.iter().map(earliest).max()?,
        ("OR", _) => inputs.iter().map(earliest).min()?,
        (">" | ">=" | "=" | "IN", [column, values @ ..]) if is_time(column) => values.iter().map(time).min()?,
        ("<" | "<=" | "=", [value, column]) if is_time(column) => time(value),
        _ => None,
    }
}

/// Whether the events since `start` are enough, by the scan's filter or by the user's word.
pub fn is_enough(load: &Load, scan: &Scan, start: i64) -> bool {
    load.reading.allow_export_window || scan.filters.iter().any(|filter| earliest(filter) >= Some(start))
}

/// Fails if the scan wants events from before `start`. If they cannot be counted, it gives the reason.
fn check(load: &Load, scan: &Scan, start: i64, dataset: impl Fn() -> Result<Dataset>) -> Result<Option<Error>> {
    if is_enough(load, scan, start) {
        return Ok(None);
    }
    let conditions = [vec![compared("<", start)], scan.rendered_filters(&load.source)].concat();
    match count(load, &dataset()?, conditions) {
        Ok(0) => Ok(None),
        Ok(missed) => {
            let cause = format!("an export has only the events of the last 365 days, so this read would miss {missed}");
            Err(Error::new(Kind::Data, cause).cure(CURE))
        }
        Err(error) if error.kind == Kind::Cancelled => Err(error),
        Err(error) => Ok(Some(error)),
    }
}

/// Checks for events that an export would leave out, before any allowance is spent. If the check gets no answer the
/// export runs, since its count may show that nothing is missing.
pub fn check_before(load: &Load, scan: &Scan, dataset: &Dataset) -> Result<()> {
    let start = start(Timestamp::now()) + LEAD_MINUTES * 60 * MICROS;
    if let Some(cause) = check(load, scan, start, || Ok(dataset.clone()))? {
        log::info!("Events older than 365 days could not be counted before the export: {cause}");
    }
    Ok(())
}

/// For each scan of an export that is not known to be whole.
pub fn check_after(load: &Load, scan: &Scan, start: i64) -> Result<()> {
    let dataset = || Platform::new(&load.access)?.dataset(load.source.dataset.as_deref().unwrap_or_default());
    check(load, scan, start, dataset)?.map_or(Ok(()), |cause| {
        let during = "an export has only the events of the last 365 days, and the older ones could not be counted";
        Err(cause.during(during).cure(CURE))
    })
}
