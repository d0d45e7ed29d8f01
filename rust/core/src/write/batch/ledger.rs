//! The claim protocol: a record of every file that any task attempt may have put in the batch.
//!
//! An uploaded file cannot be deleted, and a task may die after its upload, unknown to Spark. So each attempt claims
//! its files from the driver before it uploads them, and a file's name holds a hash of its content. For example:
//!
//! | Partition 0's attempts                | Claimed        | Spark accepts | The batch is               |
//! |---------------------------------------|----------------|---------------|----------------------------|
//! | one, which succeeds                   | `0-aa`         | `0-aa`        | completed                  |
//! | one dies; the next has the same rows  | `0-aa`         | `0-aa`        | completed: the file is one |
//! | one dies; the next has other rows     | `0-aa`, `0-bb` | `0-bb`        | aborted, and written again |
//!
//! Writing again is a new attempt of the whole write, with a new ledger, in which a late task of the old cannot claim.

use std::collections::BTreeMap;

use crate::write::task::FileInfo;
use crate::{Error, Result, error};

pub const BATCH_BYTES: u64 = 1 << 40;
const BATCH_FILES: usize = 25_000;
const ADVISED_BYTES: u64 = 100_000_000_000;
const ADVISED_FILES: usize = 10_000;
const ATTEMPTS: u32 = 3;

/// `D` is where the attempt's files go.
pub struct Ledger<D> {
    pub attempt: u32,
    /// `None` until the first claim, so that an empty frame opens no batch.
    pub destination: Option<D>,
    /// Each file's size, by its name.
    claimed: BTreeMap<String, u64>,
    bytes: u64,
}

impl<D> Default for Ledger<D> {
    fn default() -> Self {
        Self { attempt: 0, destination: None, claimed: BTreeMap::new(), bytes: 0 }
    }
}

impl<D> Ledger<D> {
    /// Where a task of `attempt` may upload. The first to ask calls `open`.
    pub fn destination(&mut self, attempt: u32, open: impl FnOnce() -> Result<D>) -> Result<&D> {
        if attempt != self.attempt {
            return Err(ended());
        }
        let destination = self.destination.take().map_or_else(open, Ok)?;
        Ok(self.destination.insert(destination))
    }

    pub fn claim(&mut self, files: &[FileInfo]) -> Result<()> {
        let was_advised = self.is_advised();
        for file in files {
            self.bytes += file.bytes;
            self.bytes -= self.claimed.insert(file.name.clone(), file.bytes).unwrap_or(0);
        }
        let (count, bytes) = (self.claimed.len(), self.bytes);
        if count > BATCH_FILES || bytes > BATCH_BYTES {
            return Err(too_large(format!("the write has come to {count} files and {bytes} bytes")));
        }
        if was_advised && !self.is_advised() {
            log::warn!(
                "The write has passed the {ADVISED_FILES} files or 100 GB that Adobe advises for a batch, and enforces \
                 for change data capture. Ingestion takes about an hour for each 20 GB."
            );
        }
        Ok(())
    }

    fn is_advised(&self) -> bool {
        self.claimed.len() <= ADVISED_FILES && self.bytes <= ADVISED_BYTES
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Ends this attempt and gives its record. The ledger is then that of the next attempt.
    pub fn close(&mut self) -> Self {
        std::mem::replace(self, Self { attempt: self.attempt + 1, ..Self::default() })
    }

    /// Whether the batch holds the files that Spark accepted, and can hold no others.
    pub fn holds_exactly(&self, accepted: &[FileInfo]) -> bool {
        self.claimed == accepted.iter().map(|file| (file.name.clone(), file.bytes)).collect()
    }

    pub fn is_last_attempt(&self) -> bool {
        self.attempt + 1 >= ATTEMPTS
    }
}

pub fn ended() -> Error {
    error!(Cancelled, "the write that this task belongs to has ended")
}

pub fn too_large(size: String) -> Error {
    error!(Usage, "{size}, and one batch holds at most {BATCH_FILES} files and 1 TiB")
        .cure("Write it in parts, such as one month at a time, or coalesce it.")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;

    fn files(names: &[&str]) -> Vec<FileInfo> {
        names.iter().map(|name| FileInfo { name: (*name).into(), bytes: 1, rows: 1 }).collect()
    }

    #[test]
    fn a_batch_is_completed_only_if_every_claim_is_a_winners() {
        for (claims, accepted, expected) in [
            (&["0-aa", "1-cc"][..], &["1-cc", "0-aa"][..], true),
            (&["0-aa", "0-aa"], &["0-aa"], true),
            (&["0-aa", "0-bb"], &["0-bb"], false),
            (&["0-aa"], &[], false),
            (&[], &["0-aa"], false),
        ] {
            let mut ledger = Ledger::<()>::default();
            claims.iter().for_each(|name| ledger.claim(&files(&[name])).unwrap());
            assert_eq!(ledger.close().holds_exactly(&files(accepted)), expected, "{claims:?}");
        }
    }

    #[test]
    fn each_attempt_opens_one_batch_and_a_late_task_gets_none() {
        let mut ledger = Ledger::default();
        assert!(ledger.destination(0, || Err(error!(Service, "refused"))).is_err());
        assert_eq!(*ledger.destination(0, || Ok("first")).unwrap(), "first");
        assert_eq!(*ledger.destination(0, || Ok("second")).unwrap(), "first");
        assert!(!ledger.close().is_last_attempt());
        assert_eq!(ledger.destination(0, || Ok("late")).unwrap_err().kind, Kind::Cancelled);
        assert_eq!(*ledger.destination(1, || Ok("third")).unwrap(), "third");
        assert!(!ledger.close().is_last_attempt() && ledger.close().is_last_attempt());
    }

    #[test]
    fn a_claim_past_the_limits_of_a_batch_is_refused_before_its_upload() {
        let mut ledger = Ledger::<()>::default();
        (0..25_000).for_each(|number| ledger.claim(&files(&[&number.to_string()])).unwrap());
        assert!(ledger.claim(&files(&["one more"])).unwrap_err().message.contains("25001 files"));
        let fits = |bytes| Ledger::<()>::default().claim(&[FileInfo { name: "huge".into(), bytes, rows: 1 }]).is_ok();
        assert!(fits(1_099_511_627_776) && !fits(1_099_511_627_777));
    }
}
