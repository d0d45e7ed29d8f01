//! One `load()`: what it found, the jobs that it has paid for, and whether its dataset has changed since.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, Weak};

use super::jobs::Jobs;
use super::renewable::RenewableLoad;
use crate::Result;
use crate::base::sync::lock;
use crate::plan::scan::Scan;
use crate::read::load::{self, invalidation};
use crate::read::resolved::Load;

/// The list is the whole process's, since a write in one session makes the loads of every session stale.
static WATCHED: Mutex<Vec<Weak<OpenLoad>>> = Mutex::new(Vec::new());

pub struct OpenLoad {
    pub load: Arc<RenewableLoad>,
    /// No other load has this key. A refresh announces it, and so reaches a load that names no dataset.
    pub(super) key: String,
    /// The keys of the changes that make the load stale.
    depends_on: Vec<String>,
    pub(super) jobs: Arc<Jobs>,
    is_stale: AtomicBool,
}

impl OpenLoad {
    fn new(load: Load, jobs: Arc<Jobs>) -> Arc<Self> {
        let key = uuid::Uuid::new_v4().to_string();
        let depends_on = invalidation::depended_on(&load.source).into_iter().chain([key.clone()]).collect();
        Arc::new(Self { load: RenewableLoad::new(load), key, depends_on, jobs, is_stale: AtomicBool::new(false) })
    }

    /// A load that [`announce`] reaches.
    pub(super) fn watched(load: Load, jobs: Arc<Jobs>) -> Arc<Self> {
        let (load, mut watched) = (Self::new(load, jobs), lock(&WATCHED));
        watched.retain(|earlier| earlier.strong_count() > 0);
        watched.push(Arc::downgrade(&load));
        load
    }

    /// The same source by a route that can follow snapshots. A change makes no increment stale, so it is not watched.
    pub fn for_stream(&self) -> Result<Arc<Self>> {
        Ok(Self::new(load::for_stream(Load::clone(&self.current()))?, Jobs::new()))
    }

    pub fn current(&self) -> Arc<Load> {
        self.load.current()
    }

    /// A scan of everything, in a session with this time zone.
    pub fn new_scan(&self, zone: String) -> Scan {
        Scan { zone: Some(zone), earlier: self.jobs.completed(), ..Scan::default() }
    }

    pub fn depends_on(&self, changes: &[String]) -> bool {
        self.depends_on.iter().any(|key| changes.contains(key))
    }

    /// The keys that a refresh of this load announces.
    pub fn refreshes(&self) -> Vec<String> {
        invalidation::refreshed(&self.current().source).into_iter().chain([self.key.clone()]).collect()
    }

    pub fn is_stale(&self) -> bool {
        self.is_stale.load(SeqCst)
    }

    /// For a stream that has committed an epoch: deletes what the epoch's jobs left.
    pub fn discard_jobs(&self) {
        self.jobs.discard();
    }
}

/// Makes stale every load that depends on one of the changes. Returns true if there is such a load.
pub fn announce(changes: &[String]) -> bool {
    let mut loads: Vec<_> = lock(&WATCHED).iter().filter_map(Weak::upgrade).collect();
    loads.retain(|load| load.depends_on(changes));
    for load in &loads {
        load.is_stale.store(true, SeqCst);
        load.jobs.forget();
    }
    !loads.is_empty()
}
