//! Ingestion: a completed batch's uploads are checked against the schema, and then become visible together.

mod convert;
mod files;
mod reshape;

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::{Value, json};

use crate::faults::{Fault, pause};
use crate::settings::Settings;
use crate::state::State;
use crate::store::{PRIVATE, Store, files_in, items, now, text};
use crate::{housekeeping, lag, xdm};
pub use convert::{Rules, casts_without_loss};
pub use files::{open, read_rows, write_rows};

const BATCH_FILES: usize = 25_000;

/// Takes up the batches that were being ingested when the emulator last stopped.
pub fn resume(state: &Arc<State>) -> Result<()> {
    let unfinished = state.store.list("batches")?.into_iter().filter(|batch| batch["status"] == "staging");
    unfinished.for_each(|batch| start(state, batch));
    Ok(())
}

pub fn start(state: &Arc<State>, batch: Value) {
    let state = state.clone();
    std::thread::spawn(move || {
        state.delay();
        let (id, uploads) = (text(&batch["id"]), state.store.folder("uploads", text(&batch["id"])));
        let fault = state.faults.draw(&format!("INGEST {}", text(&batch[PRIVATE]["dataset"])));
        if let Some(Fault::Delay { seconds }) = fault {
            pause(seconds);
        }
        let outcome = files_in(&uploads)
            .and_then(|files| run(&state.store, id, &files, Rules::Platform, fault, &state.settings()));
        drop(fs::remove_dir_all(uploads));
        if let Err(error) = outcome {
            eprintln!("aep-emulator: batch {id} did not land: {error:#}");
        }
    });
}

