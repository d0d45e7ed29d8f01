//! Changes that the platform shows late. A stored document is always current, and these give what a client sees of it.
//!
//! What `load` has made is never late, since it stands for what was there before.

use serde_json::{Value, json};

use crate::settings::Settings;
use crate::store::{PRIVATE, append, items, now};

/// How long Adobe's support advises to wait after a change to a schema.
const ADVISED_WAIT_MS: i64 = 20 * 60_000;
/// The earlier values that are kept of a property.
const KEPT_VALUES: usize = 4;

/// Marks a new document as one that takes time to show.
pub fn mark_new(document: &mut Value) {
    document[PRIVATE]["new_at"] = now().into();
}

pub fn is_listed(settings: &Settings, document: &Value) -> bool {
    !settings.hides(settings.listing_delay_ms, &document[PRIVATE]["new_at"])
}

pub fn is_in_registry(settings: &Settings, resource: &Value) -> bool {
    !settings.hides(settings.registry_delay_ms, &resource[PRIVATE]["new_at"])
}

/// Keeps the value that a property has, before it changes.
pub fn remember(document: &mut Value, property: &str) {
    let entry = json!({"until": now(), "value": document[property]});
    let earlier = &mut document[PRIVATE]["earlier"][property];
    append(earlier, entry);
    if let Some(all) = earlier.as_array_mut().filter(|all| all.len() > KEPT_VALUES) {
        all.remove(0);
    }
}

/// A document with the value that one property had `delay_ms` ago.
fn with_earlier(settings: &Settings, delay_ms: u64, mut document: Value, property: &str) -> Value {
    let earlier = items(&document[PRIVATE]["earlier"][property]);
    if let Some(entry) = earlier.iter().find(|entry| settings.hides(delay_ms, &entry["until"])) {
        document[property] = entry["value"].clone();
    }
    document
}

pub fn dataset_in_catalog(settings: &Settings, dataset: Value) -> Value {
    with_earlier(settings, settings.observable_delay_ms, dataset, "observableSchema")
}

pub fn schema_in_ingestion(settings: &Settings, schema: Value) -> Value {
    with_earlier(settings, settings.field_delay_ms, schema, "properties")
}

/// A batch that was reverted or replaced keeps its status for a while.
pub fn batch_in_catalog(settings: &Settings, mut batch: Value) -> Value {
    let is_withdrawn = batch["status"] == "inactive" && batch[PRIVATE]["compacted"] != true;
    if is_withdrawn && settings.hides(settings.revert_delay_ms, &batch["updated"]) {
        (batch["status"], batch["updated"]) = ("success".into(), batch["completed"].clone());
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
