//! `batch-source=files`: the executors read the dataset's own files, with no query at all.

mod audit;
mod batch_files;

use std::sync::Arc;

use super::parquet::{self, Listing};
use super::queue::Queue;
use super::{Outline, Partition, Planning, Route};
use crate::base::metrics::Metrics;
use crate::plan::scan::Scan;
use crate::plan::source::{Abilities, Source};
use crate::platform::Platform;
use crate::read::resolved::Load;
use crate::sql::Sql;
use crate::{Error, Kind, Result};
use batch_files::DatasetFiles;
pub use batch_files::rows_in_own_files;

pub struct Files;

impl Route for Files {
    fn abilities(&self) -> Abilities {
        Abilities { runs_sql: false, is_interactive: false, only_xdm_types: false }
    }

    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline> {
        let skipping = Sql::join(&scan.rendered_filters(source), ", ").to_string();
        Ok(Outline { text: format!("mode=batch, batch-source=files, skipping=[{skipping}]"), job: None })
    }

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
        let platform = Platform::new(&load.access)?;
        let plan =
            |listings: Vec<Listing>| Ok::<_, Error>(parquet::plan(load, scan, &planning, None, &listings)?.partitions);
        let dataset = DatasetFiles::of(&platform, load)?;
        let listed = dataset.list(&dataset.chosen(load)?, scan.limit)?;
        // A task could not make up for a batch that falls short of a limit, so then the driver opens every file.
        let may_be_left =
            |listing: Listing| if scan.limit.is_none() { listing.left_to_task_if_small() } else { listing };
        let by_counts = audit::check_counts(load, &dataset, &listed)
            .and_then(|()| plan(listed.into_iter().flat_map(|files| files.listings).map(may_be_left).collect()));
        match by_counts {
            Err(doubt) if matches!(doubt.kind, Kind::Data | Kind::NotFound) => plan(audit::by_footers(load, doubt)?),
            outcome => outcome,
        }
    }

    fn read(&self, load: &Load, scan: Scan, partition: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
        let audited = load.clone();
        let check = move |listing: &Listing, found| audit::check_in_task(&audited, listing, found);
        parquet::read_checking(load, &scan, partition, sink, metrics, check)
    }
}
