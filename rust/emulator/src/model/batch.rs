//! A batch: of data, or of Profile's or Identity's bookkeeping.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Document, Size};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Batch {
    pub id: String,
    pub status: Status,
    pub created: i64,
    pub updated: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completed: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created_client: Option<String>,
    pub related_objects: Vec<RelatedObject>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replay: Option<Replay>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub tags: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metrics: Option<Metrics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub errors: Option<Vec<Value>>,
    #[serde(skip_serializing_if = "Value::is_null")]
    pub enable_error_diagnostics: Value,
    #[serde(skip_serializing_if = "Value::is_null")]
    pub partial_ingestion_percent: Value,
    #[serde(flatten)]
    pub other: Map<String, Value>,
    #[serde(rename = "emulator")]
    pub private: Private,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    #[default]
    Loading,
    Staging,
    Stalled,
    Success,
    Failed,
    Aborted,
    /// Reverted, replaced or compacted.
    Inactive,
    /// What a test has asked for.
    #[serde(untagged)]
    Other(String),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RelatedObject {
    #[serde(rename = "type")]
    pub kind: String,
    pub id: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Replay {
    pub predecessors: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(flatten)]
    pub other: Map<String, Value>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Metrics {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input_file_count: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input_record_count: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output_record_count: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed_record_count: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output_byte_size: Option<u64>,
    /// Only a batch of bookkeeping has this count and those below.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub records_read: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub records_written: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timestamp_expired: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile_fragments: Option<u64>,
    #[serde(flatten)]
    pub other: Map<String, Value>,
}

/// What no client sees.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Private {
    pub dataset: String,
    pub sandbox: String,
    /// When the batch was made, unless `load` made it, whose batches are never listed late.
    pub new_at: Option<i64>,
    /// Whether a successor has the rows.
    pub compacted: bool,
    /// Whether Profile has taken the rows.
    pub in_profile: bool,
    pub served_files: Option<ServedFiles>,
    /// The rows that were rejected, each with its errors.
    pub rows: Vec<Value>,
}

/// What Data Access says of a batch whose files are lost.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ServedFiles {
    None,
    Missing,
}

impl Batch {
    /// A batch that one of the platform's own services makes at this time.
    pub fn new_by(client: &str, time: i64) -> Self {
        let private = Private { new_at: Some(time), ..Private::default() };
        Self { created_client: Some(client.into()), private, ..Self::default() }
    }

    pub fn size(&self) -> Size {
        let figure = |figure: fn(&Metrics) -> Option<u64>| self.metrics.as_ref().and_then(figure).unwrap_or(0) as i64;
        Size(figure(|metrics| metrics.output_record_count), figure(|metrics| metrics.output_byte_size))
    }

    pub fn is_bookkeeping(&self) -> bool {
        self.metrics.as_ref().is_some_and(|metrics| metrics.records_read.is_some())
    }

    pub fn predecessors(&self) -> &[String] {
        self.replay.as_ref().map_or(&[], |replay| &replay.predecessors)
    }

    pub fn is_consolidation(&self) -> bool {
        self.replay.as_ref().is_some_and(|replay| replay.reason.as_deref() == Some("consolidation"))
    }

    pub fn has_diagnostics(&self) -> bool {
        self.enable_error_diagnostics == true
    }
}

impl Status {
    pub fn named(name: &str) -> Self {
        serde_json::from_value(name.into()).unwrap_or_default()
    }

    pub fn name(&self) -> String {
        if let Self::Other(name) = self { name.clone() } else { format!("{self:?}").to_lowercase() }
    }
}

impl Document for Batch {
    const KIND: &str = "batches";

    fn id(&self) -> &str {
        &self.id
    }

    fn sandbox(&self) -> &str {
        &self.private.sandbox
    }
}
