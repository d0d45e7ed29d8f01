//! What the platform does to a dataset unasked: Profile's and Identity's batches, and compaction.
//! Callers hold the store's lock.

use std::fs;

use anyhow::Result;
use serde_json::{Value, json};

use crate::lag;
use crate::lake::{batches_in, has_profile_tag, snapshots};
use crate::settings::Settings;
use crate::store::{PRIVATE, Store, new_id, now, text};

/// Starts the name of a compacted file, before the id of the batch that its rows were ingested in.
const FROM: &str = "from-";

/// Lists a batch for each of Profile and Identity, which hold no files, after one has landed in an enabled dataset.
pub fn feed_profile(
    store: &Store,
    settings: &Settings,
    dataset: &Value,
    landed: &mut Value,
    skipped: u64,
) -> Result<()> {
    if !has_profile_tag(dataset, "enabled:true") {
        return Ok(());
    }
    landed[PRIVATE]["in_profile"] = true.into();
    let rows = landed["metrics"]["outputRecordCount"].as_u64().unwrap_or(0);
    let taken = json!({"recordsRead": rows, "recordsWritten": rows - skipped, "timestampExpired": skipped});
    let mut of_profile = json!({"createdClient": "acp_core_unifiedProfile_feeds", "metrics": taken});
    let mut of_identity =
        json!({"createdClient": "acp_core_identity_data", "metrics": {"recordsRead": rows, "recordsWritten": rows}});
    let mut identity_id = new_id();
    if settings.obscure_bookkeeping {
        (of_profile["createdClient"], of_identity["createdClient"]) =
            ("acp_core_ups_ingest".into(), "acp_core_identity_graph".into());
        (of_profile["tags"], of_profile["metrics"]["profileFragments"]) =
            (json!({"targetSummaries": ["profile"]}), rows.into());
        identity_id = format!("{}-INGEST", text(&landed["id"]));
    }
    for (id, fields) in [(new_id(), of_profile), (identity_id, of_identity)] {
        let mut batch = store.create_batch_as(id, text(&dataset["id"]), fields)?;
        batch["relatedObjects"][0]["id"] = landed["id"].clone();
        store.set_status(&mut batch, "success")?;
    }
    Ok(())
}

/// Leaves a batch its status and its count, while Data Access has no files of it. With `is_missing` it answers 404.
/// With `in_table` the table loses the rows too.
pub fn lose_files(store: &Store, id: &str, is_missing: bool, in_table: bool) -> Result<()> {
    let mut batch = store.need("batches", id)?;
    batch[PRIVATE]["served_files"] = if is_missing { "missing" } else { "none" }.into();
    if in_table {
        store.batch_files(id)?.iter().try_for_each(fs::remove_file)?;
    }
    store.put("batches", id, &batch)
}

/// Moves a dataset's rows into one new batch, in a snapshot of its own. The old batches end with `old_status`.
pub fn compact(store: &Store, id: &str, old_status: &str) -> Result<()> {
    let old: Vec<Value> = batches_in(snapshots(&store.need("datasets", id)?)).into_iter().map(Value::from).collect();
    if old.is_empty() {
        return Ok(());
    }
    let replay = json!({"predecessors": old, "reason": "consolidation"});
    let tags = json!({"acp_workflow": ["ConsolidationWorkflow"]});
    let mut successor = json!({"createdClient": "acp_foundation_compaction", "replay": replay, "tags": tags});
    lag::mark_new(&mut successor);
    let mut successor = store.create_batch(id, successor)?;
    let folder = store.folder("files", text(&successor["id"]));
    fs::create_dir_all(&folder)?;
    let (mut rows, mut bytes) = (0, 0);
    for batch in old.iter().map(text) {
        for file in store.batch_files(batch)? {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            let name = if name.starts_with(FROM) { name.into_owned() } else { format!("{FROM}{batch}-{name}") };
            bytes += fs::copy(&file, folder.join(name))?;
        }
        rows += store.need("batches", batch)?["metrics"]["outputRecordCount"].as_u64().unwrap_or(0);
    }
    successor["metrics"] = json!({"outputRecordCount": rows, "outputByteSize": bytes});
    successor["completed"] = now().into();
    store.commit(&mut store.need("datasets", id)?, Some(&successor), &old)?;
    store.set_status(&mut successor, "success")?;
    for batch in old.iter().map(text) {
        let mut batch = store.need("batches", batch)?;
        batch["tags"]["acp_successor"] = json!([successor["id"]]);
        batch[PRIVATE]["compacted"] = true.into();
        store.set_status(&mut batch, old_status)?;
    }
    Ok(())
}
