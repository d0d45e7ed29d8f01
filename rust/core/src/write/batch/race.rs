//! Writes that must not both land: two overwrites, two writes with the mode `ignore`, or two runs with one key.
//!
//! The platform has no lock, but it either completes a batch or aborts it, never both. So each such write opens its
//! batch, and looks at Catalog just before it completes that batch. The batch that was opened later wins:
//!
//! | The rival's batch    | This write                                                        |
//! |----------------------|-------------------------------------------------------------------|
//! | is open, and older   | aborts it. The rival fails, or has crashed; nothing of it lands   |
//! | is open, and newer   | goes on. The rival will abort this batch, or find that it is late |
//! | is being ingested    | waits, and looks again                                            |
//! | has landed meanwhile | aborts its own batch, and starts again from what is now there     |
//!
//! A write that replaces only some rows may well get along with its rival. So where either is one, and their conditions
//! differ, the older has [`PATIENCE`] to end before it is aborted, and `part` then judges what it has landed.
//!
//! Catalog may list a batch late. A listing that lacks the write's own batch may lack older ones too, so it is waited out.
//!
//! No step needs the loser to be alive, and the two frames are never visible together. Only if Catalog lists batches out
//! of order can both land. Each therefore looks once more after landing, and whichever sees both reverts the older.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use crate::base::error::Fate;
use crate::base::retry::{Progress, poll};
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState, Batches};
use crate::{Error, Kind, Result, error};

/// How far the platform's clock may be behind ours before a listing by time misses a rival.
const CLOCK_MARGIN_MS: i64 = 10 * 60 * 1000;

const PATIENCE: Duration = Duration::from_secs(120);

/// One write's place in a race.
#[derive(Clone, Default)]
pub struct Contender {
    /// `None` until the batch has been opened.
    pub batch: Option<String>,
    /// Whether the write is an overwrite, or is only for an empty dataset.
    pub is_exclusive: bool,
    /// What tells the rows that the write replaces, if those are not all.
    pub part: Option<String>,
    /// What the `externalId` of every run of this write starts with, if it has a key or an epoch.
    pub name: Option<String>,
    /// The batches that had landed when the write chose what to replace.
    pub known: HashSet<String>,
    /// The batches that Catalog listed then, in any state, if the write is an overwrite.
    pub listed: Option<HashSet<String>>,
    /// When the write looked for its earlier runs, in milliseconds since 1970.
    pub began: i64,
}

#[derive(Debug, PartialEq)]
enum Move {
    Abort(String),
    Await(String),
    /// Wait for a while, and then abort.
    Yield(String),
    End(RaceOutcome),
}

#[derive(Debug, PartialEq)]
pub enum RaceOutcome {
    /// No rival stands in the way.
    Complete,
    /// This rival has landed since the write chose what to replace.
    Overtaken(String),
    /// A rival has aborted the write's batch.
    Aborted,
}

impl Contender {
    pub fn can_race(&self) -> bool {
        self.is_exclusive || self.name.is_some()
    }

    pub fn is_same_write(&self, batch: &Batch) -> bool {
        let run = |name: &String| batch.external_id()?.strip_prefix(name)?.strip_prefix('-')?.parse::<u32>().ok();
        self.name.as_ref().and_then(run).is_some()
    }

    fn rivals<'a>(&'a self, batches: &'a Batches) -> impl Iterator<Item = &'a Batch> {
        let is_new = |batch: &&Batch| Some(&batch.id) != self.batch.as_ref() && !self.known.contains(&batch.id);
        let is_rival = |batch: &&Batch| self.is_exclusive && batch.is_exclusive() || self.is_same_write(batch);
        batches.all.iter().filter(|batch| !batch.is_consolidation()).filter(is_new).filter(is_rival)
    }

    /// Whether only one of this write and a rival may stay.
    fn excludes(&self, rival: &Batch) -> bool {
        self.part == rival.part() || self.is_same_write(rival)
    }

