//! A scan's partitions, or the remote job that must run before there are any.
//!
//! The shim can wait for a job where Spark may cancel it, and remembers the jobs of a load. So it asks here what to
//! do, runs the job that it is given, and asks again with the outcome, until it gets partitions. For a small dataset
//! with one field that an access label hides, `select("id")` goes:
//!
//! | Outcomes so far        | Answer                                                    |
//! |------------------------|-----------------------------------------------------------|
//! | none                   | run the shared job, which copies every column             |
//! | refused                | run the scan's own job, for `id` alone                    |
//! | refused, and an output | these partitions, which read the files of the second job  |

use serde::{Deserialize, Serialize};

use super::interactive_shortcut::Peeked;
use super::jobs::{self, Candidate};
use super::{acceptance, interactive_shortcut};
use crate::plan::scan::{CompletedJob, Scan};
use crate::platform::jobs::JobOutput;
use crate::read::diagnostics::access_labels::is_label_suspected;
use crate::read::diagnostics::empty_result::Emptiness;
use crate::read::resolved::Load;
use crate::read::route::{Partition, Planning, choose};
use crate::sql::expr::Expr;
use crate::{Error, Kind, Result};

/// What is only known when Spark is about to run a scan.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Execution {
    /// The filters that a join's keys give.
    filters: Vec<Expr>,
    parallelism: u64,
    /// Whether the rows may go into a shuffle on a cluster.
    may_rerun: bool,
    /// The scans that a pushed plan stands for, each of which belongs to a load. Any other scan stands for itself.
    parts: Vec<Scan>,
    /// The outcome of each job that the shim has been told to run for this scan.
    outcomes: Vec<JobOutcome>,
}

/// How a job that the core ordered has ended.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum JobOutcome {
    /// The rows themselves, which an interactive query gave in place of the job.
    Peeked(Peeked),
    Output(JobOutput),
    Failure(Failure),
}

/// An error on its way back from the shim.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Failure {
    kind: Kind,
    message: String,
}

/// A job to run before asking again, or else a scan's partitions.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Planned {
    /// The job to run before asking again. If there is one, `partitions` is empty.
    job: Option<JobOrder>,
    partitions: Vec<Partition>,
}

/// A remote job that a scan needs.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct JobOrder {
    /// What the job reads.
    scan: Scan,
    /// Whether to try an interactive query first.
    peeks: bool,
    /// Whether a task must first prove that it could read the output.
    probes: bool,
    /// On the same loads, jobs with one key have one outcome. `None` means that the job must run each time.
    reuse_key: Option<String>,
    /// For each of the scan's parts, what its load is to remember once the job has run.
    completed: Vec<CompletedJob>,
}

pub fn plan(load: &Load, scan: &Scan, execution: Execution) -> Result<Planned> {
    let Execution { filters, parallelism, may_rerun, parts, mut outcomes } = execution;
    let (_, jobs) = jobs::candidates(load, scan)?;
    let (tried, next) = (outcomes.len().checked_sub(1).and_then(|last| jobs.get(last)), jobs.get(outcomes.len()));
    let run = |job| Ok(Planned { job: Some(order(load, scan, job, &parts)), partitions: Vec::new() });
    let taken = acceptance::takes_filters(load, scan, &filters);
    let filters = filters.into_iter().zip(taken).filter_map(|(filter, is_taken)| is_taken.then_some(filter)).collect();
    let mut planning = Planning { filters, parallelism, may_rerun, ..Planning::default() };
    let partitions = match (outcomes.pop(), next) {
        (None, Some(first)) => return run(first),
        (Some(JobOutcome::Failure(Failure { kind: Kind::Auth, message })), Some(own)) => {
            log::info!("A job for all of a dataset's scans was refused, so one runs for this scan alone: {message}");
            return run(own);
        }
        (Some(JobOutcome::Failure(Failure { kind, message })), _) => return Err(Error::new(kind, message)),
        (Some(JobOutcome::Peeked(Peeked(batches))), _) => vec![Partition::of_rows(batches)],
        (Some(JobOutcome::Output(output)), _) => {
            planning.output = Some(output);
            planning.shared = tried.filter(|job| job.is_shared).map(|job| job.scan.clone());
            match (cut(load, scan, planning), next) {
                // The server may leave out a whole column for one hidden field that this scan does not want.
                (Err(error), Some(own)) if is_label_suspected(&error) => return run(own),
                (partitions, _) => partitions?,
            }
        }
        (None, None) => cut(load, scan, planning)?,
    };
    match next {
        Some(own) if partitions.is_empty() && tried.is_some_and(|job| job.is_doubted_if_empty) => run(own),
        _ => Ok(Planned { job: None, partitions }),
    }
}

