//! How the emulator behaves. The defaults follow Adobe's guides, and `observed` adds what its customers have seen.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::store::now;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LimitZero {
    Lift,
    Empty,
    Cap,
}

/// Where the columns of a file for an ad hoc dataset must be.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UploadShape {
    Either,
    Flat,
    Nested,
}

/// What becomes of a session whose database names one table.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TableDatabase {
    Served,
    RefusesLogin,
    RefusesQueries,
}

/// Which batch the system columns name for a row that compaction has moved.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CompactedIds {
    Successor,
    Original,
    /// None that Catalog lists.
    Lost,
}

/// `docs/guide/emulator.md` explains each.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub row_cap: Option<u64>,
    pub limit_zero: LimitZero,
    pub queries: usize,
    pub sessions: usize,
    pub ansi: bool,
    pub time_zone: String,
    pub any_function: bool,
    pub flat_ad_hoc: bool,
    pub physical_batch_ids: bool,
    pub batch_columns: bool,
    pub compacted_batch_ids: CompactedIds,
    pub increments_keep_removed: bool,
    pub ignores_partial_replays: bool,
    pub refuses_compacted_predecessors: bool,
    pub restricted: Vec<String>,
    pub needs_time_filter: bool,
    pub strict_quotes: bool,
    pub strict_grammar: bool,
    pub strict_names: bool,
    pub replay: bool,
    pub delay_ms: u64,
    pub latency_ms: u64,
    pub inlet_warm_up_ms: i64,
    pub token_seconds: u64,
    pub page_size: usize,
    pub largest_range: u64,
    pub copy_to: Option<String>,
    pub storage: BTreeMap<String, String>,
    pub landing_zone: Option<String>,
    pub zone_seconds: u64,
    pub ineligible: Vec<String>,
    pub exports: bool,
    pub distiller: bool,
    pub data_access: bool,
    pub closed_datasets: Vec<String>,
    pub ingested_fields_only: bool,
    pub legacy_times: bool,
    pub table_database: TableDatabase,
    pub vague_errors: bool,
    pub notices: bool,
    pub refuses_consolidations: bool,
    pub obscure_bookkeeping: bool,
    pub longest_listing: Option<usize>,
    pub ad_hoc_uploads: UploadShape,
    pub drops_unknown_fields: bool,
    pub patch_replaces_tags: bool,
    pub needs_flow_id: bool,
    pub lists_deleted_flows: bool,
    pub observable_delay_ms: u64,
    pub field_delay_ms: u64,
    pub registry_delay_ms: u64,
    pub listing_delay_ms: u64,
    pub revert_delay_ms: u64,
    pub first_files_delay_ms: u64,
    pub time_scale: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            row_cap: Some(50_000),
            limit_zero: LimitZero::Lift,
            queries: 1,
            sessions: 100,
            ansi: false,
            time_zone: "UTC".into(),
            any_function: false,
            flat_ad_hoc: false,
            physical_batch_ids: false,
            batch_columns: true,
            compacted_batch_ids: CompactedIds::Successor,
            increments_keep_removed: false,
            ignores_partial_replays: false,
            refuses_compacted_predecessors: false,
            restricted: Vec::new(),
            needs_time_filter: false,
            strict_quotes: false,
            strict_grammar: false,
            strict_names: false,
            replay: false,
            delay_ms: 200,
            latency_ms: 0,
            inlet_warm_up_ms: 1000,
            token_seconds: 86_399,
            page_size: 100,
            largest_range: 4 << 20,
            copy_to: None,
            storage: BTreeMap::new(),
            landing_zone: None,
            zone_seconds: 3600,
            ineligible: Vec::new(),
            exports: true,
            distiller: true,
            data_access: true,
            closed_datasets: Vec::new(),
            ingested_fields_only: false,
            legacy_times: false,
            table_database: TableDatabase::Served,
            vague_errors: false,
            notices: false,
            refuses_consolidations: false,
            obscure_bookkeeping: false,
            longest_listing: None,
            ad_hoc_uploads: UploadShape::Either,
            drops_unknown_fields: false,
            patch_replaces_tags: false,
            needs_flow_id: false,
            lists_deleted_flows: false,
            observable_delay_ms: 0,
            field_delay_ms: 0,
            registry_delay_ms: 0,
            listing_delay_ms: 0,
            revert_delay_ms: 0,
            first_files_delay_ms: 0,
            time_scale: 1.0,
        }
    }
}

/// Every behaviour that has been seen of the live service, or that it may well have. The delays are short enough for
/// tests, and long enough that a client which does not wait goes wrong.
fn observed() -> Value {
    json!({
        "ingested_fields_only": true, "flat_ad_hoc": true, "legacy_times": true, "table_database": "refuses-queries",
        "vague_errors": true, "notices": true, "refuses_consolidations": true, "obscure_bookkeeping": true,
        "longest_listing": 50, "ad_hoc_uploads": "flat", "drops_unknown_fields": true, "patch_replaces_tags": true,
        "needs_flow_id": true, "lists_deleted_flows": true, "observable_delay_ms": 1000, "field_delay_ms": 1000,
        "registry_delay_ms": 40, "listing_delay_ms": 100, "revert_delay_ms": 100, "first_files_delay_ms": 10,
    })
}

impl Settings {
    /// These settings with some changed. `observed` among the changes stands for all of [`observed`], on or off, and
    /// the others overrule it.
    pub fn with(&self, changes: Value) -> Result<Self> {
        let (mut all, mut changes) = (serde_json::to_value(self)?, changes.as_object().cloned().unwrap_or_default());
        if let Some(is_on) = changes.shift_remove("observed").map(serde_json::from_value::<bool>).transpose()? {
            let defaults = serde_json::to_value(Self::default())?;
            for (name, value) in observed().as_object().into_iter().flatten() {
                all[name] = if is_on { value } else { &defaults[name] }.clone();
            }
        }
        changes.into_iter().for_each(|(name, value)| all[name] = value);
        Ok(serde_json::from_value(all)?)
    }

    /// One of the delays with which a change shows, after `time_scale`.
    pub fn scaled(&self, delay_ms: u64) -> i64 {
        (delay_ms as f64 * self.time_scale) as i64
    }

    /// Whether a change made at `time`, in milliseconds since 1970, is still hidden by one of those delays.
    pub fn hides(&self, delay_ms: u64, time: Option<i64>) -> bool {
        delay_ms > 0 && time.is_some_and(|time| now() < time + self.scaled(delay_ms))
    }
}
