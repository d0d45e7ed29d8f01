//! `inherit-labels`: a dataset gets the labels of everything that its frame has read, on the dataset as a whole.

use super::dataset::joined;
use crate::platform::Platform;
use crate::platform::governance::Labels;
use crate::read::state::Use;
use crate::{Result, bail};

pub struct Inherited(Labels);

impl Inherited {
    pub fn of(uses: &[Use]) -> Result<Self> {
        if uses.is_empty() {
            log::warn!(
                "`inherit-labels` finds no dataset behind this frame. One that went through collect(), pandas or a \
                 checkpoint has lost its sources"
            );
        }
        let found = uses.iter().map(|one| one.look_up("inherit-labels")).collect::<Result<Vec<_>>>()?;
        Ok(Self(found.into_iter().flat_map(|found| found.labels).collect()))
    }

    /// Labels a new dataset. Any other must have the labels already, since other people's rules rest on its own.
    pub fn pass_to(&self, platform: &Platform, dataset: &str, is_new: bool) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        if is_new {
            platform.once_found(|| platform.add_dataset_labels(dataset, &self.0))?;
            let look = || Ok(self.0.is_subset(&platform.dataset_labels(dataset)?.own).then_some(()));
            return platform.await_change("the new dataset does not show the labels of what the frame reads", look);
        }
        let lacking = &self.0 - &platform.dataset_labels(dataset)?.own;
        if !lacking.is_empty() {
            bail!(
                Usage,
                "the dataset lacks the labels {} of what the frame reads. Nothing was written. Add them in Adobe's UI.",
                joined(&lacking)
            );
        }
        Ok(())
    }
}
