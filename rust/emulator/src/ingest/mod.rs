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
use crate::model::{Batch, Dataset, Metrics, Status};
use crate::settings::Settings;
use crate::state::State;
use crate::store::{Store, files_in, now, text};
use crate::{housekeeping, lag, xdm};
pub use convert::{Rules, casts_without_loss};
pub use files::{open, read_rows, write_rows};

const BATCH_FILES: usize = 25_000;

/// Takes up the batches that were being ingested when the emulator last stopped.
pub fn resume(state: &Arc<State>) -> Result<()> {
    let unfinished = state.store.all::<Batch>()?.into_iter().filter(|batch| batch.status == Status::Staging);
    unfinished.for_each(|batch| start(state, batch));
    Ok(())
}

pub fn start(state: &Arc<State>, batch: Batch) {
    let state = state.clone();
    std::thread::spawn(move || {
        state.delay();
        let (id, uploads) = (&batch.id, state.store.folder("uploads", &batch.id));
        let fault = state.faults.draw(&format!("INGEST {}", batch.private.dataset));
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
    let opened = store.batch(id)?;
    let dataset_id = opened.private.dataset.clone();
    let tolerated = opened.partial_ingestion_percent.as_u64().filter(|_| opened.has_diagnostics());
    let rules = if tolerated.is_some() { Rules::Partial } else { rules };
    let schema = store.schema_of(&store.dataset(&dataset_id)?)?;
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
    let mut batch = store.batch(id)?;
    ensure!(batch.status == Status::Staging, "it is {}", batch.status.name());
    if matches!(fault, Some(Fault::Stall)) {
        return store.set_status(&mut batch, Status::Stalled);
    }
    let diagnosed = batch.has_diagnostics();
    let converted = match converted {
        Ok(converted) => converted,
        Err(error) => {
            let message = format!("{error:#}");
            let (code, description) = message.split_once(' ').unwrap_or_default();
            let mut shown = description.to_owned();
            match error.downcast_ref::<convert::BadRows>() {
                Some(bad) if diagnosed => batch.private.rows = bad.0.clone(),
                Some(bad) => shown = bad.to_string(),
                None => {}
            }
            batch.errors = Some(vec![json!({"code": code, "description": shown})]);
            store.set_status(&mut batch, Status::Failed)?;
            return Err(anyhow!("{description}"));
        }
    };
    if matches!(fault, Some(Fault::Compact)) {
        housekeeping::compact(store, &dataset_id, Status::Inactive)?;
    }
    let mut dataset = store.dataset(&dataset_id)?;
    let (mut read, mut written, mut bytes, mut observed) = (0, 0, 0, dataset.observable_schema.clone());
    for (index, file) in converted.iter().enumerate() {
        (read, written, bytes) = (read + file.read, written + file.written, bytes + file.bytes);
        if index == 0 || file.fields != converted[index - 1].fields {
            observed = xdm::observe(&schema, &observed, Some(&file.fields));
        }
    }
    if batch.private.new_at.is_none() {
        dataset.private.earlier.take();
    } else if observed != dataset.observable_schema {
        lag::remember_observed(&mut dataset);
    }
    dataset.observable_schema = observed;
    let rejected = if matches!(fault, Some(Fault::Deduplicate { .. })) { 0 } else { read - written };
    batch.metrics = Some(Metrics {
        input_file_count: Some(files.len() as u64),
        input_record_count: Some(read),
        output_record_count: Some(written),
        failed_record_count: Some(rejected),
        output_byte_size: Some(bytes),
        ..Metrics::default()
    });
    if rejected > 0 {
        let description = "Some rows were rejected";
        batch.errors =
            Some(vec![json!({"code": "INGEST-1212-400", "description": description, "recordCount": rejected})]);
        if diagnosed {
            let scripted = (dropped > 0).then(|| json!({"_errors": [{"code": "1401", "message": "Row is corrupted"}]}));
            batch.private.rows = converted.iter().flat_map(|file| file.bad_rows.clone()).chain(scripted).collect();
        }
    }
    let is_partial =
        || dataset.current_batches().iter().any(|id| !batch.predecessors().iter().any(|named| named == id));
    let ignores_replay = matches!(fault, Some(Fault::IgnoreReplay)) || settings.ignores_partial_replays && is_partial();
    let replaced = if ignores_replay { &[] } else { batch.predecessors() };
    store.commit(&mut dataset, Some(&batch), replaced)?;
    housekeeping::feed_profile(store, settings, &dataset, &mut batch, expired_events(store, &dataset, id)?)?;
    batch.completed = Some(now());
    store.set_status(&mut batch, Status::Success)
}

/// The events of a batch that Profile skips, since they are older than it keeps them for this dataset.
fn expired_events(store: &Store, dataset: &Dataset, batch: &str) -> Result<u64> {
    let Some(retention) = dataset.profile_retention() else { return Ok(0) };
    let (oldest, mut expired) = (jiff::Zoned::now().checked_sub(retention.parse::<jiff::Span>()?)?.timestamp(), 0);
    for file in store.batch_files(batch)? {
        let is_expired =
            |row: &&Value| text(&row["timestamp"]).parse().is_ok_and(|time: jiff::Timestamp| time < oldest);
        expired += read_rows(&file)?.iter().filter(is_expired).count() as u64;
    }
    Ok(expired)
}
