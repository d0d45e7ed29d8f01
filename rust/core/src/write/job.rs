//! The driver's side of a write: its attempts, from the first claim of a file to the commit or the undoing.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::batch::commit::{Clearance, CommitOptions, Destination, OpenBatch, Start};
use super::batch::ledger::{BATCH_BYTES, Ledger, ended, too_large};
use super::batch::read_set::ReadSet;
use super::batch::{idempotency, pace};
use super::create::Created;
use super::inlet::{self, flow, throttle};
use super::landing::proof::{Freedom, Proof};
use super::target::{Request, SaveMode, Target, writing};
use super::task::{Output, Plan};
use crate::base::sync::lock;
use crate::base::wait::{self, lock_slow, now_ms};
use crate::platform::Platform;
use crate::platform::inlets::InletAddress;
use crate::settings::{Settings, Sources, Streaming};
use crate::{Error, Kind, Result, error};

/// What the tasks of one attempt need.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Assignment {
    pub plan: Plan,
    pub attempt: u32,
    /// The number of partitions that the frame must be brought down to, if it may have more.
    coalesce_to: Option<u32>,
    /// Whether the tasks send their rows to an inlet, and so have no files to claim.
    sends_rows: bool,
    /// The most rows that a task may gather before it asks for a permit, if it needs any.
    rows_per_permit: Option<u32>,
}

/// Files that a task is about to upload.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    pub attempt: u32,
    pub epoch: Option<i64>,
    pub files: Vec<Output>,
}

pub struct Job {
    platform: Mutex<Platform>,
    /// `None` if the save mode says to write nothing.
    plan: Option<Plan>,
    options: CommitOptions,
    proof: Mutex<Proof>,
    /// Whether an attempt has found rows to replace, where the write was to prove itself first.
    has_met_rows: AtomicBool,
    /// The keys of a change to the dataset.
    changes: Vec<String>,
    key: Option<String>,
    stream: Option<String>,
    created: Mutex<Created>,
    ledger: Mutex<Ledger<Destination>>,
    coalesce_to: Option<u32>,
    /// The id of every batch that the write has opened.
    opened: Mutex<Vec<String>>,
    may_have_changed: AtomicBool,
    /// Ends the waits of a claim, which runs on a thread that Spark does not cancel.
    has_ended: Arc<AtomicBool>,
}

impl Job {
    pub fn open(request: Request) -> Result<Self> {
        let (settings, asked) = (Settings::resolve(&request.sources)?, now_ms());
        let (platform, options) = (Platform::new(&settings.access)?, settings.writing.clone());
        request.schema.check_limits()?;
        if let Some(what) = options.narrowing.as_ref().filter(|_| request.mode == SaveMode::Overwrite) {
            let cause =
                error!(Usage, "{what} asks to overwrite part of a dataset, but an overwrite replaces every row");
            return Err(cause.cure("Nothing was written. Append, or overwrite with the rows to keep and the new ones."));
        }
        if options.idempotency_key.is_some() && request.stream.is_some() {
            let cause = error!(Usage, "an idempotency key names one write, and a stream makes many");
            return Err(cause.cure("Nothing was written. Leave the key out: the checkpoint lands each epoch once."));
        }
        if options.is_key_of_table {
            let cause =
                error!(Usage, "an idempotency key among a view's or a table's options would skip every later write");
            return Err(cause.cure("Nothing was written. Give it as an option of one write."));
        }
        if options.streaming.is_some() {
            let only_appends = matches!(request.mode, SaveMode::Append | SaveMode::ErrorIfExists);
            inlet::check_terms(only_appends, options.idempotency_key.is_some())?;
        }
        let frame = request.frame.clone().unwrap_or_default();
        if let Some(bytes) = frame.sound_size().filter(|bytes| options.size_check && *bytes > BATCH_BYTES as f64) {
            let estimate = format!("Spark estimates the DataFrame at {:.0} GB", bytes / 1e9);
            return Err(too_large(estimate).cure("If it compresses to less, set `size-check` to false."));
        }
        let (mut created, is_overwrite) = (Created::default(), request.mode == SaveMode::Overwrite);
        let found = Target::find(&platform, &settings, &request, &mut created).and_then(|target| {
            let Some(plan) = target.plan.as_ref().filter(|_| is_overwrite) else { return Ok((target, None)) };
            let read_set = ReadSet::of(&platform, &plan.dataset, &target.changes, &request.reads, asked)?;
            Ok((target, read_set))
        });
        let (target, read_set) =
            found.map_err(|error| match std::mem::take(&mut created).undo(&platform, |_| false) {
                Some(left) => error.cure(left),
                None => error,
            })?;
        let commit_options = CommitOptions {
            dataset: target.plan.as_ref().map(|plan| plan.dataset.clone()).unwrap_or_default(),
            writer: uuid::Uuid::new_v4().to_string(),
            mode: match request.mode {
                SaveMode::Ignore if created.has_dataset() => SaveMode::Append,
                SaveMode::ErrorIfExists => SaveMode::Append,
                mode => mode,
            },
            behaviour: target.behaviour,
            is_joined: target.is_joined,
            waits: options.wait,
            read_set,
        };
        Ok(Self {
            platform: platform.into(),
            plan: target.plan,
            options: commit_options,
            proof: target.proof.into(),
            has_met_rows: AtomicBool::new(false),
            changes: target.changes,
            key: options.idempotency_key,
            stream: request.stream,
            created: created.into(),
            ledger: Mutex::default(),
            coalesce_to: frame.coalesce_to(),
            opened: Mutex::default(),
            may_have_changed: AtomicBool::new(false),
            has_ended: Arc::default(),
        })
    }

