//! The table of routes, and the choice among them.

use super::Route;
use super::entitlements::{Lacks, lacks_data_access};
use super::{copy, ctas, export, files, interactive};
use crate::platform::Platform;
use crate::settings::options::squash;
use crate::settings::{Mode, Reading, Settings};
use crate::{Result, bail, error};

pub const INTERACTIVE: &str = "interactive";
const COPY: &str = "copy";
pub const FILES: &str = "files";
pub const EXPORT: &str = "export";
const EXPORT_BY_SQL: &str = "export of a query";
/// Every name but the first two is a value of `batch-source`.
const ROUTES: [(&str, &dyn Route); 6] = [
    (INTERACTIVE, &interactive::Interactive),
    (EXPORT_BY_SQL, &export::OfQuery),
    (COPY, &copy::CopyJob),
    (FILES, &files::Files),
    (ctas::NAME, &ctas::Ctas),
    (EXPORT, &export::OfDataset),
];
/// Adobe advises batch mode above this.
const INTERACTIVE_ROWS: u64 = 5_000_000;

pub fn named(name: &str) -> Result<&'static dyn Route> {
    let found = ROUTES.iter().find(|(known, _)| *known == name);
    found.map(|(_, route)| *route).ok_or_else(|| error!(Internal, "there is no route called {name}"))
}

/// What the choice knows of a source.
pub struct RouteInputs<'a> {
    pub name: &'a str,
    pub dataset: Option<&'a str>,
    pub rows: Option<u64>,
    /// A query does, and so does a snapshot.
    pub needs_sql: bool,
}

fn batch_source(reading: &Reading) -> Result<Option<&'static str>> {
    let names: Vec<_> = ROUTES[2..].iter().map(|(name, _)| *name).collect();
    let known = |given: &String| {
        let found = names.iter().copied().find(|name| *name == squash(given));
        found.ok_or_else(|| error!(Usage, "`batch-source` is '{given}'. Use one of: {}.", names.join(", ")))
    };
    reading.batch_source.as_ref().map(known).transpose()
}

pub fn route(settings: &Settings, inputs: &RouteInputs) -> Result<&'static str> {
    let (reading, RouteInputs { name, rows, .. }) = (&settings.reading, inputs);
    let batch_source = batch_source(reading)?;
    let batch = reading.mode == Mode::Batch || reading.mode == Mode::Auto && *rows > Some(INTERACTIVE_ROWS);
    if reading.mode == Mode::Auto {
        let count = rows.map_or("has no row count".into(), |rows| format!("counts {rows} rows"));
        let mode = if batch { "batch" } else { "interactive" };
        log::info!("mode=auto chose {mode} for {name}: Catalog {count}, and batch is for over {INTERACTIVE_ROWS}");
    }
    Ok(match batch_source {
        _ if reading.export_flow_id.is_some() => EXPORT,
        _ if !batch => INTERACTIVE,
        // A job cannot run the SET that shows which batch a row came in.
        _ if reading.batch_id.is_some() => FILES,
        Some(EXPORT) if !reading.allow_export => {
            bail!(Usage, "`allow-export` is false, so no export may start. Use another `batch-source`.")
        }
        Some(EXPORT) if inputs.needs_sql => EXPORT_BY_SQL,
        Some(named) => named,
        None => open_route(&Platform::new(&settings.access)?, reading, inputs)?,
    })
}

/// COPY, unless its output is known to be out of reach. An export costs too much to be chosen unasked.
fn open_route(platform: &Platform, reading: &Reading, inputs: &RouteInputs) -> Result<&'static str> {
    let RouteInputs { name, dataset, needs_sql, .. } = *inputs;
    let Some(why) = copy::credentials::lacking(platform, reading, dataset)? else { return Ok(COPY) };
    if lacks_data_access(platform, dataset)? {
        let lacks = Lacks { storage_credentials: true, data_access: true, needs_sql, distiller: false };
        return Err(lacks.none_open(platform).during(format!("reading {name}")));
    }
    let route = if needs_sql { ctas::NAME } else { FILES };
    log::warn!("Reading {name} by batch-source={route}, since COPY's output could not be opened: {why}");
    Ok(route)
}
