//! Where a task keeps what does not fit in memory.

use std::fs::File;

use serde::{Deserialize, Serialize};

use super::values::Values;
use crate::{Error, Result};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Spool {
    folder: Option<String>,
}

impl Spool {
    pub(super) fn resolve(values: &Values) -> Self {
        Self { folder: values.owned("spool-dir") }
    }

    /// Opens a file that only this user can read and that has no name, so that it cannot outlive the process.
    pub fn file(&self) -> Result<File> {
        let folder = self.folder.as_ref().map_or_else(std::env::temp_dir, Into::into);
        tempfile::tempfile_in(&folder).map_err(|cause| Error::spool(format!("{}: {cause}", folder.display())))
    }
}