    fn platform(&self) -> Platform {
        lock(&self.platform).clone()
    }

    /// Takes the credentials that the session has now: a long write may outlive the token that it began with.
    pub fn renew(&self, sources: &Sources) -> Result<()> {
        *lock(&self.platform) = Platform::new(&Settings::resolve(sources)?.access)?;
        Ok(())
    }

    /// The keys to announce when the write ends. One that failed may have changed the dataset, or found it changed.
    pub fn changes(&self) -> &[String] {
        if self.may_have_changed.load(SeqCst) { &self.changes } else { &[] }
    }

    /// What the tasks of the next attempt need, unless there is nothing to write.
    pub fn task(&self) -> Result<Option<Assignment>> {
        let attempt = lock_slow(&self.ledger)?.attempt;
        let (is_trial, access) = (self.is_trial()?, self.platform().access);
        let Some(mut plan) = self.plan.clone().map(|plan| Plan { is_trial, access, ..plan }) else { return Ok(None) };
        if !is_trial {
            let (platform, mut proof) = (self.platform(), lock_slow(&self.proof)?);
            let prepared = proof.prepare(&platform, || self.freedom(&platform));
            prepared.map_err(|error| writing(error, &self.options.dataset))?;
            (plan.upload, plan.notes_leaves) = (proof.upload(), proof.is_needed());
        }
        let streaming = plan.writing.streaming.as_ref().filter(|_| !is_trial);
        if let Some((channel, options)) = plan.channel.as_mut().zip(streaming) {
            let opened = self.open_inlet(options, &channel.schema);
            channel.address = Some(opened.map_err(|error| writing(error, &self.options.dataset))?);
        }
        let rows_per_permit = streaming.and_then(|options| options.rows_per_second).map(throttle::rows_per_permit);
        let sends_rows = plan.channel.is_some();
        Ok(Some(Assignment { plan, attempt, coalesce_to: self.coalesce_to, sends_rows, rows_per_permit }))
    }

    /// What the write could do if its values did not land.
    fn freedom(&self, platform: &Platform) -> Result<Freedom> {
        let CommitOptions { dataset, mode, waits, read_set, .. } = &self.options;
        let has_rows =
            || Ok::<_, Error>(self.has_met_rows.load(SeqCst) || !platform.batches(dataset)?.visible().is_empty());
        Ok(if *mode == SaveMode::Overwrite && has_rows()? {
            Freedom::Replaces
        } else if !waits || self.channel().is_some() {
            Freedom::Blind
        } else if self.stream.is_some() || read_set.is_some() {
            Freedom::CanRevert
        } else {
            Freedom::CanRepeat
        })
    }

