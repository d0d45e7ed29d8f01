//! Loads and their jobs, with a scripted Query Service. The tests play the shim's part, and answer each errand.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use super::errand::Work;
use super::session::MOST_LOADS;
use super::*;
use crate::plan::fixtures;
use crate::plan::source::Source;
use crate::platform::jobs::JobOutput;
use crate::platform::scripted::{Answer, Server};
use crate::read::Load;
use crate::read::inheritance::Lineage;
use crate::read::planning::partitions::JobOutcome;
use crate::settings::Settings;
use crate::{Kind, Result, error};

/// A tenant that takes every job, and has no dataset but the one that is read.
struct Tenant {
    server: Server,
    session: Session,
    dataset: String,
    folder: tempfile::TempDir,
}

impl Tenant {
    fn new() -> Self {
        let server = Server::start();
        server.otherwise(|request| {
            Answer::Json(200, if request.line.starts_with("POST") { json!({"id": "j"}) } else { json!({}) })
        });
        let (dataset, folder) = (uuid::Uuid::new_v4().to_string(), tempfile::tempdir().unwrap());
        let rows = arrow_array::record_batch!(("aep_c0", Int64, [1]), ("aep_c1", Utf8, ["a"])).unwrap();
        let file = std::fs::File::create(folder.path().join("part.parquet")).unwrap();
        let mut writer = parquet::arrow::ArrowWriter::try_new(file, rows.schema(), None).unwrap();
        writer.write(&rows).and_then(|()| writer.close()).unwrap();
        Self { server, session: Session::default(), dataset, folder }
    }

    fn load_with(&self, route: &str, options: &[(&str, &str)], lineage: Option<(&str, &str)>) -> Arc<OpenLoad> {
        let Settings { access, reading, .. } = Settings::resolve(&self.server.sources(options)).unwrap();
        let source = Source { dataset: Some(self.dataset.clone()), ..fixtures::by_jobs(1) };
        let lineage = lineage.map(|(key, version)| Lineage { key: key.into(), version: version.into() });
        self.session.open(Load { access, reading, route: route.into(), source }, lineage)
    }

    fn load(&self) -> Arc<OpenLoad> {
        self.load_with("copy", &[], None)
    }

    fn output(&self) -> Result<Option<JobOutcome>> {
        let location = Some(format!("file://{}", self.folder.path().display()));
        Ok(Some(JobOutcome::from(JobOutput { rows: Some(1), location, ..JobOutput::default() })))
    }

    fn read(&self, load: &Arc<OpenLoad>) -> Arc<OpenScan> {
        let scan = scan_of(load);
        assert_eq!(finish(&start(&scan), || self.output()).unwrap(), 1);
        scan
    }

    fn sent(&self, part: &str) -> usize {
        self.server.received().iter().filter(|request| request.line.contains(part)).count()
    }

    fn jobs(&self) -> usize {
        self.sent("POST /data/foundation/query/queries")
    }
}

fn scan_of(load: &Arc<OpenLoad>) -> Arc<OpenScan> {
    OpenScan::of_load(load, load.new_scan("UTC".into()))
}

fn start(scan: &Arc<OpenScan>) -> Run {
    Run::start(scan.clone(), Execution::default()).unwrap()
}

/// Ends each job with `outcome`, and gives the number of partitions.
fn finish(run: &Run, outcome: impl Fn() -> Result<Option<JobOutcome>>) -> Result<usize> {
    let mut progress = run.next(None)?;
    loop {
        progress = match progress {
            Progress::Done(partitions) => return Ok(partitions.len()),
            Progress::Waits(errand, _) if matches!(errand.work, Work::Probe) => {
                run.next(Some(ErrandOutcome(Ok(None))))?
            }
            Progress::Waits(..) => run.next(Some(ErrandOutcome(outcome())))?,
        }
    }
}

/// Goes on until a job has been submitted, and gives the dataset that the job makes.
fn submit(run: &Run) -> Option<Arc<TemporaryDataset>> {
    let mut outcome = None;
    loop {
        match run.next(outcome).unwrap() {
            Progress::Waits(errand, dataset) if matches!(errand.work, Work::Await(_)) => return dataset,
            _ => outcome = Some(ErrandOutcome(Ok(None))),
        }
    }
}

#[test]
fn a_loads_scans_share_one_job_and_another_load_runs_its_own() {
    let tenant = Tenant::new();
    let load = tenant.load();
    tenant.read(&load);
    tenant.read(&load);
    assert_eq!(tenant.jobs(), 1);
    tenant.read(&tenant.load());
    assert_eq!(tenant.jobs(), 2);
}

#[test]
fn a_failed_job_is_cancelled_and_not_remembered() {
    let tenant = Tenant::new();
    let load = tenant.load();
    let failure = finish(&start(&scan_of(&load)), || Err(error!(Timeout, "too slow"))).unwrap_err();
    assert_eq!((failure.kind, tenant.sent("PATCH")), (Kind::Timeout, 1));
    tenant.read(&load);
    assert_eq!(tenant.jobs(), 2);
}

