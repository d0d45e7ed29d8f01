//! A stream's offsets: the first micro-batch is the dataset as it stands, and each later one is the snapshots since.

use serde::{Deserialize, Serialize};

use super::history;
use super::increment::{self, Rows};
use crate::read::resolved::Load;
use crate::settings::Span;
use crate::{Result, bail, error};

const VERSION: u32 = 1;

/// What a checkpoint stores. Every release must read what an earlier one wrote: see `docs/compatibility.md`.
#[derive(Serialize, Deserialize)]
pub struct Offset {
    version: u32,
    #[serde(default)]
    dataset: Option<String>,
    /// The last snapshot that was read, if any.
    #[serde(default)]
    snapshot: Option<i64>,
}

impl Offset {
    fn at(load: &Load, snapshot: Option<i64>) -> Self {
        Self { version: VERSION, dataset: load.source.dataset.clone(), snapshot }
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

pub fn first(load: &Load) -> Result<Offset> {
    if load.source.table().is_none() {
        bail!(Usage, "a stream follows a table's snapshots. Give `dataset-id` or `table`, and a route that runs SQL.");
    }
    Ok(Offset::at(load, load.source.span.after))
}

/// Where a stream that must end does so.
pub fn last(load: &Load) -> Result<Offset> {
    first(load)?;
    let line = history::required(load).map_err(|error| load.failure(error))?;
    Ok(Offset::at(load, load.source.span.until.or(line.last().map(|snapshot| snapshot.id))))
}

/// The end of the micro-batch after `start`, which takes at `most` that many snapshots; `start` itself if there is
/// nothing new.
pub fn next(load: &Load, start: Offset, bound: Option<Offset>, most: Option<usize>) -> Result<Offset> {
    let read = start.snapshot(load)?;
    if bound.as_ref().is_some_and(|bound| bound.snapshot == read) {
        return Ok(start);
    }
    let line = history::required(load).map_err(|error| load.failure(error))?;
    let position = |id: i64| {
        line.iter().position(|snapshot| snapshot.id == id).ok_or_else(|| {
            error!(
                Data,
                "snapshot {id} of {} has expired or was rolled back, so rows could be missed", load.source.name
            )
            .cure("Start again with a new checkpoint, which reads the whole dataset, or set `start-snapshot-id`.")
        })
    };
    let end = bound.and_then(|bound| bound.snapshot).or(load.source.span.until).map(position).transpose()?;
    let available = &line[..end.map_or(line.len(), |end| end + 1)];
    let next = match read {
        Some(id) => available.iter().skip(position(id)? + 1).take(most.unwrap_or(usize::MAX)).next_back(),
        None => available.last(),
    };
    Ok(Offset::at(load, next.map(|snapshot| snapshot.id).or(read)))
}

pub fn span(load: &Load, start: &Offset, end: &Offset) -> Result<Span> {
    let span = Span { after: start.snapshot(load)?, until: end.snapshot(load)?, cuts: Vec::new() };
    increment::cut(load, span, Rows::EverAdded).map_err(|error| load.failure(error))
}
