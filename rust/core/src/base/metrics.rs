//! The counters of one reading or writing task, shown in the Spark UI.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// Adds the nanoseconds that `work` takes.
    pub fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.add(start.elapsed().as_nanos() as u64);
        result
    }
}

#[derive(Debug, Default)]
pub struct Metrics {
    pub rows: Counter,
    pub bytes: Counter,
    /// Nanoseconds spent waiting for the platform.
    pub waiting: Counter,
    /// Nanoseconds spent decoding or encoding.
    pub coding: Counter,
    pub retries: Counter,
    pub spooled: Counter,
}

impl Metrics {
    /// The values in the order of the shim's `Metrics` class, with times in milliseconds.
    pub fn values(&self) -> [u64; 6] {
        let (waiting, coding) = (self.waiting.get() / 1_000_000, self.coding.get() / 1_000_000);
        [self.rows.get(), self.bytes.get(), waiting, coding, self.retries.get(), self.spooled.get()]
    }
}
