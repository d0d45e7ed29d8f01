//! Gathers the evidence for the verdict on an export, and acts on that verdict.

use jiff::Timestamp;

use super::verdict::{Evidence, Expected, Verdict};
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
    /// Whether the run's own count is the same.
    pub is_vouched_for: bool,
}

/// Judges the files of a run that has just ended, or of the latest run of the user's flow.
pub fn check_run(load: &Load, platform: &Platform, export: &Export, run: &Run, found: &Found) -> Result<Doubts> {
    let (dataset, &Found { rows, is_vouched_for }) = (platform.dataset(&export.dataset)?, found);
    let (is_ours, is_of_job) = (export.parts.is_some(), load.source.abilities.runs_sql);
    let mut evidence = Evidence { rows, is_vouched_for, expected: Expected::Unknown, in_table: None };
    evidence.expected = match export.rows {
        // A job's own dataset does not change, so only its exact count will do.
        Some(made) if is_of_job && made != rows => return Err(short(rows, made)),
        Some(made) if is_of_job => Expected::Exactly(made),
        Some(before) => match catalog_rows(platform, &dataset.id)? {
            Some(now) if now == before => Expected::Exactly(now),
            now => now.map_or(Expected::Unknown, |now| Expected::AtLeast(now.min(before))),
        },
        None if is_ours || is_vouched_for => Expected::Unknown,
        None => Expected::Formerly(total_before(platform, export, run)?.into_iter().collect()),
    };
    let is_exact = matches!(evidence.expected, Expected::Exactly(held) if held == rows);
    let is_event = !is_of_job && !is_exact && platform.full_layout(&dataset)?.is_event;
    // The lake's own count may be stale, so it only says when to ask the table about a past run with no rows.
    let of_lake = dataset.rows().filter(|held| *held > rows);
    if !is_ours && rows == 0 && !is_event && of_lake.is_some() && evidence.verdict() == Verdict::Whole {
        (evidence.expected, evidence.is_vouched_for) = (Expected::Unknown, false);
    }
    if evidence.verdict() == (Verdict::Unproven { awaits_table: true }) {
        match exportable_rows(load, &dataset, is_event) {
            Ok(in_table) => evidence.in_table = Some(in_table),
            Err(cause) if cause.kind == Kind::Cancelled => return Err(cause),
            Err(cause) if is_of_job => return Err(cause.during(unconfirmed(rows, None))),
            Err(cause) => log::warn!("The export has {rows} rows, and the table's count failed: {cause}"),
        }
    }
    let shortfall = match (evidence.verdict(), evidence.expected) {
        (Verdict::Whole, _) => None,
        (Verdict::Short(held), _) => return Err(short(rows, held)),
        (Verdict::Unproven { awaits_table: false }, Expected::Exactly(held)) => {
            bail!(Data, "the export has {rows} rows, where the dataset has only {held}. Try another route.")
        }
        (Verdict::Unproven { awaits_table: false }, _) => bail!(
            Data,
            "the files of the latest run of flow {} hold {rows} rows, which neither the run's count nor Catalog \
             confirms. The landing zone keeps files for 7 days. Leave `export-flow-id` out.",
            export.flow
        ),
        (Verdict::Unproven { awaits_table: true }, expected) => {
            let held = match expected {
                Expected::Exactly(held) | Expected::AtLeast(held) => Some(held),
                _ => run.rows().filter(|counted| *counted > rows).or(of_lake),
            };
            Some(Shortfall { rows, held, is_vouched_for: is_vouched_for || is_event && run.rows().is_none() })
        }
    };
    Ok(Doubts { has_window: is_event, shortfall })
}

/// The rows of the batches that the dataset had when a past run began, if Catalog still tells.
fn total_before(platform: &Platform, export: &Export, run: &Run) -> Result<Option<u64>> {
    let batches = platform.batches(&export.dataset)?;
    let earlier = batches.visible().into_iter().filter(|batch| batch.landed_at() <= run.started_at());
    // Files that have expired are none too, so only a dataset that had never had rows confirms that.
    let had_rows = batches.all.iter().any(|batch| batch.has_ever_landed() && batch.landed_at() <= run.started_at());
    Ok(earlier.map(Batch::rows).sum::<Option<u64>>().filter(|total| *total > 0 || !had_rows))
}

fn unconfirmed(rows: u64, held: Option<u64>) -> String {
    let doubt = held.map_or("which no count confirms".into(), |held| format!("where the platform counts {held}"));
    format!("the export has {rows} rows, {doubt}, and the table's count failed")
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
        cause.during(unconfirmed(rows, held)).cure(format!(
            "Run the action again, which counts without a new export, or use another `batch-source`.{allow}"
        ))
    })?;
    let expected = held.map_or(Expected::Unknown, Expected::Exactly);
    if (Evidence { rows, is_vouched_for: false, expected, in_table: Some(now) }).verdict() != Verdict::Whole {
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
