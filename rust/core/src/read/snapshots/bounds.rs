//! Delta's options for part of a history, as snapshots. A version is a snapshot's id, and both ends are included.

use super::history::{Snapshot, last_by, too_early};
use crate::settings::{Reading, Span, Start};
use crate::{Result, bail, error};

/// How far ahead of our clock a start may be, in microseconds.
const CLOCK_SKEW: i64 = 60_000_000;

fn require_times(line: &[Snapshot]) -> Result<()> {
    if line.iter().any(|snapshot| snapshot.made_at.is_none()) {
        bail!(Service, "its history has no times. Use `startingVersion` and `endingVersion`.");
    }
    Ok(())
}

/// The span with the end that `ending-timestamp` gives. `now` is in microseconds since 1970.
pub fn with_end(span: Span, Reading { end_time, start, .. }: &Reading, line: &[Snapshot], now: i64) -> Result<Span> {
    let Some(end) = *end_time else { return Ok(span) };
    if matches!(start, Some(Start::Time(start)) if *start > end) {
        bail!(Usage, "`starting-timestamp` is after `ending-timestamp`. Swap them.");
    }
    require_times(line)?;
    match (last_by(line, end), line.first()) {
        (Some(until), _) => Ok(Span { until: Some(until), ..span }),
        // Nothing had arrived by then.
        (None, Some(Snapshot { id, parent: None, .. })) => Ok(Span { after: Some(*id), until: Some(*id), ..span }),
        (None, None) if end >= now => Ok(span),
        (None, _) => Err(too_early(end)),
    }
}

/// The span with its start. One that would start after its end is empty.
pub fn with_start(span: Span, start: Start, line: &[Snapshot], now: i64) -> Result<Span> {
    let position = |id| line.iter().position(|snapshot| snapshot.id == id);
    let first = match start {
        Start::Latest => line.len(),
        Start::Version(id) => position(id).ok_or_else(|| {
            error!(Usage, "`starting-version` is {id}, and no snapshot has that id, or it has expired")
                .cure("A version is a `snapshot_id` of the dataset's `snapshots`.")
        })?,
        Start::Time(time) if time > now + CLOCK_SKEW => {
            bail!(Usage, "`starting-timestamp` is in the future. Use `startingVersion` = latest.")
        }
        Start::Time(time) => {
            require_times(line).map(|()| line.partition_point(|snapshot| snapshot.made_at < Some(time)))?
        }
    };
    if span.until.and_then(position).is_some_and(|last| last < first) {
        if matches!(start, Start::Version(_)) {
            bail!(Usage, "`starting-version` is after the end of the read. Swap them.");
        }
        return Ok(Span { after: span.until, ..span });
    }
    match first.checked_sub(1) {
        Some(before) => Ok(Span { after: Some(line[before].id), ..span }),
        None if line.first().is_some_and(|oldest| oldest.parent.is_some()) => {
            let cause = error!(Data, "the history before snapshot {} has expired, so rows could be missed", line[0].id);
            Err(cause.cure("Start after that snapshot, or read the whole dataset."))
        }
        None => Ok(span),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::{Settings, Sources};

    /// The snapshots 1, 2 and 3, made at 10, 20 and 30. `parent` is that of the first.
    fn span(start: Option<Start>, end_time: Option<i64>, parent: Option<i64>) -> Option<(Option<i64>, Option<i64>)> {
        let snapshot = |id: i64| Snapshot {
            id,
            made_at: Some(id * 10),
            parent: Some(id - 1).filter(|_| id > 1).or(parent),
            rows: None,
            bytes: None,
        };
        let reading = Reading { start, end_time, ..Settings::resolve(&Sources::default()).unwrap().reading };
        let line = [1, 2, 3].map(snapshot);
        let ended = with_end(Span::default(), &reading, &line, 50).ok()?;
        let span = start.map_or(Ok(ended.clone()), |start| with_start(ended, start, &line, 50)).ok()?;
        Some((span.after, span.until))
    }

    #[test]
    fn both_ends_are_included() {
        assert_eq!(span(Some(Start::Version(2)), None, None), Some((Some(1), None)));
        assert_eq!(span(Some(Start::Version(1)), None, None), Some((None, None)));
        assert_eq!(span(Some(Start::Time(20)), Some(30), None), Some((Some(1), Some(3))));
        assert_eq!(span(Some(Start::Time(21)), Some(99), None), Some((Some(2), Some(3))));
        assert_eq!(span(Some(Start::Latest), None, None), Some((Some(3), None)));
    }

    #[test]
    fn a_time_in_which_nothing_arrived_is_empty() {
        assert_eq!(span(Some(Start::Time(21)), Some(29), None), Some((Some(2), Some(2))));
        assert_eq!(span(Some(Start::Time(31)), None, None), Some((Some(3), None)));
        assert_eq!(span(Some(Start::Time(1)), Some(9), None), Some((Some(1), Some(1))));
        assert_eq!(span(None, Some(9), None), Some((Some(1), Some(1))));
    }

    #[test]
    fn what_the_history_cannot_tell_is_refused() {
        assert_eq!(span(Some(Start::Version(1)), None, Some(0)), None);
        assert_eq!(span(Some(Start::Time(5)), None, Some(0)), None);
        assert_eq!(span(None, Some(5), Some(0)), None);
        assert_eq!(span(Some(Start::Version(7)), None, None), None);
        assert_eq!(span(Some(Start::Version(3)), Some(10), None), None);
        assert_eq!(span(Some(Start::Time(30)), Some(20), None), None);
        assert_eq!(span(Some(Start::Time(100 + CLOCK_SKEW)), None, None), None);
    }
}
