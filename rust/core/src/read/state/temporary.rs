//! A dataset that a job has made, and that is to be deleted once nothing can read it.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use super::renewable::RenewableLoad;
use crate::base::sync::lock;
use crate::read::route::job::delete_temporary;
use crate::settings::Sources;

pub struct TemporaryDataset {
    /// The load whose credentials delete the dataset.
    load: Arc<RenewableLoad>,
    /// `None` once the dataset has been deleted.
    name: Mutex<Option<String>>,
    is_unused: AtomicBool,
}

/// The dataset is in use for as long as this lives.
pub struct TemporaryUse(Arc<TemporaryDataset>);

impl TemporaryUse {
    pub fn new(load: Arc<RenewableLoad>, name: String) -> Self {
        Self(Arc::new(TemporaryDataset { load, name: Mutex::new(Some(name)), is_unused: AtomicBool::new(false) }))
    }

    pub fn dataset(&self) -> &Arc<TemporaryDataset> {
        &self.0
    }
}

/// The deletion is left to the shim, which has the credentials that the session has by then.
impl Drop for TemporaryUse {
    fn drop(&mut self) {
        self.0.is_unused.store(true, SeqCst);
    }
}

impl TemporaryDataset {
    pub fn is_unused(&self) -> bool {
        self.is_unused.load(SeqCst)
    }

    pub fn renew(&self, sources: &Sources) -> &Self {
        self.load.renew(sources);
        self
    }

    /// Deletes the dataset, once. A second caller waits until that is done.
    pub fn remove(&self) {
        let mut name = lock(&self.name);
        if let Some(name) = name.take() {
            delete_temporary(&self.load.current().access, &name);
        }
    }
}

/// The shim never hears of a dataset whose run was cancelled just as its job started.
impl Drop for TemporaryDataset {
    fn drop(&mut self) {
        self.remove();
    }
}
