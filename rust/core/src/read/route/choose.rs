//! The table of routes, and the choice among them.

use super::Route;
use super::entitlements::{DataAccess, Lacks, data_access};
use super::{copy, ctas, export, files, interactive, listing};
use crate::platform::Platform;
use crate::settings::options::squash;
use crate::settings::{Mode, Reading, Settings};
use crate::{Result, bail, error};

pub const INTERACTIVE: &str = "interactive";
const COPY: &str = "copy";
pub const FILES: &str = "files";
pub const EXPORT: &str = "export";
pub const LISTING: &str = "listing";
const EXPORT_BY_SQL: &str = "export of a query";
/// Every name but the first three is a value of `batch-source`.
const ROUTES: [(&str, &dyn Route); 7] = [
    (INTERACTIVE, &interactive::Interactive),
    (LISTING, &listing::Listing),
    (EXPORT_BY_SQL, &export::OfQuery),
    (COPY, &copy::CopyJob),
    (FILES, &files::Files),
    (ctas::NAME, &ctas::Ctas),
    (EXPORT, &export::OfDataset),
];
/// Adobe advises batch mode above this many rows.
const INTERACTIVE_ROWS: u64 = 5_000_000;

pub fn named(name: &str) -> Result<&'static dyn Route> {
    let found = ROUTES.iter().find(|(known, _)| *known == name);
    found.map(|(_, route)| *route).ok_or_else(|| error!(Internal, "there is no route called {name}"))
}

/// Whether a route's reads wait for a job or an export.
pub fn runs_jobs(name: &str) -> bool {
    ![INTERACTIVE, LISTING, FILES].contains(&name)
}

/// What the choice knows of a source.
pub struct RouteInputs<'a> {
    pub name: &'a str,
    pub dataset: Option<&'a str>,
    pub rows: Option<u64>,
    /// Whether only SQL can give the rows, as for a query or a snapshot.
    pub needs_sql: bool,
}

fn batch_source(reading: &Reading) -> Result<Option<&'static str>> {
    let names: Vec<_> = ROUTES[3..].iter().map(|(name, _)| *name).collect();
    let known = |given: &String| {
        let found = names.iter().copied().find(|name| *name == squash(given));
        found.ok_or_else(|| error!(Usage, "`batch-source` is '{given}'. Use one of: {}.", names.join(", ")))
    };
    reading.batch_source.as_ref().map(known).transpose()
}

pub fn route(settings: &Settings, inputs: &RouteInputs) -> Result<&'static str> {
    match asked_for(&settings.reading, inputs)? {
        Some(route) => Ok(route),
        None => open_route(&Platform::new(&settings.access)?, &settings.reading, inputs),
    }
}

/// The route that the options imply. `None` means a batch read by whichever route the tenant has.
fn asked_for(reading: &Reading, inputs: &RouteInputs) -> Result<Option<&'static str>> {
    let RouteInputs { name, rows, .. } = inputs;
    let batch_source = batch_source(reading)?;
    let batch = reading.mode == Mode::Batch || reading.mode == Mode::Auto && *rows > Some(INTERACTIVE_ROWS);
    if reading.mode == Mode::Auto {
        let count = rows.map_or("has no row count".into(), |rows| format!("counts {rows} rows"));
        let mode = if batch { "batch" } else { "interactive" };
        log::info!("mode=auto chose {mode} for {name}: Catalog {count}, and batch is for over {INTERACTIVE_ROWS}");
    }
    if let Some(source) = batch_source.filter(|_| reading.mode == Mode::Interactive && reading.export_flow_id.is_none())
    {
        log::warn!("batch-source={source} has no effect on {name}, which is read interactively. Set mode=batch too");
    }
    Ok(match batch_source {
        _ if reading.export_flow_id.is_some() => Some(EXPORT),
        _ if !batch => Some(INTERACTIVE),
        // A job cannot run the SET that shows which batch a row came in.
        _ if reading.batch_id.is_some() => Some(FILES),
        Some(EXPORT) if !reading.allow_export => {
            bail!(Usage, "`allow-export` is false, so no export may start. Use another `batch-source`.")
        }
        Some(EXPORT) if inputs.needs_sql => Some(EXPORT_BY_SQL),
        named => named,
    })
}

/// COPY, unless its output is known to be out of reach. An export costs too much to be chosen unasked.
fn open_route(platform: &Platform, reading: &Reading, inputs: &RouteInputs) -> Result<&'static str> {
    let RouteInputs { name, dataset, needs_sql, .. } = *inputs;
    let Some(why) = copy::credentials::lacking(platform, reading, dataset)? else { return Ok(COPY) };
    let access = data_access(platform, dataset)?;
    if access == DataAccess::Closed {
        let lacks = Lacks { storage_credentials: true, data_access: true, needs_sql, distiller: false };
        return Err(lacks.none_open(platform).during(format!("reading {name}")));
    }
    let is_labelled = access == DataAccess::ClosedForDataset;
    let route = if needs_sql || is_labelled { ctas::NAME } else { FILES };
    let files = if is_labelled { "its own files are closed, perhaps by an access label, and " } else { "" };
    log::warn!("Reading {name} by batch-source={route}, since {files}COPY's output could not be opened: {why}");
    Ok(route)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Sources;

    /// `options` is as in "mode=batch batch-source=files".
    fn choose(options: &str, rows: Option<u64>, needs_sql: bool) -> Result<Option<&'static str>> {
        let pairs = options.split_whitespace().filter_map(|pair| pair.split_once('='));
        let options = pairs.map(|(key, value)| (key.into(), value.into())).collect();
        let settings = Settings::resolve(&Sources { options, ..Sources::default() })?;
        asked_for(&settings.reading, &RouteInputs { name: "events", dataset: Some("1"), rows, needs_sql })
    }

    #[test]
    fn each_set_of_options_has_its_route() {
        for (options, needs_sql, route) in [
            ("", false, Some("interactive")),
            ("batch-source=files", false, Some("interactive")),
            ("mode=batch", false, None),
            ("mode=batch batch-source=COPY", false, Some("copy")),
            ("mode=batch batch-source=ctas", true, Some("ctas")),
            ("mode=batch batch-source=export", false, Some("export")),
            ("mode=batch batch-source=export", true, Some("export of a query")),
            ("mode=batch batch-source=copy batch-id=b", false, Some("files")),
            ("batch-id=b", false, Some("interactive")),
            ("export-flow-id=f allow-export=false", false, Some("export")),
        ] {
            assert_eq!(choose(options, Some(u64::MAX), needs_sql).unwrap(), route, "{options}");
        }
    }

    #[test]
    fn auto_is_batch_only_for_a_known_count_above_five_million() {
        let routes = [None, Some(5_000_000), Some(5_000_001)].map(|rows| choose("mode=auto", rows, false).unwrap());
        assert_eq!(routes, [Some("interactive"), Some("interactive"), None]);
    }

    #[test]
    fn a_route_that_is_unknown_or_forbidden_is_refused_with_the_cure() {
        let message = |options| choose(options, None, false).unwrap_err().message;
        assert!(message("batch-source=interactive").contains("copy, files, ctas, export"));
        assert!(message("mode=batch batch-source=export allow-export=false").contains("another `batch-source`"));
    }
}
