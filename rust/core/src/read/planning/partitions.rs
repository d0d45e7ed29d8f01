//! A scan's partitions, and the remote jobs that must run before there are any.
//!
//! For a small dataset with one field that an access label hides, `select("id")` goes:
//!
//! 1. The shared job, which copies every column, is refused.
//! 2. The scan's own job, for `id` alone, succeeds.
//! 3. The partitions read the files of that second job.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::acceptance;
use super::interactive_shortcut::Peeked;
use super::jobs::{self, Candidate};
use crate::plan::scan::Scan;
use crate::platform::jobs::JobOutput;
use crate::read::diagnostics::access_labels::is_label_suspected;
use crate::read::diagnostics::empty_result::Emptiness;
use crate::read::resolved::Load;
use crate::read::route::{KeptFiles, Partition, Planning, choose};
use crate::{Kind, Result};

/// What a job has given.
#[derive(Clone, Serialize, Deserialize)]
pub enum JobOutcome {
    /// The rows themselves, which an interactive query gave in place of the job.
    Peeked(Peeked),
    Output(JobOutput, #[serde(skip)] Arc<KeptFiles>),
}

impl From<JobOutput> for JobOutcome {
    fn from(output: JobOutput) -> Self {
        Self::Output(output, Arc::default())
    }
}

/// `load` gives the load with its newest credentials. `run` runs a job, or gives what an earlier run of it gave.
pub fn plan(
    load: impl Fn() -> Arc<Load>,
    scan: &Scan,
    mut planning: Planning,
    mut run: impl FnMut(&Candidate) -> Result<JobOutcome>,
) -> Result<Vec<Partition>> {
    let mut is_taken = acceptance::takes_filters(&load(), scan, &planning.filters).into_iter();
    planning.filters.retain(|_| is_taken.next() == Some(true));
    let (_, jobs) = jobs::candidates(&load(), scan)?;
    let Some((last, earlier)) = jobs.split_last() else { return cut(&load(), scan, planning) };
    let read = |job: &Candidate, outcome| match outcome {
        JobOutcome::Peeked(Peeked(batches)) => Ok(vec![Partition::of_rows(batches)]),
        JobOutcome::Output(output, kept) => {
            let shared = job.is_shared.then(|| job.scan.clone());
            cut(&load(), scan, Planning { output: Some(output), kept, shared, ..planning.clone() })
        }
    };
    for job in earlier {
        match run(job).map(|outcome| read(job, outcome)) {
            Err(refusal) if refusal.kind == Kind::Auth => {
                log::info!(
                    "A job for all of a dataset's scans was refused, so one runs for this scan alone: {refusal}"
                );
            }
            // The server may leave out a whole column for one hidden field that this scan does not want.
            Ok(Err(error)) if is_label_suspected(&error) => {}
            Ok(Ok(partitions)) if partitions.is_empty() && job.is_doubted_if_empty => {}
            outcome => return outcome?,
        }
    }
    read(last, run(last)?)
}

fn cut(load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
    let partitions = choose::named(&load.route)?.plan(load, scan, planning).map_err(|error| load.failure(error))?;
    if partitions.is_empty()
        && let Some(emptiness) = Emptiness::watch(&load.source, scan, 1)
    {
        emptiness.end();
    }
    Ok(partitions)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;
    use crate::plan::fixtures;
    use crate::read::planning::interactive_shortcut::is_worth_trying;
    use crate::settings::{Settings, Sources};

    /// `select("id").limit(5)` of a dataset of this size, by COPY.
    fn five_ids(bytes: u64) -> (Arc<Load>, Scan) {
        let Settings { access, reading, .. } = Settings::resolve(&Sources::default()).unwrap();
        let source = fixtures::by_jobs(bytes);
        let scan = Scan { columns: Some(source.fields()[..1].to_vec()), limit: Some(5), ..Scan::default() };
        (Arc::new(Load { access, reading, route: "copy".into(), source }), scan)
    }

    /// The SQL of the jobs that run if each fails with one kind of error.
    fn failing_jobs(bytes: u64, kind: Kind) -> Vec<String> {
        let ((load, scan), mut sent) = (five_ids(bytes), Vec::new());
        let run = |job: &Candidate| {
            sent.push(job.sql.clone());
            Err(Error::new(kind, "no"))
        };
        assert_eq!(plan(|| load.clone(), &scan, Planning::default(), run).err().map(|error| error.kind), Some(kind));
        sent
    }

    #[test]
    fn a_refused_shared_job_gives_way_to_the_scans_own() {
        let [shared, own] = failing_jobs(1, Kind::Auth).try_into().unwrap();
        assert!(shared.contains("name") && !shared.contains("LIMIT"), "{shared}");
        assert!(!own.contains("name") && own.contains("LIMIT 5"), "{own}");
    }

    #[test]
    fn any_other_failure_is_the_scans() {
        assert_eq!(failing_jobs(1, Kind::Timeout).len(), 1);
    }

    #[test]
    fn a_show_does_not_copy_gigabytes() {
        let [only] = failing_jobs(2_000_000_000, Kind::Auth).try_into().unwrap();
        assert!(only.contains("LIMIT 5"), "{only}");
    }

    #[test]
    fn a_few_rows_of_a_large_dataset_are_first_tried_interactively() {
        let (load, scan) = five_ids(2_000_000_000);
        assert!(is_worth_trying(&load.source, &scan));
        let peek = |_: &Candidate| Ok(JobOutcome::Peeked(Peeked(vec!["rows".into()])));
        let partitions = plan(|| load.clone(), &scan, Planning::default(), peek).unwrap();
        assert_eq!(partitions[0].peeked, Some(vec!["rows".into()]));
    }
}
