//! A flow's runs, each of which exports its datasets to the landing zone.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMillisecondType;
use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::{DataType, TimeUnit};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};

use crate::faults::{Fault, pause};
use crate::log::Period;
use crate::model::Dataset;
use crate::model::flow::{Entity, Export, Role};
use crate::refusal::Refusal;
use crate::state::State;
use crate::store::{new_id, now};
use crate::sync::lock;
use crate::{ingest, standard, xdm, zone};

const WINDOW_MILLIS: i64 = 365 * 86_400_000;

pub fn is_eligible(state: &State, dataset: &Dataset) -> bool {
    !state.settings().ineligible.contains(&dataset.id)
}

/// Runs a flow once, without waiting for its `startTime`. For a while it has no run at all.
pub fn start(state: &Arc<State>, flow: &str) {
    let began = state.log.period();
    let (state, flow, runtime) = (state.clone(), flow.to_owned(), tokio::runtime::Handle::current());
    std::thread::spawn(move || {
        let _runtime = runtime.enter();
        state.delay();
        let (id, started) = (uuid::Uuid::new_v4().to_string(), now());
        let mut export = {
            let mut flows = lock(&state.flows);
            let found = flows.iter().find(|one| one.id == flow).cloned();
            let Some(Entity { role: Role::ExportFlow(export), sandbox, .. }) = found else { return };
            let shown = json!({"id": id, "flowId": flow, "metrics": {"statusSummary": {"status": "processing"}}});
            let role = Role::Run { flow: flow.clone() };
            flows.push(Entity { id: id.clone(), sandbox, kind: "runs".into(), shown, uses: Vec::new(), role });
            export
        };
        state.delay();
        let outcome = run(&state, &id, &mut export, began);
        if outcome.is_ok() && !export.is_full {
            let mut flows = lock(&state.flows);
            flows.iter_mut().filter(|one| one.id == flow).for_each(|one| one.role = Role::ExportFlow(export.clone()));
        }
        let mut metrics = outcome.unwrap_or_else(|error| {
            let Refusal { code, message } = Refusal::of(error);
            json!({"statusSummary": {"status": "failed", "errors": [{"code": code, "message": message}]}})
        });
        metrics["durationSummary"] = json!({"startedAtUTC": started, "completedAtUTC": now()});
        lock(&state.flows).iter_mut().filter(|one| one.id == id).for_each(|run| run.shown["metrics"] = metrics.clone());
    });
}

/// Adds the batches that it exports to the `done` of `export`, which an incremental flow keeps.
fn run(state: &State, id: &str, export: &mut Export, began: Period) -> Result<Value> {
    let (mut rows, mut files, mut counts) = (0, 0, true);
    let time = jiff::Timestamp::now().strftime("%Y%m%d%H%M%S").to_string();
    for dataset in &export.datasets.clone() {
        let (event, fault) = (format!("EXPORT {dataset}"), state.faults.draw(&format!("EXPORT {dataset}")));
        if let Some(Fault::Delay { seconds }) = fault {
            pause(seconds);
        }
        let folder = format!("{}/{dataset}/exportTime={time}", export.target.path.trim_matches('/'));
        let skipped = if let Some(Fault::Deduplicate { rows }) = fault { rows as usize } else { 0 };
        let parts = write(state, dataset, &folder, export, skipped)?;
        (rows, files) = (rows + parts.iter().sum::<usize>(), files + parts.len());
        state.log.record(began, json!({"event": event, "rows": parts.iter().sum::<usize>()}));
        match fault {
            // A run that fails may leave files behind.
            Some(Fault::Error { code, message }) => bail!(Refusal { code, message }),
            Some(Fault::DropRows { rows: missing }) => rows += missing as usize,
            Some(Fault::ZeroCount) => counts = false,
            _ => {}
        }
        let manifest = tempfile::NamedTempFile::new()?;
        std::fs::write(&manifest, json!({"flowRunId": id}).to_string())?;
        zone::put(state, &format!("{folder}/manifest-{}-{id}.json", new_id()), manifest.path())?;
    }
    let mut metrics = json!({"statusSummary": {"status": "success"}});
    if counts {
        metrics["recordSummary"] = json!({"inputRecordCount": rows, "outputRecordCount": rows});
        metrics["fileSummary"] = json!({"outputFileCount": files});
    }
    Ok(metrics)
}

/// Exports each of a dataset's files, less the `skipped` rows of the first. Gives the rows of each part.
fn write(state: &State, dataset: &str, folder: &str, export: &mut Export, mut skipped: usize) -> Result<Vec<usize>> {
    let is_zipped = export.target.is_zipped;
    let dataset = state.store.dataset(dataset)?;
    let is_event = xdm::extends(&state.store.schema_of(&dataset)?, standard::EVENT);
    let compression = if is_zipped { Compression::GZIP(Default::default()) } else { Compression::UNCOMPRESSED };
    let mut parts = Vec::new();
    for batch in dataset.current_batches() {
        if export.done.contains(&batch.into()) {
            continue;
        }
        export.done.push(batch.into());
        for file in state.store.batch_files(batch)? {
            let (reader, part) = (ingest::open(&file)?, tempfile::NamedTempFile::new()?);
            let properties = WriterProperties::builder().set_compression(compression).build();
            let mut writer = ArrowWriter::try_new(part.reopen()?, reader.schema().clone(), Some(properties))?;
            for rows in reader.with_offset(std::mem::take(&mut skipped)).build()? {
                writer.write(&if is_event { recent(&rows?)? } else { rows? })?;
            }
            let rows = writer.close()?.file_metadata().num_rows() as usize;
            if rows > 0 {
                let ending = if is_zipped { "gz.parquet" } else { "parquet" };
                let name = format!("part-{:05}-tid-{}-c000.{ending}", parts.len(), new_id());
                zone::put(state, &format!("{folder}/{name}"), part.path())?;
                parts.push(rows);
            }
        }
    }
    Ok(parts)
}

/// The events of the last 365 days. Nothing tells of the others.
fn recent(events: &RecordBatch) -> Result<RecordBatch> {
    let times = events.column_by_name("timestamp").context("an event has no timestamp")?;
    let times = arrow_cast::cast(times, &DataType::Timestamp(TimeUnit::Millisecond, Some("+00:00".into())))?;
    let oldest = now() - WINDOW_MILLIS;
    let kept = BooleanArray::from_unary(times.as_primitive::<TimestampMillisecondType>(), |time| time >= oldest);
    Ok(arrow_select::filter::filter_record_batch(events, &kept)?)
}
