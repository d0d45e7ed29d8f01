//! What users are shown of a dataset and of its batches, in SQL and on the command line alike.

use std::collections::HashMap;
use std::ops::Range;

use serde::Serialize;

use super::batches::{Batch, BatchState, Batches};
use super::catalog::Dataset;
use super::registry::Layout;
use super::{LONGEST_INGESTION, Platform};
use crate::Result;

/// Every time of creation.
pub const EVER: Range<i64> = 0..i64::MAX;

/// Starts the key of each of a table's properties that is one of [`DatasetFacts`].
pub const FACT_PREFIX: &str = "dataset.";

#[derive(Serialize)]
pub struct DatasetFacts {
    pub id: String,
    pub name: String,
    pub table: Option<String>,
    pub class: Option<String>,
    pub rows: Option<u64>,
    pub bytes: Option<u64>,
    pub profile: bool,
    pub schema: Option<String>,
}

impl DatasetFacts {
    /// Without a layout the class is not known. Adobe's usual ones have the words of the option `xdm-class`.
    pub fn of(dataset: &Dataset, layout: Option<&Layout>) -> Self {
        let class = layout.and_then(|layout| match layout {
            Layout { is_relational: true, .. } => Some("relational"),
            Layout { namespace: Some(_), .. } => Some("adhoc"),
            Layout { is_profile: true, .. } => Some("profile"),
            Layout { is_event: true, .. } => Some("event"),
            _ => layout.definition["meta:class"].as_str(),
        });
        Self {
            id: dataset.id.clone(),
            name: dataset.name().into(),
            table: dataset.table(),
            class: class.map(Into::into),
            rows: dataset.rows(),
            bytes: dataset.bytes(),
            profile: dataset.feeds_profile(),
            schema: dataset.schema_id().ok().map(Into::into),
        }
    }

    pub fn properties(self) -> impl Iterator<Item = (String, String)> {
        let number = |number: Option<u64>| number.map(|number| number.to_string());
        let facts = [
            ("id", Some(self.id)),
            ("name", Some(self.name)),
            ("class", self.class),
            ("rows", number(self.rows)),
            ("bytes", number(self.bytes)),
            ("profile", Some(self.profile.to_string())),
            ("schema", self.schema),
        ];
        facts.into_iter().filter_map(|(key, value)| Some((format!("{FACT_PREFIX}{key}"), value?)))
    }
}

/// One batch of data. Its times are ISO 8601.
#[derive(Serialize)]
pub struct BatchFacts {
    pub batch_id: String,
    pub state: String,
    pub created: Option<String>,
    pub completed: Option<String>,
    pub rows: Option<u64>,
    pub rejected_rows: u64,
    pub errors: Vec<String>,
    pub replaces: Vec<String>,
    pub replaced_by: Option<String>,
    pub application: Option<String>,
}

/// What has become of a batch's rows. Catalog calls every way of going `inactive`, and may show that late.
fn state(batches: &Batches, batch: &Batch, holder: &Batch) -> String {
    let is_replaced =
        batches.heir(&holder.id).is_some_and(|heir| holder.state() != BatchState::Landed || batches.has_kept(heir));
    match holder.state() {
        BatchState::Landed | BatchState::Withdrawn if is_replaced => "replaced".into(),
        _ if batches.has_kept(holder) && (holder.id != batch.id || holder.state() == BatchState::Withdrawn) => {
            "compacted".into()
        }
        BatchState::Landed => "success".into(),
        BatchState::Withdrawn if holder.status().eq_ignore_ascii_case("inactive") => "reverted".into(),
        _ => holder.status().to_lowercase().replace("failure", "failed"),
    }
}

