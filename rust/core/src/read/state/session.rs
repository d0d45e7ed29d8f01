//! One Spark session's earlier loads, whose jobs a later load of the same table may take over.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::jobs::Jobs;
use super::load::OpenLoad;
use crate::base::sync::lock;
use crate::read::load::inheritance::Lineage;
use crate::read::resolved::Load;

pub(super) const MOST_LOADS: usize = 64;
/// Rows can be deleted with no sign in Catalog, and a job's files do not last for ever.
const LIFE: Duration = Duration::from_secs(24 * 60 * 60);

struct EarlierLoad {
    lineage: Lineage,
    /// The load is held so that a write or a refresh still reaches its jobs.
    load: Arc<OpenLoad>,
    made: Instant,
}

/// The most recently used load is first.
#[derive(Default)]
pub struct Session(Mutex<VecDeque<EarlierLoad>>);

impl Session {
    /// With a lineage, the load shares the jobs of the session's earlier load that has the same.
    pub fn open(&self, load: Load, lineage: Option<Lineage>) -> Arc<OpenLoad> {
        let Some(lineage) = lineage else { return OpenLoad::watched(load, Jobs::new()) };
        let mut loads = lock(&self.0);
        loads.retain(|earlier| !earlier.load.is_stale() && earlier.made.elapsed() < LIFE);
        let of_table = loads.iter().position(|earlier| earlier.lineage.key == lineage.key);
        let unchanged = of_table.and_then(|at| loads.remove(at)).filter(|earlier| earlier.lineage == lineage);
        let jobs = unchanged.as_ref().map_or_else(Jobs::new, |earlier| earlier.load.jobs.clone());
        let opened = OpenLoad::watched(load, jobs);
        loads.push_front(unchanged.unwrap_or(EarlierLoad { lineage, load: opened.clone(), made: Instant::now() }));
        loads.truncate(MOST_LOADS);
        opened
    }
}
