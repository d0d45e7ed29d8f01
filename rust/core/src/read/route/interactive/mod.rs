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
use crate::plan::source::{Abilities, Source};
use crate::read::resolved::Load;
use crate::sql::Dialect;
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
        let (source, share) = (&load.source, partition.work::<Share>()?);
        (scan.span, scan.pins) = (Some(share.span), share.pins);
        scan.push_filters(source, share.filters);
        let attempt = |mut connection: Connection| {
            if source.dialect == Dialect::Postgres {
                connection.fetch(EXACT_OUTPUT)?;
            }
            if source.needs_system_columns() {
                connection.fetch(SHOW_SYSTEM_COLUMNS)?;
            }
            let mut fetch = Fetch { load, scan: scan.clone(), condition: &share.condition, connection, sink, metrics };
            fetch.run().map_err(|error| match error.kind {
                // A second answer may be in another order, so it cannot go on from the first.
                Kind::Unavailable if !sink.restart() => Error { kind: Kind::Service, ..error }
                    .cure("Spark already has some rows, so the task must start again. Batch mode can resume a read."),
                _ => error,
            })
        };
        Retry::new(load.access.timeouts.max_retries, metrics.clone()).run(|| {
            if let Some(table) = sole_table(load) {
                match Connection::open_on(Some(table), &load.access, metrics).map(attempt) {
                    Err(error) if matches!(error.kind, Kind::NotFound | Kind::Usage | Kind::Service) => {}
                    Ok(Err(error)) if error.kind == Kind::NotFound && sink.restart() => {}
                    outcome => return outcome?,
                }
                log::info!("A database of the table {table} alone was refused, so the whole sandbox is used");
            }
            attempt(Connection::open(&load.access, metrics)?)
        })
    }
}

/// The table to name as the database, unless the user has chosen where to connect.
fn sole_table(load: &Load) -> Option<&str> {
    let is_plain = |name: &&str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let connection = &load.access.connection;
    load.source.table().filter(is_plain).filter(|_| connection.host.is_none() && connection.database.is_none())
}