fn order(load: &Load, scan: &Scan, job: &Candidate, parts: &[Scan]) -> JobOrder {
    let source = &load.source;
    let plan = source.statement().map(|statement| statement.sql.clone());
    let read = if plan.is_some() { parts.iter().map(Scan::bare).collect() } else { vec![job.scan.clone()] };
    JobOrder {
        scan: job.scan.clone(),
        peeks: interactive_shortcut::is_worth_trying(source, scan),
        probes: choose::named(&load.route).is_ok_and(|route| route.has_probe(load)),
        reuse_key: (!source.has_live_part()).then(|| job.sql.clone()),
        completed: read.into_iter().map(|scan| CompletedJob { scan, plan: plan.clone() }).collect(),
    }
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
    use serde_json::{Value, json};

    use super::*;
    use crate::plan::fixtures;
    use crate::settings::{Settings, Sources};

    /// Asks about `select("id")` of a dataset of this size, by COPY.
    fn ask(bytes: u64, outcomes: Value) -> Result<Planned> {
        let Settings { access, reading, .. } = Settings::resolve(&Sources::default()).unwrap();
        let source = fixtures::by_jobs(bytes);
        let scan = Scan { columns: Some(source.fields()[..1].to_vec()), limit: Some(5), ..Scan::default() };
        let execution =
            json!({"filters": [], "parallelism": 2, "may_rerun": false, "parts": [scan], "outcomes": outcomes});
        let load = Load { access, reading, route: "copy".into(), source };
        plan(&load, &scan, serde_json::from_value(execution).unwrap())
    }

    fn failure(kind: &str) -> Value {
        json!({"failure": {"kind": kind, "message": "no"}})
    }

    #[test]
    fn a_refused_shared_job_gives_way_to_the_scans_own() {
        let [shared, own] =
            [json!([]), json!([failure("Auth")])].map(|outcomes| ask(1, outcomes).unwrap().job.unwrap());
        assert!(shared.completed[0].scan == Scan::default());
        let [shared, own] = [shared, own].map(|job| job.reuse_key.unwrap());
        assert!(shared.contains("name") && !shared.contains("LIMIT"), "{shared}");
        assert!(!own.contains("name") && own.contains("LIMIT 5"), "{own}");
    }

    #[test]
    fn any_other_failure_and_that_of_the_last_job_are_the_scans() {
        let kind = |outcomes| ask(1, outcomes).err().map(|error| error.kind);
        assert_eq!(kind(json!([failure("Timeout")])), Some(Kind::Timeout));
        assert_eq!(kind(json!([failure("Auth"), failure("Auth")])), Some(Kind::Auth));
    }

    #[test]
    fn a_show_does_not_copy_gigabytes() {
        let job = ask(2_000_000_000, json!([])).unwrap().job.unwrap();
        assert!(job.peeks && job.scan.limit == Some(5));
    }

    #[test]
    fn a_few_rows_of_a_large_dataset_are_first_tried_interactively() {
        assert!(ask(u64::MAX, json!([])).unwrap().job.unwrap().peeks);
        let planned = ask(u64::MAX, json!([{"peeked": ["rows"]}])).unwrap();
        assert!(planned.job.is_none() && planned.partitions[0].peeked == Some(vec!["rows".into()]));
    }
}
