//! Where a task keeps what does not fit in memory.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::values::Values;
use crate::base::jvm::Jvm;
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
        let usual = || usual_folder(Jvm::current().local_folder, std::env::temp_dir());
        let folder = self.folder.as_ref().map_or_else(usual, Into::into);
        tempfile::tempfile_in(&folder).map_err(|cause| Error::spool(format!("{}: {cause}", folder.display())))
    }
}

/// Spark's own default is `/tmp`, whatever `TMPDIR` says, so a `TMPDIR` outranks a folder that Spark has made there.
fn usual_folder(sparks: Option<PathBuf>, systems: PathBuf) -> PathBuf {
    sparks.filter(|folder| folder.parent() != Some(Path::new("/tmp"))).unwrap_or(systems)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sparks_folder_comes_first_unless_it_is_only_sparks_default() {
        let chosen = [Some("/data/spark-1"), Some("/tmp/spark-1"), None]
            .map(|sparks| usual_folder(sparks.map(Into::into), "/large".into()));
        assert_eq!(chosen, ["/data/spark-1", "/large", "/large"].map(PathBuf::from));
    }
}