    /// From here on a new dataset stays whatever happens, since its flow does and accepted rows cannot be taken back.
    fn open_inlet(&self, options: &Streaming, schema: &str) -> Result<InletAddress> {
        let platform = self.platform();
        lock_slow(&self.created)?.enable(&platform)?;
        *lock(&self.created) = Created::default();
        let address = flow::open(&platform, options, &self.options.dataset, schema)?;
        self.may_have_changed.store(true, SeqCst);
        Ok(address)
    }

    /// The milliseconds that a task must wait before it sends so many rows to the inlet.
    pub fn permit(&self, rows: u32) -> u64 {
        let pace = self.plan.as_ref().and_then(|plan| plan.writing.streaming.as_ref()?.rows_per_second);
        pace.map_or(0, |pace| throttle::permit(&self.options.dataset, rows, pace).as_millis() as u64)
    }

    fn channel(&self) -> Option<&super::task::messages::Channel> {
        self.plan.as_ref()?.channel.as_ref()
    }

    /// Whether every row must first be checked, since a schema is to be enabled. An epoch cannot run twice.
    fn is_trial(&self) -> Result<bool> {
        Ok(self.stream.is_none() && lock_slow(&self.created)?.is_enabling_due())
    }

    /// Records files that are about to be uploaded, and gives the batch for them, or `None` if they have landed
    /// before. The batch is opened by the first claim, so that an empty frame opens none.
    pub fn claim(&self, Claim { attempt, epoch, files }: &Claim) -> Result<Option<String>> {
        let mut ledger = lock_slow(&self.ledger)?;
        if self.has_ended.load(SeqCst) {
            return Err(ended());
        }
        let open = || self.open_batch(*epoch).map_err(|error| writing(error, &self.options.dataset));
        let Destination::Open(batch) = ledger.destination(*attempt, open)? else { return Ok(None) };
        let id = batch.opened.id.clone();
        ledger.claim(&Output::files(files)).map(|()| Some(id))
    }

    /// The name by which a later run finds this write's batch. A write with neither an epoch nor a key has none.
    fn name(&self, epoch: Option<i64>) -> Option<String> {
        match (&self.stream, epoch, &self.key) {
            (Some(stream), Some(epoch), _) => Some(idempotency::epoch_name(stream, epoch)),
            (None, _, Some(key)) => Some(idempotency::key_name(&self.options.dataset, key)),
            _ => None,
        }
    }

    fn open_batch(&self, epoch: Option<i64>) -> Result<Destination> {
        let (platform, has_ended) = (self.platform(), self.has_ended.clone());
        lock_slow(&self.created)?.enable(&platform)?;
        let prepare =
            || self.options.prepare(&platform, self.name(epoch)).and_then(|start| wait::check().map(|()| start));
        let prepared = match wait::cancellable(move || has_ended.load(SeqCst), prepare)? {
            Start::Ready(prepared) => *prepared,
            Start::Landed(batch) => return Ok(Destination::Landed(batch)),
        };
        // This request is left to finish, since its batch could not be aborted without the id in its reply.
        let batch = self.options.open(&platform, prepared)?;
        lock(&self.opened).push(batch.opened.id.clone());
        if self.has_ended.load(SeqCst) {
            self.abort_batch(&batch);
            return Err(ended());
        }
        Ok(Destination::Open(batch.into()))
    }

    fn close_ledger(&self) -> Result<Ledger<Destination>> {
        Ok(lock_slow(&self.ledger)?.close())
    }

    /// Lands the files of the attempts that Spark accepted. False means that the write must run again.
    pub fn commit(&self, outputs: &[Output]) -> Result<bool> {
        let tallies =
            outputs.iter().filter_map(|output| if let Output::Sent(tally) = output { Some(tally) } else { None });
        let judged = self.channel().map_or(Ok(()), |channel| channel.judge(tallies));
        let done = judged.and_then(|()| self.try_commit(outputs));
        let done = done.map_err(|error| writing(error, &self.options.dataset))?;
        if done {
            *lock(&self.created) = Created::default();
            self.plan.iter().for_each(|plan| plan.rules.warn_of_expired(Output::notes(outputs).expired));
        }
        Ok(done)
    }

