//! Batch Ingestion.

use std::sync::Arc;

use serde_json::json;

use super::{Outcome, Request, no_route, ok, problem, public, reply};
use crate::ingest;
use crate::model::{Batch, Status};
use crate::state::State;
use crate::store::{file_name, now, text, write_whole};

pub fn route(state: &Arc<State>, request: &Request, path: &[&str]) -> Outcome {
    match (request.method.as_str(), path) {
        ("POST", ["batches"]) => {
            let (body, mut batch, _lock) = (request.json()?, request.document::<Batch>()?, state.store.lock()?);
            let dataset = request.dataset(state, text(&body["datasetId"]))?;
            if !text(&body["inputFormat"]["format"]).eq_ignore_ascii_case("parquet") {
                return Err(problem(400, "The emulator ingests Parquet only"));
            }
            let holds_data = |id: &String| {
                dataset.private.batches.contains(id) && state.store.batch(id).is_ok_and(|batch| !batch.is_bookkeeping())
            };
            if !batch.predecessors().iter().all(holds_data) {
                return Err(problem(400, "A predecessor is not a batch of this dataset's data"));
            }
            let is_compacted = |id: &String| state.store.batch(id).is_ok_and(|batch| batch.private.compacted);
            if state.settings().refuses_compacted_predecessors && batch.predecessors().iter().any(is_compacted) {
                return Err(problem(400, "A predecessor has been compacted"));
            }
            batch.private.new_at = Some(now());
            Ok(reply(201, public(state.store.create_batch(&dataset.id, batch)?)))
        }
        ("PUT", ["batches", id, "datasets", dataset, "files", name @ ..]) if !name.is_empty() => {
            let _lock = state.store.lock()?;
            let batch = request.batch(state, id)?;
            if batch.status != Status::Loading || batch.private.dataset != *dataset {
                return Err(problem(400, "The batch is not open for uploads to this dataset"));
            }
            write_whole(
                &state.store.folder("uploads", id).join(file_name(&format!("/{}", name.join("/")))),
                &request.body,
            )?;
            ok(json!({}))
        }
        ("POST", ["batches", id]) => act(state, request, id),
        _ => no_route(),
    }
}

fn act(state: &Arc<State>, request: &Request, id: &str) -> Outcome {
    let (store, _lock) = (&state.store, state.store.lock()?);
    let mut batch = request.batch(state, id)?;
    match (request.parameter("action").unwrap_or_default().to_uppercase().as_str(), batch.status.clone()) {
        ("COMPLETE", Status::Loading) => {
            store.set_status(&mut batch, Status::Staging)?;
            ingest::start(state, batch);
        }
        ("COMPLETE", Status::Staging | Status::Success | Status::Failed | Status::Stalled) => {}
        ("ABORT", Status::Loading | Status::Staging | Status::Stalled) => {
            store.set_status(&mut batch, Status::Aborted)?;
            drop(std::fs::remove_dir_all(store.folder("uploads", id)));
        }
        ("REVERT", Status::Success) => store.commit(&mut store.dataset(&batch.private.dataset)?, None, &[id.into()])?,
        ("REVERT", status) => {
            let detail = format!("REVERT is not possible for a batch that is {}", status.name());
            return Err(reply(428, json!({"type": "ERR-BI-104", "status": 428, "detail": detail})));
        }
        (action, status) => {
            return Err(problem(400, format!("{action} is not possible for a batch that is {}", status.name())));
        }
    }
    ok(json!({}))
}
