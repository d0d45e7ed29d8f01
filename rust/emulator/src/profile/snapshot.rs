//! The day's snapshot of Profile, merged from every batch of records that it has taken.

use std::collections::BTreeMap;

use anyhow::Result;
use serde_json::{Value, json};

use super::{DEFAULT_POLICY, UNION, is_enabled, primary, union};
use crate::ingest::{self, Rules};
use crate::model::{Batch, Dataset, SchemaRef, Status};
use crate::settings::Settings;
use crate::standard::PROFILE;
use crate::store::{Store, items, new_id, text};
use crate::xdm;

const RECORD_BYTES: usize = 100_000;

/// A namespace and an id.
type Identity = (String, String);

/// Adds a batch of all profiles to the sandbox's snapshot dataset, and gives that dataset's id. With `is_new`, another
/// dataset takes the place of the last, which stays listed.
pub fn take(store: &Store, sandbox: &str, is_new: bool) -> Result<String> {
    let (mut profiles, datasets) = (BTreeMap::<Identity, Value>::new(), store.datasets(sandbox)?);
    for dataset in &datasets {
        for ((namespace, id), record) in records(store, dataset)? {
            let identities = json!({"identityMap": {namespace.to_lowercase(): [{"id": id}]}});
            let profile = profiles.entry((namespace, id)).or_default();
            update(profile, record);
            update(profile, identities);
        }
    }
    let (schema, mark) = (union(store)?, format!("mergePolicyId:{DEFAULT_POLICY}"));
    let (id, mut batch) = {
        let _lock = store.lock()?;
        store.put("schemas", UNION, &schema)?;
        let id = match datasets.iter().rfind(|dataset| !is_new && dataset.has_profile_tag(&mark)) {
            Some(dataset) => dataset.id.clone(),
            None => {
                let (name, tags) = (format!("Profile-Snapshot-Export-{}", new_id()), [&mark, "ups_snapshot_type:full"]);
                let schema_ref = SchemaRef { id: text(&schema["$id"]).into(), ..SchemaRef::default() };
                let mut dataset = Dataset { name, schema_ref, ..Dataset::default() };
                dataset.tags.insert("unifiedProfile".into(), json!(tags));
                store.create_dataset(sandbox, dataset)?
            }
        };
        if profiles.is_empty() {
            return Ok(id);
        }
        (id.clone(), store.create_batch(&id, Batch::default())?)
    };
    let file = tempfile::NamedTempFile::new()?;
    ingest::write_rows(file.path(), &schema, &profiles.into_values().collect::<Vec<_>>())?;
    store.set_status(&mut batch, Status::Staging)?;
    ingest::run(store, &batch.id, &[file.path().into()], Rules::Platform, None, &Settings::default())?;
    Ok(id)
}

/// A dataset's latest record for each identity. A batch stays in Profile when it is reverted or replaced.
fn records(store: &Store, dataset: &Dataset) -> Result<BTreeMap<Identity, Value>> {
    let mut records = BTreeMap::new();
    let Some(schema) = store.schema_of(dataset).ok().filter(|one| is_enabled(one) && xdm::extends(one, PROFILE)) else {
        return Ok(records);
    };
    let descriptor = primary(store, &schema)?;
    for batch in &dataset.private.batches {
        let is_taken = store.batch(batch)?.private.in_profile;
        for file in store.batch_files(batch)?.iter().filter(|_| is_taken) {
            for row in ingest::read_rows(file)?.into_iter().filter(|row| row.to_string().len() <= RECORD_BYTES) {
                let Some(identity) = identity(&row, descriptor.as_ref()) else { continue };
                let record: &mut Value = records.entry(identity).or_default();
                if !dataset.has_profile_tag("isUpsert:true") {
                    record.take();
                }
                update(record, row);
            }
        }
    }
    Ok(records)
}

/// `None` if Identity Service would skip the row.
fn identity(row: &Value, descriptor: Option<&Value>) -> Option<Identity> {
    let (namespace, id) = match descriptor {
        Some(one) => (text(&one["xdm:namespace"]), row.pointer(text(&one["xdm:sourceProperty"]))?.as_str()?),
        None => row["identityMap"].as_object()?.iter().find_map(|(namespace, all)| {
            Some((namespace.as_str(), items(all).iter().find(|one| one["primary"] == true)?["id"].as_str()?))
        })?,
    };
    let is_valid = match namespace {
        "ECID" => id.len() == 38 && id.bytes().all(|byte| byte.is_ascii_digit()),
        _ => (1..=1024).contains(&id.chars().count()),
    };
    is_valid.then(|| (namespace.into(), id.into()))
}

fn update(known: &mut Value, newer: Value) {
    match (known, newer) {
        (Value::Object(known), Value::Object(newer)) => {
            newer.into_iter().for_each(|(key, value)| update(known.entry(key).or_insert(Value::Null), value));
        }
        (known, newer) => *known = newer,
    }
}
