//! One batch, from its opening to its landing, among whatever other writers there are.

use super::idempotency::{self, PriorRun};
use super::part::{Choice, Part};
use super::race::{self, Contender, RaceOutcome};
use super::read_set::ReadSet;
use super::replace::{Replaced, old_rows_may_stay};
use crate::base::error::Fate;
use crate::base::wait::{self, now_ms};
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState, Batches};
use crate::platform::ingest::{Opened, Opening};
use crate::write::create::sharing;
use crate::write::landing::{self, Behaviour, Sent};
use crate::write::target::SaveMode;
use crate::{Error, Kind, Result};

/// What stays the same for every attempt of a write.
pub struct CommitOptions {
    pub dataset: String,
    /// An id that is unique to the write.
    pub writer: String,
    /// `Append`, `Overwrite`, or `Ignore` for a write that is only for an empty dataset.
    pub mode: SaveMode,
    pub behaviour: Behaviour,
    /// Whether another write made the dataset, and so may yet remove it.
    pub is_joined: bool,
    pub waits: bool,
    /// What an overwrite's frame has read of the dataset, if anything.
    pub read_set: Option<ReadSet>,
    /// The rows that an overwrite replaces, if those are not all.
    pub part: Option<Part>,
}

/// Where an attempt's files go.
pub enum Destination {
    Open(Box<OpenBatch>),
    /// The batch of an earlier run of the same write.
    Landed(Box<Batch>),
}

pub struct OpenBatch {
    pub opened: Opened,
    pub contender: Contender,
    replaces: Replaced,
    choice: Option<Choice>,
}

impl OpenBatch {
    pub fn is_replay(&self) -> bool {
        !self.replaces.predecessors.is_empty()
    }
}

pub enum Start {
    Ready(Box<Prepared>),
    /// An earlier run has landed this batch, which leaves nothing to write.
    Landed(Box<Batch>),
}

/// A batch that may now be opened.
pub struct Prepared {
    external_id: String,
    contender: Contender,
    replaces: Replaced,
    choice: Option<Choice>,
}

pub enum Clearance {
    /// The batch may be completed. An overwrite must then also remove these batches, which Catalog listed late.
    Granted(Vec<String>),
    /// The batch must be aborted, and there is nothing left to write.
    Skip,
    /// The batch must be aborted, and the frame run again, for this cause.
    Again(String),
}

impl CommitOptions {
    /// Waits for whatever must end before the batch opens. `name` is the write's, if it has a key or an epoch. A write
    /// of a part needs its `choice`, whose error counts only if no earlier run has landed.
    pub fn prepare(&self, platform: &Platform, name: Option<String>, choice: Option<Result<Choice>>) -> Result<Start> {
        let began = now_ms();
        let external_id =
            match name.as_ref().map(|name| idempotency::earlier(platform, &self.dataset, name, self.behaviour)) {
                None => format!("aep-spark-{}", uuid::Uuid::new_v4()),
                Some(earlier) => match earlier? {
                    PriorRun::Unused(external_id) => external_id,
                    PriorRun::Landed(batch) => {
                        log::warn!(
                            "Nothing is written to dataset {}: batch {} has the same key or epoch",
                            self.dataset,
                            batch.id
                        );
                        return Ok(Start::Landed(batch));
                    }
                },
            };
        // A batch that is being ingested would outlive the overwrite, so it is waited for.
        let is_overwrite = self.mode == SaveMode::Overwrite;
        let choice = choice.or_else(|| self.choose(platform)).transpose()?;
        let listed = match self.mode {
            SaveMode::Overwrite if choice.is_none() => platform.settled_batches(&self.dataset)?,
            SaveMode::Ignore => platform.batches(&self.dataset)?,
            _ => Batches::default(),
        };
        let (old, part) =
            (choice.as_ref().map_or(&listed, |choice| &choice.batches), self.part.as_ref().map(Part::fingerprint));
        let mut contender =
            Contender { is_exclusive: self.mode != SaveMode::Append, part, name, began, ..Contender::default() };
        // A run with the same key that has only just landed is a rival still, unless it was kept short.
        let is_known =
            |batch: &&Batch| !contender.is_same_write(batch) || idempotency::was_kept_short(batch, self.behaviour);
        contender.known = old
            .all
            .iter()
            .filter(|batch| batch.has_ever_landed())
            .filter(is_known)
            .map(|batch| batch.id.clone())
            .collect();
        contender.listed = is_overwrite.then(|| old.all.iter().map(|batch| batch.id.clone()).collect());
        let replaces = match &choice {
            Some(choice) => choice.replaced(),
            None if is_overwrite => Replaced::everything(old),
            None => Replaced::default(),
        };
        Ok(Start::Ready(Prepared { external_id, contender, replaces, choice }.into()))
    }