    fn own<'a>(&self, batches: &'a Batches) -> Option<&'a Batch> {
        batches.find(self.batch.as_ref()?)
    }

    /// The batches that are older than an overwrite's own, and that Catalog did not list when the overwrite chose what
    /// to replace. They came before the overwrite, so it replaces them too, if they land before it is completed.
    pub fn listed_late<'a>(&'a self, batches: &'a Batches) -> impl Iterator<Item = &'a Batch> {
        let own = self.own(batches);
        let is_late = move |batch: &&Batch| {
            let is_unseen = self.listed.as_ref().is_some_and(|listed| !listed.contains(&batch.id));
            is_unseen && !batch.is_consolidation() && own.is_some_and(|own| batch.order() < own.order())
        };
        batches.all.iter().filter(is_late)
    }

    /// `spared` are the batches that could not be aborted.
    fn next_move(&self, batches: &Batches, spared: &HashSet<String>) -> Move {
        let own = self.own(batches);
        if self.is_aborted(batches) {
            return Move::End(RaceOutcome::Aborted);
        }
        let rival =
            |test: &dyn Fn(&Batch) -> bool| self.rivals(batches).find(|one| test(one)).map(|one| one.id.clone());
        let is_older = |batch: &Batch| own.is_none_or(|own| batch.order() < own.order());
        let is_in_the_way = |batch: &Batch| {
            batch.state() == BatchState::Open && batch.is_ours() && is_older(batch) && !spared.contains(&batch.id)
        };
        let has_overtaken =
            |batch: &Batch| batches.has_kept(batch) && (self.part.is_none() || self.is_same_write(batch));
        let late = self.listed_late(batches).find(|batch| batch.state() == BatchState::UnderWay);
        (rival(&|batch| batch.state() == BatchState::UnderWay).or(late.map(|batch| batch.id.clone())).map(Move::Await))
            .or_else(|| rival(&|batch| is_in_the_way(batch) && self.excludes(batch)).map(Move::Abort))
            .or_else(|| rival(&is_in_the_way).map(Move::Yield))
            .or_else(|| rival(&has_overtaken).map(|id| Move::End(RaceOutcome::Overtaken(id))))
            .unwrap_or(Move::End(RaceOutcome::Complete))
    }

    pub fn list(&self, platform: &Platform, dataset: &str) -> Result<Batches> {
        // A stream's dataset may have tens of thousands of batches, and only recent ones can be runs of this epoch.
        if self.is_exclusive {
            platform.batches(dataset)
        } else {
            platform.batches_since(dataset, self.began - CLOCK_MARGIN_MS)
        }
    }

    /// A listing that has the write's own batch, in a state that passes `test`.
    fn fresh_list(&self, platform: &Platform, dataset: &str, test: fn(&Batch) -> bool) -> Result<Batches> {
        let look = || Ok(Some(self.list(platform, dataset)?).filter(|batches| self.own(batches).is_some_and(test)));
        platform
            .await_change(&format!("Catalog does not list batch {}", self.batch.as_deref().unwrap_or_default()), look)
    }

    /// Stops or waits for every rival that is ahead, and gives the last listing with what it means for this write.
    pub fn await_turn(&self, platform: &Platform, dataset: &str) -> Result<(RaceOutcome, Batches)> {
        let (mut spared, patient_until) = (HashSet::new(), Instant::now() + PATIENCE.min(platform.job_timeout() / 2));
        let look = || loop {
            let batches = self.fresh_list(platform, dataset, |_| true)?;
            match self.next_move(&batches, &spared) {
                Move::End(turn) => return Ok(Progress::Done((turn, batches))),
                Move::Await(id) => return Ok(Progress::Pending(format!("waiting for batch {id} of another write"))),
                Move::Yield(id) if Instant::now() < patient_until => {
                    return Ok(Progress::Pending(format!("waiting for another write to complete batch {id}")));
                }
                Move::Abort(id) | Move::Yield(id) => {
                    match platform.abort_batch(&id) {
                        Ok(()) => {
                            log::warn!("Aborted batch {id}: it belongs to an earlier write that this one replaces")
                        }
                        Err(error) if error.kind == Kind::Cancelled => return Err(error),
                        Err(error) => log::info!("Batch {id} of another write was not aborted: {error}"),
                    }
                    spared.insert(id);
                }
            }
        };
        poll(&format!("Dataset {dataset}"), platform.job_timeout(), look)?
            .ok_or_else(|| error!(Timeout, "another write is still being ingested. Raise `job-timeout`."))
    }

    /// The error for a write whose batch somebody else has aborted. A run with the same key does so before it opens
    /// a batch of its own, so there may be no winner to name.
    pub fn defeat(&self, batches: &Batches) -> Error {
        lost_to(self.newer_rival(batches).map(|winner| winner.id.as_str()))
    }

    fn newer_rival<'a>(&'a self, batches: &'a Batches) -> Option<&'a Batch> {
        let own = self.own(batches)?;
        self.rivals(batches).filter(|rival| rival.order() > own.order()).last()
    }

    /// Whether the batch was aborted, rather than failed by the platform, and a rival is there to have done it.
    pub fn has_given_way(&self, batches: &Batches) -> bool {
        self.own(batches).is_some_and(|own| own.status().eq_ignore_ascii_case("aborted"))
            && self.newer_rival(batches).is_some()
    }

    pub fn is_aborted(&self, batches: &Batches) -> bool {
        self.own(batches).is_some_and(|own| own.state() == BatchState::Failed)
    }

    /// After landing: the batches whose rows are visible beside a rival's, and must go. With them comes the winner, if
    /// this write is among the losers.
    fn losers(&self, batches: &Batches) -> (Vec<String>, Option<String>) {
        let Some(own) = self.own(batches) else { return (Vec::new(), None) };
        let visible: HashSet<_> = batches.visible().iter().map(|batch| batch.id.as_str()).collect();
        let shows = |batch: &&Batch| batches.holders(&batch.id).iter().any(|id| visible.contains(id));
        let replaces_own = |rival: &&Batch| rival.predecessors().any(|id| batches.holders(&own.id).contains(&id));
        // A newer write of the same part has seen this one's rows, and has left them if they no longer match.
        let has_judged_own =
            |rival: &Batch| self.part.is_some() && !self.is_same_write(rival) && rival.order() > own.order();
        let rivals = self.rivals(batches).filter(|rival| self.excludes(rival) && !has_judged_own(rival));
        let mut all: Vec<_> = rivals.filter(|rival| !replaces_own(rival)).chain([own]).filter(shows).collect();
        all.sort_by_key(|batch| batch.order());
        let winner = all.pop().map(|winner| winner.id.clone());
        let losers: Vec<_> = all.iter().map(|batch| batch.id.clone()).collect();
        let has_lost = losers.contains(&own.id);
        (losers, winner.filter(|_| has_lost))
    }

    pub fn losers_after_landing(&self, platform: &Platform, dataset: &str) -> Result<(Vec<String>, Option<String>)> {
        Ok(self.losers(&self.fresh_list(platform, dataset, Batch::has_ever_landed)?))
    }
}

