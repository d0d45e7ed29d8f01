//! What the driver holds of a write's dataset until the write ends, whichever way the rows go.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::{Request, Target};
use crate::base::sync::lock;
use crate::base::wait::lock_slow;
use crate::platform::Platform;
use crate::platform::batches::Batch;
use crate::settings::{Settings, Sources};
use crate::write::create::Created;
use crate::write::landing::Behaviour;
use crate::write::landing::proof::{Freedom, Proof};
use crate::write::task::{Assignment, Plan};
use crate::{Error, Result};

pub struct OpenTarget {
    platform: Mutex<Platform>,
    /// False if the dataset has a `_batch_id` of its own.
    pub has_hidden_id: bool,
    pub plan: Plan,
    pub behaviour: Behaviour,
    pub proof: Mutex<Proof>,
    /// The keys of a change to the dataset.
    pub changes: Vec<String>,
    /// Whether another write made the dataset, and so may yet remove it.
    pub is_joined: bool,
    /// A streaming query's lasting id.
    pub stream: Option<String>,
    created: Mutex<Created>,
    coalesce_to: Option<u32>,
    may_have_changed: AtomicBool,
}

impl OpenTarget {
    /// Finds or makes the dataset. `None` means that the save mode says to write nothing.
    pub fn open(settings: &Settings, request: &Request) -> Result<Option<Self>> {
        let (platform, mut created) = (Platform::new(&settings.access)?, Created::default());
        let target = match Target::find(&platform, settings, request, &mut created) {
            Ok(target) => target,
            Err(error) => return Err(created.undo(&platform, |_| false).into_iter().fold(error, Error::cure)),
        };
        Ok(target.map(|Target { has_hidden_id, plan, behaviour, proof, changes, is_joined }| Self {
            has_hidden_id,
            platform: platform.into(),
            plan,
            behaviour,
            proof: proof.into(),
            changes,
            is_joined,
            stream: request.stream.clone(),
            created: created.into(),
            coalesce_to: request.frame.clone().unwrap_or_default().coalesce_to(),
            may_have_changed: AtomicBool::new(false),
        }))
    }

    pub fn platform(&self) -> Platform {
        lock(&self.platform).clone()
    }

    /// Takes the credentials that the session has now: a long write may outlive the token that it began with.
    pub fn renew(&self, sources: &Sources) -> Result<()> {
        if sources.latest.is_some() {
            *lock(&self.platform) = Platform::new(&Settings::resolve(sources)?.access)?;
        }
        Ok(())
    }

    /// Names the dataset in an error.
    pub fn failure(&self, error: Error) -> Error {
        self.plan.failure(error)
    }

    /// What the tasks of an attempt need. `freedom` says what the write could do if its values did not land.
    pub fn assignment(&self, attempt: u32, freedom: impl FnOnce() -> Result<Freedom>) -> Result<Assignment> {
        let platform = self.platform();
        let mut plan = Plan { is_trial: self.is_trial()?, access: platform.access.clone(), ..self.plan.clone() };
        if !plan.is_trial {
            let mut proof = lock_slow(&self.proof)?;
            proof.prepare(&platform, freedom).map_err(|error| self.failure(error))?;
            (plan.upload, plan.notes_leaves) = (proof.upload(), proof.is_needed());
        }
        let takes_columns = plan.takes_columns();
        Ok(Assignment { plan, attempt, coalesce_to: self.coalesce_to, rows_per_permit: None, takes_columns })
    }

    /// Whether every row must first be checked, since a schema is to be enabled. An epoch cannot run twice.
    pub fn is_trial(&self) -> Result<bool> {
        Ok(self.stream.is_none() && lock_slow(&self.created)?.is_enabling_due())
    }

    /// Enables a new dataset for Profile, if that is due.
    pub fn enable(&self) -> Result<()> {
        lock_slow(&self.created)?.enable(&self.platform())
    }

    /// Whether this write has made the dataset, and may still remove it.
    pub fn is_new(&self) -> bool {
        lock(&self.created).has_dataset()
    }

    /// From here on, what the write has made stays whatever happens.
    pub fn keep(&self) {
        *lock(&self.created) = Created::default();
    }

    /// Removes what the write has made and not kept, and says what is left behind. `is_own` tells its batches.
    pub fn undo(&self, is_own: impl Fn(&Batch) -> bool) -> Option<String> {
        let created = std::mem::take(&mut *lock(&self.created));
        created.undo(&self.platform(), is_own)
    }

    pub fn note_change(&self) {
        self.may_have_changed.store(true, SeqCst);
    }

    /// A write that failed may have changed the dataset too, or found it changed.
    pub fn may_have_changed(&self) -> bool {
        self.may_have_changed.load(SeqCst)
    }
}
