//! The calls that the shim makes, as JSON. A request is an object whose one key names the call, and an unknown key is
//! refused. The shim has one method for each call, in `jni/Core.java` and its siblings. This module only dispatches.

mod account;
#[cfg(test)]
mod drift_tests;

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::labels::{self, Use};
use crate::plan::scan::{Acceptance, CompletedJob, Scan, Step};
use crate::platform::jobs::JobOutput;
use crate::read::inheritance::{self, Lineage};
use crate::read::snapshots::stream::{self, Offset};
use crate::read::{self, Execution, Load, Offer, RemoteJob, invalidation};
use crate::settings::{self, Pushdown, Settings, Sources, narrowing};
use crate::sql::adobe_functions::{self, FunctionCall};
use crate::types::Type;
use crate::write::{self, Alteration, Declaration, Output};
use crate::{Result, error};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Call {
    Load { sources: Sources, schema: Option<Type>, is_of_catalog: bool },
    Renew { load: Load, sources: Sources },
    NewScan { zone: String, earlier: Vec<CompletedJob> },
    Push { load: Load, scan: Scan, step: Step },
    Describe { load: Load, scan: Scan },
    Plan { load: Load, scan: Scan, execution: Execution },
    Rewrite { offer: Offer },
    Peek { load: Load, scan: Scan },
    Probe { load: Load },
    SubmitJob { load: Load, scan: Scan },
    FollowJob { load: Load, scan: Scan, output: JobOutput },
    AwaitJob { load: Load, job: RemoteJob },
    EndJob { load: Load, job: RemoteJob, has_succeeded: bool },
    CleanJob { load: Load, job: RemoteJob },
    ForStream { load: Load },
    FirstOffset { load: Load },
    SnapshotsPerTrigger { load: Load },
    LastOffset { load: Load },
    NextOffset { load: Load, start: Offset, bound: Option<Offset>, most: Option<usize> },
    Increment { load: Load, scan: Scan, start: Offset, end: Offset },
    Judge { uses: Vec<Use> },
    InheritsLabels { sources: Sources },
    Expand { function: FunctionCall },
    Credential { sources: Sources, key: String },
    RequireTarget { sources: Sources },
    Restrictions { sources: Sources },
    Sandboxes { sources: Sources },
    Tables { sources: Sources },
    DeclareTable { sources: Sources, table: Declaration },
    CreateTable { sources: Sources, schema: Value },
    AlterTable { sources: Sources, alteration: Alteration },
    DropTable { sources: Sources },
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum JobCall {
    Task {},
    Renew { sources: Box<Sources> },
    Claim { claim: write::Claim },
    Permit { rows: u32 },
    Commit { files: Vec<Output> },
    Abort {},
    Changes {},
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum WriterCall {
    Finish {},
    Upload { batch: String },
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum OutletCall {
    Send { task: read::Task },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Loaded {
    load: Load,
    name: String,
    schema: Type,
    /// What `DESCRIBE EXTENDED` shows.
    properties: BTreeMap<String, String>,
    /// Whether Spark should offer filters, limits and aggregates, or only the choice of columns.
    takes_steps: bool,
    /// Whether the session should get the rules that push whole plans.
    takes_plans: bool,
    /// Whether each plan that reads the load must be judged first.
    is_governed: bool,
    /// The keys of the changes that make the load stale.
    depends_on: Vec<String>,
    /// The keys that a refresh of the load announces.
    refreshes: Vec<String>,
    /// Which earlier load's jobs this one may take over, if any.
    lineage: Option<Lineage>,
    /// The longest that a scan may wait for its jobs. `None` means that it has none.
    job_seconds: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Pushed {
    /// One answer for each filter, or one for any other step.
    answers: Vec<Acceptance>,
    scan: Scan,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Submitted {
    job: RemoteJob,
    /// Whether the job leaves a temporary dataset, for `clean_job` to delete.
    leaves_dataset: bool,
}

impl Submitted {
    fn of(job: RemoteJob) -> Self {
        Self { leaves_dataset: job.temporary.is_some(), job }
    }
}

/// Reads a request. The shim bounds the request's depth, which a schema may take past serde's own limit.
pub fn decode<T: DeserializeOwned>(request: &[u8]) -> Result<T> {
    let mut input = serde_json::Deserializer::from_slice(request);
    input.disable_recursion_limit();
    T::deserialize(&mut input).map_err(|cause| error!(Usage, "cannot understand the request: {cause}"))
}

pub fn call(request: &[u8]) -> Result<Value> {
    let access = |sources: &Sources| Settings::resolve(sources).map(|settings| settings.access);
    Ok(match decode(request)? {
        Call::Load { sources, schema, is_of_catalog } => {
            if let Some(key) = narrowing::foreign_history(&sources) {
                let cure = "Use `start-snapshot-id`, `end-snapshot-id`, `snapshot-id` or `snapshot-time`.";
                return Err(error!(Usage, "`{key}` is not supported, and the whole dataset would be read").cure(cure));
            }
            let mut load = read::load(Settings::resolve(&sources)?, schema.as_ref(), is_of_catalog)?;
            if load.reading.shows_labels {
                labels::annotate(&mut load)?;
            }
            // In a program of the user's own, each `load()` starts afresh.
            let is_repeated = is_of_catalog || !sources.stored.is_empty() || sources.is_server;
            json!(Loaded {
                schema: Type::Struct(load.source.fields()),
                name: load.source.name.clone(),
                properties: load.source.properties.clone(),
                takes_steps: load.source.pushdown != Pushdown::Off,
                takes_plans: load.source.takes_plans(),
                is_governed: load.reading.marketing_action.is_some(),
                depends_on: invalidation::depended_on(&load.source),
                refreshes: invalidation::refreshed(&load.source),
                job_seconds: read::job_seconds(&load),
                lineage: if is_repeated { inheritance::lineage(&load)? } else { None },
                load,
            })
        }
        Call::Renew { mut load, sources } => {
            settings::renew(&sources, &mut load.access, &mut load.reading);
            json!(load)
        }
        Call::NewScan { zone, earlier } => {
            json!(Scan { zone: Some(zone), is_in_plan: true, earlier, ..Scan::default() })
        }
        Call::Push { load, mut scan, step } => json!(Pushed { answers: read::push(&load, &mut scan, step), scan }),
        Call::Describe { load, scan } => json!(read::describe(&load, &scan)?),
        Call::Plan { load, scan, execution } => json!(read::plan(&load, &scan, execution)?),
        Call::Rewrite { offer } => json!(read::rewrite(offer)?),
        Call::Peek { load, scan } => json!(read::peek(&load, &scan)?),
        Call::Probe { load } => json!(read::probe(&load)?),
        Call::SubmitJob { load, scan } => json!(Submitted::of(read::submit_job(&load, &scan)?)),
        Call::FollowJob { load, scan, output } => json!(read::follow_job(&load, &scan, &output)?.map(Submitted::of)),
        Call::AwaitJob { load, job } => json!(read::await_job(&load, &job)?),
        Call::EndJob { load, job, has_succeeded } => json!(job.end(&load, has_succeeded)),
        Call::CleanJob { load, job } => json!(job.clean(&load)),
        Call::ForStream { load } => json!(read::for_stream(load)?),
        Call::FirstOffset { load } => json!(stream::first(&load)?),
        Call::SnapshotsPerTrigger { load } => json!(load.reading.snapshots_per_trigger),
        Call::LastOffset { load } => json!(stream::last(&load)?),
        Call::NextOffset { load, start, bound, most } => json!(stream::next(&load, start, bound, most)?),
        Call::Increment { load, scan, start, end } => {
            json!(Scan { span: Some(stream::span(&load, &start, &end)?), ..scan })
        }
        Call::Judge { uses } => json!(labels::judge(&uses)?),
        Call::InheritsLabels { sources } => json!(Settings::resolve(&sources)?.writing.inherit_labels),
        Call::Expand { function } => json!(adobe_functions::expand(&function)?),
        Call::Credential { sources, key } => json!(account::credential(&sources, &key)?),
        Call::RequireTarget { sources } => json!(settings::require_target(&sources)?),
        Call::Restrictions { sources } => json!(narrowing::restrictions(&sources)?),
        Call::Sandboxes { sources } => json!(account::sandboxes(&access(&sources)?)?),
        Call::Tables { sources } => json!(account::tables(&access(&sources)?)?),
        Call::DeclareTable { sources, table } => json!(table.options(sources)?),
        Call::CreateTable { sources, schema } => json!(account::create_table(sources, schema)?),
        Call::AlterTable { sources, alteration } => json!(alteration.apply(sources)?),
        Call::DropTable { sources } => json!(account::drop_table(&Settings::resolve(&sources)?)?),
    })
}

pub fn call_job(job: &write::Job, request: &[u8]) -> Result<Value> {
    Ok(match decode(request)? {
        JobCall::Task {} => json!(job.task()?),
        JobCall::Renew { sources } => json!(job.renew(&sources)?),
        JobCall::Claim { claim } => json!(job.claim(&claim)?),
        JobCall::Permit { rows } => json!(job.permit(rows)),
        JobCall::Commit { files } => json!(job.commit(&files)?),
        JobCall::Abort {} => json!(job.abort()),
        JobCall::Changes {} => json!(job.changes()),
    })
}

pub fn call_writer(writer: &mut write::Writer, request: &[u8]) -> Result<Value> {
    Ok(match decode(request)? {
        WriterCall::Finish {} => json!(writer.finish()?),
        WriterCall::Upload { batch } => json!(writer.upload(&batch)?),
    })
}

pub fn call_outlet(outlet: &read::Outlet, request: &[u8]) -> Result<Value> {
    let OutletCall::Send { task } = decode(request)?;
    Ok(json!(outlet.send(task)?))
}
