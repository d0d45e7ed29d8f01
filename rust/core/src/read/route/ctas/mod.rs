//! `batch-source=ctas`: a job stores the result as a temporary dataset, whose files the executors read.

use std::sync::Arc;
use std::time::Duration;

use super::job::{COST, RemoteJob};
use super::parquet::{self, Listing, OUTPUT, PLANNING_THREADS};
use super::queue::Queue;
use super::{Outline, Partition, Planning, Route};
use crate::base::metrics::Metrics;
use crate::base::retry::{Progress, poll};
use crate::base::wait;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::{Abilities, Source};
use crate::platform::Platform;
use crate::platform::batches::{BatchState, Batches};
use crate::read::resolved::Load;
use crate::{Result, error};

/// How long Catalog may take to show the batches of a job that has succeeded.
const CATALOG_DELAY: Duration = Duration::from_secs(120);

pub const NAME: &str = "ctas";

pub struct Ctas;

impl Route for Ctas {
    fn abilities(&self) -> Abilities {
        Abilities { runs_sql: true, is_interactive: false, only_xdm_types: true }
    }

    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline> {
        let sql = Select::new(source, scan)?.sql(scan.limit, scan.offset).to_string();
        Ok(Outline { text: format!("mode=batch, batch-source=ctas, {COST}, sql={sql}"), job: Some(sql) })
    }

    fn submit(&self, load: &Load, scan: &Scan) -> Result<RemoteJob> {
        RemoteJob::submit(load, &self.job_sql(load, scan)?, true)
    }

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
        let platform = Platform::new(&load.access)?;
        let dataset = planning.output.as_ref().and_then(|output| output.dataset.as_ref());
        let dataset = dataset.ok_or_else(|| error!(Internal, "a job's dataset is read before the job has run"))?;
        parquet::plan_output(load, scan, &planning, None, |rows| created_files(&platform, dataset, rows))
    }

    fn read(&self, load: &Load, scan: Scan, partition: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
        parquet::read(load, &scan, partition, sink, metrics)
    }
}

/// The batches of a dataset that a job has just made, with so many `rows` if it counted them.
pub fn created_batches(platform: &Platform, dataset: &str, rows: Option<u64>) -> Result<Batches> {
    let look = || {
        let batches = platform.settled_batches(dataset)?;
        let pending = batches.all.is_empty() && rows.is_some()
            || batches.all.iter().any(|batch| batch.state() == BatchState::Open);
        Ok(if pending { Progress::Pending("awaited".into()) } else { Progress::Done(batches) })
    };
    Ok(poll("The job's batch", CATALOG_DELAY, look)?.unwrap_or_default())
}

/// The files of the dataset that a job made, and their rows: by the job's count, or else by Catalog's.
fn created_files(platform: &Platform, dataset: &str, rows: Option<u64>) -> Result<Listing> {
    let batches = created_batches(platform, dataset, rows)?;
    let files = wait::parallel(&batches.visible(), PLANNING_THREADS, |batch| platform.batch_files(&batch.id))?;
    Ok(Listing::new(OUTPUT, files.concat(), rows.or(batches.rows().filter(|rows| *rows > 0))))
}
