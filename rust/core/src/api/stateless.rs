//! The calls that need no handle.

use std::collections::BTreeMap;
use std::sync::Mutex;

use serde::Serialize;
use serde_json::Value;

use super::account;
use super::calls::calls;
use super::handles::{self, Object};
use super::loading::{self, Loaded};
use crate::labels::{self, Use};
use crate::plan::scan::{Acceptance, CompletedJob, Scan, Step};
use crate::platform::jobs::JobOutput;
use crate::read::planning::interactive_shortcut::Peeked;
use crate::read::planning::partitions::Planned;
use crate::read::planning::plan_pushdown::Rewrite;
use crate::read::planning::scan_description::Description;
use crate::read::snapshots::stream::{self, Offset};
use crate::read::{self, Execution, Load, Offer, RemoteJob};
use crate::settings::{self, Settings, Sources, narrowing};
use crate::sql::adobe_functions::{self, FunctionCall};
use crate::types::Type;
use crate::write::{self, Alteration, Declaration};

calls! {
    /// The core's calls that need no handle.
    class Core();

    /// `schema` is the user's, if there is one. A catalog's table gets every field of its schema.
    load(sources: Sources, schema: Option<Type>, is_of_catalog: bool) -> Loaded =
        loading::load(&sources, schema.as_ref(), is_of_catalog)?;
    /// The load with the credentials that `sources` have now.
    renew(load: Load, sources: Sources) -> Load = loading::renew(load, &sources);

    /// A scan of everything. `earlier` are the load's completed jobs.
    new_scan(zone: String, earlier: Vec<CompletedJob>) -> Scan =
        Scan { zone: Some(zone), is_in_plan: true, earlier, ..Scan::default() };
    push(load: Load, scan: Scan, step: Step) -> Pushed = Pushed::after(&load, scan, step);
    describe(load: Load, scan: Scan) -> Description = read::describe(&load, &scan)?;
    rewrite(offer: Offer) -> Rewrite = read::rewrite(offer)?;
    /// Throws unless the usage policies allow these scans together.
    judge(uses: Vec<Use>) -> () = labels::judge(&uses)?;
    /// One of Adobe's window functions, in standard SQL.
    expand(function: FunctionCall) -> String = adobe_functions::expand(&function)?;
    plan(load: Load, scan: Scan, execution: Execution) -> Planned = read::plan(&load, &scan, execution)?;

    /// A scan's rows by the interactive route, or nothing if its job must run.
    peek(load: Load, scan: Scan) -> Option<Peeked> = read::peek(&load, &scan)?;
    /// Throws if this process could not read a job's output.
    probe(load: Load) -> () = read::probe(&load)?;
    submit_job(load: Load, scan: Scan) -> Submitted = Submitted::of(read::submit_job(&load, &scan)?);
    /// A further job, or nothing if `output` can be read.
    follow_job(load: Load, scan: Scan, output: JobOutput) -> Option<Submitted> =
        read::follow_job(&load, &scan, &output)?.map(Submitted::of);
    /// Gives the job's output.
    await_job(load: Load, job: RemoteJob) -> JobOutput = read::await_job(&load, &job)?;
    end_job(load: Load, job: RemoteJob, has_succeeded: bool) -> () = job.end(&load, has_succeeded);
    /// Deletes the job's temporary dataset.
    clean_job(load: Load, job: RemoteJob) -> () = job.clean(&load);

    /// The load by a route that can follow snapshots.
    for_stream(load: Load) -> Load = read::for_stream(load)?;
    first_offset(load: Load) -> Offset = stream::first(&load)?;
    last_offset(load: Load) -> Offset = stream::last(&load)?;
    next_offset(load: Load, start: Offset, bound: Option<Offset>, most: Option<usize>) -> Offset =
        stream::next(&load, start, bound, most)?;
    /// The most snapshots that one trigger may read, if there is a limit.
    snapshots_per_trigger(load: Load) -> Option<u32> = load.reading.snapshots_per_trigger;
    /// The scan of what a stream gained between two offsets.
    increment(load: Load, scan: Scan, start: Offset, end: Offset) -> Scan =
        Scan { span: Some(stream::span(&load, &start, &end)?), ..scan };

    inherits_labels(sources: Sources) -> bool = Settings::resolve(&sources)?.writing.inherit_labels;
    credential(sources: Sources, key: String) -> String = account::credential(&sources, &key)?;
    /// Throws if the options name nothing to read or write.
    require_target(sources: Sources) -> () = settings::require_target(&sources)?;
    /// The options in force that pick or guard what a read gives, as text.
    restrictions(sources: Sources) -> String = narrowing::restrictions(&sources)?;

    sandboxes(sources: Sources) -> Vec<String> = account::sandboxes(&Settings::resolve(&sources)?.access)?;
    tables(sources: Sources) -> Vec<String> = account::tables(&Settings::resolve(&sources)?.access)?;
    /// The options that a new table's clauses come to. Throws for a clause that cannot be honoured.
    declare_table(sources: Sources, table: Declaration) -> BTreeMap<String, String> = table.options(sources)?;
    /// Makes an empty dataset, and gives the keys of the change.
    create_table(sources: Sources, schema: Value) -> Vec<String> = account::create_table(sources, schema)?;
    /// Gives the keys of the change.
    alter_table(sources: Sources, alteration: Alteration) -> Vec<String> = alteration.apply(sources)?;
    /// Gives the keys of the change, or none if there is no such table.
    drop_table(sources: Sources) -> Vec<String> = account::drop_table(&Settings::resolve(&sources)?)?;

    /// Starts one task's read, and gives the handle for `Native.next`.
    open_reader(task: read::Task) -> i64 = handles::add(Object::Reader(read::Reader::open(task)?));
    /// Gives the handle of a `CoreOutlet`.
    open_outlet(socket: String) -> i64 = handles::add(Object::Outlet(read::Outlet::open(&socket)?));
    /// Gives the handle of a `CoreJob`.
    open_job(write: write::Request) -> i64 = handles::add(Object::Job(write::Job::open(write)?));
    /// Gives the handle of a `CoreWriter`.
    open_writer(task: write::Task) -> i64 = handles::add(Object::Writer(Mutex::new(write::Writer::open(task)?)));
}

/// A scan after it was offered a step.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct Pushed {
    /// One answer for each filter, or one for any other step.
    answers: Vec<Acceptance>,
    scan: Scan,
}

impl Pushed {
    fn after(load: &Load, mut scan: Scan, step: Step) -> Self {
        Self { answers: read::push(load, &mut scan, step), scan }
    }
}

/// A remote job that has started.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct Submitted {
    job: RemoteJob,
    /// Whether the job leaves a temporary dataset, which the shim must have cleaned.
    leaves_dataset: bool,
}

impl Submitted {
    fn of(job: RemoteJob) -> Self {
        Self { leaves_dataset: job.temporary.is_some(), job }
    }
}
