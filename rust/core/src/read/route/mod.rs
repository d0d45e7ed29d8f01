//! What a route must do: say what it can, cut a scan into partitions on the driver, and read each on an executor.

pub mod choose;
pub mod copy;
pub mod ctas;
pub mod entitlements;
pub mod export;
pub mod files;
pub mod interactive;
pub mod ipc;
pub mod job;
pub mod listing;
mod parquet;
pub mod queue;

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::metrics::Metrics;
use crate::plan::scan::Scan;
use crate::plan::source::{Abilities, Source};
use crate::platform::jobs::JobOutput;
use crate::read::resolved::Load;
use crate::read::tenant;
use crate::sql::expr::Expr;
use crate::{Result, error};
use job::RemoteJob;
pub use parquet::KeptFiles;
use queue::Queue;

pub trait Route: Sync {
    fn abilities(&self) -> Abilities;

    /// What the route would do for a scan. This makes no request.
    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline>;

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>>;

    fn read(&self, load: &Load, scan: Scan, partition: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()>;

    /// Whether [`Route::probe`] has anything to try for a load.
    fn has_probe(&self, _load: &Load) -> bool {
        false
    }

    /// Proves, in a task and before anything is paid for, that a job's output could be read.
    fn probe(&self, _load: &Load) -> Result<()> {
        Ok(())
    }

    /// Starts the job of an outline, on the driver. `scan` is what the job reads.
    fn submit(&self, load: &Load, scan: &Scan) -> Result<RemoteJob> {
        RemoteJob::submit(load, &self.job_sql(load, scan)?, false)
    }

    /// The SQL of an outline's job, for the fields that the table has now.
    fn job_sql(&self, load: &Load, scan: &Scan) -> Result<String> {
        let job = self.outline(&tenant::for_job(load, scan)?.source, scan)?.job;
        job.ok_or_else(|| error!(Internal, "the route runs no job"))
    }

    /// Waits for a job, in a task.
    fn finish(&self, load: &Load, job: &RemoteJob) -> Result<JobOutput> {
        job.await_query(load)
    }

    /// Starts a further job, on the driver, if the output of the one for `scan` cannot be read yet.
    fn follow(&self, _load: &Load, _scan: &Scan, _output: &JobOutput) -> Result<Option<RemoteJob>> {
        Ok(None)
    }
}

pub struct Outline {
    /// The text that `explain()` shows.
    pub text: String,
    /// The SQL of a remote job that must run first, or what else tells it from the load's other jobs.
    pub job: Option<String>,
}

/// What is only known when Spark is about to run a scan.
#[derive(Clone, Default)]
pub struct Planning {
    /// The filters that a join's keys give.
    pub filters: Vec<Expr>,
    /// The output of the scan's remote job, if the scan has one.
    pub output: Option<JobOutput>,
    /// What earlier scans have learnt of that output.
    pub kept: Arc<KeptFiles>,
    /// What the job read, if the job was for more than this scan.
    pub shared: Option<Scan>,
    pub parallelism: u64,
    /// Whether Spark may run a partition again after others have used its rows, as when it loses a shuffle's output.
    pub may_rerun: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Partition {
    /// The number of partitions that share the rows by chance, unless a join has filtered them.
    pub among: Option<u32>,
    /// The rows themselves, if they were fetched in place of a job.
    pub peeked: Option<Vec<String>>,
    /// The route that reads the partition, if that is not the load's route.
    pub route: Option<String>,
    /// What to read, in a form that only the route knows.
    work: Value,
}

impl Partition {
    pub fn new(among: Option<u32>, work: impl Serialize) -> Self {
        Self { among, peeked: None, route: None, work: serde_json::json!(work) }
    }

    pub fn of_rows(batches: Vec<String>) -> Self {
        Self { among: None, peeked: Some(batches), route: None, work: Value::Null }
    }

    pub fn by(self, route: &str) -> Self {
        Self { route: Some(route.into()), ..self }
    }

    pub fn work<T: DeserializeOwned>(self) -> Result<T> {
        serde_json::from_value(self.work).map_err(|cause| error!(Internal, "a partition is of another route: {cause}"))
    }
}
