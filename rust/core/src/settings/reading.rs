//! How to read, and which part of a dataset's history.

use serde::{Deserialize, Serialize};

use super::sources::Sources;
use super::spool::Spool;
use super::values::Values;
use crate::base::secret::StorageOptions;
use crate::types::time::{Zone, parse_timestamp};
use crate::{Error, Result, bail, error};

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

/// Where an increment starts, in Delta's terms. The table's history turns it into a [`Span`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Start {
    /// With this snapshot.
    Version(i64),
    /// With the first snapshot from this time on, in microseconds since 1970.
    Time(i64),
    /// After the current snapshot.
    Latest,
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
    pub start: Option<Start>,
    /// The last time whose snapshots are read, in microseconds since 1970.
    pub end_time: Option<i64>,
    /// Whether an increment that passes a removal of rows fails. Otherwise it warns.
    pub fails_on_removal: bool,
    pub batch_id: Option<String>,
    pub snapshots_per_trigger: Option<u32>,
    pub shows_labels: bool,
    /// `core/NAME` or `custom/NAME`.
    pub marketing_action: Option<String>,
    pub spool: Spool,
}

impl Reading {
    pub(super) fn resolve(sources: &Sources, values: &Values) -> Result<Self> {
        let modes = [("interactive", Mode::Interactive), ("batch", Mode::Batch), ("auto", Mode::Auto)];
        let levels = [("true", Pushdown::Full), ("basic", Pushdown::Basic), ("false", Pushdown::Off)];
        let forms = [("auto", HandOver::Auto), ("rows", HandOver::Rows), ("columns", HandOver::Columns)];
        let zone = sources.zone.as_deref().unwrap_or("UTC");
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
            snapshot_time: time(values, "snapshot-time", "UTC")?,
            start: start(values, zone)?,
            end_time: time(values, "ending-timestamp", zone)?,
            fails_on_removal: values.choice("on-removal", &[("warn", false), ("fail", true)])?,
            batch_id: values.owned("batch-id"),
            snapshots_per_trigger: values.optional_number("max-snapshots-per-trigger", 1, 1_000_000)?,
            shows_labels: values.flag("labels")?,
            marketing_action: values.text("marketing-action").map(marketing_action).transpose()?,
            spool: Spool::resolve(values),
        })
    }

    /// Whether the options ask for another state than the current one.
    pub fn has_snapshot(&self) -> bool {
        self.span != Span::default() || self.snapshot_time.or(self.end_time).is_some() || self.start.is_some()
    }
}

fn marketing_action(text: &str) -> Result<String> {
    match text.split_once('/') {
        Some(("core" | "custom", name)) if !name.is_empty() => Ok(text.into()),
        _ => bail!(Usage, "`marketing-action` is '{text}'. Give core/NAME or custom/NAME."),
    }
}

/// `zone` is for a time that has no offset.
fn time(values: &Values, key: &str, zone: &str) -> Result<Option<i64>> {
    let parse = |text: &str| {
        parse_timestamp(text.as_bytes(), &Zone::of_session(zone)?)
            .ok_or_else(|| error!(Usage, "`{key}` is '{text}'. Give a time such as 2026-01-31T12:00:00Z."))
    };
    values.text(key).map(parse).transpose()
}

fn start(values: &Values, zone: &str) -> Result<Option<Start>> {
    Ok(match values.text("starting-version") {
        Some(word) if word.eq_ignore_ascii_case("latest") => Some(Start::Latest),
        Some(_) => Some(Start::Version(values.number("starting-version", i64::MIN, i64::MAX)?)),
        None => time(values, "starting-timestamp", zone)?.map(Start::Time),
    })
}

fn span(values: &Values) -> Result<Span> {
    let given = |keys: &[&'static str]| Vec::from_iter(keys.iter().copied().filter(|key| values.text(key).is_some()));
    let states = given(&["snapshot-id", "snapshot-time"]);
    let starts = given(&["start-snapshot-id", "starting-version", "starting-timestamp"]);
    let ends = given(&["end-snapshot-id", "ending-version", "ending-timestamp"]);
    if let [one, other, ..] = [&states[..], &starts].concat()[..] {
        return Err(clash(one, other));
    }
    if let [one, other, ..] = [&states[..], &ends].concat()[..] {
        return Err(clash(one, other));
    }
    let id = |key: &str| values.optional_number(key, i64::MIN, i64::MAX);
    let until = id("snapshot-id")?.or(id("end-snapshot-id")?).or(id("ending-version")?);
    Ok(Span { after: id("start-snapshot-id")?, until, cuts: Vec::new() })
}

fn clash(one: &str, other: &str) -> Error {
    error!(
        Usage,
        "`{one}` and `{other}` are both given. Keep one: a read has a past state, or a start and an end, not both."
    )
}
