//! Queries submitted by REST: COPY to Parquet, and CREATE TABLE AS.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, Result, bail, ensure};
use object_store::ObjectStoreExt;
use parquet::basic::ConvertedType;
use parquet::file::statistics::Statistics;
use serde_json::{Value, json};

use crate::faults::{Fault, pause};
use crate::refusal::Refusal;
use crate::sql::{self, Context, Statement};
use crate::state::State;
use crate::store::{files_in, now, text};
use crate::sync::lock;
use crate::{ingest, load};

/// Checks a request, records its job and starts it.
pub fn submit(state: &Arc<State>, sandbox: &str, request: Value) -> Result<Value> {
    let [mut statement] =
        <[_; 1]>::try_from(sql::statements(text(&request["sql"]))?).ok().context("give one statement")?;
    let is_copy = statement.word(0) == "copy";
    if is_copy {
        let to = (1..statement.0.len()).rfind(|index| statement.word(*index) == "to").context("COPY needs TO")?;
        ensure!(statement.word(to + 1).starts_with("%scratch_space%/"), "COPY writes under %scratch_space%");
        ensure!(["", "parquet"].contains(&statement.word(to + 4).as_str()), "the emulator copies to Parquet only");
        statement = Statement(statement.0[1..to].to_vec());
    }
    ensure!(statement.is_query(), "Syntax error encountered. The emulator runs COPY and SELECT as jobs");
    let id = uuid::Uuid::new_v4().to_string();
    let job = json!({"id": id, "request": request, "state": "SUBMITTED", "created": now(), "errors": [], "_links": {}});
    lock(&state.jobs).push(job.clone());
    let began = state.log.period();
    let (state, sandbox, runtime) = (state.clone(), sandbox.to_owned(), tokio::runtime::Handle::current());
    std::thread::spawn(move || {
        let _runtime = runtime.enter();
        update(&state, &id, json!({"state": "IN_PROGRESS"}));
        state.delay();
        let outcome = run(&state, &id, &request, statement, sandbox, is_copy).unwrap_or_else(|error| {
            let Refusal { code, message } = Refusal::of(error);
            json!({"state": "FAILED", "errors": [{"code": code, "message": message, "errorType": "USER_ERROR"}]})
        });
        let event = format!("JOB {}", text(&request["sql"]));
        state.log.record(began, json!({"event": event, "rows": outcome["rowCount"]}));
        update(&state, &id, outcome);
    });
    Ok(job)
}

/// Changes a job, and tells whether it could: one that has ended stays as it is.
pub fn update(state: &State, id: &str, changes: Value) -> bool {
    let mut jobs = lock(&state.jobs);
    let job =
        jobs.iter_mut().find(|job| job["id"] == id && ["SUBMITTED", "IN_PROGRESS"].contains(&text(&job["state"])));
    job.is_some_and(|job| {
        changes.as_object().into_iter().flatten().for_each(|(key, value)| job[key] = value.clone());
        job["elapsedTime"] = (now() - job["created"].as_i64().unwrap_or(0)).into();
        true
    })
}

fn run(
    state: &State,
    id: &str,
    request: &Value,
    statement: Statement,
    sandbox: String,
    is_copy: bool,
) -> Result<Value> {
    let (mut missing, mut counts) = (0, true);
    match state.faults.draw(&format!("JOB {}", text(&request["sql"]))) {
        Some(Fault::Error { code, message }) => bail!(Refusal { code, message }),
        Some(Fault::Delay { seconds }) => pause(seconds),
        Some(Fault::DropRows { rows }) => missing = rows as i64,
        Some(Fault::ZeroCount) => counts = false,
        Some(Fault::FalseSuccess { code, message }) => {
            let errors = json!([{"code": code, "message": message, "errorType": "SYSTEM_ERROR"}]);
            return Ok(json!({"state": "SUCCESS", "rowCount": 0, "errors": errors}));
        }
        _ => {}
    }
    ensure!(update(state, id, json!({})), "the job was cancelled");
    let context = Context { sandbox: sandbox.clone(), ..Context::default() };
    let mut query = statement.request(&state.store, &state.settings(), &context)?;
    query["parquet"] = true.into();
    let output = state.engine.run(query, false)?;
    let files = files_in(&output.path)?;
    let rows =
        files.iter().map(|file| Ok(ingest::open(file)?.metadata().file_metadata().num_rows())).sum::<Result<i64>>()?;
    let mut outcome = json!({"state": "SUCCESS", "rowCount": if counts { rows + missing } else { 0 }});
    if is_copy {
        outcome["copyURI"] = publish(state, id, &output.path)?.into();
    } else if let Some(name) = request["ctasParameters"]["datasetName"].as_str() {
        ensure!(update(state, id, json!({})), "the job was cancelled");
        files.iter().try_for_each(|file| check_longs(file))?;
        let options =
            load::Options { file: output.path.clone(), name: Some(name.into()), sandbox, ..Default::default() };
        outcome["_links"] = json!({"created_dataset": {"id": load::run(&state.store, &options)?}});
    }
    Ok(outcome)
}

/// CREATE TABLE AS validates its rows, and XDM's longs stop at 2^53.
fn check_longs(file: &Path) -> Result<()> {
    let reader = ingest::open(file)?;
    for chunk in reader.metadata().row_groups().iter().flat_map(|group| group.columns()) {
        let is_long = matches!(chunk.column_descr().converted_type(), ConvertedType::NONE | ConvertedType::INT_64);
        if let Some(Statistics::Int64(range)) = chunk.statistics().filter(|_| is_long) {
            let mut ends = range.min_opt().into_iter().chain(range.max_opt());
            ensure!(ends.all(|end| end.unsigned_abs() <= 1 << 53), "{} is not a valid XDM long", chunk.column_path());
        }
    }
    Ok(())
}

/// Moves a job's output to where clients read it, and gives that address.
fn publish(state: &State, id: &str, folder: &Path) -> Result<String> {
    let settings = state.settings();
    let Some(base) = settings.copy_to else {
        let kept = state.engine.scratch.path().join(id);
        std::fs::rename(folder, &kept)?;
        return Ok(url::Url::from_directory_path(kept).ok().context("the scratch folder has no URL")?.into());
    };
    let address = format!("{}/{id}", base.trim_end_matches('/'));
    let (store, prefix) = object_store::parse_url_opts(&address.parse()?, settings.storage)?;
    for file in files_in(folder)?.into_iter().chain([folder.join("_SUCCESS")]) {
        let path = prefix.clone().join(file.file_name().unwrap_or_default().to_string_lossy().as_ref());
        tokio::runtime::Handle::current().block_on(store.put(&path, std::fs::read(file)?.into()))?;
    }
    Ok(address)
}
