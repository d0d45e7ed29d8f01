//! The files to read.

use crate::platform::export::RemoteFile;

/// Files of data, and the rows that the platform says they hold.
pub struct Listing {
    pub what: String,
    pub files: Vec<RemoteFile>,
    pub rows: Option<u64>,
}

impl Listing {
    pub fn new(what: impl Into<String>, mut files: Vec<RemoteFile>, rows: Option<u64>) -> Self {
        files.retain(|file| is_data(&file.name));
        Self { what: what.into(), files, rows }
    }
}

/// Leaves out what Hadoop's committers put beside the data: `_SUCCESS`, checksums and `_temporary`.
fn is_data(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path);
    let is_marker = name.is_empty() || name.starts_with('.') || name.starts_with('_') && !name.ends_with(".parquet");
    !is_marker && !path.split('/').any(|folder| folder == "_temporary")
}
