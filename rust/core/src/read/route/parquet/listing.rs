//! The files to read.

use serde::{Deserialize, Serialize};

use crate::platform::export::RemoteFile;
use crate::{Result, bail};

/// A file of this size is fetched whole, since that is quicker than a second request.
const SMALL_BYTES: u64 = 1 << 20;
/// The most files in a small batch.
const SMALL_FILES: usize = 4;

pub fn is_small(file: &RemoteFile) -> bool {
    file.bytes <= SMALL_BYTES
}

/// Files of data, and the rows that the platform says they hold.
#[derive(Clone, Serialize, Deserialize)]
pub struct Listing {
    pub what: String,
    pub files: Vec<RemoteFile>,
    pub rows: Option<u64>,
    /// Whether a task, and not the driver, checks the files against that count.
    pub is_left_to_task: bool,
}

impl Listing {
    pub fn new(what: impl Into<String>, mut files: Vec<RemoteFile>, rows: Option<u64>) -> Self {
        files.retain(|file| is_data(&file.name));
        Self { what: what.into(), files, rows, is_left_to_task: false }
    }

    pub fn left_to_task_if_small(self) -> Self {
        Self { is_left_to_task: self.files.len() <= SMALL_FILES && self.files.iter().all(is_small), ..self }
    }

    pub fn check(&self, found: u64) -> Result<()> {
        if let Some(rows) = self.rows.filter(|rows| *rows != found) {
            bail!(
                Data,
                "the files of {} hold {found} rows, but the platform counted {rows}. Try another route.",
                self.what
            );
        }
        Ok(())
    }
}

/// Leaves out what Hadoop's committers put beside the data: `_SUCCESS`, checksums and `_temporary`.
fn is_data(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path);
    let is_marker = name.is_empty() || name.starts_with('.') || name.starts_with('_') && !name.ends_with(".parquet");
    !is_marker && !path.split('/').any(|folder| folder == "_temporary")
}
