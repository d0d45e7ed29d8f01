//! Whether an export's files are whole. Adobe says that a run's count may be mixed with other exports', so it can only
//! vouch for files, never condemn them. Catalog decides. Its batches keep their counts when rows expire or are deleted,
//! so where it has more, the table's own count has the last word.

use jiff::Timestamp;

use super::window;
use crate::plan::scan::Scan;
use crate::platform::Platform;
use crate::platform::batches::Batch;
use crate::platform::catalog::Dataset;
use crate::platform::flows::Run;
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

/// The rows of a dataset's batches, if each has a count and Catalog can list them.
pub fn catalog_rows(platform: &Platform, dataset: &str) -> Result<Option<u64>> {
    match platform.batches(dataset) {
        Err(cause) if cause.kind == Kind::Service => {
            log::warn!("The export of dataset {dataset} is checked without Catalog's count: {cause}");
            Ok(None)
        }
        outcome => Ok(outcome?.rows()),
    }
}

/// What a run left.
pub struct Found {
    /// The rows in the files.
    pub rows: u64,
    /// The run's own count.
    pub counted: Option<u64>,
    pub is_vouched_for: bool,
}

/// Compares the exported rows with the dataset's, as the run ends.
pub fn check_run(load: &Load, platform: &Platform, export: &Export, found: &Found) -> Result<Doubts> {
    let (dataset, &Found { rows, counted, is_vouched_for }) = (platform.dataset(&export.dataset)?, found);
    let disputed = counted.filter(|_| !is_vouched_for && export.parts.is_some());
    if let Some(counted) = disputed {
        log::info!("The export's files hold {rows} rows, and its run counted {counted}, so Catalog decides");
    }
    if load.source.abilities.runs_sql {
        let held = export.rows.or(disputed);
        return held.filter(|held| *held != rows).map_or(Ok(Doubts::default()), |held| Err(short(rows, held)));
    }
    let now = catalog_rows(platform, &dataset.id)?;
    let steady = now.filter(|now| export.rows == Some(*now));
    if steady == Some(rows) {
        return Ok(Doubts::default());
    }
    if let Some(held) = steady.filter(|held| *held < rows && !is_vouched_for) {
        bail!(Data, "the export has {rows} rows, where the dataset has only {held}. Try another route.");
    }
    // A dataset that changed during the run had at least the lesser of its two counts.
    let least = if is_vouched_for { steady } else { export.rows.zip(now).map(|(before, now)| before.min(now)) };
    let is_event = platform.full_layout(&dataset)?.is_event;
    let mut doubts = Doubts { has_window: is_event, shortfall: None };
    // The lake's own count may be stale, so it only says when to ask the table.
    let of_lake = dataset.rows().filter(|_| rows == 0 && !is_event || now.is_none() && !is_vouched_for);
    let Some(held) = least.or(disputed).or(of_lake).filter(|held| *held > rows) else { return Ok(doubts) };
    match exportable_rows(load, &dataset, is_event) {
        Ok(now) if now > rows => return Err(short(rows, now)),
        Ok(_) => {}
        Err(cause) if cause.kind == Kind::Cancelled => return Err(cause),
        Err(cause) => {
            log::warn!(
                "The export has {rows} rows, where the platform counts {held}. The table's count failed: {cause}"
            );
            doubts.shortfall =
                Some(Shortfall { rows, held, is_vouched_for: is_vouched_for || is_event && disputed.is_none() });
        }
    }
    Ok(doubts)
}

/// Checks the files of an old run of the user's flow against the batches that the dataset had then.
pub fn check_past_run(platform: &Platform, export: &Export, run: &Run, rows: u64) -> Result<()> {
    let batches = platform.batches(&export.dataset)?;
    let earlier = batches.visible().into_iter().filter(|batch| batch.landed_at() <= run.started_at());
    // Files that have expired are none too, so only a dataset that had never had rows confirms that.
    let had_rows = batches.all.iter().any(|batch| batch.has_ever_landed() && batch.landed_at() <= run.started_at());
    if rows == 0 && had_rows || earlier.map(Batch::rows).sum::<Option<u64>>() != Some(rows) {
        bail!(
            Data,
            "the files of the latest run of flow {} hold {rows} rows, which neither the run's count nor Catalog \
             confirms. The landing zone keeps files for 7 days. Leave `export-flow-id` out.",
            export.flow
        );
    }
    Ok(())
}

/// Counts again for a scan, if the count failed as the run ended. The export is kept, since another would spend the
/// allowance again.
pub fn check_scan(load: &Load, scan: &Scan, exported: &Exported) -> Result<()> {
    let Some(Shortfall { rows, held, is_vouched_for }) = exported.shortfall else { return Ok(()) };
    // Old events are expected to be missing, and a scan that wants none of them must work without Query Service.
    let wants_no_more = exported.window.is_some_and(|start| window::is_enough(load, scan, start));
    if is_vouched_for && (load.reading.allow_short_export || wants_no_more) {
        return Ok(());
    }
    let dataset = Platform::new(&load.access)?.dataset(load.source.dataset.as_deref().unwrap_or_default())?;
    let allow = " If the other rows have expired or been deleted, set `allow-short-export` to true.";
    let allow = if is_vouched_for { allow } else { "" };
    let now = exportable_rows(load, &dataset, exported.window.is_some()).map_err(|cause| {
        cause
            .during(format!(
                "the export has {rows} rows, where the platform counts {held}, and the table's count failed"
            ))
            .cure(format!(
                "Run the action again, which counts without a new export, or use another `batch-source`.{allow}"
            ))
    })?;
    if now > rows {
        bail!(
            Data,
            "the export has {rows} rows of {now}. Load the dataset again, or refresh its table, for a new export."
        );
    }
    Ok(())
}

/// The rows that an export must have, by Query Service. Events near the window's start are left out of the count.
fn exportable_rows(load: &Load, dataset: &Dataset, is_event: bool) -> Result<u64> {
    let recent = is_event.then(|| window::compared(">=", window::start(Timestamp::now()) + window::DAY));
    window::count(load, dataset, recent.into_iter().collect())
}
