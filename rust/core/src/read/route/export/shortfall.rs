//! An export with fewer rows than Catalog counts. Batches keep their counts when rows expire or are deleted, so the
//! table's own count has the last word.

use jiff::Timestamp;

use super::window;
use crate::plan::scan::Scan;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::jobs::{Exported, Shortfall};
use crate::read::resolved::Load;
use crate::read::route::job::Export;
use crate::{Error, Kind, Result, bail, error};

/// What may be missing from an export.
#[derive(Default)]
pub struct Doubts {
    /// Events may be missing for their age.
    pub has_window: bool,
    pub shortfall: Option<Shortfall>,
}

fn short(rows: u64, held: u64) -> Error {
    error!(Data, "the export has {rows} rows of {held}. Read again, or try another route.")
}

/// Compares the exported `rows` with the dataset's, as the run ends. `is_counted` tells whether the run counted them.
pub fn check_run(load: &Load, platform: &Platform, export: &Export, rows: u64, is_counted: bool) -> Result<Doubts> {
    let dataset = platform.dataset(&export.dataset)?;
    if load.source.abilities.runs_sql {
        return export.rows.filter(|held| *held != rows).map_or(Ok(Doubts::default()), |held| Err(short(rows, held)));
    }
    // A count from before the run says nothing of a dataset that has changed since.
    let held = platform.batches(&dataset.id)?.rows().filter(|now| export.rows == Some(*now));
    if held == Some(rows) {
        return Ok(Doubts::default());
    }
    let is_event = platform.full_layout(&dataset)?.is_event;
    let mut doubts = Doubts { has_window: is_event, shortfall: None };
    match held.filter(|held| *held > rows).map(|held| (held, exportable_rows(load, &dataset, is_event))) {
        Some((_, Ok(now))) if now > rows => return Err(short(rows, now)),
        Some((_, Err(cause))) if cause.kind == Kind::Cancelled => return Err(cause),
        Some((held, Err(_))) if !is_event && (!is_counted || rows == 0) => return Err(short(rows, held)),
        Some((held, Err(cause))) => {
            log::warn!("The export has {rows} rows, where Catalog counts {held}. The table's count failed: {cause}");
            doubts.shortfall = Some(Shortfall { rows, held });
        }
        _ if rows == 0 && !is_event && dataset.rows() > Some(0) && held.is_none() => {
            return Err(short(rows, dataset.rows().unwrap_or(0)));
        }
        _ => {}
    }
    Ok(doubts)
}

/// Counts again for a scan, if the count failed as the run ended. The export is kept, since another would spend the
/// allowance again.
pub fn check_scan(load: &Load, scan: &Scan, exported: &Exported) -> Result<()> {
    let Some(Shortfall { rows, held }) = exported.shortfall else { return Ok(()) };
    // Old events are expected to be missing, and a scan that wants none of them must work without Query Service.
    if load.reading.allow_short_export || exported.window.is_some_and(|start| window::is_enough(load, scan, start)) {
        return Ok(());
    }
    let dataset = Platform::new(&load.access)?.dataset(load.source.dataset.as_deref().unwrap_or_default())?;
    let now = exportable_rows(load, &dataset, exported.window.is_some()).map_err(|cause| {
        cause
            .during(format!("the export has {rows} rows, where Catalog counts {held}, and the table's count failed"))
            .cure(
                "Run the action again, or use another `batch-source`. If the other rows have expired or been deleted, \
                 set `allow-short-export` to true.",
            )
    })?;
    if now > rows {
        bail!(Data, "the export has {rows} rows of {now}. Load the dataset again, or try another route.");
    }
    Ok(())
}

/// The rows that an export must have, by Query Service. Events near the window's start are left out of the count.
fn exportable_rows(load: &Load, dataset: &Dataset, is_event: bool) -> Result<u64> {
    let recent = is_event.then(|| window::compared(">=", window::start(Timestamp::now()) + window::DAY));
    window::count(load, dataset, recent.into_iter().collect())
}