/// Ingests files into a batch whose status is `staging`, and records the outcome in the batch.
pub fn run(
    store: &Store,
    id: &str,
    files: &[PathBuf],
    rules: Rules,
    fault: Option<Fault>,
    settings: &Settings,
) -> Result<()> {
    let opened = store.need("batches", id)?;
    let dataset_id = text(&opened[PRIVATE]["dataset"]).to_owned();
    let tolerated = opened["partialIngestionPercent"].as_u64().filter(|_| opened["enableErrorDiagnostics"] == true);
    let rules = if tolerated.is_some() { Rules::Partial } else { rules };
    let schema = store.schema_of(&store.need("datasets", &dataset_id)?)?;
    let folder = store.folder("files", id);
    drop(fs::remove_dir_all(&folder));
    fs::create_dir_all(&folder)?;
    let dropped = if let Some(Fault::DropRows { rows } | Fault::Deduplicate { rows }) = fault { rows } else { 0 };
    let convert_all = || {
        if let Some(Fault::Error { code, message }) = &fault {
            return Err(anyhow!("{code} {message}"));
        }
        ensure!(!files.is_empty(), "INGEST-1200-400 A batch needs a file");
        ensure!(files.len() <= BATCH_FILES, "INGEST-1200-400 Batch ingestion guardrails hit: over {BATCH_FILES} files");
        let convert = |(index, file): (usize, &PathBuf)| {
            let output = folder.join(format!("part-{index:05}.parquet"));
            let reshaped = tempfile::NamedTempFile::new()?;
            let input = if reshape::file(file, reshaped.path(), &schema, settings)? { reshaped.path() } else { file };
            convert::file(input, &output, &schema, rules, if index == 0 { dropped } else { 0 })
                .with_context(|| format!("INGEST-1211-400 {}", file.file_name().unwrap_or_default().display()))
        };
        let converted = files.iter().enumerate().map(convert).collect::<Result<Vec<_>>>()?;
        let bad: Vec<_> = converted.iter().flat_map(|file| file.bad_rows.clone()).collect();
        if bad.len() as u64 * 100 > tolerated.unwrap_or(0) * converted.iter().map(|file| file.read).sum::<u64>() {
            return Err(anyhow::Error::new(convert::BadRows(bad)).context("INGEST-1212-400 Too many rows are bad"));
        }
        Ok(converted)
    };
    let converted = convert_all();
    let _lock = store.lock()?;
    let mut batch = store.need("batches", id)?;
    ensure!(batch["status"] == "staging", "it is {}", batch["status"]);
    if matches!(fault, Some(Fault::Stall)) {
        return store.set_status(&mut batch, "stalled");
    }
    let diagnosed = batch["enableErrorDiagnostics"] == true;
    let converted = match converted {
        Ok(converted) => converted,
        Err(error) => {
            let message = format!("{error:#}");
            let (code, description) = message.split_once(' ').unwrap_or_default();
            batch["errors"] = json!([{"code": code, "description": description}]);
            match error.downcast_ref::<convert::BadRows>() {
                Some(bad) if diagnosed => batch[PRIVATE]["rows"] = bad.0.clone().into(),
                Some(bad) => batch["errors"][0]["description"] = bad.to_string().into(),
                None => {}
            }
            store.set_status(&mut batch, "failed")?;
            return Err(anyhow!("{description}"));
        }
    };
    if matches!(fault, Some(Fault::Compact)) {
        housekeeping::compact(store, &dataset_id, "inactive")?;
    }
    let mut dataset = store.need("datasets", &dataset_id)?;
    let (mut read, mut written, mut bytes, mut observed) = (0, 0, 0, dataset["observableSchema"].clone());
    for (index, file) in converted.iter().enumerate() {
        (read, written, bytes) = (read + file.read, written + file.written, bytes + file.bytes);
        if index == 0 || file.fields != converted[index - 1].fields {
            observed = xdm::observe(&schema, &observed, Some(&file.fields));
        }
    }
    if batch[PRIVATE]["new_at"].is_null() {
        dataset[PRIVATE]["earlier"].take();
    } else if observed != dataset["observableSchema"] {
        lag::remember(&mut dataset, "observableSchema");
    }
    dataset["observableSchema"] = observed;
    let rejected = if matches!(fault, Some(Fault::Deduplicate { .. })) { 0 } else { read - written };
    batch["metrics"] = json!({
        "inputFileCount": files.len(), "inputRecordCount": read, "outputRecordCount": written,
        "failedRecordCount": rejected, "outputByteSize": bytes,
    });
    if rejected > 0 {
        let description = "Some rows were rejected";
        batch["errors"] = json!([{"code": "INGEST-1212-400", "description": description, "recordCount": rejected}]);
        if diagnosed {
            let scripted = (dropped > 0).then(|| json!({"_errors": [{"code": "1401", "message": "Row is corrupted"}]}));
            batch[PRIVATE]["rows"] = converted.iter().flat_map(|file| file.bad_rows.clone()).chain(scripted).collect();
        }
    }
    let ignores_replay = matches!(fault, Some(Fault::IgnoreReplay));
    let replaced = if ignores_replay { &[] } else { items(&batch["replay"]["predecessors"]) };
    store.commit(&mut dataset, Some(&batch), replaced)?;
    housekeeping::feed_profile(store, settings, &dataset, &mut batch, expired_events(store, &dataset, id)?)?;
    batch["completed"] = now().into();
    store.set_status(&mut batch, "success")
}

/// The events of a batch that Profile skips, since they are older than it keeps them for this dataset.
fn expired_events(store: &Store, dataset: &Value, batch: &str) -> Result<u64> {
    let retention = &dataset["extensions"]["adobe_unifiedProfile"]["rowExpiration"]["ttlValue"];
    let Some(retention) = retention.as_str() else { return Ok(0) };
    let (oldest, mut expired) = (jiff::Zoned::now().checked_sub(retention.parse::<jiff::Span>()?)?.timestamp(), 0);
    for file in store.batch_files(batch)? {
        let is_expired =
            |row: &&Value| text(&row["timestamp"]).parse().is_ok_and(|time: jiff::Timestamp| time < oldest);
        expired += read_rows(&file)?.iter().filter(is_expired).count() as u64;
    }
    Ok(expired)
}