pub fn lost_to(winner: Option<&str>) -> Error {
    let batch = winner.map(|id| format!(", as batch {id}")).unwrap_or_default();
    error!(Conflict, "another write began later{batch}, and takes the place of this one")
        .leaving_rows(Fate::Undone)
        .cure("None of this write's rows are in the dataset. If they should be, write again when the other has ended.")
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn overwrite(status: &str, created: u64) -> Value {
        let tags = json!({"aep-spark/id": ["aep-spark-x"], "aep-spark/exclusive": ["true"]});
        json!({"status": status, "created": created, "tags": tags})
    }

    fn contender(batch: &str) -> Contender {
        Contender { batch: Some(batch.into()), is_exclusive: true, ..Contender::default() }
    }

    fn next_move(contender: &Contender, listing: Value) -> Move {
        contender.next_move(&Batches::of(listing), &HashSet::new())
    }

    #[test]
    fn of_two_open_overwrites_the_newer_aborts_the_older() {
        for created in [1, 2] {
            let listing = json!({"a": overwrite("loading", 1), "b": overwrite("loading", created)});
            assert_eq!(next_move(&contender("a"), listing.clone()), Move::End(RaceOutcome::Complete));
            assert_eq!(next_move(&contender("b"), listing), Move::Abort("a".into()));
        }
    }

    #[test]
    fn each_state_of_an_older_rival_has_its_move() {
        for (status, expected) in [
            ("staging", Move::Await("a".into())),
            ("success", Move::End(RaceOutcome::Overtaken("a".into()))),
            ("aborted", Move::End(RaceOutcome::Complete)),
            ("inactive", Move::End(RaceOutcome::Complete)),
        ] {
            assert_eq!(
                next_move(&contender("b"), json!({"a": overwrite(status, 1), "b": overwrite("loading", 2)})),
                expected
            );
        }
        let listing = json!({"a": overwrite("aborted", 1), "b": overwrite("success", 2)});
        assert_eq!(next_move(&contender("a"), listing.clone()), Move::End(RaceOutcome::Aborted));
        assert!(contender("a").defeat(&Batches::of(listing)).message.contains("batch b"));
    }

    #[test]
    fn appends_known_batches_and_the_open_batches_of_other_tools_are_left_alone() {
        let foreign =
            json!({"status": "loading", "created": 1, "replay": {"predecessors": ["x"], "reason": "replace"}});
        let listing = json!({
            "known": overwrite("success", 1), "append": {"status": "success"}, "foreign": foreign,
            "b": overwrite("loading", 2),
        });
        let contender = Contender { known: ["known".into()].into(), ..contender("b") };
        assert_eq!(next_move(&contender, listing), Move::End(RaceOutcome::Complete));
    }

    #[test]
    fn an_overwrite_waits_only_for_an_older_append_that_was_listed_late() {
        let append = |created: u64| json!({"status": "staging", "created": created});
        let contender = Contender { listed: Some(["seen".into()].into()), ..contender("b") };
        let with =
            |id: &str, created| next_move(&contender, json!({id: append(created), "b": overwrite("loading", 2)}));
        assert_eq!(with("late", 1), Move::Await("late".into()));
        assert_eq!(
            [with("seen", 1), with("newer", 3)],
            [Move::End(RaceOutcome::Complete), Move::End(RaceOutcome::Complete)]
        );
    }

    #[test]
    fn runs_of_one_key_are_rivals_and_other_epochs_are_not() {
        let run = |id: &str, created: u64| json!({"status": "loading", "created": created, "externalId": id});
        let contender =
            Contender { batch: Some("b".into()), name: Some("aep-spark-q-1".into()), ..Contender::default() };
        let with = |id| next_move(&contender, json!({"a": run(id, 1), "b": run("aep-spark-q-1-0", 2)}));
        assert_eq!(with("aep-spark-q-1-0"), Move::Abort("a".into()));
        assert_eq!(with("aep-spark-q-11-0"), Move::End(RaceOutcome::Complete));
    }

    #[test]
    fn if_both_land_both_name_the_same_loser() {
        let both = Batches::of(json!({"a": overwrite("success", 1), "b": overwrite("success", 2)}));
        assert_eq!(contender("a").losers(&both), (vec!["a".into()], Some("b".into())));
        assert_eq!(contender("b").losers(&both), (vec!["a".into()], None));
        let mut replacing = overwrite("success", 2);
        replacing["replay"] = json!({"predecessors": ["a"], "reason": "replace"});
        let in_turn = Batches::of(json!({"a": overwrite("success", 1), "b": replacing}));
        assert_eq!(contender("a").losers(&in_turn), (vec![], None));
    }
}
