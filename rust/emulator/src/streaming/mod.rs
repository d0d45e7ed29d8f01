//! What becomes of the rows that an inlet has accepted: later, the valid ones land as a batch, and the others are a
//! failed batch. Their sender hears of neither.

mod validation;

use std::sync::Arc;

use anyhow::Result;
use serde_json::{Value, json};

use crate::ingest::{self, Rules};
use crate::load;
use crate::model::{Batch, Status};
use crate::state::State;
use crate::store::now;
use crate::sync::lock;

/// Adobe's flows need this long before their first row. The emulator dates its own back, so that they need less.
pub const WARM_UP_MS: i64 = 300_000;
const CLIENT: &str = "acp_foundation_stream";

pub fn accept(state: &Arc<State>, dataset: &str, row: Value) {
    let mut waiting = lock(&state.streamed);
    let rows = waiting.entry(dataset.into()).or_default();
    rows.push(row);
    if rows.len() > 1 {
        return;
    }
    let (state, dataset) = (state.clone(), dataset.to_owned());
    std::thread::spawn(move || {
        state.delay();
        let rows = lock(&state.streamed).remove(&dataset).unwrap_or_default();
        if let Err(error) = land(&state, &dataset, rows) {
            eprintln!("aep-emulator: rows streamed to dataset {dataset} did not land: {error:#}");
        }
    });
}

fn land(state: &State, dataset: &str, mut rows: Vec<Value>) -> Result<()> {
    let store = &state.store;
    let schema = store.schema_of(&store.dataset(dataset)?)?;
    let open = |status: Status, errors: Vec<Value>| {
        let _lock = store.lock()?;
        let batch = Batch { errors: Some(errors), ..Batch::new_by(CLIENT, now()) };
        let mut batch = store.create_batch(dataset, batch)?;
        store.set_status(&mut batch, status).map(|()| batch)
    };
    let mut errors = Vec::new();
    rows.retain(|row| {
        let outcome = validation::check(row, &schema, "");
        outcome.map_err(|error| errors.push(json!({"code": "DCVS-1104-400", "description": error.to_string()}))).is_ok()
    });
    if !errors.is_empty() {
        open(Status::Failed, errors)?;
    }
    if rows.is_empty() {
        return Ok(());
    }
    let file = tempfile::NamedTempFile::new()?;
    ingest::write_rows(file.path(), &load::used(&schema, &rows.iter().collect::<Vec<_>>()), &rows)?;
    let batch = open(Status::Staging, Vec::new())?;
    ingest::run(store, &batch.id, &[file.path().into()], Rules::Lossless, None, &state.settings())
}
