//! The calls that the shim makes, as JSON. A request is an object whose one key names the call.

use std::sync::Arc;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::platform::Platform;
use crate::platform::jobs::JobOutput;
use crate::read::job::{self, RemoteJob};
use crate::read::snapshots::stream::{self, Offset};
use crate::read::{self, Scan, Source, Step, changes};
use crate::settings::{self, Access, Settings, Sources};
use crate::sql::expr::Expr;
use crate::types::Type;
use crate::write::{self, FileInfo};
use crate::{Result, bail, error};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Call {
    /// `comments` asks for the registry's descriptions, which cost a request.
    Load {
        sources: Sources,
        schema: Option<Type>,
        comments: bool,
    },
    Push {
        source: Source,
        scan: Scan,
        step: Step,
    },
    Describe {
        source: Source,
        scan: Scan,
    },
    Plan {
        source: Source,
        scan: Scan,
        filters: Vec<Expr>,
        output: Option<JobOutput>,
        parallelism: u64,
    },
    SubmitJob {
        source: Source,
        sql: String,
    },
    AwaitJob {
        source: Source,
        job: RemoteJob,
    },
    CancelJob {
        source: Source,
        job: RemoteJob,
    },
    CleanJob {
        source: Source,
        job: RemoteJob,
    },
    FirstOffset {
        source: Source,
    },
    SnapshotsPerTrigger {
        source: Source,
    },
    LastOffset {
        source: Source,
    },
    NextOffset {
        source: Source,
        start: Offset,
        bound: Option<Offset>,
        most: Option<usize>,
    },
    Credential {
        sources: Sources,
        key: String,
    },
    RequireTarget {
        sources: Sources,
    },
    Sandboxes {
        sources: Sources,
    },
    Tables {
        sources: Sources,
    },
    DropTable {
        sources: Sources,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum JobCall {
    Task {},
    Claim { attempt: u32, epoch: Option<i64>, files: Vec<FileInfo> },
    Commit { files: Vec<FileInfo> },
    Abort {},
    Changes {},
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum WriterCall {
    Finish {},
    Upload { batch: String },
}

/// Reads a request. The shim bounds its depth, which a schema may take past serde's own limit.
pub fn decode<T: DeserializeOwned>(request: &[u8]) -> Result<T> {
    let mut input = serde_json::Deserializer::from_slice(request);
    input.disable_recursion_limit();
    T::deserialize(&mut input).map_err(|cause| error!(Usage, "cannot understand the request: {cause}"))
}

pub fn call(request: &[u8]) -> Result<Value> {
    let platform = |sources: &Sources| Platform::new(&Settings::resolve(sources)?.access);
    Ok(match decode(request)? {
        Call::Load { sources, schema, comments } => {
            let source = Source::load(Settings::resolve(&sources)?, schema.as_ref(), comments)?;
            json!({
                "schema": Type::Struct(source.fields()),
                "name": source.name,
                "depends_on": changes::depended_on(&source),
                "refreshes": changes::refreshed(&source),
                "source": source,
            })
        }
        Call::Push { source, mut scan, step } => json!({"pushed": scan.push(&source, step)?, "scan": scan}),
        Call::Describe { source, scan } => json!(read::describe(&source, &scan)?),
        Call::Plan { source, scan, filters, output, parallelism } => {
            json!(read::plan(&source, &scan, filters, output, parallelism)?)
        }
        Call::SubmitJob { source, sql } => json!(job::submit(&source, &sql)?),
        Call::AwaitJob { source, job } => json!(job.finish(&source)?),
        Call::CancelJob { source, job } => json!(job.cancel(&source)),
        Call::CleanJob { source, job } => json!(job.clean(&source)),
        Call::FirstOffset { source } => json!(stream::first(&source)?),
        Call::SnapshotsPerTrigger { source } => json!(source.reading.snapshots_per_trigger),
        Call::LastOffset { source } => json!(stream::last(&source)?),
        Call::NextOffset { source, start, bound, most } => json!(stream::next(&source, start, bound, most)?),
        Call::Credential { sources, key } => json!(credential(&Settings::resolve(&sources)?.access, &key)?),
        Call::RequireTarget { sources } => json!(settings::require_target(&sources)?),
        Call::Sandboxes { sources } => json!(platform(&sources)?.sandboxes()?),
        Call::Tables { sources } => {
            let datasets = platform(&sources)?.datasets(&[])?;
            datasets.iter().map(|dataset| dataset.table().unwrap_or_else(|| dataset.name().into())).collect()
        }
        Call::DropTable { sources } => json!(drop_table(&Settings::resolve(&sources)?)?),
    })
}

pub fn call_job(job: &write::Job, request: &[u8]) -> Result<Value> {
    Ok(match decode(request)? {
        JobCall::Task {} => json!(job.task()?),
        JobCall::Claim { attempt, epoch, files } => json!(job.claim(attempt, epoch, &files)?),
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

/// A value for `ClientContext`. What is not set is empty, which as an option means unset.
fn credential(access: &Arc<Access>, key: &str) -> Result<String> {
    let credentials = access.credentials.clone();
    let secret = match key {
        "ims-org" => return Ok(credentials.ims_org.unwrap_or_default()),
        "sandbox-name" => return Ok(credentials.sandbox),
        "sandbox-id" => return Ok(credentials.sandbox_id.unwrap_or_default()),
        "api-key" => credentials.api_key,
        "service-token" => credentials.service_token,
        _ if credentials.client_secret.is_some() => Some(Platform::new(access)?.token()?),
        _ => credentials.user_token,
    };
    Ok(secret.map(|secret| secret.expose().into()).unwrap_or_default())
}

/// Gives the keys of the change, or none if there is no such table.
fn drop_table(settings: &Settings) -> Result<Vec<String>> {
    let platform = Platform::new(&settings.access)?;
    let table = settings.subject.table.as_deref().unwrap_or_default();
    if !settings.writing.allow_drop {
        bail!(Usage, "dropping '{table}' would delete its dataset for good. To permit it, set `allow-drop` to true.");
    }
    let Some(dataset) = platform.find_table(table)? else { return Ok(Vec::new()) };
    platform.delete_dataset(&dataset.id)?;
    Ok(changes::written(&dataset))
}
