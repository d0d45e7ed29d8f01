//! A new dataset that other writers have found by its name, while its creator may still fail and remove it.
//!
//! The creator tags the dataset as being removed, and then lists its batches. Another writer sees its own batch
//! listed, and then reads the tag. So at least one sees the other: either the creator keeps the dataset, or the writer lands nothing.

use std::time::Duration;

use crate::base::retry::{Progress, poll};
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState};
use crate::platform::catalog::Dataset;
use crate::{Result, bail};

/// The state that a dataset is made with. Earlier releases also put each later state there.
pub const FIRST_STATE_TAG: &str = "aep-spark/state";
/// Each later state. It overrules the first.
const STATE_TAG: &str = "aep-spark-state";
/// The dataset is yet to be enabled for Profile, which would never see rows that landed before.
pub const ENABLING: &str = "enabling";
const REMOVING: &str = "removing";
const OPEN: &str = "open";
/// Longer than a removal may take. After that, the creator has died.
const REMOVAL: Duration = Duration::from_secs(60);

pub fn open_to_others(platform: &Platform, dataset: &str) -> Result<()> {
    set_state(platform, dataset, OPEN)
}

fn set_state(platform: &Platform, dataset: &str, state: &str) -> Result<()> {
    platform.set_tags(dataset, &format!("marking dataset {dataset} as {state}"), &[(STATE_TAG, vec![state])])
}

fn is_in(dataset: &Dataset, state: &str) -> bool {
    dataset.tags.first(STATE_TAG).or(dataset.tags.first(FIRST_STATE_TAG)).is_some_and(|own| own == state)
}

/// Deletes a dataset and gives `None`, or gives the id of another writer's batch and keeps it. `is_closed` means that
/// no other writer has been let in yet.
pub fn remove(
    platform: &Platform,
    id: &str,
    is_closed: bool,
    is_own: impl Fn(&Batch) -> bool,
) -> Result<Option<String>> {
    if !is_closed {
        set_state(platform, id, REMOVING)?;
    }
    let removal = || {
        let batches = platform.batches(id)?;
        match batches.all.iter().find(|batch| batch.state() != BatchState::Failed && !is_own(batch)) {
            Some(foreign) => Ok(Some(foreign.id.clone())),
            None => platform.delete_dataset(id).map(|()| None),
        }
    };
    // After a failure the request to delete may still be on its way, so the tag stays.
    removal().inspect(|foreign| drop(foreign.as_ref().map(|_| open_to_others(platform, id))))
}

/// A dataset that another write made, once that one has decided to keep it; `None` if it was removed.
pub fn join(platform: &Platform, dataset: Dataset) -> Result<Option<Dataset>> {
    if is_in(&dataset, ENABLING) && !dataset.feeds_profile() {
        let id = &dataset.id;
        bail!(
            Conflict,
            "another write has made dataset {id}, and has yet to enable it for Profile. Nothing was written. Write \
             again when that has ended; if its driver has died, delete the dataset, which is empty."
        );
    }
    if !is_in(&dataset, REMOVING) {
        return Ok(Some(dataset));
    }
    let look = || {
        Ok(match platform.find_dataset(&dataset.id)? {
            Some(found) if is_in(&found, REMOVING) => Progress::Pending("being removed by its creator".into()),
            found => Progress::Done(found),
        })
    };
    match poll(&format!("Dataset {}", dataset.id), REMOVAL, look)? {
        Some(found) => Ok(found),
        None => open_to_others(platform, &dataset.id).map(|()| Some(dataset)),
    }
}

/// Called with a batch open and listed, before it is completed.
pub fn require_kept(platform: &Platform, id: &str) -> Result<()> {
    match platform.find_dataset(id)?.map(|dataset| join(platform, dataset)).transpose()?.flatten() {
        Some(_) => Ok(()),
        None => bail!(
            Conflict,
            "the write that made the dataset has failed, and removed it. Nothing was written: write again."
        ),
    }
}
