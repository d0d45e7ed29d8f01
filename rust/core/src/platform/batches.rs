//! Catalog's batches, and which of them hold a dataset's rows.
//!
//! A dataset's listing has more than its data. Profile and Identity add batches that only record their own work, and
//! compaction moves rows into a successor, after which the old batch may or may not turn inactive.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::Deserialize;
use serde_json::Value;

use super::lenient::{Count, Lenient, List, Problem, Tags, Text, parse};
use crate::settings::Application;

/// Repeats the `externalId` of our batches, in case a listing leaves that out.
pub const BATCH_TAG: &str = "aep-spark/id";
/// Tells one `save()` from another run that has the same `externalId`.
pub const WRITER_TAG: &str = "aep-spark/writer";
/// Marks the batch of an overwrite, or of a write that is only for an empty dataset.
pub const EXCLUSIVE_TAG: &str = "aep-spark/exclusive";
/// Marks the batch of a write that replaces only some rows. Its value is equal for writes of the same rows.
pub(super) const PART_TAG: &str = "aep-spark/part";
pub(super) const APPLICATION_ID_TAG: &str = "aep-spark/application-id";
pub(super) const APPLICATION_NAME_TAG: &str = "aep-spark/application-name";
/// The properties that [`Batch`] has. A listing is quicker without the others.
pub(super) const PROPERTIES: &str = "status,externalId,created,completed,updated,createdClient,relatedObjects,replay,\
                                     tags,metrics,recordCount,failedRecordCount,errors";
const UPLOADER: &str = "acp_foundation_push";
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

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Counts {
    input_record_count: Count,
    output_record_count: Count,
    output_record_size: Count,
    failed_record_count: Count,
    records_read: Count,
    records_written: Count,
    profile_fragments: Count,
    input_file_count: Count,
    output_file_count: Count,
    output_byte_size: Count,
}

