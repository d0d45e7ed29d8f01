//! The part of a dataset's history that a load's options ask for.
//!
//! `load()` is not told whether it is for a stream, whose checkpoint may be far past the start in its options. So what is
//! wrong with that start is kept as a [`Caveat`], for a read that does begin there.

use super::increment::{self, Rows};
use super::{bounds, history, removals};
use crate::base::wait::now_ms;
use crate::plan::source::Caveat;
use crate::read::resolved::Load;
use crate::{Result, bail};

pub fn find(load: &mut Load) -> Result<()> {
    if load.source.table().is_none() && load.reading.has_snapshot() {
        bail!(Usage, "a dataset's files have no snapshots. Use mode=interactive, or batch-source=copy.");
    }
    if let Some(time) = load.reading.snapshot_time {
        load.source.span.until = Some(history::at_time(load, time)?);
    }
    if load.reading.start.is_some() || load.reading.end_time.is_some() {
        let (line, now) = (history::required(load)?, now_ms() * 1000);
        load.source.span = bounds::with_end(load.source.span.clone(), &load.reading, &line, now)?;
        match load.reading.start.map(|start| bounds::with_start(load.source.span.clone(), start, &line, now)) {
            Some(Ok(span)) => load.source.span = span,
            Some(Err(error)) => {
                load.source.caveat = Some(Caveat::NoStart(error));
                return Ok(());
            }
            None => {}
        }
    }
    let (span, notice) = increment::cut(load, load.source.span.clone(), Rows::Added)?;
    (load.source.span, load.source.caveat) = (span, notice.map(Caveat::Removal));
    Ok(())
}

/// For a read of the load's own span, which is about to run.
pub fn heed_caveat(load: &Load) -> Result<()> {
    match &load.source.caveat {
        Some(Caveat::NoStart(error)) => Err(error.clone()),
        Some(Caveat::Removal(notice)) => removals::report(load, notice),
        None => Ok(()),
    }
    .map_err(|error| load.failure(error))
}
