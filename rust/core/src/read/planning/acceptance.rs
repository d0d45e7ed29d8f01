//! A step is pushed only if the server takes the statement that results. Otherwise Spark keeps the step.

use crate::plan::scan::{Acceptance, Scan, Step};
use crate::plan::select::Select;
use crate::plan::source::Source;
use crate::platform::memory::{Fact, Memory};
use crate::read::refusals::{self, Trial};
use crate::read::resolved::Load;
use crate::read::tenant::times;
use crate::sql::expr::Expr;
use crate::sql::functions::require;
use crate::sql::template::sql;
use crate::sql::typed::Rendered;
use crate::sql::{Dialect, Sql};

fn falls_back(load: &Load) -> bool {
    load.reading.falls_back && load.source.dialect == Dialect::QueryService && load.source.abilities.runs_sql
}

/// Declines a scan whose statement the server refuses. `source` is the load's own, or a plan over the load.
pub fn check(load: &Load, source: &Source, scan: &Scan) -> Rendered<()> {
    if source.statement().is_some_and(|statement| statement.relation().uses("date_format()")) {
        let formats = times::are_formatted(&load.access.with_retries(1)).map_err(|error| error.message)?;
        require(formats, "the server does not format times as Spark does")?;
    }
    if !falls_back(load) {
        return Ok(());
    }
    let has_bare_times = Memory::of(&load.access).knows(&Fact::FormatsTimes(false));
    let mut select = Select::new(&Source { has_bare_times, ..source.clone() }, scan).map_err(|error| error.message)?;
    let sql = select.sql(scan.limit, scan.offset);
    select.filter(sql!("1 = 0"));
    let (empty, needs_system_columns) = (select.sql(Some(1), scan.offset), scan.needs_system_columns(source));
    refusals::check(&load.access, &Trial { sql, empty, needs_system_columns, is_job: !source.abilities.is_interactive })
}

/// Declines a part of a statement that the server is already known to refuse.
pub fn check_known(load: &Load, sql: &Sql) -> Rendered<()> {
    if falls_back(load) { refusals::check_known(&load.access, sql) } else { Ok(()) }
}

fn is_taken(load: &Load, scan: &Scan) -> bool {
    check(load, &load.source, scan).inspect_err(|reason| log::debug!("A step was not pushed down: {reason}")).is_ok()
}

/// For each filter, whether the server takes it. One trial serves them all, unless that is refused.
pub fn takes_filters(load: &Load, scan: &Scan, filters: &[Expr]) -> Vec<bool> {
    let takes = |filters: &[Expr]| {
        let mut filtered = scan.clone();
        filtered.push_filters(&load.source, filters.to_vec());
        filtered.filters == scan.filters || is_taken(load, &filtered)
    };
    if takes(filters) { vec![true; filters.len()] } else { filters.chunks(1).map(takes).collect() }
}

/// [`Scan::push`], for the steps that the server takes.
pub fn push(load: &Load, scan: &mut Scan, step: Step) -> Vec<Acceptance> {
    // Columns and a limit are what any read has, and there is nothing simpler to fall back on.
    let Step::Filters(filters) = step else { return scan.push(&load.source, step) };
    let taken = takes_filters(load, scan, &filters);
    let offered = filters.into_iter().zip(&taken).filter(|(_, is_taken)| **is_taken).map(|(filter, _)| filter);
    let mut answers = scan.push_filters(&load.source, offered.collect()).into_iter();
    taken.iter().map(|is_taken| is_taken.then(|| answers.next()).flatten().unwrap_or(Acceptance::No)).collect()
}
