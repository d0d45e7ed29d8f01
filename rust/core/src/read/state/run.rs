//! The making of a scan's partitions, with the remote jobs that must run first.
//!
//! The work has a thread of its own, which hands the shim each [`Errand`] and waits for the outcome. Dropping the run
//! cancels that thread, and with it the remote job.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde::Deserialize;

use super::errand::{Errand, ErrandOutcome, Work};
use super::jobs::{FinishedJob, JobKey};
use super::scan::OpenScan;
use super::temporary::{TemporaryDataset, TemporaryUse};
use crate::base::sync::lock;
use crate::base::wait::{self, Worker};
use crate::plan::scan::CompletedJob;
use crate::read::planning::interactive_shortcut;
use crate::read::planning::jobs::Candidate;
use crate::read::planning::partitions::{self, JobOutcome};
use crate::read::resolved::Load;
use crate::read::route::{Partition, Planning, choose};
use crate::read::snapshots::span;
use crate::sql::expr::Expr;
use crate::{Kind, Result, bail, error};

/// What is only known when Spark is about to run a scan.
#[derive(Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Execution {
    /// The filters that a join's keys give.
    filters: Vec<Expr>,
    parallelism: u64,
    is_on_cluster: bool,
}

/// How far a run has come.
pub enum Progress {
    /// The errand is to be run in a task. It waits for a job that makes the dataset, if one is given.
    Waits(Box<Errand>, Option<Arc<TemporaryDataset>>),
    Done(Vec<Partition>),
}

pub struct Run {
    /// It is first, so that it has ended before its channels close.
    worker: Worker<Vec<Partition>>,
    errands: Mutex<Receiver<Progress>>,
    outcomes: Sender<ErrandOutcome>,
}

impl Run {
    pub fn start(scan: Arc<OpenScan>, execution: Execution) -> Result<Self> {
        let ((errand_sender, errands), (outcomes, outcome_receiver)) = (channel(), channel());
        let runner = Runner { scan, errands: errand_sender, outcomes: outcome_receiver };
        Ok(Self {
            worker: Worker::spawn("aep-jobs", move || runner.plan(execution))?,
            errands: errands.into(),
            outcomes,
        })
    }

    /// Takes the outcome of the last errand, if there was one, and waits for the next or for the partitions.
    pub fn next(&self, outcome: Option<ErrandOutcome>) -> Result<Progress> {
        outcome.into_iter().for_each(|outcome| drop(self.outcomes.send(outcome)));
        wait::receive(&lock(&self.errands))?.map_or_else(|| self.worker.finish().map(Progress::Done), Ok)
    }
}

/// The side of a run that its thread has.
struct Runner {
    scan: Arc<OpenScan>,
    errands: Sender<Progress>,
    outcomes: Receiver<ErrandOutcome>,
}

impl Runner {
    fn plan(self, Execution { filters, parallelism, is_on_cluster }: Execution) -> Result<Vec<Partition>> {
        let scan = &self.scan;
        // A stream's scan has a span of its own.
        let mut of_loads = scan.parts.iter().filter(|part| part.scan.span.is_none());
        of_loads.try_for_each(|part| span::heed_caveat(&part.load.current()))?;
        scan.first_read.get_or_init(Instant::now);
        let may_rerun = is_on_cluster && scan.may_be_shuffled.load(SeqCst);
        let planning = Planning { filters, parallelism, may_rerun, ..Planning::default() };
        partitions::plan(|| scan.load(), &scan.scan, planning, |job| self.outcome_of(job)).inspect_err(|error| {
            // A job's files have gone, so the next action must not count on them.
            if error.kind == Kind::NotFound {
                scan.parts.iter().for_each(|part| part.load.jobs.forget());
            }
        })
    }

    /// Runs a job, unless the same job has succeeded before on the same loads.
    fn outcome_of(&self, job: &Candidate) -> Result<JobOutcome> {
        let parts = &self.scan.parts;
        let run = || self.run(job).inspect(|finished| self.note(job, finished)).map(Arc::new);
        let finished = if self.scan.load().source.has_live_part() {
            run()?
        } else {
            let loads = parts.iter().map(|part| part.load.jobs.id).collect();
            parts[0].load.jobs.once(JobKey { sql: job.sql.clone(), loads }, run)?
        };
        let mut read = lock(&self.scan.jobs_read);
        read.retain(|earlier| !Arc::ptr_eq(earlier, &finished));
        read.push(finished.clone());
        Ok(finished.outcome.clone())
    }

    /// Tells each load what the job has read of it.
    fn note(&self, job: &Candidate, finished: &FinishedJob) {
        let plan = self.scan.load().source.statement().map(|statement| statement.relation().to_string());
        for part in self.scan.parts.iter().filter(|_| matches!(finished.outcome, JobOutcome::Output(..))) {
            let scan = if plan.is_some() { part.scan.bare() } else { job.scan.clone() };
            part.load.jobs.note(CompletedJob { scan, plan: plan.clone() });
        }
    }

    /// Runs a job, and any that must follow it. Each step takes the newest credentials, since a job may take hours.
    fn run(&self, Candidate { scan, .. }: &Candidate) -> Result<FinishedJob> {
        let (started, mut datasets, load) = (Instant::now(), Vec::new(), || self.scan.load());
        let (route, failure) = (choose::named(&load().route)?, |error| load().failure(error));
        if interactive_shortcut::is_worth_trying(&load().source, &self.scan.scan)
            && let Some(outcome) = self.in_task(Work::Peek(self.scan.scan.clone().into()), None)?
        {
            return Ok(FinishedJob { started, outcome, datasets });
        }
        if route.has_probe(&load()) {
            self.in_task(Work::Probe, None)?;
        }
        let mut job = route.submit(&load(), scan).map_err(failure)?;
        loop {
            let used = job.temporary.clone().map(|name| TemporaryUse::new(self.scan.parts[0].load.load.clone(), name));
            let outcome = self.in_task(Work::Await(job.clone()), used.as_ref());
            job.end(&load(), outcome.is_ok());
            datasets.extend(used);
            let Some(JobOutcome::Output(output, _)) = outcome? else { bail!(Internal, "a job ended with no output") };
            match route.follow(&load(), scan, &output).map_err(failure)? {
                Some(further) => job = further,
                None => return Ok(FinishedJob { started, outcome: output.into(), datasets }),
            }
        }
    }

    fn in_task(&self, work: Work, made: Option<&TemporaryUse>) -> Result<Option<JobOutcome>> {
        let errand = Errand { load: Load::clone(&self.scan.load()), work };
        drop(self.errands.send(Progress::Waits(errand.into(), made.map(|used| used.dataset().clone()))));
        wait::receive(&self.outcomes)?.ok_or_else(|| error!(Cancelled, "the read was given up"))?.0
    }
}
