//! A stream's offsets: the first micro-batch is the dataset as it stands, and each later one is the snapshots since.

use serde::{Deserialize, Serialize};

use super::history::{self, Snapshot};
use super::increment::{self, Rows};
use super::removals;
use crate::plan::source::Caveat;
use crate::read::resolved::Load;
use crate::settings::{Reading, Span, Start};
use crate::{Result, bail, error};

const VERSION: u32 = 1;

/// What a checkpoint stores. Every release must read what an earlier one wrote: see `docs/guide/compatibility.md`.
#[derive(Serialize, Deserialize)]
pub struct Offset {
    version: u32,
    #[serde(default)]
    dataset: Option<String>,
    /// The last snapshot that was read, if any.
    #[serde(default)]
    snapshot: Option<i64>,
    /// The snapshot that the stream started after, if its options named a start.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    origin: Option<i64>,
}

impl Offset {
    fn at(load: &Load, snapshot: Option<i64>, origin: Option<i64>) -> Self {
        Self { version: VERSION, dataset: load.source.dataset.clone(), snapshot, origin }
    }

    fn snapshot(&self, load: &Load) -> Result<Option<i64>> {
        if self.version != VERSION {
            bail!(
                Usage,
                "the checkpoint has format {}, and this release reads {VERSION}. Upgrade aep-spark.",
                self.version
            );
        }
        if self.dataset != load.source.dataset {
            let other = self.dataset.as_deref().unwrap_or_default();
            bail!(Usage, "the checkpoint follows dataset {other}, not {}. Use a new checkpoint.", load.source.name);
        }
        Ok(self.snapshot)
    }
}

fn require_table(load: &Load) -> Result<()> {
    if load.source.table().is_none() {
        bail!(Usage, "a stream follows a table's snapshots. Give `dataset-id` or `table`, and a route that runs SQL.");
    }
    Ok(())
}

pub fn first(load: &Load) -> Result<Offset> {
    require_table(load)?;
    match &load.source.caveat {
        Some(Caveat::NoStart(error)) => Err(load.failure(error.clone())),
        _ => Ok(Offset::at(load, load.source.span.after, load.source.span.after)),
    }
}

fn position(load: &Load, line: &[Snapshot], id: i64) -> Result<usize> {
    line.iter().position(|snapshot| snapshot.id == id).ok_or_else(|| {
        error!(Data, "snapshot {id} of {} has expired or was rolled back, so rows could be missed", load.source.name)
            .cure("Start again with a new checkpoint, which reads the whole dataset, or set `start-snapshot-id`.")
    })
}

/// The snapshots up to `bound`, or else up to the end that the options name.
fn line_until<'a>(load: &Load, line: &'a [Snapshot], bound: Option<i64>) -> Result<&'a [Snapshot]> {
    let Reading { span, snapshot_time, end_time, .. } = &load.reading;
    let end = match (bound.or(span.until), snapshot_time.or(*end_time)) {
        (Some(id), _) => position(load, line, id)? + 1,
        // The time may have been ahead when the stream was loaded.
        (None, Some(time)) => line.partition_point(|snapshot| snapshot.made_at <= Some(time)),
        (None, None) => line.len(),
    };
    Ok(&line[..end])
}

/// Where a stream that must end does so.
pub fn last(load: &Load) -> Result<Offset> {
    require_table(load)?;
    let line = history::required(load).map_err(|error| load.failure(error))?;
    Ok(Offset::at(load, line_until(load, &line, None)?.last().map(|snapshot| snapshot.id), None))
}

/// The end of the micro-batch after `start`, which takes at `most` that many snapshots; `start` itself if there is
/// nothing new.
pub fn next(load: &Load, start: Offset, bound: Option<Offset>, most: Option<usize>) -> Result<Offset> {
    let read = start.snapshot(load)?;
    if bound.as_ref().is_some_and(|bound| bound.snapshot == read) {
        return Ok(start);
    }
    let line = history::required(load).map_err(|error| load.failure(error))?;
    let available = line_until(load, &line, bound.and_then(|bound| bound.snapshot))?;
    let next = match read {
        Some(id) => available.iter().skip(position(load, &line, id)? + 1).take(most.unwrap_or(usize::MAX)).next_back(),
        None => available.last(),
    };
    Ok(Offset::at(load, next.map(|snapshot| snapshot.id).or(read), start.origin))
}

pub fn span(load: &Load, start: &Offset, end: &Offset) -> Result<Span> {
    let mut span = Span { after: start.snapshot(load)?, until: end.snapshot(load)?, cuts: Vec::new() };
    // Spark stores no first offset, so when it runs the first micro-batch again, `latest` may have moved on.
    if load.reading.start == Some(Start::Latest) && start.origin != end.origin {
        span.after = end.origin;
    }
    if span.until.is_none() {
        // The table had no snapshot when the micro-batch was planned.
        return Ok(Span { after: start.snapshot, until: start.snapshot, ..span });
    }
    let cut = || {
        let (span, notice) = increment::cut(load, span, Rows::EverAdded { origin: end.origin })?;
        notice.map_or(Ok(()), |notice| removals::report(load, &notice)).map(|()| span)
    };
    cut().map_err(|error| load.failure(error))
}
