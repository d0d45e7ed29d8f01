//! `mode=interactive`: a statement over the wire protocol, whose text is decoded as it arrives.

mod cap;
mod fetch;
pub mod rows;
mod split;

use std::sync::Arc;

use super::queue::Queue;
use super::{Outline, Partition, Planning, Route};
use crate::base::metrics::Metrics;
use crate::base::retry::Retry;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::{Abilities, Held, Source};
use crate::platform::memory::{Fact, Memory, PROVED, SUSPECTED};
use crate::read::resolved::Load;
use crate::read::tenant::{self, times};
use crate::sql::functions::guards::Condition;
use crate::sql::{Dialect, Note, Sql};
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS};
use crate::{Error, Kind, Result};
use fetch::{Fetch, first_limit};
use split::Share;

/// A PostgreSQL server, database or role may have defaults that round floats, or spell dates and bytes otherwise.
const EXACT_OUTPUT: &str = "SET extra_float_digits = 3; SET DateStyle = ISO; SET bytea_output = hex";

pub(super) struct Interactive;

impl Route for Interactive {
    fn abilities(&self) -> Abilities {
        Abilities { runs_sql: true, is_interactive: true, only_xdm_types: false }
    }

    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline> {
        let sql = Select::new(source, scan)?.sql(first_limit(source, scan), scan.offset);
        Ok(Outline { text: format!("mode=interactive, sql={sql}"), job: None })
    }

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
        split::plan(load, scan, &planning)
    }

    fn read(
        &self,
        load: &Load,
        mut scan: Scan,
        partition: Partition,
        sink: &Queue,
        metrics: &Arc<Metrics>,
    ) -> Result<()> {
        let share = partition.work::<Share>()?;
        (scan.span, scan.pins) = (Some(share.span), share.pins);
        scan.push_filters(&load.source, share.filters);
        let (mut load, attempts) =
            (tenant::current(load, &scan)?, Attempts { scan, condition: share.condition, sink, metrics });
        load.source.batch_column = share.batch_column;
        let outcome = attempts.on_either_database(&load);
        let has_offsets =
            || Ok::<_, Error>(Select::new(&load.source, &attempts.scan)?.sql(None, 0).has(Note::TimeWithOffset));
        match outcome {
            Err(error) if may_be_the_statements(&error) && has_offsets()? && sink.restart() => {
                match times::probe(&load.access) {
                    Ok(false) => load.source.has_bare_times = true,
                    Err(unproved) if unproved.kind == Kind::Data => return Err(unproved),
                    _ => return Err(error),
                }
                attempts.on_either_database(&load)
            }
            outcome => outcome,
        }
    }
}

/// Whether another way of asking for the same rows might not have failed.
fn may_be_the_statements(error: &Error) -> bool {
    (error.is_refusal() || error.kind == Kind::Service) && Condition::in_message(&error.message).is_none()
}

/// The tries at one partition.
struct Attempts<'a> {
    scan: Scan,
    condition: Option<Sql>,
    sink: &'a Queue,
    metrics: &'a Arc<Metrics>,
}

impl Attempts<'_> {
    /// Tries the table's own database first, unless the tenant is known to refuse that.
    fn on_either_database(&self, load: &Load) -> Result<()> {
        let memory = Memory::of(&load.access);
        Retry::new(load.access.timeouts.max_retries, self.metrics.clone()).run(|| {
            let Some(table) = sole_table(load).filter(|_| !memory.knows(&Fact::RefusesTableDatabase)) else {
                return self.run(load, Connection::open(&load.access, self.metrics)?);
            };
            let cause =
                match Connection::open_on(Some(table), &load.access, self.metrics).map(|one| self.run(load, one)) {
                    Err(error) if may_be_the_statements(&error) || error.kind == Kind::Auth => error,
                    Ok(Err(error)) if may_be_the_statements(&error) && self.sink.restart() => error,
                    outcome => return outcome?,
                };
            self.run(load, Connection::open(&load.access, self.metrics)?)?;
            log::info!("The whole sandbox is the database from now on, since that of {table} alone failed: {cause}");
            memory.learn(Fact::RefusesTableDatabase, if cause.kind == Kind::Service { SUSPECTED } else { PROVED });
            Ok(())
        })
    }

    fn run(&self, load: &Load, mut connection: Connection) -> Result<()> {
        let Self { scan, condition, sink, metrics } = self;
        if load.source.dialect == Dialect::Postgres {
            connection.fetch(EXACT_OUTPUT)?;
        }
        if scan.needs_system_columns(&load.source) {
            connection.fetch(SHOW_SYSTEM_COLUMNS)?;
        }
        let mut fetch = Fetch { load, scan: scan.clone(), condition, connection, sink, metrics };
        fetch.run().map_err(|error| match error.kind {
            // A second answer may be in another order, so it cannot go on from the first.
            Kind::Unavailable if !sink.restart() => Error { kind: Kind::Service, ..error }
                .passing()
                .cure("Spark already has some rows, so the task must start again. Batch mode can resume a read."),
            _ => error,
        })
    }
}

/// The table to name as the database, unless the user has chosen where to connect.
fn sole_table(load: &Load) -> Option<&str> {
    let is_plain = |name: &&str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let connection = &load.access.connection;
    let table = load.source.sole_table().filter(is_plain).filter(|_| load.source.held != Held::NoTable);
    table.filter(|_| connection.host.is_none() && connection.database.is_none())
}
