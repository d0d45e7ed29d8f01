//! What Catalog and Data Access do with the batches of one of the tenant's own datasets.

use super::report::{Finding, NOTHING_TO_SET, Report};
use super::sample::{NO_DATA_ACCESS, NO_SAMPLE, Sample};
use crate::Result;
use crate::platform::batches::Batch;
use crate::platform::memory::{Fact, Memory};
use crate::read::route::entitlements::DataAccess;
use crate::read::route::files::rows_in_own_files;

/// How many of the latest batches have their files counted. The first listing of each may take half a minute.
const COUNTED_BATCHES: usize = 5;

type Probe = fn(&Sample) -> Result<Finding>;

const PROBES: [(&str, &str, Probe); 4] = [
    ("batch-listing", "Catalog lists all of a dataset's batches at once", listing),
    ("dataset-access", "Data Access is open for this dataset as for others", dataset_access),
    ("file-counts", "The latest batches count the rows of their files", file_counts),
    ("compacted-files", "Data Access serves a batch that compaction made", compacted_files),
];

pub fn check(sample: Option<&Sample>, report: &mut Report) -> Result<()> {
    for (id, claim, probe) in PROBES {
        report.add(id, claim, "Please report this", sample.map_or(Ok(Finding::not_tried(NO_SAMPLE)), probe))?;
    }
    Ok(())
}

fn listing(Sample { platform, dataset, .. }: &Sample) -> Result<Finding> {
    platform.batches(&dataset.id)?;
    let is_slow = Memory::of(&platform.access).knows(&Fact::ListsSlowly(dataset.id.clone()));
    Ok(Finding::unless(is_slow.then_some("only a window of time at once"), NOTHING_TO_SET))
}

fn dataset_access(sample: &Sample) -> Result<Finding> {
    Ok(match sample.data_access()? {
        DataAccess::Open => Finding::holds(""),
        DataAccess::Closed => Finding::not_tried(NO_DATA_ACCESS),
        DataAccess::ClosedForDataset => {
            Finding::differs("it is closed, as for an access label", "Use another route than batch-source=files")
        }
    })
}

/// Catalog's count and the rows in the files, for the latest batches that compaction has made, or for the latest others.
/// The inner `Err` says why there is none.
type Counted = Result<Vec<(Option<u64>, Option<u64>)>, &'static str>;

fn count_files(sample: &Sample, of_compaction: bool) -> Result<Counted> {
    if sample.data_access()? != DataAccess::Open {
        return Ok(Err(NO_DATA_ACCESS));
    }
    let (platform, id) = (&sample.platform, &sample.dataset.id);
    let batches = platform.batches(id)?;
    let latest = batches.visible().into_iter().rev().filter(|batch| batch.is_consolidation() == of_compaction);
    let count = |batch: &Batch| Ok((batch.rows(), rows_in_own_files(platform, id, batch)?));
    let counted: Vec<_> = latest.take(COUNTED_BATCHES).map(count).collect::<Result<_>>()?;
    Ok(if counted.is_empty() { Err("the dataset has no such batch") } else { Ok(counted) })
}

fn file_counts(sample: &Sample) -> Result<Finding> {
    Ok(count_files(sample, false)?.map_or_else(Finding::not_tried, |counted| {
        let wrong = counted.iter().filter(|(counted, found)| counted.is_some() && counted != found).count();
        let observed = (wrong > 0).then(|| format!("{wrong} of {} do not", counted.len()));
        Finding::unless(observed, "If `row-count` holds, use another route than batch-source=files")
    }))
}

fn compacted_files(sample: &Sample) -> Result<Finding> {
    Ok(count_files(sample, true)?.map_or_else(Finding::not_tried, |counted| {
        let is_refused = counted.iter().any(|(_, found)| found.is_none());
        Finding::unless(is_refused.then_some("it refuses"), "Nothing to set. The batches that went into it are read")
    }))
}
