//! Warns, once per stream, when its batches come faster than the platform allows.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use crate::base::sync::lock;

/// When each stream last wrote; `None` once it has been warned.
static STREAMS: LazyLock<Mutex<HashMap<String, Option<Instant>>>> = LazyLock::new(Mutex::default);

pub fn note(stream: &str, bytes: u64, is_profile: bool) {
    let mut streams = lock(&STREAMS);
    let next = match streams.get(stream) {
        Some(None) => None,
        Some(Some(last)) => match passed_limit(last.elapsed(), bytes, is_profile) {
            Some(limit) => {
                log::warn!(
                    "At this pace the stream {stream} passes the platform's limit of {limit}. Use a longer trigger."
                );
                None
            }
            None => Some(Instant::now()),
        },
        None => Some(Instant::now()),
    };
    streams.insert(stream.into(), next);
}

fn passed_limit(interval: Duration, bytes: u64, is_profile: bool) -> Option<&'static str> {
    let per_hour = 3600.0 / interval.as_secs_f64();
    let limits = [
        (is_profile && per_hour * 24.0 > 90.0, "90 batches a day into Profile"),
        (per_hour / 60.0 > 138.0, "138 batches a minute"),
        (per_hour * bytes as f64 > 20e9, "20 GB an hour"),
    ];
    limits.into_iter().find(|(passed, _)| *passed).map(|(_, limit)| limit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_limit_is_named_only_when_it_is_passed() {
        let limit = |seconds, bytes, is_profile| passed_limit(Duration::from_secs_f64(seconds), bytes, is_profile);
        assert_eq!(limit(900.0, 1, true), Some("90 batches a day into Profile"));
        assert_eq!(limit(0.4, 1, false), Some("138 batches a minute"));
        assert_eq!(limit(60.0, 400_000_000, false), Some("20 GB an hour"));
        assert_eq!((limit(1000.0, 1, true), limit(60.0, 300_000_000, false)), (None, None));
    }
}
