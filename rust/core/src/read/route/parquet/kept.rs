//! What the driver keeps of a finished job's files. They never change, so a later scan plans with no request for them.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock};

use bytes::Bytes;

use super::listing::Listing;
use crate::Result;
use crate::base::sync::lock;
use crate::platform::export::RemoteFile;

/// The footers past this many bytes are fetched for each scan.
const FOOTER_BYTES: usize = 8 << 20;

#[derive(Default)]
pub struct KeptFiles {
    /// Set once the files have been checked against the job's count.
    pub listing: OnceLock<Listing>,
    footers: Mutex<Footers>,
}

#[derive(Default)]
struct Footers {
    /// By each file's path and size.
    of_files: HashMap<(String, u64), Bytes>,
    bytes: usize,
}

impl KeptFiles {
    pub fn footer(&self, file: &RemoteFile, fetch: impl FnOnce() -> Result<Bytes>) -> Result<Bytes> {
        let key = (file.path(), file.bytes);
        if let Some(kept) = lock(&self.footers).of_files.get(&key) {
            return Ok(kept.clone());
        }
        let footer = fetch()?;
        let mut footers = lock(&self.footers);
        if footers.bytes + footer.len() <= FOOTER_BYTES {
            footers.bytes += footer.len();
            // A copy, since the footer is a slice of a longer reply.
            footers.of_files.insert(key, Bytes::copy_from_slice(&footer));
        }
        Ok(footer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error;

    #[test]
    fn a_footer_is_fetched_once_unless_it_failed_or_there_was_no_room() {
        let kept = KeptFiles::default();
        let file = |name: &str| RemoteFile { folder: String::new(), name: name.into(), bytes: 1, batch: None };
        let is_kept = |name| kept.footer(&file(name), || Err(error!(Unavailable, "no"))).is_ok();
        assert!(!is_kept("a"));
        for name in ["a", "b", "c"] {
            kept.footer(&file(name), || Ok(vec![0; FOOTER_BYTES / 2].into())).unwrap();
        }
        assert_eq!(["a", "b", "c"].map(is_kept), [true, true, false]);
    }
}