    /// `None` unless the write is of a part.
    pub fn choose(&self, platform: &Platform) -> Option<Result<Choice>> {
        self.part.as_ref().map(|part| part.choose(platform, &self.dataset))
    }

    pub fn open(
        &self,
        platform: &Platform,
        Prepared { external_id, contender, replaces, choice }: Prepared,
    ) -> Result<OpenBatch> {
        let opened = platform.open_batch(&Opening {
            dataset: &self.dataset,
            external_id: &external_id,
            writer: &self.writer,
            is_exclusive: contender.is_exclusive,
            part: contender.part.as_deref(),
            predecessors: &replaces.predecessors,
            bad_rows_percent: self.behaviour.bad_rows_percent,
        })?;
        let began = opened.at.map_or(contender.began, |at| at.min(contender.began));
        Ok(OpenBatch {
            contender: Contender { batch: Some(opened.id.clone()), began, ..contender },
            opened,
            replaces,
            choice,
        })
    }

    /// Whether the batch may be completed, now that it has all of its files. After an error it must be aborted.
    pub fn clear(&self, platform: &Platform, batch: &OpenBatch) -> Result<Clearance> {
        if self.is_joined {
            let listed = platform.await_listed(&self.dataset, &batch.opened, "as open", |_| true);
            listed.map_err(nothing_was_written)?;
            sharing::require_kept(platform, &self.dataset)?;
        }
        if !batch.contender.can_race() {
            return Ok(Clearance::Granted(Vec::new()));
        }
        let (turn, batches) = batch.contender.await_turn(platform, &self.dataset).map_err(nothing_was_written)?;
        let is_repeat = |id: &String| batches.all.iter().any(|one| one.id == *id && batch.contender.is_same_write(one));
        match (&turn, &self.read_set) {
            _ if self.mode == SaveMode::Ignore && !batches.visible().is_empty() => return Ok(Clearance::Skip),
            (RaceOutcome::Overtaken(rival), _) if is_repeat(rival) => {}
            (RaceOutcome::Complete | RaceOutcome::Overtaken(_), Some(read_set)) => read_set.check(&batches)?,
            _ => {}
        }
        match turn {
            RaceOutcome::Complete => {
                let late = batch.contender.listed_late(&batches).filter(|late| batches.has_kept(late));
                let late: Vec<_> = late.map(|late| late.id.clone()).collect();
                let Some((part, choice)) = self.part.as_ref().zip(batch.choice.as_ref()) else {
                    return Ok(Clearance::Granted(late));
                };
                let cause = part.recheck(platform, &self.dataset, choice, &batches, &late)?;
                Ok(cause.map_or(Clearance::Granted(Vec::new()), Clearance::Again))
            }
            RaceOutcome::Overtaken(rival) => {
                Ok(Clearance::Again(format!("another write landed batch {rival} meanwhile")))
            }
            RaceOutcome::Aborted => Err(batch.contender.defeat(&batches)),
        }
    }

    /// Completes the batch, and sees that its `rows`, and no rows that it replaces, are in the dataset.
    pub fn land(
        &self,
        platform: &Platform,
        OpenBatch { opened, contender, replaces, .. }: &OpenBatch,
        late: Vec<String>,
        rows: u64,
    ) -> Result<()> {
        let id = &opened.id;
        let sent = Sent { rows, is_replay: !replaces.predecessors.is_empty(), dataset: self.behaviour };
        landing::land(platform, &self.dataset, id, sent, self.waits).map_err(|error| {
            // A rival's request to abort the batch may cross ours to complete it.
            let is_refused = error.kind == Kind::Service && contender.can_race();
            let rivals = is_refused.then(|| contender.list(platform, &self.dataset).ok()).flatten();
            match rivals.filter(|batches| contender.has_given_way(batches)) {
                Some(batches) => contender.defeat(&batches),
                None => error,
            }
        })?;
        if !self.waits {
            return late.iter().try_for_each(|id| platform.start_revert(id)?.map_or(Ok(()), Err));
        }
        if !contender.can_race() {
            let listed = platform.await_listed(&self.dataset, opened, "as landed", Batch::has_ever_landed);
            return listed.or_else(|error| unlisted(error, id));
        }
        let (losers, winner) = match contender.losers_after_landing(platform, &self.dataset) {
            Err(error) if self.mode == SaveMode::Overwrite => return Err(old_rows_may_stay(error, Some(id))),
            Err(error) => return unlisted(error, id),
            Ok(found) => found,
        };
        replaces.and([losers, late].concat()).remove(platform, &self.dataset, Some(winner.as_ref().unwrap_or(id)))?;
        winner.map_or(Ok(()), |winner| Err(race::lost_to(Some(&winner))))
    }

