//! The wait for an export's run, and the checks that its files are whole.

use jiff::Timestamp;

use super::{folders, shortfall, window};
use crate::base::retry::{Progress, poll};
use crate::platform::Platform;
use crate::platform::flows::Run;
use crate::platform::jobs::{Exported, JobOutput};
use crate::platform::lenient::reasons;
use crate::read::resolved::Load;
use crate::read::route::job::Export;
use crate::read::route::parquet::{Store, count_rows};
use crate::{Result, bail, error};

pub fn await_export(load: &Load, export: &Export) -> Result<JobOutput> {
    let platform = Platform::new(&load.access)?;
    let runs =
        if export.parts.is_some() { vec![await_run(&platform, &export.flow)?] } else { platform.runs(&export.flow)? };
    let mut since = runs.iter().skip_while(|run| !run.has_succeeded());
    let run = since.next().ok_or_else(|| {
        error!(Usage, "flow {} has no successful run. Wait for one, or leave `export-flow-id` out.", export.flow)
    })?;
    let flow = platform.flow(&export.flow)?;
    let store = Store::open(Some(&folders::location(load, &flow.storage, &flow.path)?), platform.clone())?;
    let listed = store.list()?;
    // The latest run has the latest folder, which its count confirms. Otherwise only its time tells its folder.
    let is_plain = export.parts.is_some() || runs[0].has_succeeded() && run.rows().is_some();
    let after = since.find_map(Run::ended).filter(|_| run.rows().is_none());
    let period = folders::Period { after, until: run.ended().filter(|_| !is_plain) };
    let folder_of = |dataset: &str| folders::latest(&listed, &flow, dataset, &period);
    let folder = folder_of(&export.dataset)?;
    let rows = count_rows(&store, &folder.files)?;
    let is_shared = flow.datasets.len() > 1;
    match run.rows() {
        Some(counted) if counted != rows => {
            // A run may count the rows of all of its datasets.
            let all = flow.datasets.iter().filter(|_| is_shared).map(|id| count_rows(&store, &folder_of(id)?.files));
            if all.sum::<Result<u64>>()? != counted {
                let cure = if folder.files.is_empty() { "The zone keeps files for 7 days." } else { "Read again." };
                bail!(Data, "the files of the export hold {rows} rows, but its run counted {counted}. {cure}");
            }
        }
        Some(_) => {}
        None if !is_shared && run.files() > Some(folder.files.len() as u64) => {
            bail!(Data, "the export has {} files, fewer than its run counted. Read again.", folder.files.len());
        }
        None if export.parts.is_none() && (rows == 0 || !runs[0].has_succeeded() && period.until.is_none()) => {
            bail!(Data, "the latest run of flow {} has no row count, and its files cannot be told.", export.flow);
        }
        None => log::warn!("The run of flow {} has no row count to check its files against", export.flow),
    }
    let ended = run.ended().unwrap_or_else(Timestamp::now);
    if export.parts.is_none() {
        log::info!("Reading the export that flow {} ended at {ended:.0}", export.flow);
    }
    let doubts = shortfall::check_run(load, &platform, export, rows, run.rows().is_some())?;
    let window = doubts.has_window.then(|| window::start(ended));
    let exported = Exported { storage: flow.storage, window, shortfall: doubts.shortfall };
    let (location, dataset) = (Some(folder.path), Some(export.dataset.clone()));
    Ok(JobOutput { rows: Some(rows).filter(|rows| *rows > 0), location, dataset, exported: Some(exported) })
}

fn await_run(platform: &Platform, flow: &str) -> Result<Run> {
    let what = format!("The export of flow {flow}");
    let look = || {
        Ok(match platform.runs(flow)?.into_iter().next() {
            Some(run) if run.has_ended() => Progress::Done(run),
            Some(run) => Progress::Pending(run.status()),
            None => Progress::Pending("waiting for its start".into()),
        })
    };
    let Some(run) = poll(&what, platform.job_timeout(), look)? else {
        let seconds = platform.access.timeouts.job_timeout;
        bail!(Timeout, "the export of flow {flow} did not end in {seconds} s. Raise `job-timeout`.");
    };
    if !run.has_succeeded() {
        let (status, failed, reasons) = (run.status(), run.failed_rows(), reasons(run.errors()));
        bail!(Service, "the export of flow {flow} ended as {status}, with {failed} failed rows: {reasons}");
    }
    Ok(run)
}
