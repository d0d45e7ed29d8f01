//! Catalog's batches, and which of them hold a dataset's rows.
//!
//! A dataset's listing has more than its data. Profile and Identity add batches that only record their own work, and
//! compaction moves rows into a successor, after which the old batch may or may not turn inactive.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::Deserialize;
use serde_json::Value;

use super::Platform;
use super::lenient::{Count, Lenient, List, Problem, Tags, Text, parse};
use crate::base::retry::{Progress, poll};
use crate::{Result, error};

const MOST_LISTINGS: usize = 10;
/// Repeats the `externalId` of our batches, in case a listing leaves that out.
pub const BATCH_TAG: &str = "aep-spark/id";
/// Tells one `save()` from another run that has the same `externalId`.
pub const WRITER_TAG: &str = "aep-spark/writer";
/// Marks the batch of an overwrite, or of a write that is only for an empty dataset.
pub const EXCLUSIVE_TAG: &str = "aep-spark/exclusive";
const BOOKKEEPERS: [&str; 3] = ["acp_core_unifiedProfile_feeds", "acp_core_identity_data", "acp_foundation_compaction"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BatchState {
    Open,
    UnderWay,
    Landed,
    Stalled,
    /// The batch never landed: it failed, or was aborted or abandoned.
    Failed,
    /// The batch was reverted, replaced or compacted, or has expired.
    Withdrawn,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Batch {
    #[serde(skip)]
    pub id: String,
    status: Text,
    external_id: Text,
    /// The next three fields are in milliseconds since 1970.
    created: Count,
    completed: Count,
    updated: Count,
    created_client: Text,
    related_objects: Lenient<Option<Vec<Lenient<Related>>>>,
    replay: Lenient<Replay>,
    tags: Tags,
    metrics: Lenient<Counts>,
    record_count: Count,
    failed_record_count: Count,
    pub errors: List<Problem>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Related {
    r#type: Text,
    id: Text,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Replay {
    predecessors: List<Text>,
    reason: Text,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Counts {
    input_record_count: Count,
    output_record_count: Count,
    output_record_size: Count,
    failed_record_count: Count,
    records_read: Count,
    records_written: Count,
}

impl Batch {
    fn new(id: String, properties: Value) -> Self {
        Self { id, ..parse(properties) }
    }

    pub fn status(&self) -> &str {
        self.status.get().unwrap_or("unknown")
    }

    pub fn state(&self) -> BatchState {
        match self.status().to_lowercase().as_str() {
            "loading" => BatchState::Open,
            "success" | "active" => BatchState::Landed,
            "stalled" => BatchState::Stalled,
            "failed" | "failure" | "aborted" | "abandoned" => BatchState::Failed,
            "inactive" | "deleted" | "archived" | "retained" => BatchState::Withdrawn,
            _ => BatchState::UnderWay,
        }
    }

    pub fn has_ever_landed(&self) -> bool {
        matches!(self.state(), BatchState::Landed | BatchState::Withdrawn)
    }

    pub fn external_id(&self) -> Option<&str> {
        self.tags.all(BATCH_TAG).first().map(String::as_str).or(self.external_id.get())
    }

    /// Whether this connector opened the batch.
    pub fn is_ours(&self) -> bool {
        self.external_id().is_some_and(|id| id.starts_with("aep-spark-"))
    }

    pub fn writer(&self) -> Option<String> {
        self.tags.first(WRITER_TAG)
    }

    /// Whether the batch is meant to be the dataset's only rows, whichever tool opened it.
    pub fn is_exclusive(&self) -> bool {
        self.tags.first(EXCLUSIVE_TAG).is_some() || self.predecessors().next().is_some() && !self.is_consolidation()
    }

    /// The order in which batches were opened, on which every reader of Catalog agrees.
    pub fn order(&self) -> (Option<u64>, &str) {
        (self.created.0, &self.id)
    }

    pub fn created_at(&self) -> Option<i64> {
        self.created.0?.try_into().ok()
    }

    pub fn updated_at(&self) -> Option<i64> {
        self.updated.0.and_then(|time| time.try_into().ok()).or(self.landed_at())
    }

    /// Compaction and an overwrite update a batch again, so its last update only tells while it is as it landed.
    pub fn landed_at(&self) -> Option<i64> {
        let updated = self.updated.0.filter(|_| self.state() == BatchState::Landed && self.successor().is_none());
        self.completed.0.or(updated).or(self.created.0)?.try_into().ok()
    }

    /// The rows that landed, under any of the names that Adobe's documents give the figure.
    pub fn rows(&self) -> Option<u64> {
        let counts = &self.metrics;
        counts.output_record_count.0.or(counts.records_written.0).or(counts.output_record_size.0)
    }

    pub fn received_rows(&self) -> Option<u64> {
        self.metrics.input_record_count.0.or(self.record_count.0)
    }

    pub fn rejected_rows(&self) -> u64 {
        self.metrics.failed_record_count.0.max(self.failed_record_count.0).unwrap_or(0)
    }

    fn related(&self, kind: &str) -> impl Iterator<Item = &str> {
        self.related_objects.iter().flatten().filter(move |one| one.r#type.is(kind)).filter_map(|one| one.id.get())
    }

    pub fn belongs_to(&self, dataset: &str) -> bool {
        self.related_objects.is_none() || self.related("dataSet").any(|id| id == dataset)
    }

    pub fn predecessors(&self) -> impl Iterator<Item = &str> {
        self.replay.predecessors.iter().filter_map(|id| id.get()).map(|id| id.trim_matches(['$', '{', '}']))
    }

    /// Whether compaction made the batch, from the rows of other batches.
    pub fn is_consolidation(&self) -> bool {
        self.replay.reason.is("consolidation")
    }

    /// The batch that compaction has moved its rows to, or is moving them to.
    pub fn successor(&self) -> Option<String> {
        self.tags.first("acp_successor")
    }

    /// Profile also makes batches of data, for its exports. Those point at no other batch, and have read nothing.
    fn is_bookkeeping(&self, listed: &HashSet<String>) -> bool {
        let has_read = self.metrics.records_read.0.is_some();
        match self.created_client.get() {
            _ if self.is_consolidation() => false,
            Some(client) => BOOKKEEPERS.contains(&client) && (has_read || self.related("batch").next().is_some()),
            None => has_read && self.related("batch").any(|id| id != self.id && listed.contains(id)),
        }
    }
}

/// A dataset's batches of data, of every status, oldest first.
#[derive(Default)]
pub struct Batches {
    pub all: Vec<Batch>,
    /// For each batch whose rows compaction has moved, the position of the batch that it made.
    compacted: HashMap<String, usize>,
    /// For each batch that an overwrite has named, the position of that one.
    replaced: HashMap<String, usize>,
}

impl Batches {
    fn new(mut all: Vec<Batch>) -> Self {
        let listed = all.iter().map(|batch| batch.id.clone()).collect();
        let successors: HashSet<_> = all.iter().filter_map(Batch::successor).collect();
        all.retain(|batch| successors.contains(&batch.id) || !batch.is_bookkeeping(&listed));
        let landed = || all.iter().enumerate().filter(|(_, batch)| batch.has_ever_landed());
        let named = landed().flat_map(|(at, heir)| heir.predecessors().map(move |id| (id.to_owned(), at)));
        let positions: HashMap<_, _> = landed().map(|(at, batch)| (batch.id.as_str(), at)).collect();
        let tagged = all.iter().filter_map(|batch| Some((batch.id.clone(), *positions.get(&*batch.successor()?)?)));
        let (mut compacted, replaced): (HashMap<_, _>, _) = named.partition(|(_, at)| all[*at].is_consolidation());
        compacted.extend(tagged);
        Self { all, compacted, replaced }
    }

    /// The batches of a listing as Catalog gives it.
    #[cfg(test)]
    pub fn of(listing: Value) -> Self {
        let entries = listing.as_object().into_iter().flatten();
        Self::new(entries.map(|(id, properties)| Batch::new(id.clone(), properties.clone())).collect())
    }

    /// The batch that has landed in place of this one.
    pub fn heir(&self, id: &str) -> Option<&Batch> {
        self.compacted_into(id).or_else(|| self.replaced.get(id).map(|at| &self.all[*at]))
    }

    /// Whether a batch has landed and was not reverted. Compaction or an overwrite may have followed.
    pub fn has_kept(&self, batch: &Batch) -> bool {
        batch.state() == BatchState::Landed
            || batch.state() == BatchState::Withdrawn && (batch.successor().is_some() || self.heir(&batch.id).is_some())
    }

    fn compacted_into(&self, id: &str) -> Option<&Batch> {
        self.compacted.get(id).map(|at| &self.all[*at])
    }

    /// The batches that have landed and hold rows of their own, whether or not a replay has named them.
    pub fn standing(&self) -> impl Iterator<Item = &Batch> {
        self.all.iter().filter(|batch| batch.state() == BatchState::Landed && self.compacted_into(&batch.id).is_none())
    }

    /// The batches whose rows are visible. One that a replay has replaced is left out even if its status lags, unless
    /// that replay was itself reverted.
    pub fn visible(&self) -> Vec<&Batch> {
        let was_reverted = |heir: &Batch| heir.state() == BatchState::Withdrawn && self.heir(&heir.id).is_none();
        self.standing().filter(|batch| self.heir(&batch.id).is_none_or(was_reverted)).collect()
    }

    /// The rows of the visible batches, if each has a count.
    pub fn rows(&self) -> Option<u64> {
        self.visible().iter().map(|batch| batch.rows().filter(|rows| *rows > 0)).sum()
    }

    /// The batches that compaction has made, or is making.
    pub fn successors(&self) -> impl Iterator<Item = &Batch> {
        let named: HashSet<_> = self.all.iter().filter_map(Batch::successor).collect();
        self.all.iter().filter(move |batch| batch.is_consolidation() || named.contains(&batch.id))
    }

    /// The batches that added rows, whether or not they were compacted since. `None` means that some rows were
    /// replaced or reverted.
    pub fn appended(&self) -> Option<Vec<&Batch>> {
        let compactions: HashSet<_> = self.successors().map(|batch| &batch.id).collect();
        let landed = || self.all.iter().filter(|batch| batch.has_ever_landed());
        let has_only_grown = self.replaced.is_empty() && landed().all(|batch| self.has_kept(batch));
        has_only_grown.then(|| landed().filter(|batch| !compactions.contains(&batch.id)).collect())
    }

    fn unlisted_successors(&self) -> HashSet<String> {
        let listed: HashSet<_> = self.all.iter().map(|batch| &batch.id).collect();
        self.all.iter().filter_map(Batch::successor).filter(|id| !listed.contains(id)).collect()
    }

    /// A batch, and each that compaction has since moved its rows to.
    pub fn holders<'a>(&'a self, id: &'a str) -> Vec<&'a str> {
        let next = |id: &&str| Some(self.compacted_into(id)?.id.as_str());
        std::iter::successors(Some(id), next).take(self.all.len() + 1).collect()
    }

    /// Whether rows are between two batches: they have left one, and its successor has yet to land.
    pub fn is_compacting(&self) -> bool {
        let left = self.all.iter().filter(|batch| batch.state() == BatchState::Withdrawn);
        let awaited: HashSet<_> = left.filter_map(Batch::successor).collect();
        self.all.iter().any(|batch| batch.state() == BatchState::UnderWay && awaited.contains(&batch.id))
    }
}

impl Platform {
    pub fn batch(&self, id: &str) -> Result<Batch> {
        let request = self.get(&["catalog", "batches", id], format!("looking up batch {id}"));
        Ok(Batch::new(id.into(), self.look_up(&request, id)?))
    }

    /// Batches of every status: whether Catalog's filter knows the synonyms is not documented.
    fn list_batches(&self, dataset: &str, filter: Option<(&str, &str)>) -> Result<Batches> {
        let filters: Vec<_> = [("dataSet", dataset)].into_iter().chain(filter).collect();
        let listed = self.list("batches", &filters, &format!("listing the batches of dataset {dataset}"))?;
        let batches = listed.into_iter().map(|(id, properties)| Batch::new(id, properties));
        Ok(Batches::new(batches.filter(|batch| batch.belongs_to(dataset)).collect()))
    }

    /// A listing is not taken at one instant. It can show a batch as compacted and miss the successor, whose rows would
    /// then seem to be gone. A successor that is also missing from the next listing has really been removed.
    pub fn batches(&self, dataset: &str) -> Result<Batches> {
        let mut missed = HashSet::new();
        for _ in 0..MOST_LISTINGS {
            let batches = self.list_batches(dataset, None)?;
            let unlisted = batches.unlisted_successors();
            if unlisted.is_subset(&missed) {
                return Ok(batches);
            }
            missed.extend(unlisted);
        }
        Err(error!(Unavailable, "dataset {dataset} was compacted each time that it was listed. Try again later."))
    }

    /// Text that changes whenever a batch of the dataset lands, or is replaced, reverted or compacted. One page of the
    /// batches that were updated last tells that, however many the dataset has.
    pub fn last_change(&self, dataset: &str) -> Result<String> {
        let request = self.get(&["catalog", "batches"], format!("looking for changes to dataset {dataset}"));
        let page =
            self.json(&request.query("dataSet", dataset).query("orderBy", "desc:updated").query("limit", 100))?;
        let listed =
            page.as_object().into_iter().flatten().map(|(id, properties)| Batch::new(id.clone(), properties.clone()));
        let listed: Vec<_> = listed.collect();
        let is_sorted = listed.iter().all(|batch| batch.updated.0.is_some())
            && listed.iter().rev().is_sorted_by_key(|batch| batch.updated.0);
        let mut batches = Batches::new(listed);
        if !is_sorted || !batches.all.iter().any(Batch::has_ever_landed) {
            batches = self.batches(dataset)?;
        }
        let landed = || batches.all.iter().filter(|batch| batch.has_ever_landed());
        let latest = landed().map(|batch| batch.updated.0).max().flatten();
        let changed = landed().filter(|batch| batch.updated.0.is_none_or(|time| Some(time) == latest));
        let states: BTreeSet<_> = changed.map(|batch| (&batch.id, batch.status())).collect();
        Ok(format!("{latest:?} {states:?}"))
    }

    /// The sandbox's batches that are open for uploads.
    pub fn open_batches(&self) -> Result<Vec<Batch>> {
        let listed = self.list("batches", &[("status", "loading")], "listing the open batches")?;
        Ok(listed.into_iter().map(|(id, properties)| Batch::new(id, properties)).collect())
    }

    /// The batches created after a time, in milliseconds since 1970.
    pub fn batches_since(&self, dataset: &str, time: i64) -> Result<Batches> {
        self.list_batches(dataset, Some(("createdAfter", &time.to_string())))
    }

    /// The batches that were opened under an `externalId`: one, unless two runs raced. A successor that has inherited
    /// the id is left out, unless Catalog has nothing else.
    pub fn find_batches(&self, dataset: &str, external_id: &str) -> Result<Vec<Batch>> {
        let mut found = self.list_batches(dataset, Some(("externalId", external_id)))?.all;
        found.retain(|batch| batch.external_id() == Some(external_id));
        if !found.iter().all(Batch::is_consolidation) {
            found.retain(|batch| !batch.is_consolidation());
        }
        Ok(found)
    }

    /// A dataset's batches, once none is being ingested.
    pub fn settled_batches(&self, dataset: &str) -> Result<Batches> {
        let look = || {
            let batches = self.batches(dataset)?;
            Ok(match batches.all.iter().find(|batch| batch.state() == BatchState::UnderWay) {
                Some(batch) => Progress::Pending(format!("waiting for batch {}", batch.id)),
                None => Progress::Done(batches),
            })
        };
        poll(&format!("Dataset {dataset}"), self.job_timeout(), look)?
            .ok_or_else(|| error!(Timeout, "dataset {dataset} is still ingesting a batch. Raise `job-timeout`."))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn visible(listing: Value) -> String {
        Batches::of(listing).visible().iter().map(|batch| batch.id.as_str()).collect()
    }

    #[test]
    fn rows_are_visible_in_exactly_one_batch() {
        let plain = |status: &str| json!({"status": status});
        let replay = |status: &str, reason: &str, of: &str| {
            let replay = json!({"reason": reason, "predecessors": [of]});
            json!({"status": status, "replay": replay})
        };
        let tagged = |status: &str| json!({"status": status, "tags": {"acp_successor": ["b"]}});
        let pointing = |client: Value| {
            let related = json!([{"type": "batch", "id": "a"}]);
            json!({"status": "success", "createdClient": client, "relatedObjects": related, "metrics": {"recordsRead": 1}})
        };
        let cases = [
            (json!({"a": plain("success"), "b": pointing("acp_core_identity_data".into())}), "a"),
            (json!({"a": plain("success"), "b": pointing("acp_foundation_compaction".into())}), "a"),
            (json!({"a": plain("success"), "b": pointing(Value::Null)}), "a"),
            (json!({"a": plain("success"), "b": pointing("acp_foundation_push".into())}), "ab"),
            (json!({"a": {"status": "success", "createdClient": "acp_core_unifiedProfile_feeds"}}), "a"),
            (json!({"a": tagged("success"), "b": pointing("acp_foundation_compaction".into())}), "b"),
            (json!({"a": tagged("success"), "b": plain("staging")}), "a"),
            (json!({"a": tagged("success"), "b": plain("failed")}), "a"),
            (json!({"a": tagged("success"), "b": plain("inactive"), "c": replay("active", "replace", "b")}), "c"),
            (json!({"a": plain("success"), "b": replay("inactive", "consolidation", "a")}), ""),
            (json!({"a": plain("success"), "b": replay("success", "replace", "${a}")}), "b"),
            (json!({"a": plain("success"), "b": replay("inactive", "replace", "a")}), "a"),
            (json!({"a": plain("success"), "b": replay("failed", "replace", "a")}), "a"),
        ];
        for (listing, expected) in cases {
            assert_eq!(visible(listing.clone()), expected, "{listing}");
        }
    }
}
