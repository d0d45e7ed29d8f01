//! A write that replaces or deletes only the rows of a condition.
//!
//! The platform removes whole batches, and no row is ever rewritten. So the condition must take all of a batch's rows or
//! none, and the table's count of each batch must be Catalog's, or some rows went unseen. A condition that only lists
//! `_batch_id`s is answered by Catalog alone.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::replace::Replaced;
use crate::base::secret::fingerprint;
use crate::base::wait::now_ms;
use crate::plan::source::BATCH_ID;
use crate::platform::Platform;
use crate::platform::batches::{Batch, Batches};
use crate::read::batch_tally::Counted;
use crate::read::matching;
use crate::sql::condition::Condition;
use crate::{Error, Kind, Result, error};

/// How long the table and Catalog may take to agree after a change.
const TABLE_DELAY: Duration = Duration::from_secs(120);

pub struct Part {
    pub condition: Arc<Condition>,
    /// Whether `_batch_id` is the hidden column, and not one of the dataset's own.
    pub has_hidden_id: bool,
}

/// What a condition takes of one state of a dataset.
pub struct Choice {
    pub batches: Batches,
    /// When they were listed, in milliseconds since 1970 by our clock.
    listed_at: i64,
    /// By the id of each batch that has matching rows.
    matches: BTreeMap<String, Counted>,
}

enum Disagreement {
    /// One of the two may not show a change yet.
    Passing(String),
    Lasting(String),
}

/// The counts by the batches that hold the rows now, if they are Catalog's.
fn reconcile(
    batches: &Batches,
    counts: Option<BTreeMap<String, Counted>>,
) -> Result<BTreeMap<String, Counted>, Disagreement> {
    let counts =
        counts.ok_or(Disagreement::Passing("the table has rows of a batch that Catalog does not list".into()))?;
    let mut held = BTreeMap::<String, Counted>::new();
    for (id, counted) in counts {
        held.entry(batches.holder(&id).into()).or_default().add(counted);
    }
    let standing: HashSet<_> = batches.standing().map(|batch| &batch.id).collect();
    if let Some(id) = held.keys().find(|id| !standing.contains(id)) {
        return Err(Disagreement::Passing(format!("the table has rows of batch {id}, which by Catalog has none")));
    }
    for batch in batches.visible() {
        let (id, found) = (&batch.id, held.get(&batch.id).map_or(0, |counted| counted.rows));
        let counted = batch.rows().map_or("has no count".into(), |rows| format!("counts {rows}"));
        let cause = || format!("the table has {found} rows of batch {id}, where Catalog {counted}");
        match batch.rows().or((!batch.had_input()).then_some(0)) {
            Some(rows) if rows == found => {}
            _ if found == 0 => return Err(Disagreement::Passing(cause())),
            _ => return Err(Disagreement::Lasting(cause())),
        }
    }
    Ok(held)
}

/// A list of ids takes a compacted batch if it names that one, or every batch that went into it.
fn by_ids(batches: &Batches, ids: &[&str]) -> BTreeMap<String, Counted> {
    let (named, holders): (HashSet<_>, HashSet<_>) = ids.iter().map(|id| (*id, batches.holder(id))).unzip();
    let rows = |batch: &&Batch| batch.rows().unwrap_or(0).max(1);
    let count = |batch: &Batch| {
        let sources = if named.contains(batch.id.as_str()) { vec![batch] } else { batches.compacted_from(batch) };
        let is_named = |source: &&&Batch| batches.holders(&source.id).iter().any(|id| named.contains(id));
        let matching = sources.iter().filter(is_named).map(rows).sum::<u64>();
        // A successor with no listed source must not pass for one that is named whole.
        (batch.id.clone(), Counted { rows: sources.iter().map(rows).sum(), matching: matching.max(1) })
    };
    batches.standing().filter(|batch| holders.contains(batch.id.as_str())).map(count).collect()
}

impl Part {
    /// Equal for writes that surely replace the same rows.
    pub fn fingerprint(&self) -> String {
        fingerprint(&[&self.condition.text])[..32].into()
    }

    fn refusal(&self, cause: String, cure: &str) -> Error {
        error!(Usage, "the condition {} {cause}", self.condition.text).cure(format!("Nothing was written. {cure}"))
    }

    /// The table may call a compacted row by its successor, so a test of its first batch's id would go wrong.
    fn require_current_ids(&self, batches: &Batches) -> Result<()> {
        let uses_id = self.has_hidden_id && self.condition.references().iter().any(|one| one.path == [BATCH_ID]);
        match self.condition.constants().into_iter().find(|id| uses_id && batches.holder(id) != *id) {
            Some(id) => {
                let cause = format!("names batch {id}, which was compacted into batch {}", batches.holder(id));
                Err(self.refusal(cause, "Name that one, or pick the rows by their columns."))
            }
            None => Ok(()),
        }
    }

    fn survey(&self, platform: &Platform, dataset: &str) -> Result<Choice> {
        let unproven = |cause: String| {
            error!(Data, "{cause}, so it is not known which batches the condition takes")
                .cure("Nothing was written. Rows may have expired, or be hidden. Name the batches by `_batch_id`.")
        };
        let mut doubt = String::new();
        let look = || {
            let (batches, listed_at) = (platform.settled_batches(dataset)?, now_ms());
            if self.has_hidden_id && self.condition.is_list_for(BATCH_ID) || batches.standing().next().is_none() {
                return Ok(Some(Choice { matches: by_ids(&batches, &self.condition.constants()), batches, listed_at }));
            }
            self.require_current_ids(&batches)?;
            let tally = matching::tally(&platform.access, dataset, &self.condition);
            let tally =
                tally.map_err(|error| if error.kind == Kind::Unsupported { unproven(error.message) } else { error })?;
            match reconcile(&batches, tally.by_batch(&batches)) {
                Ok(mut matches) => {
                    matches.retain(|_, counted| counted.matching > 0);
                    return Ok(Some(Choice { batches, listed_at, matches }));
                }
                Err(Disagreement::Passing(cause)) => doubt = cause,
                Err(Disagreement::Lasting(cause)) => return Err(unproven(cause)),
            }
            Ok(None)
        };
        platform.watch("the table and Catalog differ", TABLE_DELAY, look)?.ok_or_else(|| unproven(doubt))
    }

