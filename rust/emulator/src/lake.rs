//! Datasets, their batches and their snapshots in the data folder. Callers hold the store's lock to change them.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::model::{Batch, Dataset, Document, RelatedObject, Size, Snapshot, Status};
use crate::store::{Store, files_in, new_id, now, text};

pub const TABLE_TAG: &str = "adobe/pqs/table";
pub const FORMAT_TAG: &str = "adobe/siphon/table/format";
pub const TENANT: &str = "emulator";

/// The last part of a registry id, whether that is the `$id` or the `meta:altId`.
pub fn resource_key(id: &str) -> &str {
    id.rsplit(['/', '.']).next().unwrap_or(id)
}

impl Store {
    /// Stores a resolved class, field group or schema, and gives it its ids.
    pub fn register(&self, kind: &str, key: &str, mut resource: Value) -> Result<Value> {
        resource["$id"] = format!("https://ns.adobe.com/{TENANT}/{kind}/{key}").into();
        resource["meta:altId"] = format!("_{TENANT}.{kind}.{key}").into();
        (resource["version"], resource["created"]) = ("1.0".into(), now().into());
        self.put(kind, key, &resource)?;
        Ok(resource)
    }

    pub fn find<D: Document>(&self, id: &str) -> Result<Option<D>> {
        self.get(D::KIND, id)?.map(parse).transpose()
    }

    pub fn dataset(&self, id: &str) -> Result<Dataset> {
        parse(self.need(Dataset::KIND, id)?)
    }

    pub fn batch(&self, id: &str) -> Result<Batch> {
        parse(self.need(Batch::KIND, id)?)
    }

    /// Of every sandbox, oldest first.
    pub fn all<D: Document>(&self) -> Result<Vec<D>> {
        self.list(D::KIND)?.into_iter().map(parse).collect()
    }

    pub fn save<D: Document>(&self, document: &D) -> Result<()> {
        self.put(D::KIND, document.id(), &json!(document))
    }

    pub fn schema_of(&self, dataset: &Dataset) -> Result<Value> {
        self.need("schemas", resource_key(&dataset.schema_ref.id))
    }

    pub fn table(&self, sandbox: &str, name: &str) -> Result<Option<Dataset>> {
        let entry = self.get("tables", &format!("{sandbox}.{}", name.to_lowercase()))?;
        entry.map_or(Ok(None), |entry| self.find(text(&entry["dataset"])))
    }

    pub fn datasets(&self, sandbox: &str) -> Result<Vec<Dataset>> {
        Ok(self.all::<Dataset>()?.into_iter().filter(|dataset| dataset.sandbox() == sandbox).collect())
    }

    pub fn create_dataset(&self, sandbox: &str, mut dataset: Dataset) -> Result<String> {
        let word = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
        let (id, mut table) = (new_id(), dataset.name.chars().take(100).map(word).collect::<String>());
        if self.table(sandbox, &table)?.is_some() {
            table = format!("{table}_{}", &id[..6]);
        }
        (dataset.id, dataset.created, dataset.observable_schema) = (id.clone(), now(), json!({}));
        dataset.tags.extend([(TABLE_TAG.into(), json!([table])), (FORMAT_TAG.into(), json!(["delta"]))]);
        (dataset.private.sandbox, dataset.private.table) = (sandbox.into(), table.clone());
        self.save(&dataset)?;
        self.put("tables", &format!("{sandbox}.{table}"), &json!({"dataset": id}))?;
        Ok(id)
    }

    pub fn delete_dataset(&self, dataset: &Dataset) -> Result<()> {
        self.remove(Dataset::KIND, &dataset.id)?;
        self.remove("tables", &format!("{}.{}", dataset.sandbox(), dataset.private.table))?;
        for batch in &dataset.private.batches {
            self.remove(Batch::KIND, batch)?;
            ["files", "uploads"].iter().for_each(|kind| drop(std::fs::remove_dir_all(self.folder(kind, batch))));
        }
        Ok(())
    }

    pub fn create_batch(&self, dataset: &str, batch: Batch) -> Result<Batch> {
        self.create_batch_as(new_id(), dataset, batch)
    }

    pub fn create_batch_as(&self, id: String, dataset: &str, mut batch: Batch) -> Result<Batch> {
        let (mut dataset, time) = (self.dataset(dataset)?, now());
        (batch.id, batch.status, batch.created, batch.updated) = (id.clone(), Status::Loading, time, time);
        batch.created_client.get_or_insert_with(|| "acp_foundation_push".into());
        let related = [("batch", new_id()), ("dataSet", dataset.id.clone())];
        batch.related_objects = related.map(|(kind, id)| RelatedObject { kind: kind.into(), id }).into();
        (batch.private.dataset, batch.private.sandbox) = (dataset.id.clone(), dataset.sandbox().into());
        self.save(&batch)?;
        dataset.private.batches.push(id);
        self.save(&dataset)?;
        Ok(batch)
    }

    pub fn set_status(&self, batch: &mut Batch, status: Status) -> Result<()> {
        (batch.status, batch.updated) = (status, now());
        self.save(batch)
    }

    pub fn batch_files(&self, batch: &str) -> Result<Vec<PathBuf>> {
        files_in(&self.folder("files", batch))
    }

    /// Makes a new current snapshot. The removed batches become inactive.
    pub fn commit(&self, dataset: &mut Dataset, added: Option<&Batch>, removed: &[String]) -> Result<()> {
        let (size, before) = (added.map(Batch::size).unwrap_or_default(), dataset.size());
        let mut total = Size(before.0 + size.0, before.1 + size.1);
        for id in removed {
            let mut batch = self.batch(id)?;
            if batch.status == Status::Success {
                // A compacted batch's rows are already counted in its successor.
                let gone = if batch.private.compacted { Size::default() } else { batch.size() };
                total = Size(total.0 - gone.0, total.1 - gone.1);
                self.set_status(&mut batch, Status::Inactive)?;
            }
        }
        dataset.set_size(total);
        let (id, added) = (fastrand::i64(1 << 60..), added.map(|batch| batch.id.clone()));
        let snapshot = Snapshot { id, time: now(), added, removed: removed.into(), size, expired: false };
        dataset.private.snapshots.push(snapshot);
        self.save(dataset)
    }
}

fn parse<D: Document>(document: Value) -> Result<D> {
    let id = text(&document["id"]).to_owned();
    serde_json::from_value(document).with_context(|| format!("{id} among the {} is damaged", D::KIND))
}
