//! The remote jobs that have succeeded for one load.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::temporary::TemporaryUse;
use crate::Result;
use crate::base::sync::lock;
use crate::base::wait;
use crate::plan::scan::CompletedJob;
use crate::read::planning::partitions::JobOutcome;

/// What one job left. The job's load holds it, and so does each scan that has planned to read the job's files.
pub struct FinishedJob {
    /// The job's rows are no older than this.
    pub started: Instant,
    pub outcome: JobOutcome,
    pub datasets: Vec<TemporaryUse>,
}

/// Jobs with one key have one outcome.
#[derive(PartialEq, Eq, Hash)]
pub struct JobKey {
    pub sql: String,
    /// The [`Jobs::id`] of each load that the SQL reads. A newer load of a table may hold other rows.
    pub loads: Vec<uuid::Uuid>,
}

/// The place of one job's result.
#[derive(Default)]
struct Slot {
    /// Held by the thread that runs the job.
    running: Mutex<()>,
    finished: Mutex<Option<Arc<FinishedJob>>>,
}

pub struct Jobs {
    pub id: uuid::Uuid,
    slots: Mutex<HashMap<JobKey, Arc<Slot>>>,
    /// What the jobs read, by which a later scan finds one whose files can serve it.
    completed: Mutex<Vec<CompletedJob>>,
}

impl Jobs {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { id: uuid::Uuid::new_v4(), slots: Mutex::default(), completed: Mutex::default() })
    }

    /// Runs a job, unless one with this key has succeeded before. If another thread is running it, this one waits.
    pub fn once(&self, key: JobKey, run: impl FnOnce() -> Result<Arc<FinishedJob>>) -> Result<Arc<FinishedJob>> {
        let slot = lock(&self.slots).entry(key).or_default().clone();
        let _running = wait::lock_slow(&slot.running)?;
        let earlier = lock(&slot.finished).clone();
        let finished = earlier.map_or_else(run, Ok)?;
        *lock(&slot.finished) = Some(finished.clone());
        Ok(finished)
    }

    pub fn note(&self, job: CompletedJob) {
        lock(&self.completed).push(job);
    }

    pub fn completed(&self) -> Vec<CompletedJob> {
        lock(&self.completed).clone()
    }

    pub fn finished(&self) -> Vec<Arc<FinishedJob>> {
        lock(&self.slots).values().filter_map(|slot| lock(&slot.finished).clone()).collect()
    }

    /// Scans that have already planned their reads of a job's files may still use them.
    pub fn forget(&self) {
        lock(&self.slots).clear();
        lock(&self.completed).clear();
    }

    /// Forgets the jobs, and deletes their temporary datasets at once. Nothing may read those afterwards.
    pub fn discard(&self) {
        self.finished().iter().flat_map(|job| &job.datasets).for_each(|used| used.dataset().remove());
        self.forget();
    }
}
