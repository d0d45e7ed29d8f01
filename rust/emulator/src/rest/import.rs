//! Batch Ingestion.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{Outcome, Request, no_route, ok, problem, public, reply};
use crate::state::State;
use crate::store::{PRIVATE, file_name, items, text, write_whole};
use crate::{ingest, lag};

pub fn route(state: &Arc<State>, request: &Request, path: &[&str]) -> Outcome {
    match (request.method.as_str(), path) {
        ("POST", ["batches"]) => {
            let (mut body, _lock) = (request.json()?, state.store.lock()?);
            let dataset = request.find(state, "datasets", text(&body["datasetId"]))?;
            if !text(&body["inputFormat"]["format"]).eq_ignore_ascii_case("parquet") {
                return Err(problem(400, "The emulator ingests Parquet only"));
            }
            let holds_data = |id: &Value| {
                items(&dataset[PRIVATE]["batches"]).contains(id)
                    && state
                        .store
                        .need("batches", text(id))
                        .is_ok_and(|batch| batch["metrics"]["recordsRead"].is_null())
            };
            if !items(&body["replay"]["predecessors"]).iter().all(holds_data) {
                return Err(problem(400, "A predecessor is not a batch of this dataset's data"));
            }
            lag::mark_new(&mut body);
            Ok(reply(201, public(state.store.create_batch(text(&dataset["id"]), body)?)))
        }
        ("PUT", ["batches", id, "datasets", dataset, "files", name @ ..]) if !name.is_empty() => {
            let _lock = state.store.lock()?;
            let batch = request.find(state, "batches", id)?;
            if batch["status"] != "loading" || batch[PRIVATE]["dataset"] != *dataset {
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
    let mut batch = request.find(state, "batches", id)?;
    match (request.parameter("action").unwrap_or_default().to_uppercase().as_str(), text(&batch["status"])) {
        ("COMPLETE", "loading") => {
            store.set_status(&mut batch, "staging")?;
            ingest::start(state, batch);
        }
        ("COMPLETE", "staging" | "success" | "failed" | "stalled") => {}
        ("ABORT", "loading" | "staging" | "stalled") => {
            store.set_status(&mut batch, "aborted")?;
            drop(std::fs::remove_dir_all(store.folder("uploads", id)));
        }
        ("REVERT", "success") => {
            store.commit(&mut store.need("datasets", text(&batch[PRIVATE]["dataset"]))?, None, &[id.into()])?
        }
        ("REVERT", status) => {
            let detail = format!("REVERT is not possible for a batch that is {status}");
            return Err(reply(428, json!({"type": "ERR-BI-104", "status": 428, "detail": detail})));
        }
        (action, status) => return Err(problem(400, format!("{action} is not possible for a batch that is {status}"))),
    }
    ok(json!({}))
}