    /// The batches to replace. A batch that matches in part is refused.
    pub fn choose(&self, platform: &Platform, dataset: &str) -> Result<Choice> {
        let choice = self.survey(platform, dataset)?;
        let Some((id, Counted { rows, matching })) = choice.matches.iter().find(|(_, one)| one.matching != one.rows)
        else {
            return Ok(choice);
        };
        let is_compacted = choice.batches.successors().any(|batch| batch.id == *id);
        let origin = if is_compacted { ", which compaction has made" } else { "" };
        Err(self.refusal(
            format!(
                "takes {matching} of the {rows} rows of batch {id}{origin}, and the platform removes only whole batches"
            ),
            &format!("Widen the condition, or replace `{BATCH_ID} = '{id}'` by its rows to keep and the new ones."),
        ))
    }

    /// Looks at what has changed since a choice. It gives the cause if the write must choose again. `late` are the
    /// batches that are older than the write's own, and that Catalog had not listed.
    pub fn recheck(
        &self,
        platform: &Platform,
        dataset: &str,
        choice: &Choice,
        now: &Batches,
        late: &[String],
    ) -> Result<Option<String>> {
        let known: HashSet<_> =
            choice.batches.all.iter().filter(|one| one.has_ever_landed()).map(|one| &one.id).collect();
        let mut new =
            now.all.iter().filter(|one| now.has_kept(one) && !one.is_consolidation() && !known.contains(&one.id));
        if new.clone().next().is_some() {
            let Choice { batches, matches, .. } = self.survey(platform, dataset)?;
            match new.find(|batch| matches.contains_key(batches.holder(&batch.id))) {
                Some(batch)
                    if late.contains(&batch.id)
                        && batch.created_at() <= Some(choice.listed_at + platform.clock_offset()?) =>
                {
                    return Ok(Some(format!("Catalog listed batch {} late", batch.id)));
                }
                Some(Batch { id, .. }) => {
                    let cause = error!(
                        Conflict,
                        "batch {id} of another write landed meanwhile, with rows that match {}", self.condition.text
                    );
                    return Err(cause.cure("Nothing was written. Run this write again if it should replace those too."));
                }
                None => {}
            }
        }
        let visible: HashSet<_> = now.visible().into_iter().map(|batch| &batch.id).collect();
        let gone = choice.replaced().predecessors.into_iter().find(|id| !visible.contains(id));
        Ok(gone.map(|id| format!("batch {id} was replaced, reverted or compacted meanwhile")))
    }
}

impl Choice {
    pub fn is_empty(&self) -> bool {
        self.matches.is_empty()
    }

    pub fn replaced(&self) -> Replaced {
        Replaced::those(&self.batches, |batch| self.matches.contains_key(&batch.id))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// `a` and `b` are compacted into `ab`, and `gone` was reverted.
    fn listing() -> Batches {
        let batch = |status: &str, rows: u64, replay: Value| json!({"status": status, "metrics": {"outputRecordCount": rows}, "replay": replay});
        Batches::of(json!({
            "a": batch("inactive", 1, Value::Null),
            "b": batch("inactive", 2, Value::Null),
            "ab": batch("success", 3, json!({"reason": "consolidation", "predecessors": ["a", "b"]})),
            "c": batch("success", 4, Value::Null),
            "gone": batch("inactive", 5, Value::Null),
        }))
    }

    fn shown(counts: BTreeMap<String, Counted>) -> String {
        Vec::from_iter(counts.iter().map(|(id, counted)| format!("{id} {}/{}", counted.matching, counted.rows)))
            .join(", ")
    }

    #[test]
    fn the_tables_counts_must_be_catalogs() {
        let verdict = |counts: &[(&str, u64)]| {
            let counts = counts.iter().map(|(id, rows)| (id.to_string(), Counted { rows: *rows, matching: 1 }));
            match reconcile(&listing(), Some(counts.collect())) {
                Ok(held) => shown(held),
                Err(Disagreement::Passing(_)) => "wait".into(),
                Err(Disagreement::Lasting(_)) => "refuse".into(),
            }
        };
        assert_eq!(verdict(&[("ab", 3), ("c", 4)]), "ab 1/3, c 1/4");
        assert_eq!(verdict(&[("a", 1), ("b", 2), ("c", 4)]), "ab 2/3, c 1/4");
        assert_eq!(verdict(&[("ab", 3)]), "wait");
        assert_eq!(verdict(&[("ab", 3), ("c", 4), ("gone", 5)]), "wait");
        assert_eq!(verdict(&[("ab", 3), ("c", 3)]), "refuse");
        assert!(matches!(reconcile(&listing(), None), Err(Disagreement::Passing(_))));
    }

    #[test]
    fn a_compacted_batch_is_taken_whole_only_with_all_of_its_sources() {
        for (ids, expected) in [
            (&["c", "gone", "unknown"][..], "c 4/4"),
            (&["ab"], "ab 3/3"),
            (&["a", "b"], "ab 3/3"),
            (&["b", "c"], "ab 2/3, c 4/4"),
        ] {
            assert_eq!(shown(by_ids(&listing(), ids)), expected, "{ids:?}");
        }
    }
}
