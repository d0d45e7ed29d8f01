//! The one way to wait for a change to show.
//!
//! The platform is eventually consistent: what was just made may not be found or listed, and what was just changed may
//! still show as it was. So a write sees each change of its own before it builds on that change.

use std::time::Duration;

use super::Platform;
use crate::base::retry::{Progress, poll};
use crate::{Error, Kind, Result, error};

/// How long a change may take to show. Customers have seen up to 22 seconds.
const CHANGE_DELAY: Duration = Duration::from_secs(300);
/// How long something new may answer 404. This is shorter, since it may also have been deleted.
const NOT_FOUND_DELAY: Duration = Duration::from_secs(30);

impl Platform {
    /// Asks `look` until it sees the change. `unseen` says what is wrong until then, such as "Catalog does not list
    /// batch 7". The error of a change that never shows has the kind `Timeout`.
    pub fn await_change<T>(&self, unseen: &str, look: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        let patience = CHANGE_DELAY.min(self.job_timeout());
        self.watch(unseen, patience, look)?.ok_or_else(|| error!(Timeout, "{unseen} after {} s", patience.as_secs()))
    }

    /// The same for a change that need not come. `None` means that it has not within `patience`.
    pub fn watch<T>(
        &self,
        unseen: &str,
        patience: Duration,
        mut look: impl FnMut() -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let step = || Ok(look()?.map_or_else(|| Progress::Pending(format!("awaited, since {unseen}")), Progress::Done));
        poll("A change", patience.min(self.job_timeout()), step)
    }

    /// Sends a request about something that has just been made, again while that is not found.
    pub fn once_found<T>(&self, mut request: impl FnMut() -> Result<T>) -> Result<T> {
        let mut missing = None;
        let look = || match request() {
            Err(error @ Error { kind: Kind::NotFound, .. }) => {
                missing = Some(error);
                Ok(None)
            }
            outcome => outcome.map(Some),
        };
        let found = self.watch("something new is not found", NOT_FOUND_DELAY, look)?;
        found.ok_or_else(|| missing.unwrap_or_else(|| error!(Internal, "a request was never sent")))
    }
}

/// Whether something that was made or changed at a time, in milliseconds since 1970, may not show everywhere yet.
pub fn is_recent(time: Option<i64>) -> bool {
    time.is_some_and(|time| crate::base::wait::now_ms() - time < 2 * NOT_FOUND_DELAY.as_millis() as i64)
}
