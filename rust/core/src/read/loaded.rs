//! What one `load()` found. The shim carries it, so the driver keeps no native state for a read.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::hidden;
use crate::Error;
use crate::plan::source::Source;
use crate::settings::{Access, Reading};

#[derive(Clone, Serialize, Deserialize)]
pub struct Load {
    pub access: Arc<Access>,
    pub reading: Reading,
    /// A name in the table of routes.
    pub route: String,
    pub source: Source,
}

impl Load {
    pub fn failure(&self, error: Error) -> Error {
        hidden::explain(&self.source, error).during(format!("reading {}", self.source.name))
    }
}