impl Batch {
    pub(super) fn new(id: String, properties: Value) -> Self {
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

    /// The Spark application that wrote the batch.
    pub fn application(&self) -> Option<Application> {
        let name = self.tags.first(APPLICATION_NAME_TAG).unwrap_or_default();
        Some(Application { id: self.tags.first(APPLICATION_ID_TAG)?, name })
    }

    pub fn part(&self) -> Option<String> {
        self.tags.first(PART_TAG)
    }

    /// Whether the batch is meant to take the place of other rows, whichever tool opened it.
    pub fn is_exclusive(&self) -> bool {
        self.tags.first(EXCLUSIVE_TAG).or(self.part()).is_some()
            || self.predecessors().next().is_some() && !self.is_consolidation()
    }

    /// The order in which batches were opened, on which every reader of Catalog agrees.
    pub fn order(&self) -> (Option<u64>, &str) {
        (self.created.0, &self.id)
    }

    pub fn created_at(&self) -> Option<i64> {
        self.created.0?.try_into().ok()
    }

    pub fn completed_at(&self) -> Option<i64> {
        self.completed.0?.try_into().ok()
    }

    pub fn last_update(&self) -> Option<i64> {
        self.updated.0?.try_into().ok()
    }

    pub fn updated_at(&self) -> Option<i64> {
        self.last_update().or(self.landed_at())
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
        let workflows = self.tags.all("acp_workflow");
        self.replay.reason.is("consolidation")
            || workflows.iter().any(|name| name.to_lowercase().contains("consolidation"))
    }

    /// The batch that compaction has moved its rows to, or is moving them to.
    pub fn successor(&self) -> Option<String> {
        self.tags.first("acp_successor")
    }

    /// Whether the lake has counted rows, files or bytes of the batch.
    pub fn has_lake_metrics(&self) -> bool {
        let Counts { output_record_count, input_file_count, output_file_count, output_byte_size, .. } = *self.metrics;
        [output_record_count, input_file_count, output_file_count, output_byte_size]
            .iter()
            .any(|count| count.0.is_some())
    }

    /// Whether anything says that the batch was sent rows.
    pub fn had_input(&self) -> bool {
        self.received_rows().or(self.metrics.input_file_count.0) > Some(0)
    }

    /// Whether the batch only records the work of Profile, Identity or compaction. Profile also makes batches of data,
    /// for its exports: those point at no other batch, and have read nothing. `recordsWritten` alone tells nothing.
    fn is_bookkeeping(&self, listed: &HashSet<String>) -> bool {
        let has_read = self.metrics.records_read.0.is_some();
        let is_marked = self.tags.has("targetSummaries") || self.metrics.profile_fragments.0.is_some();
        match self.created_client.get() {
            _ if self.is_consolidation() || self.is_ours() => false,
            _ if self.id.ends_with("-INGEST") || is_marked && !self.has_lake_metrics() => true,
            Some(client) if BOOKKEEPERS.contains(&client) => has_read || self.related("batch").next().is_some(),
            Some(client) => has_read && client != UPLOADER && !self.has_lake_metrics(),
            None => has_read && self.related("batch").any(|id| id != self.id && listed.contains(id)),
        }
    }
}

/// A dataset's batches of data, of every status, oldest first.
#[derive(Default)]
pub struct Batches {
    pub all: Vec<Batch>,
    /// How many others were listed, which only record some service's work.
    pub bookkeeping: usize,
    /// For each batch whose rows compaction has moved, the position of the batch that it made.
    compacted: HashMap<String, usize>,
    /// For each batch that an overwrite has named, the position of that one.
    replaced: HashMap<String, usize>,
}

impl Batches {
    pub(super) fn new(mut all: Vec<Batch>) -> Self {
        let listed: HashSet<_> = all.iter().map(|batch| batch.id.clone()).collect();
        let successors: HashSet<_> = all.iter().filter_map(Batch::successor).collect();
        all.retain(|batch| successors.contains(&batch.id) || !batch.is_bookkeeping(&listed));
        let landed = || all.iter().enumerate().filter(|(_, batch)| batch.has_ever_landed());
        let named = landed().flat_map(|(at, heir)| heir.predecessors().map(move |id| (id.to_owned(), at)));
        let positions: HashMap<_, _> = landed().map(|(at, batch)| (batch.id.as_str(), at)).collect();
        let tagged = all.iter().filter_map(|batch| Some((batch.id.clone(), *positions.get(&*batch.successor()?)?)));
        let (mut compacted, replaced): (HashMap<_, _>, _) = named.partition(|(_, at)| all[*at].is_consolidation());
        compacted.extend(tagged);
        Self { bookkeeping: listed.len().saturating_sub(all.len()), all, compacted, replaced }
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

    pub fn find(&self, id: &str) -> Option<&Batch> {
        self.all.iter().find(|batch| batch.id == id)
    }

    /// The batches whose rows compaction has put into this one, each once and oldest first. A replay may also name
    /// indirect predecessors. Those that an overwrite or a privacy deletion replaced hold rows that are gone, so they are
    /// left out.
    pub fn compacted_from<'a>(&'a self, successor: &'a Batch) -> Vec<&'a Batch> {
        let is_compaction: HashSet<_> = self.successors().map(|batch| batch.id.as_str()).collect();
        let positions: HashMap<_, _> = self.all.iter().enumerate().map(|(at, batch)| (batch.id.as_str(), at)).collect();
        let mut tagged: HashMap<String, Vec<usize>> = HashMap::new();
        for (at, batch) in self.all.iter().enumerate() {
            batch.successor().into_iter().for_each(|id| tagged.entry(id).or_default().push(at));
        }
        let parents = |batch: &Batch| -> Vec<usize> {
            let named = batch.predecessors().filter_map(|id| positions.get(id).copied());
            named.chain(tagged.get(&batch.id).into_iter().flatten().copied()).collect()
        };
        let ancestors = |mut pending: Vec<usize>, goes_on: &dyn Fn(&Batch) -> bool| {
            let mut found = BTreeSet::new();
            while let Some(at) = pending.pop() {
                if found.insert(at) && goes_on(&self.all[at]) {
                    pending.extend(parents(&self.all[at]));
                }
            }
            found
        };
        let is_ingested = |batch: &Batch| !is_compaction.contains(batch.id.as_str());
        let mut sources = ancestors(parents(successor), &|batch| !is_ingested(batch));
        sources.retain(|at| is_ingested(&self.all[*at]));
        let gone = ancestors(sources.iter().flat_map(|at| parents(&self.all[*at])).collect(), &|_| true);
        sources.difference(&gone).map(|at| &self.all[*at]).collect()
    }

    /// A batch, and each that compaction has since moved its rows to.
    pub fn holders<'a>(&'a self, id: &'a str) -> Vec<&'a str> {
        let next = |id: &&str| Some(self.compacted_into(id)?.id.as_str());
        std::iter::successors(Some(id), next).take(self.all.len() + 1).collect()
    }

    /// The batch that has a batch's rows now, or had them last: itself, unless it was compacted.
    pub fn holder<'a>(&'a self, id: &'a str) -> &'a str {
        self.holders(id).pop().unwrap_or(id)
    }

    /// Whether rows are between two batches: they have left one, and its successor has yet to land.
    pub fn is_compacting(&self) -> bool {
        let left = self.all.iter().filter(|batch| batch.state() == BatchState::Withdrawn);
        let awaited: HashSet<_> = left.filter_map(Batch::successor).collect();
        self.all.iter().any(|batch| batch.state() == BatchState::UnderWay && awaited.contains(&batch.id))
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

    #[test]
    fn bookkeeping_is_told_by_its_marks_and_data_by_the_lakes_counts() {
        let batch = |client: &str, metrics: Value, tags: Value| json!({"status": "success", "createdClient": client, "metrics": metrics, "tags": tags});
        for (id, batch, is_data) in [
            ("b", batch("x_ups_ingest", json!({"recordsWritten": 2}), json!({"targetSummaries": [{}]})), false),
            ("b", batch("x_ups_ingest", json!({"recordsWritten": 2, "profileFragments": 2}), json!({})), false),
            ("b", batch("another", json!({"recordsWritten": 2, "recordsRead": 2}), json!({})), false),
            ("a-INGEST", batch("another", json!({}), json!({})), false),
            ("b", batch("another", json!({"recordsWritten": 2}), json!({})), true),
            (
                "b",
                batch("another", json!({"recordsRead": 2, "outputByteSize": 9}), json!({"targetSummaries": []})),
                true,
            ),
        ] {
            assert_eq!(!visible(json!({id: batch})).is_empty(), is_data, "{batch}");
        }
    }

    #[test]
    fn a_compaction_is_followed_back_only_through_compactions() {
        let replay =
            |reason: &str, of: &[&str]| json!({"status": "inactive", "replay": {"reason": reason, "predecessors": of}});
        let by_tag = json!({"status": "inactive", "tags": {"acp_workflow": "BatchConsolidation"}});
        let batches = Batches::of(json!({
            "a": {"status": "inactive"}, "b": {"status": "deleted"}, "c": replay("consolidation", &["a", "b"]),
            "privacy": replay("delete", &["c"]), "d": {"status": "success", "tags": {"acp_successor": ["e"]}},
            "e": by_tag, "f": replay("consolidation", &["privacy", "c", "a", "e", "d"]),
        }));
        let sources =
            |id| batches.compacted_from(batches.find(id).unwrap()).iter().map(|one| &*one.id).collect::<Vec<_>>();
        assert_eq!([sources("c"), sources("f")], [["a", "b"], ["privacy", "d"]]);
    }
}
