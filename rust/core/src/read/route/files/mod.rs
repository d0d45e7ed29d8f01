//! `batch-source=files`: the executors read the dataset's own files, with no query at all.

use std::sync::Arc;

use super::parquet::{self, Listing, PLANNING_THREADS};
use super::queue::Queue;
use super::{Outline, Partition, Planning, Route};
use crate::base::metrics::Metrics;
use crate::base::wait;
use crate::plan::scan::Scan;
use crate::plan::source::{Abilities, Source};
use crate::platform::batches::{Batch, BatchState};
use crate::platform::{Platform, optional};
use crate::read::resolved::Load;
use crate::{Result, bail, error};

pub struct Files;

impl Route for Files {
    fn abilities(&self) -> Abilities {
        Abilities { runs_sql: false, is_interactive: false, only_xdm_types: false }
    }

    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline> {
        let skipping = scan.rendered_filters(source).join(", ");
        Ok(Outline { text: format!("mode=batch, batch-source=files, skipping=[{skipping}]"), job: None })
    }

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
        let listings = dataset_files(&Platform::new(&load.access)?, load, scan.limit)?;
        Ok(parquet::plan(load, scan, &planning, None, &listings)?.partitions)
    }

    fn read(&self, load: &Load, scan: Scan, partition: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
        parquet::read(load, &scan, partition, sink, metrics)
    }
}

fn dataset_files(platform: &Platform, load: &Load, limit: Option<u64>) -> Result<Vec<Listing>> {
    let dataset = load.source.dataset.as_ref().ok_or_else(|| error!(Internal, "files are read without a dataset"))?;
    let mut batches = platform.batches(dataset)?;
    if batches.is_compacting() {
        batches = platform.settled_batches(dataset)?;
    }
    if batches.all.is_empty() {
        // A dataset that has been deleted lists no batches either.
        platform.dataset(dataset)?;
    }
    let mut chosen = batches.visible();
    if let Some(id) = &load.reading.batch_id {
        chosen = batches.all.iter().filter(|batch| batch.id == *id && batch.state() == BatchState::Landed).collect();
        if chosen.is_empty() {
            bail!(
                Usage,
                "batch {id} has no files of its own. Check `batch-id`; if it was compacted, use mode=interactive."
            );
        }
    }
    // With a limit, the first batches that have enough rows are all that is listed.
    let mut left = limit.unwrap_or(u64::MAX);
    chosen.retain(|batch| {
        let is_needed = left > 0;
        left = left.saturating_sub(batch.rows().unwrap_or(0));
        is_needed
    });
    let list = |batch: &&Batch| {
        let (id, rows) = (&batch.id, batch.rows());
        // A count of 0 may only mean that nothing was counted, so its files are looked for all the same.
        let files = match rows {
            Some(0) => optional(platform.batch_files(id))?.unwrap_or_default(),
            _ => platform.batch_files(id)?,
        };
        if rows.is_none() && files.is_empty() {
            bail!(Data, "batch {id} has neither files nor a row count, so rows may be missing. Try another route.");
        }
        Ok(Listing::new(format!("batch {id}"), files, rows.filter(|rows| *rows > 0)).left_to_task_if_small())
    };
    wait::parallel(&chosen, PLANNING_THREADS, list)
}
