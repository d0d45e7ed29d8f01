//! How to read, and which part of a dataset's history.

use serde::{Deserialize, Serialize};

use super::spool::Spool;
use super::values::Values;
use crate::base::secret::StorageOptions;
use crate::types::time::{Zone, parse_timestamp};
use crate::{Result, bail, error};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Mode {
    Interactive,
    Batch,
    Auto,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Pushdown {
    /// Only the choice of columns.
    Off,
    /// What Spark itself offers a source, with a job for each scan.
    Basic,
    Full,
}

/// The part of a dataset's history to read: what was added after `after`, up to and including `until`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub after: Option<i64>,
    pub until: Option<i64>,
    /// Where an increment is read in separate parts, in order.
    pub cuts: Vec<Cut>,
}

/// One part ends with the snapshot `end`, and the next starts after `resume`. Any snapshot between is left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    pub end: i64,
    pub resume: i64,
}

/// The form in which Spark gets a scan's values.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum HandOver {
    Auto,
    Rows,
    Columns,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reading {
    pub mode: Mode,
    /// The table of routes checks it.
    pub batch_source: Option<String>,
    pub storage: StorageOptions,
    pub export_flow_id: Option<String>,
    pub allow_export: bool,
    pub allow_export_window: bool,
    pub allow_short_export: bool,
    pub allow_incremental_export: bool,
    pub max_export_bytes: Option<u64>,
    pub num_partitions: u32,
    pub partition_bytes: u64,
    pub pushdown: Pushdown,
    /// Whether Spark does the steps that the server refuses. Otherwise a refusal fails the action.
    pub falls_back: bool,
    pub hand_over: HandOver,
    pub span: Span,
    /// The time to read as of, in microseconds since 1970.
    pub snapshot_time: Option<i64>,
    pub batch_id: Option<String>,
    pub snapshots_per_trigger: Option<u32>,
    pub shows_labels: bool,
    /// `core/NAME` or `custom/NAME`.
    pub marketing_action: Option<String>,
    pub spool: Spool,
}

impl Reading {
    pub(super) fn resolve(values: &Values) -> Result<Self> {
        let modes = [("interactive", Mode::Interactive), ("batch", Mode::Batch), ("auto", Mode::Auto)];
        let levels = [("true", Pushdown::Full), ("basic", Pushdown::Basic), ("false", Pushdown::Off)];
        let forms = [("auto", HandOver::Auto), ("rows", HandOver::Rows), ("columns", HandOver::Columns)];
        Ok(Self {
            mode: values.choice("mode", &modes)?,
            batch_source: values.owned("batch-source"),
            storage: values.storage_pairs().into(),
            export_flow_id: values.owned("export-flow-id"),
            allow_export: values.flag("allow-export")?,
            allow_export_window: values.flag("allow-export-window")?,
            allow_short_export: values.flag("allow-short-export")?,
            allow_incremental_export: values.flag("allow-incremental-export")?,
            max_export_bytes: values.optional_number("max-export-bytes", 0, u64::MAX)?,
            num_partitions: values.number("num-partitions", 1, 1024)?,
            partition_bytes: values.number("partition-bytes", 1, 1 << 40)?,
            pushdown: values.choice("pushdown", &levels)?,
            falls_back: values.choice("on-refusal", &[("fall-back", true), ("fail", false)])?,
            hand_over: values.choice("hand-over", &forms)?,
            span: span(values)?,
            snapshot_time: values.text("snapshot-time").map(snapshot_time).transpose()?,
            batch_id: values.owned("batch-id"),
            snapshots_per_trigger: values.optional_number("max-snapshots-per-trigger", 1, 1_000_000)?,
            shows_labels: values.flag("labels")?,
            marketing_action: values.text("marketing-action").map(marketing_action).transpose()?,
            spool: Spool::resolve(values),
        })
    }

    /// Whether the options ask for another state than the current one.
    pub fn has_snapshot(&self) -> bool {
        self.span != Span::default() || self.snapshot_time.is_some()
    }
}

fn marketing_action(text: &str) -> Result<String> {
    match text.split_once('/') {
        Some(("core" | "custom", name)) if !name.is_empty() => Ok(text.into()),
        _ => bail!(Usage, "`marketing-action` is '{text}'. Give core/NAME or custom/NAME."),
    }
}

fn snapshot_time(text: &str) -> Result<i64> {
    parse_timestamp(text.as_bytes(), &Zone::default())
        .ok_or_else(|| error!(Usage, "`snapshot-time` is '{text}'. Give a time such as 2026-01-31T12:00:00Z."))
}

fn span(values: &Values) -> Result<Span> {
    let id = |key: &str| values.optional_number(key, i64::MIN, i64::MAX);
    match (id("snapshot-id")?, id("start-snapshot-id")?, id("end-snapshot-id")?) {
        (None, after, until) | (until, after @ None, None) => Ok(Span { after, until, cuts: Vec::new() }),
        _ => bail!(
            Usage,
            "give `snapshot-id` for a past state, or start and end snapshot ids for an increment, not both."
        ),
    }
}
