//! What the platform does to a dataset unasked: Profile's and Identity's batches, and compaction.
//! Callers hold the store's lock.

use std::fs;

use anyhow::Result;
use serde_json::json;

use crate::model::{Batch, Dataset, Metrics, Replay, ServedFiles, Status};
use crate::settings::Settings;
use crate::store::{Store, new_id, now};

/// Starts the name of a compacted file, before the id of the batch that its rows were ingested in.
const FROM: &str = "from-";

/// Lists a batch for each of Profile and Identity, which hold no files, after one has landed in an enabled dataset.
pub fn feed_profile(
    store: &Store,
    settings: &Settings,
    dataset: &Dataset,
    landed: &mut Batch,
    skipped: u64,
) -> Result<()> {
    if !dataset.has_profile_tag("enabled:true") {
        return Ok(());
    }
    landed.private.in_profile = true;
    let (rows, is_obscure) = (landed.size().0 as u64, settings.obscure_bookkeeping);
    let batch = |plain: &str, obscure: &str, metrics| Batch {
        created_client: Some(if is_obscure { obscure } else { plain }.into()),
        metrics: Some(metrics),
        ..Batch::default()
    };
    let seen = Metrics { records_read: Some(rows), records_written: Some(rows), ..Metrics::default() };
    let taken = Metrics {
        records_written: Some(rows - skipped),
        timestamp_expired: Some(skipped),
        profile_fragments: is_obscure.then_some(rows),
        ..seen.clone()
    };
    let mut of_profile = batch("acp_core_unifiedProfile_feeds", "acp_core_ups_ingest", taken);
    of_profile.tags.extend(is_obscure.then(|| ("targetSummaries".into(), json!(["profile"]))));
    let of_identity = batch("acp_core_identity_data", "acp_core_identity_graph", seen);
    let identity_id = if is_obscure { format!("{}-INGEST", landed.id) } else { new_id() };
    for (id, batch) in [(new_id(), of_profile), (identity_id, of_identity)] {
        let mut batch = store.create_batch_as(id, &dataset.id, batch)?;
        batch.related_objects[0].id = landed.id.clone();
        store.set_status(&mut batch, Status::Success)?;
    }
    Ok(())
}

/// Leaves a batch its status and its count, while Data Access has no files of it. With `is_missing` it answers 404.
/// With `in_table` the table loses the rows too.
pub fn lose_files(store: &Store, id: &str, is_missing: bool, in_table: bool) -> Result<()> {
    let mut batch = store.batch(id)?;
    batch.private.served_files = Some(if is_missing { ServedFiles::Missing } else { ServedFiles::None });
    if in_table {
        store.batch_files(id)?.iter().try_for_each(fs::remove_file)?;
    }
    store.save(&batch)
}

/// Moves a dataset's rows into one new batch, in a snapshot of its own. The old batches end with `old_status`.
pub fn compact(store: &Store, id: &str, old_status: Status) -> Result<()> {
    let old: Vec<String> = store.dataset(id)?.current_batches().into_iter().map(Into::into).collect();
    if old.is_empty() {
        return Ok(());
    }
    let replay = Replay { predecessors: old.clone(), reason: Some("consolidation".into()), ..Replay::default() };
    let mut successor = Batch { replay: Some(replay), ..Batch::new_by("acp_foundation_compaction", now()) };
    successor.tags.insert("acp_workflow".into(), json!(["ConsolidationWorkflow"]));
    let mut successor = store.create_batch(id, successor)?;
    let folder = store.folder("files", &successor.id);
    fs::create_dir_all(&folder)?;
    let (mut rows, mut bytes) = (0, 0);
    for batch in &old {
        for file in store.batch_files(batch)? {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            let name = if name.starts_with(FROM) { name.into_owned() } else { format!("{FROM}{batch}-{name}") };
            bytes += fs::copy(&file, folder.join(name))?;
        }
        rows += store.batch(batch)?.size().0 as u64;
    }
    successor.metrics =
        Some(Metrics { output_record_count: Some(rows), output_byte_size: Some(bytes), ..Metrics::default() });
    successor.completed = Some(now());
    store.commit(&mut store.dataset(id)?, Some(&successor), &old)?;
    store.set_status(&mut successor, Status::Success)?;
    for batch in &old {
        let mut batch = store.batch(batch)?;
        batch.tags.insert("acp_successor".into(), json!([successor.id]));
        batch.private.compacted = true;
        store.set_status(&mut batch, old_status.clone())?;
    }
    Ok(())
}