#[test]
fn a_second_thread_waits_for_the_job_and_takes_over_if_the_first_gives_up() {
    for gives_up in [false, true] {
        let tenant = Tenant::new();
        let load = tenant.load();
        let first = start(&scan_of(&load));
        submit(&first);
        let second = start(&scan_of(&load));
        if !gives_up {
            assert!(matches!(first.next(Some(ErrandOutcome(tenant.output()))), Ok(Progress::Done(_))));
        }
        drop(first);
        assert_eq!(finish(&second, || tenant.output()).unwrap(), 1);
        assert_eq!((tenant.jobs(), tenant.sent("PATCH")), if gives_up { (2, 1) } else { (1, 0) });
    }
}

#[test]
fn a_change_reaches_the_loads_of_its_dataset_in_every_session_and_no_other() {
    let (tenant, other) = (Tenant::new(), Tenant::new());
    let (load, bystander) = (tenant.load(), other.load());
    let elsewhere = Session::default().open(Load::clone(&load.current()), None);
    tenant.read(&load);
    assert!(announce(std::slice::from_ref(&tenant.dataset)));
    assert_eq!([&load, &elsewhere, &bystander].map(|load| load.is_stale()), [true, true, false]);
    tenant.read(&load);
    assert_eq!(tenant.jobs(), 2);
    drop((load, elsewhere));
    assert!(!announce(std::slice::from_ref(&tenant.dataset)));
}

#[test]
fn a_scan_is_as_old_as_the_job_whose_files_it_read_even_once_that_is_forgotten() {
    let tenant = Tenant::new();
    let load = tenant.load();
    assert_eq!(scan_of(&load).oldest_read(), None);
    tenant.read(&load);
    let after_the_job = Some(Instant::now());
    let (unread, read) = (scan_of(&load), tenant.read(&load));
    assert!(unread.oldest_read().is_some() && unread.oldest_read() < after_the_job);
    announce(&load.refreshes());
    assert!(unread.oldest_read().is_none() && read.oldest_read() < after_the_job);
}

#[test]
fn a_table_takes_over_its_sessions_jobs_until_it_changes_or_is_crowded_out() {
    let tenant = Tenant::new();
    let jobs_after_reading = |version| {
        tenant.read(&tenant.load_with("copy", &[], Some(("t", version))));
        tenant.jobs()
    };
    assert_eq!(["1", "1", "2", "2"].map(jobs_after_reading), [1, 1, 2, 2]);
    announce(std::slice::from_ref(&tenant.dataset));
    assert_eq!(["2", "2"].map(jobs_after_reading), [3, 3]);
    for table in 0..MOST_LOADS {
        tenant.load_with("copy", &[], Some((&table.to_string(), "1")));
    }
    assert_eq!(jobs_after_reading("2"), 4);
}

#[test]
fn a_temporary_dataset_is_in_use_while_its_load_or_a_scan_of_it_lives() {
    let tenant = Tenant::new();
    let load = tenant.load_with("ctas", &[], None);
    let scan = scan_of(&load);
    let run = start(&scan);
    let dataset = submit(&run).unwrap();
    // The output names no dataset, so there are no partitions. But the job has succeeded.
    assert!(run.next(Some(ErrandOutcome(tenant.output()))).is_err());
    drop(run);
    announce(&load.refreshes());
    assert!(!dataset.is_unused());
    drop(scan);
    assert!(dataset.is_unused() && tenant.sent("aep_spark_tmp_") == 0);
    for _ in 0..2 {
        dataset.remove();
        assert_eq!(tenant.sent("aep_spark_tmp_"), 1);
    }
}

#[test]
fn a_plan_is_judged_once_and_again_when_it_gains_a_scan() {
    let tenant = Tenant::new();
    let governed = tenant.load_with("copy", &[("marketing-action", "core/dataScience")], None);
    let (own, twin, other) = (scan_of(&governed), scan_of(&governed), scan_of(&tenant.load()));
    let judged = |scans: &[&Arc<OpenScan>], verdict: Result<()>| {
        let count = Cell::new(0);
        let judge = |uses: &[Use]| {
            count.set(uses.len());
            verdict
        };
        drop(judge_once(&scans.iter().copied().cloned().collect::<Vec<_>>(), judge));
        count.get()
    };
    assert_eq!(judged(&[&other], Ok(())), 0);
    assert_eq!([judged(&[&own, &twin], Ok(())), judged(&[&own], Ok(()))], [1, 0]);
    assert_eq!(judged(&[&own, &other], Err(error!(Usage, "denied"))), 2);
    assert_eq!([judged(&[&own, &other], Ok(())), judged(&[&other, &own], Ok(()))], [2, 0]);
}
