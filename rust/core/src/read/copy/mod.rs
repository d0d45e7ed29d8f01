//! `batch-source=copy`: a job copies the result to storage, from where the executors read it.

mod location;

use std::sync::Arc;

use super::loaded::Load;
use super::parquet::{self, Listing, OUTPUT, Store};
use super::queue::Queue;
use super::route::{Outline, Partition, Planning, Route};
use crate::Result;
use crate::base::metrics::Metrics;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::{Abilities, Source};
use crate::platform::Platform;

pub struct CopyJob;

impl Route for CopyJob {
    fn abilities(&self) -> Abilities {
        Abilities { runs_sql: true, is_interactive: false, only_xdm_types: false }
    }

    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline> {
        let select = Select::new(source, scan)?.sql(scan.limit, scan.offset);
        let sql = format!("COPY ({select}) TO '%scratch_space%/aep-spark' WITH FORMAT 'parquet'");
        Ok(Outline { text: format!("mode=batch, batch-source=copy, sql={sql}"), job: Some(sql) })
    }

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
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
