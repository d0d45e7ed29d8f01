//! A recurring flow of the user's: its first run has every event, and each later run has those that were added.

use super::folders::{self, Period};
use super::verdict::{Evidence, Expected, Verdict};
use super::window;
use crate::platform::Platform;
use crate::platform::batches::Batches;
use crate::platform::flows::{Flow, Run};
use crate::platform::jobs::{Exported, JobOutput};
use crate::read::route::job::Export;
use crate::read::route::parquet::{Store, count_rows};
use crate::{Result, bail, error};

/// For a flow that does not say: Adobe runs one hourly at most.
const SHORTEST_INTERVAL_MS: i64 = 3_600_000;
const CURE: &str = "Leave `export-flow-id` out, or use a flow that exports to your own storage.";

/// The folders of the flow's successful runs. `runs` are newest first.
pub fn gather(platform: &Platform, store: &Store, export: &Export, flow: &Flow, runs: &[Run]) -> Result<JobOutput> {
    let (id, listed) = (&export.flow, store.list()?);
    let runs: Vec<_> = runs.iter().skip_while(|run| !run.has_succeeded()).collect();
    let (mut paths, mut rows, mut after, mut is_short) = (Vec::new(), 0, None, false);
    // The listing of runs may have forgotten the first.
    let first = runs.last().and_then(|run| run.started_at()).zip(flow.start);
    let interval = flow.interval.unwrap_or(SHORTEST_INTERVAL_MS);
    let mut is_vouched_for = first.is_some_and(|(began, due)| began < due.as_millisecond() + interval);
    for run in runs.iter().rev() {
        let ended =
            run.ended().ok_or_else(|| error!(Data, "a run of flow {id} has no end, so its files cannot be told"))?;
        let period = Period { after: after.replace(ended), until: Some(ended) };
        if !run.has_succeeded() {
            // Whether the next run makes up for it is not documented.
            is_vouched_for = false;
            continue;
        }
        let mut own = folders::within(&listed, flow, &export.dataset, &period)?;
        own.retain(|folder| !paths.contains(&folder.path));
        let own = own.pop();
        let found = own.as_ref().map_or(Ok(0), |folder| count_rows(store, &folder.files))?;
        if own.is_none() && flow.datasets.len() == 1 && run.rows().is_some() {
            bail!(
                Data,
                "the run of flow {id} that ended at {ended:.0} has no files: the zone keeps them for 7 days. {CURE}"
            );
        }
        is_vouched_for &= run.rows().unwrap_or(0) == found && (found > 0 || !paths.is_empty());
        is_short |= run.rows().is_some_and(|counted| counted > found);
        rows += found;
        paths.extend(own.map(|folder| folder.path));
    }
    // The last run may lag behind the dataset. But if files seem to be missing, an older total proves nothing.
    let since =
        runs.iter().skip(usize::from(!is_short)).find(|run| run.has_succeeded()).and_then(|run| run.started_at());
    let batches = platform.batches(&export.dataset)?;
    let Some(past) = totals(&batches, since) else {
        bail!(Data, "a batch of the dataset was replaced or reverted, which flow {id} does not show. {CURE}");
    };
    let expected = Expected::Formerly(past.into_iter().flatten().collect());
    if (Evidence { rows, is_vouched_for, expected, in_table: None }).verdict() != Verdict::Whole {
        bail!(Data, "the runs of flow {id} hold {rows} rows, which neither their counts nor Catalog confirms. {CURE}");
    }
    // A batch that the last run has missed may be one whose events were all too old for it.
    let at_last_run = totals(&batches, runs.first().and_then(|run| run.started_at()));
    let window = after.filter(|_| !at_last_run.is_some_and(|totals| totals.contains(&Some(rows)))).map(window::start);
    let exported = Exported { storage: flow.storage.clone(), folders: Some(paths), window, shortfall: None };
    let (location, dataset) = (Some(flow.path.clone()), Some(export.dataset.clone()));
    Ok(JobOutput { rows: Some(rows).filter(|rows| *rows > 0), location, dataset, exported: Some(exported) })
}

/// Each number of rows that the dataset has had since a time. `None` means that it has not only grown.
fn totals(batches: &Batches, since: Option<i64>) -> Option<Vec<Option<u64>>> {
    let mut added = batches.appended()?;
    added.sort_by_key(|batch| batch.landed_at());
    let least = added.iter().filter(|batch| batch.landed_at() < since).count().max(1);
    let running = added.iter().scan(Some(0), |total, batch| {
        *total = total.zip(batch.rows()).map(|(before, rows)| before + rows);
        Some(*total)
    });
    Some(running.skip(least - 1).collect())
}
