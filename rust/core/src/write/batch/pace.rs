//! Warns, once per stream, when its batches come faster than the platform allows.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::base::cache;
use crate::base::sync::lock;

#[derive(Default)]
enum Pace {
    #[default]
    New,
    LastWrote(Instant),
    Warned,
}

pub fn note(stream: &str, bytes: u64, is_profile: bool) {
    let entry = cache::entry::<Mutex<Pace>>(stream);
    let mut pace = lock(&entry);
    let passed = match *pace {
        Pace::New => None,
        Pace::LastWrote(last) => passed_limit(last.elapsed(), bytes, is_profile),
        Pace::Warned => return,
    };
    *pace = Pace::LastWrote(Instant::now());
    if let Some(limit) = passed {
        log::warn!("At this pace the stream {stream} passes the platform's limit of {limit}. Use a longer trigger.");
        *pace = Pace::Warned;
    }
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
