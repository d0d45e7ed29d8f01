//! A dataset, with the snapshots of its table.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Document;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Dataset {
    pub id: String,
    pub name: String,
    #[serde(skip_serializing_if = "Value::is_null")]
    pub description: Value,
    pub created: i64,
    pub schema_ref: SchemaRef,
    /// The fields that have been ingested.
    pub observable_schema: Value,
    /// Each tag has a list of values.
    pub tags: Map<String, Value>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub extensions: Map<String, Value>,
    #[serde(flatten)]
    pub other: Map<String, Value>,
    #[serde(rename = "emulator")]
    pub private: Private,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SchemaRef {
    pub id: String,
    #[serde(flatten)]
    pub other: Map<String, Value>,
}

/// What no client sees.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Private {
    pub sandbox: String,
    pub table: String,
    /// Oldest first, like the snapshots.
    pub batches: Vec<String>,
    pub snapshots: Vec<Snapshot>,
    /// When a client made the dataset. What `load` makes has no such time, and so is never listed late.
    pub new_at: Option<i64>,
    /// The values that properties had, as `lag` keeps them.
    pub earlier: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub labels: Option<Labels>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Labels {
    pub labels: Vec<String>,
    pub etag: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Snapshot {
    pub id: i64,
    pub time: i64,
    pub added: Option<String>,
    pub removed: Vec<String>,
    /// The size of the batch that was added.
    pub size: Size,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub expired: bool,
}

/// Rows and bytes.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Size(pub i64, pub i64);

/// The batches that some snapshots added and did not remove again.
pub fn batches_in(snapshots: &[Snapshot]) -> Vec<&str> {
    let mut visible = Vec::new();
    for snapshot in snapshots {
        visible.retain(|batch| !snapshot.removed.iter().any(|removed| removed == batch));
        visible.extend(snapshot.added.as_deref());
    }
    visible
}

const LAKE: &str = "adobe_lakeHouse";

impl Dataset {
    pub fn tag(&self, name: &str) -> &Value {
        self.tags.get(name).unwrap_or(&Value::Null)
    }

    pub fn has_profile_tag(&self, tag: &str) -> bool {
        let tags = self.tag("unifiedProfile").as_array().into_iter().flatten();
        tags.filter_map(Value::as_str).any(|one| one.replace(' ', "") == tag)
    }

    pub fn current_batches(&self) -> Vec<&str> {
        batches_in(&self.private.snapshots)
    }

    /// How long Profile keeps the dataset's events, such as `P30D`.
    pub fn profile_retention(&self) -> Option<&str> {
        self.extensions.get("adobe_unifiedProfile")?.pointer("/rowExpiration/ttlValue")?.as_str()
    }

    pub fn size(&self) -> Size {
        let figure = |name: &str| self.extensions.get(LAKE)?.get("metrics")?.get(name)?.as_i64();
        Size(figure("rowCount").unwrap_or(0), figure("storageSize").unwrap_or(0))
    }

    pub fn set_size(&mut self, Size(rows, bytes): Size) {
        self.extensions.insert(LAKE.into(), json!({"metrics": {"rowCount": rows, "storageSize": bytes}}));
    }
}

impl Document for Dataset {
    const KIND: &str = "datasets";

    fn id(&self) -> &str {
        &self.id
    }

    fn sandbox(&self) -> &str {
        &self.private.sandbox
    }
}