fn facts(batches: &Batches, created: &Range<i64>) -> Vec<BatchFacts> {
    let time = |millis: Option<i64>| Some(jiff::Timestamp::from_millisecond(millis?).ok()?.to_string());
    let by_id: HashMap<_, _> = batches.all.iter().map(|batch| (batch.id.as_str(), batch)).collect();
    let mut shown: Vec<_> =
        batches.all.iter().filter(|batch| created.contains(&batch.created_at().unwrap_or(0))).collect();
    shown.sort_by_key(|batch| batch.order());
    let facts = |batch: &Batch| BatchFacts {
        batch_id: batch.id.clone(),
        state: state(batches, batch, by_id.get(batches.holder(&batch.id)).unwrap_or(&batch)),
        created: time(batch.created_at()),
        completed: time(batch.completed_at()),
        rows: batch.rows(),
        rejected_rows: batch.rejected_rows(),
        errors: batch.errors.iter().map(|error| error.reason()).collect(),
        replaces: batch.predecessors().map(Into::into).collect(),
        replaced_by: batches.heir(&batch.id).map(|heir| heir.id.clone()).or(batch.successor()),
        application: batch.application().map(|application| application.to_string()),
    };
    shown.into_iter().map(facts).collect()
}

/// When the batches may have been created that have replaced some of these, if that is after `end`.
fn time_of_heirs(batches: &Batches, end: i64) -> Option<Range<i64>> {
    let gone = batches.all.iter().filter(|batch| batch.has_ever_landed() && !batches.has_kept(batch));
    let times: Vec<_> = gone.map(Batch::last_update).collect();
    let first = times.iter().min()?.map_or(end, |time| end.max(time - LONGEST_INGESTION));
    let last = times.iter().map(|time| time.unwrap_or(i64::MAX)).max()?;
    Some(first..last.saturating_add(1)).filter(|range| !range.is_empty())
}

impl Platform {
    /// The batches of data that were created in a range of milliseconds since 1970, oldest first.
    pub fn batch_facts(&self, dataset: &str, created: Range<i64>) -> Result<Vec<BatchFacts>> {
        if created == EVER {
            return Ok(facts(&self.batches(dataset)?, &created));
        }
        let batches = self.batches_within(dataset, created.clone(), Vec::new())?;
        let batches = match time_of_heirs(&batches, created.end) {
            Some(later) => self.batches_within(dataset, later, batches.all)?,
            None => batches,
        };
        Ok(facts(&batches, &created))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const DAY: i64 = 86_400_000;

    fn history() -> Batches {
        let compacted =
            |into: &str, created| json!({"status": "inactive", "created": created, "tags": {"acp_successor": [into]}});
        let replay = |status: &str, created, reason: &str, old: &str| json!({"status": status, "created": created, "replay": {"reason": reason, "predecessors": [old]}});
        Batches::of(json!({
            "a": compacted("b", 1),
            "b": replay("inactive", 2, "consolidation", "a"),
            "c": replay("success", 3, "replace", "b"),
            "d": compacted("e", 4),
            "e": replay("success", 5, "consolidation", "d"),
            "f": {"status": "inactive", "created": 6, "updated": 30 * DAY},
            "g": {"status": "failure", "created": 7, "errors": [{"code": "INGEST-1", "description": "Bad"}]},
            "lagging": {"status": "success", "created": 8},
            "h": replay("active", 9, "replace", "lagging"),
            "profile": {"status": "success", "created": 10, "metrics": {"profileFragments": 1}},
        }))
    }

    #[test]
    fn a_state_says_what_became_of_the_rows() {
        let line =
            |one: &BatchFacts| format!("{} {} {}", one.batch_id, one.state, one.replaced_by.as_deref().unwrap_or("-"));
        let all = facts(&history(), &EVER);
        assert_eq!(
            all.iter().map(line).collect::<Vec<_>>().join(", "),
            "a replaced b, b replaced c, c success -, d compacted e, e success -, f reverted -, g failed -, \
             lagging replaced h, h success -"
        );
        assert_eq!(all[6].errors, ["INGEST-1 Bad"]);
        assert_eq!(facts(&history(), &(4..6)).iter().map(line).collect::<Vec<_>>(), ["d compacted e", "e success -"]);
    }

    #[test]
    fn heirs_are_looked_for_only_around_the_time_that_a_batch_went() {
        assert_eq!(time_of_heirs(&history(), 11), Some(23 * DAY..30 * DAY + 1));
        assert_eq!(time_of_heirs(&history(), 31 * DAY), None);
    }
}
