//! The one retry policy, and the pace of polling.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::error::Cause;
use super::metrics::Metrics;
use super::wait;
use crate::{Kind, Result};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A longer `Retry-After` is shortened, so that a server cannot park a task.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(300);

#[derive(Clone, Debug)]
pub struct Retry {
    pub max_retries: u32,
    pub metrics: Arc<Metrics>,
    throttle: Arc<Throttle>,
}

/// The number of a service's callers that are pausing after a 429. Until they have, no other caller sends anything.
#[derive(Debug, Default)]
pub struct Throttle(AtomicUsize);

impl Throttle {
    fn pause(&self, duration: Duration) -> Result<()> {
        self.0.fetch_add(1, SeqCst);
        let slept = wait::sleep(duration);
        self.0.fetch_sub(1, SeqCst);
        slept
    }

    fn wait_for_others(&self) -> Result<()> {
        while self.0.load(SeqCst) > 0 {
            // Each waits its own time, so that they do not all start again at once.
            wait::sleep(wait::TICK.mul_f64(fastrand::f64()))?;
        }
        Ok(())
    }
}

impl Retry {
    pub fn new(max_retries: u32, metrics: Arc<Metrics>) -> Self {
        Self { max_retries, metrics, throttle: Arc::default() }
    }

    /// Backs off together with whoever else has this throttle.
    pub fn sharing(self, throttle: Arc<Throttle>) -> Self {
        Self { throttle, ..self }
    }

    /// Repeats `work`, which must be safe to repeat, while it fails as [`Kind::Unavailable`].
    /// Giving up changes the kind, so that nested uses do not multiply the tries.
    pub fn run<T>(&self, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        let mut retries = 0;
        loop {
            self.throttle.wait_for_others()?;
            let mut error = match work() {
                Err(error) if error.kind == Kind::Unavailable => error,
                outcome => return outcome,
            };
            if retries == self.max_retries {
                error.kind = Kind::Service;
                let tries = retries + 1;
                let has_cure = error.cause == Some(Cause::IgnoredProxy);
                let advice = if has_cure { "" } else { ": try later, or raise `max-retries`" };
                return Err(error.passing().cure(format!("Gave up after {tries} tries{advice}.")));
            }
            let ceiling = FIRST_PAUSE.saturating_mul(1 << retries.min(16)).min(LONGEST_PAUSE);
            let asked = error.retry_after.unwrap_or_default().min(LONGEST_RETRY_AFTER);
            let pause = asked + ceiling.mul_f64(0.5 + fastrand::f64() / 2.0);
            log::warn!("{error}; trying again in {:.1} s", pause.as_secs_f64());
            self.metrics.retries.add(1);
            if error.status == Some(429) { self.throttle.pause(pause) } else { wait::sleep(pause) }?;
            retries += 1;
        }
    }
}

/// One look at something that the platform does in the background.
pub enum Progress<T> {
    Done(T),
    Pending(String),
}

/// Polls until `look` is done, ever more slowly, and logs the state. `None` means that `timeout` passed.
pub fn poll<T>(what: &str, timeout: Duration, mut look: impl FnMut() -> Result<Progress<T>>) -> Result<Option<T>> {
    let start = Instant::now();
    let mut logged = (String::new(), start);
    loop {
        let state = match look()? {
            Progress::Done(value) => return Ok(Some(value)),
            Progress::Pending(state) => state,
        };
        let elapsed = start.elapsed();
        if elapsed >= timeout {
            return Ok(None);
        }
        if state != logged.0 || logged.1.elapsed() > Duration::from_secs(30) {
            log::info!("{what} is {state} after {} s", elapsed.as_secs());
            logged = (state, Instant::now());
        }
        // A quarter of the time so far: short jobs are seen promptly, and long ones cost few requests.
        wait::sleep((elapsed / 4).clamp(Duration::from_millis(50), Duration::from_secs(15)).min(timeout - elapsed))?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn only_passing_faults_are_repeated_and_nesting_does_not_multiply() {
        let retry = Retry::new(1, Arc::default());
        for (kind, expected) in [(Kind::Unavailable, 2), (Kind::Usage, 1), (Kind::Auth, 1)] {
            let mut tries = 0;
            let outcome: Result<()> = retry.run(|| {
                retry.run(|| {
                    tries += 1;
                    Err(Error::new(kind, "no"))
                })
            });
            assert!(outcome.is_err());
            assert_eq!(tries, expected);
        }
    }
}