    /// Finishes what the run that landed `batch` may have left undone. This run has `rows`.
    pub fn confirm(&self, platform: &Platform, batch: &Batch, rows: u64) -> Result<()> {
        if batch.state() != BatchState::Landed && batch.successor().is_none() {
            return Ok(());
        }
        let rows = batch.received_rows().or(batch.rows()).unwrap_or(rows);
        let sent = Sent { rows, is_replay: batch.predecessors().next().is_some(), dataset: self.behaviour };
        landing::verify(platform, &self.dataset, batch, sent)?;
        Replaced::by(batch).remove(platform, &self.dataset, Some(&batch.id))
    }

    /// An overwrite with no rows, which can only revert what is there. It opens a batch and aborts it again, since only a
    /// listing with that batch is known to have all the earlier ones.
    pub fn empty(&self, platform: &Platform, name: Option<String>) -> Result<()> {
        let Start::Ready(prepared) = self.prepare(platform, name, None)? else { return Ok(()) };
        let OpenBatch { opened, contender, .. } =
            self.open(platform, Prepared { replaces: Replaced::default(), ..*prepared })?;
        let turn = contender.await_turn(platform, &self.dataset);
        wait::clean_up(&format!("abort batch {}", opened.id), || platform.abort_batch(&opened.id));
        let batches = match turn.map_err(nothing_was_written)? {
            (RaceOutcome::Aborted, batches) => return Err(contender.defeat(&batches)),
            (_, batches) => batches,
        };
        self.read_set.iter().try_for_each(|read_set| read_set.check(&batches))?;
        Replaced::everything(&batches).remove(platform, &self.dataset, None).map_err(may_have_changed)
    }

    /// A write of a part with no rows, which reverts the batches that it takes. Its own batch stays open meanwhile, so
    /// that a newer rival waits for the reverts. `Some` is the cause for which it must be tried again.
    pub fn delete(
        &self,
        platform: &Platform,
        name: Option<String>,
        choice: Option<Result<Choice>>,
    ) -> Result<Option<String>> {
        let Start::Ready(mut prepared) = self.prepare(platform, name, choice)? else { return Ok(None) };
        let (replaced, is_idle) =
            (std::mem::take(&mut prepared.replaces), prepared.choice.as_ref().is_some_and(Choice::is_empty));
        prepared.contender.part = Some(self.writer.clone());
        let batch = self.open(platform, *prepared)?;
        let outcome = self.clear(platform, &batch).and_then(|clearance| match clearance {
            Clearance::Again(cause) => Ok(Some(cause)),
            _ => replaced.remove(platform, &self.dataset, None).map(|()| None).map_err(may_have_changed),
        });
        wait::clean_up(&format!("abort batch {}", batch.opened.id), || platform.abort_batch(&batch.opened.id));
        match outcome {
            Ok(None) if is_idle => {
                log::warn!("No batch of dataset {} matches the condition, so none is removed", self.dataset)
            }
            Ok(None) => {
                log::info!("Reverted the batches {} of dataset {}", replaced.predecessors.join(", "), self.dataset)
            }
            _ => {}
        }
        outcome
    }

    /// Why the tasks of a write failed, if the cause is that a rival aborted its batch.
    pub fn explain(&self, platform: &Platform, OpenBatch { contender, .. }: &OpenBatch) -> Option<String> {
        let look = || contender.list(platform, &self.dataset);
        let batches = contender.can_race().then(|| wait::clean_up("look for another write", look)).flatten()?;
        contender.is_aborted(&batches).then(|| format!("The cause is that {}", contender.defeat(&batches)))
    }
}

pub fn may_have_changed(error: Error) -> Error {
    error.leaving_rows(Fate::MayHaveLanded)
}

fn nothing_was_written(error: Error) -> Error {
    if error.kind == Kind::Timeout { error.cure("Nothing was written.") } else { error }
}

/// The outcome of an append that has landed, and that no listing has shown. A listing that merely fails is no reason to
/// fail the write, which a scheduler would then run again.
fn unlisted(error: Error, id: &str) -> Result<()> {
    if error.kind == Kind::Timeout {
        return Err(error.cure("The batch has landed all the same, so do not write its rows again."));
    }
    log::warn!("Batch {id} has landed, but Catalog did not say whether it lists that batch, or a rival's: {error}");
    Ok(())
}
