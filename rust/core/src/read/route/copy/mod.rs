//! `batch-source=copy`: a job copies the result to storage, from where the executors read it.

pub mod credentials;
mod location;

use std::sync::Arc;

use super::ctas::{self, Ctas};
use super::entitlements::{Lacks, lacks_data_access};
use super::job::{COST, RemoteJob};
use super::parquet::{self, Listing, OUTPUT, Store};
use super::queue::Queue;
use super::{Outline, Partition, Planning, Route};
use crate::base::metrics::Metrics;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::{Abilities, Source};
use crate::platform::Platform;
use crate::platform::jobs::JobOutput;
use crate::read::resolved::Load;
use crate::{Kind, Result};

pub struct CopyJob;

impl Route for CopyJob {
    fn abilities(&self) -> Abilities {
        Abilities { runs_sql: true, is_interactive: false, only_xdm_types: false }
    }

    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline> {
        let select = Select::new(source, scan)?.sql(scan.limit, scan.offset);
        let sql = format!("COPY ({select}) TO '%scratch_space%/aep-spark' WITH FORMAT 'parquet'");
        Ok(Outline { text: format!("mode=batch, batch-source=copy, {COST}, sql={sql}"), job: Some(sql) })
    }

    /// Only a job tells where its output goes. If that cannot be opened, and no route was named, a CTAS job follows.
    fn follow(&self, load: &Load, scan: &Scan, output: &JobOutput) -> Result<Option<RemoteJob>> {
        if load.reading.batch_source.is_some() || output.location.is_none() || output.dataset.is_some() {
            return Ok(None);
        }
        let platform = Platform::new(&load.access)?;
        let opened = location::locate(&platform, load, output)
            .and_then(|location| Store::open(Some(&location), platform.clone())?.list());
        let Some(error) = opened.err().filter(|error| matches!(error.kind, Kind::Auth | Kind::Service)) else {
            return Ok(None);
        };
        credentials::note_failure(&platform, &load.reading, "the output of an earlier job could not be opened");
        if lacks_data_access(&platform, load.source.dataset.as_deref())? {
            let lacks = Lacks { storage_credentials: true, data_access: true, ..Lacks::default() };
            return Err(error.cure(lacks.none_open(&platform)));
        }
        let load = load.by(ctas::NAME, Ctas.abilities());
        log::warn!("A second job runs as batch-source=ctas, and later loads avoid COPY: {error}");
        Ctas.submit(&load, scan).map(Some)
    }

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
        if planning.output.as_ref().is_some_and(|output| output.dataset.is_some()) {
            let partitions = Ctas.plan(&load.by(ctas::NAME, Ctas.abilities()), scan, planning)?;
            return Ok(partitions.into_iter().map(|partition| partition.by(ctas::NAME)).collect());
        }
        let platform = Platform::new(&load.access)?;
        let output = planning.output.as_ref().filter(|output| output.location.is_some() || output.rows.is_some());
        let location = output.map(|output| location::locate(&platform, load, output)).transpose()?;
        parquet::plan_output(load, scan, &planning, location.clone(), |rows| {
            let files = location.as_ref().map(|location| Store::open(Some(location), platform.clone())?.list());
            Ok(Listing::new(OUTPUT, files.transpose()?.unwrap_or_default(), rows))
        })
    }

    fn read(&self, load: &Load, scan: Scan, partition: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
        parquet::read(load, &scan, partition, sink, metrics)
    }
}
