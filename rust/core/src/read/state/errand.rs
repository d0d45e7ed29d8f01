//! The slow parts of a remote job. Each runs as a Spark job of one task, so that Spark can cancel it.

use serde::{Deserialize, Serialize};

use crate::plan::scan::Scan;
use crate::read::planning::interactive_shortcut;
use crate::read::planning::partitions::JobOutcome;
use crate::read::resolved::Load;
use crate::read::route::choose;
use crate::read::route::job::RemoteJob;
use crate::{Error, Result};

#[derive(Serialize, Deserialize)]
pub struct Errand {
    pub(super) load: Load,
    pub(super) work: Work,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Work {
    /// Tries to get a scan's rows by the interactive route.
    Peek(Box<Scan>),
    /// Proves that an executor could read a job's output.
    Probe,
    Await(RemoteJob),
}

/// A failure is a value here, since Spark would run a task that throws again.
#[derive(Serialize, Deserialize)]
pub struct ErrandOutcome(pub(super) Result<Option<JobOutcome>>);

impl Errand {
    pub fn run(&self) -> ErrandOutcome {
        ErrandOutcome(self.attempt().map_err(Error::scrubbed))
    }

    fn attempt(&self) -> Result<Option<JobOutcome>> {
        let (load, route) = (&self.load, choose::named(&self.load.route)?);
        let outcome = match &self.work {
            Work::Peek(scan) => return Ok(interactive_shortcut::peek(load, scan)?.map(JobOutcome::Peeked)),
            Work::Probe => route.probe(load).map(|()| None),
            Work::Await(job) => route.finish(load, job).map(|output| Some(output.into())),
        };
        outcome.map_err(|error| load.failure(error))
    }
}
