//! The wait for an export's run, and the folder that holds its rows.

use jiff::{SignedDuration, Timestamp};

use super::{folders, increments, shortfall, window};
use crate::base::retry::{Progress, poll};
use crate::platform::Platform;
use crate::platform::flows::{Flow, Run};
use crate::platform::jobs::{Exported, JobOutput};
use crate::platform::lenient::reasons;
use crate::read::resolved::Load;
use crate::read::route::job::Export;
use crate::read::route::parquet::{Store, count_rows};
use crate::{Result, bail, error};

/// A flow with no run this long after its start time is taken never to run.
const START_DEADLINE: SignedDuration = SignedDuration::from_hours(1);

pub fn await_export(load: &Load, export: &Export) -> Result<JobOutput> {
    let (platform, is_ours) = (Platform::new(&load.access)?, export.parts.is_some());
    let flow = platform.flow(&export.flow)?;
    let runs = if is_ours { vec![await_run(&platform, &export.flow, &flow)?] } else { platform.runs(&export.flow)? };
    let mut since = runs.iter().skip_while(|run| !run.has_succeeded());
    let run = since.next().ok_or_else(|| {
        error!(Usage, "flow {} has no successful run. Wait for one, or leave `export-flow-id` out.", export.flow)
    })?;
    let ended = run.ended().unwrap_or_else(Timestamp::now);
    if !is_ours {
        log::info!("Reading the export that flow {} ended at {ended:.0}", export.flow);
    }
    let store = Store::open(Some(&folders::location(load, &flow.storage, &flow.path)?), platform.clone())?;
    if !flow.is_full && !is_ours {
        return increments::gather(&platform, &store, export, &flow, &runs);
    }
    let listed = store.list()?;
    // The latest run has the latest folder, which its count confirms. Otherwise only its time tells its folder.
    let is_plain = is_ours || runs[0].has_succeeded() && run.rows().is_some();
    let after = since.find_map(Run::ended).filter(|_| run.rows().is_none());
    let period = folders::Period { after, until: run.ended().filter(|_| !is_plain) };
    let folder_of = |dataset: &str| folders::latest(&listed, &flow, dataset, &period);
    let folder = folder_of(&export.dataset)?;
    let rows = count_rows(&store, &folder.files)?;
    // A run may count the rows of all of its datasets.
    let of_all = || flow.datasets.iter().map(|id| count_rows(&store, &folder_of(id)?.files)).sum::<Result<u64>>();
    let is_vouched_for = run.rows() == Some(rows) || flow.datasets.len() > 1 && run.rows() == Some(of_all()?);
    let doubts = shortfall::check_run(load, &platform, export, run, &shortfall::Found { rows, is_vouched_for })?;
    let window = doubts.has_window.then(|| window::start(ended));
    let exported = Exported { storage: flow.storage, folders: None, window, shortfall: doubts.shortfall };
    let (location, dataset) = (Some(folder.path), Some(export.dataset.clone()));
    Ok(JobOutput { rows: Some(rows).filter(|rows| *rows > 0), location, dataset, exported: Some(exported) })
}

fn await_run(platform: &Platform, id: &str, flow: &Flow) -> Result<Run> {
    let start = flow.start.unwrap_or_else(Timestamp::now);
    let look = || {
        Ok(match platform.runs(id)?.into_iter().next() {
            Some(run) if run.has_ended() => Progress::Done(run),
            Some(run) => Progress::Pending(run.status()),
            None if Timestamp::now().duration_since(start) > START_DEADLINE => bail!(
                Timeout,
                "flow {id} has no run an hour after its start time, so this tenant may not run one-off exports. \
                 Schedule an export in Experience Platform and give it as `export-flow-id`, or use another \
                 `batch-source`."
            ),
            None => Progress::Pending("waiting for its start".into()),
        })
    };
    let Some(run) = poll(&format!("The export of flow {id}"), platform.job_timeout(), look)? else {
        let seconds = platform.access.timeouts.job_timeout;
        bail!(Timeout, "the export of flow {id} did not end in {seconds} s. Raise `job-timeout`.");
    };
    if !run.has_succeeded() {
        let (status, failed, reasons) = (run.status(), run.failed_rows(), reasons(run.errors()));
        bail!(Service, "the export of flow {id} ended as {status}, with {failed} failed rows: {reasons}");
    }
    Ok(run)
}
