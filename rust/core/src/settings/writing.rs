//! How to write.

use serde::{Deserialize, Serialize};

use super::narrowing;
use super::sources::{Rank, Sources};
use super::spool::Spool;
use super::streaming::Streaming;
use super::values::Values;
use crate::{Result, bail};

/// The options that tell one write from the next.
const KEYS: [&str; 2] = ["idempotency-key", "txn-version"];

/// Where an ad hoc dataset's columns are in an uploaded file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum UploadShape {
    Flat,
    /// Inside the struct that the registry has named for the schema.
    Nested,
}

impl UploadShape {
    /// In the order in which they are tried.
    pub const ALL: [Self; 2] = [Self::Flat, Self::Nested];

    pub fn name(self) -> &'static str {
        if self == Self::Flat { "flat" } else { "nested" }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Writing {
    pub idempotency_key: Option<String>,
    /// Whether a view or a stored table has given the key, as it would to every later write.
    pub is_key_of_table: bool,
    pub replace_where: Option<String>,
    /// What else asks an overwrite to spare some rows, for the error that refuses it.
    pub narrowing: Option<String>,
    pub wait: bool,
    /// 0 turns partial ingestion off.
    pub bad_rows_percent: u8,
    pub max_file_bytes: usize,
    pub size_check: bool,
    pub id_check: bool,
    pub merge_schema: bool,
    pub inherit_labels: bool,
    pub allow_drop: bool,
    /// `None` if it is to be found out.
    pub ad_hoc_upload: Option<UploadShape>,
    /// The seconds that ingestion may take to know a new field.
    pub new_field_wait: u32,
    /// `None` for a write in batches.
    pub streaming: Option<Streaming>,
    pub spool: Spool,
}

impl Writing {
    pub(super) fn resolve(sources: &Sources, values: &Values) -> Result<Self> {
        let shapes = [("auto", None), ("flat", Some(UploadShape::Flat)), ("nested", Some(UploadShape::Nested))];
        Ok(Self {
            idempotency_key: idempotency_key(values)?,
            is_key_of_table: KEYS.iter().any(|key| sources.is_of_table(key)),
            replace_where: values.owned("replace-where"),
            narrowing: narrowing::find(sources, values),
            wait: values.flag("wait")?,
            bad_rows_percent: values.number("max-bad-rows-percent", 0, 100)?,
            max_file_bytes: values.number("max-file-bytes", 1, 240_000_000)?,
            size_check: values.flag("size-check")?,
            id_check: values.flag("id-check")?,
            merge_schema: values.flag("merge-schema")?,
            inherit_labels: values.flag("inherit-labels")?,
            allow_drop: values.flag("allow-drop")?,
            ad_hoc_upload: values.choice("ad-hoc-upload", &shapes)?,
            new_field_wait: values.number("new-field-wait", 0, 86_400)?,
            streaming: Streaming::resolve(values)?,
            spool: Spool::resolve(values),
        })
    }
}

/// `idempotency-key`, or the pair of options that code written for Delta gives.
fn idempotency_key(values: &Values) -> Result<Option<String>> {
    if KEYS.iter().any(|key| values.rank(key) > Some(Rank::Option)) {
        bail!(Usage, "an idempotency key in a conf would skip every later write. Give it as an option of one write.");
    }
    match (values.owned("idempotency-key"), values.text("txn-app-id"), values.text("txn-version")) {
        (key, None, None) => Ok(key),
        (None, Some(application), Some(version)) => Ok(Some(format!("{application}\0{version}"))),
        _ => bail!(Usage, "give either `idempotency-key`, or both `txnAppId` and `txnVersion`."),
    }
}