    fn try_commit(&self, outputs: &[Output]) -> Result<bool> {
        let (platform, was_trial) = (self.platform(), self.is_trial()?);
        lock_slow(&self.created)?.enable(&platform)?;
        if was_trial {
            return Ok(false);
        }
        let (ledger, is_overwrite) = (self.close_ledger()?, self.options.mode == SaveMode::Overwrite);
        self.may_have_changed.fetch_or(ledger.destination.is_some() || is_overwrite, SeqCst);
        let (files, sent, mut proof) =
            (&Output::files(outputs), Output::notes(outputs).filled, lock_slow(&self.proof)?);
        let rows = files.iter().map(|file| file.rows).sum();
        let batch = match &ledger.destination {
            Some(Destination::Open(batch)) => batch,
            Some(Destination::Landed(batch)) => {
                return match proof.review(&platform, batch, rows, &sent)? {
                    Some(cause) => self.again(Error::new(Kind::Data, cause), false),
                    None => self.options.confirm(&platform, batch, rows).map(|()| true),
                };
            }
            None if is_overwrite => return self.options.empty(&platform, self.name(None)).map(|()| true),
            None => return Ok(true),
        };
        let (clearance, kind) = if ledger.holds_exactly(files) {
            (self.options.clear(&platform, batch), Kind::Conflict)
        } else {
            let cause = format!(
                "a failed task attempt may have left other rows in batch {}, which was aborted",
                batch.opened.id
            );
            (Ok(Clearance::Again(cause)), Kind::Service)
        };
        let clearance = match clearance {
            Ok(Clearance::Granted(late)) if (batch.is_replay() || !late.is_empty()) && proof.relies_on_revert() => {
                self.has_met_rows.store(true, SeqCst);
                Ok(Clearance::Again("the dataset has had rows since the write began".into()))
            }
            clearance => clearance,
        };
        if !matches!(clearance, Ok(Clearance::Granted(_))) {
            self.abort_batch(batch);
        }
        match clearance? {
            Clearance::Granted(late) => {
                if let Some(stream) = &self.stream {
                    pace::note(stream, ledger.bytes(), self.options.behaviour.feeds_profile);
                }
                let landed = self.options.land(&platform, batch, late, rows);
                let cause = proof.judge(&platform, &batch.opened.id, landed, &sent)?;
                cause.map_or(Ok(true), |cause| self.again(Error::new(Kind::Data, cause), false))
            }
            Clearance::Skip => Ok(true),
            Clearance::Again(cause) => self.again(Error::new(kind, cause), ledger.is_last_attempt()),
        }
    }

    /// Has the frame run again, after an attempt that left no row. An epoch cannot.
    fn again(&self, cause: Error, was_last: bool) -> Result<bool> {
        if was_last || self.stream.is_some() {
            let cure = if cause.kind == Kind::Service { ", with the DataFrame checkpointed" } else { "" };
            return Err(cause.cure(format!("Nothing was written: run it again{cure}.")));
        }
        log::warn!("The write runs again: {cause}");
        Ok(false)
    }

    /// A batch that is never completed shows no rows, so a failure here only leaves litter.
    fn abort_batch(&self, batch: &OpenBatch) {
        let id = &batch.opened.id;
        wait::clean_up(&format!("abort batch {id}"), || self.platform().abort_batch(id));
    }

    /// Undoes whatever is not committed. It says what could not be undone, and whether another writer was the cause.
    pub fn abort(&self) -> Option<String> {
        if self.has_ended.swap(true, SeqCst) {
            return None;
        }
        let (platform, ledger) = (self.platform(), wait::clean_up("end the write", || self.close_ledger()));
        let has_sent = self.channel().is_some() && self.may_have_changed.load(SeqCst);
        let mut cause = has_sent.then(|| inlet::ACCEPTED_ROWS_STAY.to_owned());
        if let Some(Destination::Open(batch)) = ledger.and_then(|ledger| ledger.destination) {
            cause = self.options.explain(&platform, &batch);
            self.abort_batch(&batch);
        }
        let (created, opened) = (std::mem::take(&mut *lock(&self.created)), lock(&self.opened).clone());
        let left = created.undo(&platform, |batch| {
            opened.contains(&batch.id) || batch.writer().as_ref() == Some(&self.options.writer)
        });
        cause.into_iter().chain(left).reduce(|cause, left| format!("{cause} {left}"))
    }
}
