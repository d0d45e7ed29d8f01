//! A load whose credentials follow those of its session.

use std::sync::{Arc, Mutex};

use crate::base::sync::lock;
use crate::read::resolved::Load;
use crate::settings::{self, Sources};

/// A load, with the newest credentials that its session has given it.
pub struct RenewableLoad(Mutex<Arc<Load>>);

impl RenewableLoad {
    pub fn new(load: Load) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Arc::new(load))))
    }

    pub fn current(&self) -> Arc<Load> {
        lock(&self.0).clone()
    }

    pub fn renew(&self, sources: &Sources) {
        if sources.latest.is_some() {
            let mut current = lock(&self.0);
            let Load { access, reading, .. } = Arc::make_mut(&mut current);
            settings::renew(sources, access, reading);
        }
    }
}
