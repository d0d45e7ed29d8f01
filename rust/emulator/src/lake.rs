//! Datasets, their batches and their snapshots, as documents. Callers hold the store's lock to change them.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};

use crate::store::{PRIVATE, Store, append, files_in, items, new_id, now, text};

pub const TABLE_TAG: &str = "adobe/pqs/table";
pub const FORMAT_TAG: &str = "adobe/siphon/table/format";
pub const TENANT: &str = "emulator";

pub fn table_of(dataset: &Value) -> &str {
    text(&dataset[PRIVATE]["table"])
}

pub fn has_profile_tag(dataset: &Value, tag: &str) -> bool {
    items(&dataset["tags"]["unifiedProfile"]).iter().any(|one| text(one).replace(' ', "") == tag)
}

pub fn snapshots(dataset: &Value) -> &[Value] {
    items(&dataset[PRIVATE]["snapshots"])
}

/// The batches that some snapshots added and did not remove again.
pub fn batches_in(snapshots: &[Value]) -> Vec<&str> {
    let mut visible = Vec::new();
    for snapshot in snapshots {
        visible.retain(|batch| !items(&snapshot["removed"]).iter().any(|removed| removed == batch));
        visible.extend(snapshot["added"].as_str());
    }
    visible
}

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

    pub fn schema_of(&self, dataset: &Value) -> Result<Value> {
        self.need("schemas", resource_key(text(&dataset["schemaRef"]["id"])))
    }

    pub fn table(&self, sandbox: &str, name: &str) -> Result<Option<Value>> {
        let entry = self.get("tables", &format!("{sandbox}.{}", name.to_lowercase()))?;
        entry.map_or(Ok(None), |entry| self.get("datasets", text(&entry["dataset"])))
    }

    pub fn datasets(&self, sandbox: &str) -> Result<Vec<Value>> {
        Ok(self.list("datasets")?.into_iter().filter(|dataset| dataset[PRIVATE]["sandbox"] == sandbox).collect())
    }

    pub fn create_dataset(&self, sandbox: &str, mut dataset: Value) -> Result<String> {
        let word = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
        let mut table: String = text(&dataset["name"]).chars().take(100).map(word).collect();
        let id = new_id();
        if self.table(sandbox, &table)?.is_some() {
            table = format!("{table}_{}", &id[..6]);
        }
        (dataset["id"], dataset["created"], dataset["observableSchema"]) =
            (id.as_str().into(), now().into(), json!({}));
        dataset["tags"][TABLE_TAG] = json!([table]);
        dataset["tags"][FORMAT_TAG] = json!(["delta"]);
        let new_at = &dataset[PRIVATE]["new_at"];
        dataset[PRIVATE] =
            json!({"sandbox": sandbox, "table": table, "batches": [], "snapshots": [], "new_at": new_at});
        self.put("datasets", &id, &dataset)?;
        self.put("tables", &format!("{sandbox}.{table}"), &json!({"dataset": id}))?;
        Ok(id)
    }

    pub fn delete_dataset(&self, dataset: &Value) -> Result<()> {
        self.remove("datasets", text(&dataset["id"]))?;
        self.remove("tables", &format!("{}.{}", text(&dataset[PRIVATE]["sandbox"]), table_of(dataset)))?;
        for batch in items(&dataset[PRIVATE]["batches"]).iter().map(text) {
            self.remove("batches", batch)?;
            ["files", "uploads"].iter().for_each(|kind| drop(std::fs::remove_dir_all(self.folder(kind, batch))));
        }
        Ok(())
    }

    pub fn create_batch(&self, dataset_id: &str, batch: Value) -> Result<Value> {
        self.create_batch_as(new_id(), dataset_id, batch)
    }

    pub fn create_batch_as(&self, id: String, dataset_id: &str, mut batch: Value) -> Result<Value> {
        let mut dataset = self.need("datasets", dataset_id)?;
        (batch["id"], batch["status"], batch["created"]) = (id.as_str().into(), "loading".into(), now().into());
        batch["updated"] = batch["created"].clone();
        if batch["createdClient"].is_null() {
            batch["createdClient"] = "acp_foundation_push".into();
        }
        batch["relatedObjects"] = json!([{"type": "batch", "id": new_id()}, {"type": "dataSet", "id": dataset_id}]);
        let new_at = &batch[PRIVATE]["new_at"];
        batch[PRIVATE] = json!({"dataset": dataset_id, "sandbox": dataset[PRIVATE]["sandbox"], "new_at": new_at});
        self.put("batches", &id, &batch)?;
        append(&mut dataset[PRIVATE]["batches"], id.into());
        self.put("datasets", dataset_id, &dataset)?;
        Ok(batch)
    }

    pub fn set_status(&self, batch: &mut Value, status: &str) -> Result<()> {
        (batch["status"], batch["updated"]) = (status.into(), now().into());
        self.put("batches", text(&batch["id"]), batch)
    }

    pub fn batch_files(&self, batch: &str) -> Result<Vec<PathBuf>> {
        files_in(&self.folder("files", batch))
    }

    /// Makes a new current snapshot. The removed batches become inactive.
    pub fn commit(&self, dataset: &mut Value, added: Option<&Value>, removed: &[Value]) -> Result<()> {
        let (mut rows, mut bytes) = (0, 0);
        let size = |batch: &Value| {
            ["outputRecordCount", "outputByteSize"].map(|name| batch["metrics"][name].as_i64().unwrap_or(0))
        };
        let metrics = &dataset["extensions"]["adobe_lakeHouse"]["metrics"];
        let mut count = |[more_rows, more_bytes]: [i64; 2], sign: i64| {
            (rows, bytes) = (rows + sign * more_rows, bytes + sign * more_bytes)
        };
        count(["rowCount", "storageSize"].map(|name| metrics[name].as_i64().unwrap_or(0)), 1);
        let added_size = added.map_or([0, 0], size);
        count(added_size, 1);
        for id in removed {
            let mut batch = self.need("batches", text(id))?;
            if batch["status"] == "success" {
                // A compacted batch's rows are already counted in its successor.
                count(size(&batch), if batch[PRIVATE]["compacted"] == true { 0 } else { -1 });
                self.set_status(&mut batch, "inactive")?;
            }
        }
        dataset["extensions"]["adobe_lakeHouse"] = json!({"metrics": {"rowCount": rows, "storageSize": bytes}});
        let (id, added) = (fastrand::i64(1 << 60..), added.map(|batch| &batch["id"]));
        let snapshot = json!({"id": id, "time": now(), "added": added, "removed": removed, "size": added_size});
        append(&mut dataset[PRIVATE]["snapshots"], snapshot);
        self.put("datasets", text(&dataset["id"]), dataset)
    }
}
