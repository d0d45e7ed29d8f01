//! `max-rows-per-second`. Each task asks the driver before it sends rows, so the limit holds for the whole job.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::base::cache;
use crate::base::sync::lock;

/// When the rows that have been permitted so far will have had their time.
#[derive(Default)]
struct NextPermit(Mutex<Option<Instant>>);

/// The rows that a task gathers before it asks: half a second's worth.
pub fn rows_per_permit(rows_per_second: u32) -> u32 {
    rows_per_second.div_ceil(2)
}

/// How long a task must wait before it sends so many rows. A driver's writes to one dataset share their turns, so that
/// a stream's next epoch cannot start a new burst.
pub fn permit(dataset: &str, rows: u32, rows_per_second: u32) -> Duration {
    let (next, now) = (cache::entry::<NextPermit>(dataset), Instant::now());
    let mut free = lock(&next.0);
    let start = free.map_or(now, |free| free.max(now));
    *free = Some(start + Duration::from_secs_f64(f64::from(rows) / f64::from(rows_per_second)));
    start - now
}
