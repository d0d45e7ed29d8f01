//! Changes that the platform shows late. A stored document is always current, and these give what a client sees of it.
//!
//! What `load` has made is never late, since it stands for what was there before.

use serde_json::{Value, json};

use crate::model::{Batch, Dataset, Status};
use crate::settings::Settings;
use crate::store::{PRIVATE, append, items, now};

/// How long Adobe's support advises to wait after a change to a schema.
const ADVISED_WAIT_MS: i64 = 20 * 60_000;
/// The earlier values that are kept of a property.
const KEPT_VALUES: usize = 4;
const OBSERVED: &str = "observableSchema";

/// Marks a new resource of the registry as one that takes time to show.
pub fn mark_new(resource: &mut Value) {
    resource[PRIVATE]["new_at"] = now().into();
}

pub fn is_listed(settings: &Settings, new_at: Option<i64>) -> bool {
    !settings.hides(settings.listing_delay_ms, new_at)
}

pub fn is_in_registry(settings: &Settings, resource: &Value) -> bool {
    !settings.hides(settings.registry_delay_ms, resource[PRIVATE]["new_at"].as_i64())
}

/// Adds the value that a property has until `changed_at` to its `earlier` ones.
fn remember(earlier: &mut Value, value: &Value, changed_at: i64) {
    append(earlier, json!({"until": changed_at, "value": value}));
    if let Some(all) = earlier.as_array_mut().filter(|all| all.len() > KEPT_VALUES) {
        all.remove(0);
    }
}

/// The value that a property had `delay_ms` ago, if it has changed since.
fn as_it_was(settings: &Settings, delay_ms: u64, earlier: &Value) -> Option<Value> {
    let entry = items(earlier).iter().find(|entry| settings.hides(delay_ms, entry["until"].as_i64()));
    entry.map(|entry| entry["value"].clone())
}

/// `changed_at` must be the time that `last_modified` starts from, or ingestion is later than the registry says.
pub fn remember_fields(resource: &mut Value, changed_at: i64) {
    let fields = resource["properties"].clone();
    remember(&mut resource[PRIVATE]["earlier"]["properties"], &fields, changed_at);
}

pub fn schema_in_ingestion(settings: &Settings, mut schema: Value) -> Value {
    if let Some(fields) = as_it_was(settings, settings.field_delay_ms, &schema[PRIVATE]["earlier"]["properties"]) {
        schema["properties"] = fields;
    }
    schema
}

pub fn remember_observed(dataset: &mut Dataset) {
    remember(&mut dataset.private.earlier[OBSERVED], &dataset.observable_schema, now());
}

pub fn dataset_in_catalog(settings: &Settings, dataset: Dataset) -> Dataset {
    let earlier = as_it_was(settings, settings.observable_delay_ms, &dataset.private.earlier[OBSERVED]);
    Dataset { observable_schema: earlier.unwrap_or(dataset.observable_schema), ..dataset }
}

/// A batch that was reverted or replaced keeps its status for a while.
pub fn batch_in_catalog(settings: &Settings, mut batch: Batch) -> Batch {
    let is_withdrawn = batch.status == Status::Inactive && !batch.private.compacted;
    if is_withdrawn && settings.hides(settings.revert_delay_ms, Some(batch.updated)) {
        (batch.status, batch.updated) = (Status::Success, batch.completed.unwrap_or(batch.created));
    }
    batch
}

/// When the registry says that a resource last changed. The time is dated back, so that the wait which Adobe advises
/// ends when ingestion sees the change.
pub fn last_modified(settings: &Settings, resource: &Value) -> Option<i64> {
    let changed = resource[PRIVATE]["changed_at"].as_i64().or(resource["created"].as_i64())?;
    let is_loaded = resource[PRIVATE].is_null();
    Some(changed - ADVISED_WAIT_MS + if is_loaded { 0 } else { settings.scaled(settings.field_delay_ms) })
}
