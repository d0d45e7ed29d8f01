//! `batch-source=export`: a flow exports a dataset to the Data Landing Zone, from where the executors read it.

mod flow;
mod folders;
mod increments;
mod outcome;
mod shortfall;
mod verdict;
mod window;

use std::sync::Arc;

use super::ctas::{self, Ctas};
use super::job::{RemoteJob, Work};
use super::parquet;
use super::queue::Queue;
use super::{Outline, Partition, Planning, Route};
use crate::base::metrics::Metrics;
use crate::plan::scan::Scan;
use crate::plan::source::{Abilities, Source};
use crate::platform::Platform;
use crate::platform::jobs::JobOutput;
use crate::read::resolved::Load;
use crate::sql::Sql;
use crate::{Result, error};
pub use flow::dataset_of;

/// A dataset is exported whole, so one export serves every scan of a load.
pub struct OfDataset;

/// Only a dataset can be exported, so a job first stores the result as a temporary one.
pub struct OfQuery;

fn output(planning: &Planning) -> Result<&JobOutput> {
    planning.output.as_ref().ok_or_else(|| error!(Internal, "an export is read before it has run"))
}

impl Route for OfDataset {
    fn abilities(&self) -> Abilities {
        Abilities { runs_sql: false, is_interactive: false, only_xdm_types: false }
    }

    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline> {
        let (size, skipping) = (flow::size(source.bytes), Sql::join(&scan.rendered_filters(source), ", ").to_string());
        let text = format!("mode=batch, batch-source=export, size={size}, skipping=[{skipping}]");
        Ok(Outline { text, job: Some("export".into()) })
    }

    fn has_probe(&self, load: &Load) -> bool {
        load.reading.export_flow_id.is_none()
    }

    fn probe(&self, load: &Load) -> Result<()> {
        folders::probe_zone(load).map_err(flow::explain_refusal)
    }

    fn submit(&self, load: &Load, scan: &Scan) -> Result<RemoteJob> {
        let platform = Platform::new(&load.access)?;
        let dataset = platform.dataset(load.source.dataset.as_deref().unwrap_or_default())?;
        if let Some(id) = &load.reading.export_flow_id {
            return Ok(flow::existing(id, dataset));
        }
        flow::check_eligible(&platform, &dataset, false)?;
        if platform.full_layout(&dataset)?.is_event {
            window::check_before(load, scan, &dataset)?;
        }
        flow::start(load, &platform, &dataset, shortfall::catalog_rows(&platform, &dataset.id)?)
    }

    fn finish(&self, load: &Load, job: &RemoteJob) -> Result<JobOutput> {
        match &job.work {
            Work::Export(export) => outcome::await_export(load, export),
            Work::Query(_) => job.await_query(load),
        }
    }

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
        let output = output(&planning)?;
        if let Some(exported) = &output.exported {
            if let Some(start) = exported.window {
                window::check_after(load, scan, start)?;
            }
            shortfall::check_scan(load, scan, exported)?;
        }
        let (location, listing) = folders::files_of(load, output)?;
        Ok(parquet::plan(load, scan, &planning, Some(location), &[listing])?.partitions)
    }

    fn read(&self, load: &Load, scan: Scan, partition: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
        parquet::read(load, &scan, partition, sink, metrics)
    }
}

impl Route for OfQuery {
    fn abilities(&self) -> Abilities {
        Ctas.abilities()
    }

    fn outline(&self, source: &Source, scan: &Scan) -> Result<Outline> {
        let Outline { text, job } = Ctas.outline(source, scan)?;
        Ok(Outline { text: text.replacen("batch-source=ctas", "batch-source=export", 1), job })
    }

    fn has_probe(&self, load: &Load) -> bool {
        OfDataset.has_probe(load)
    }

    fn probe(&self, load: &Load) -> Result<()> {
        OfDataset.probe(load)
    }

    fn submit(&self, load: &Load, scan: &Scan) -> Result<RemoteJob> {
        Ctas.submit(load, scan)
    }

    fn finish(&self, load: &Load, job: &RemoteJob) -> Result<JobOutput> {
        let (mut output, platform) = (OfDataset.finish(load, job)?, Platform::new(&load.access)?);
        if let Some(id) = output.dataset.as_ref().filter(|_| output.exported.is_none()) {
            output.rows = output.rows.or(ctas::created_batches(&platform, id, output.rows)?.rows());
            if output.rows != Some(0) {
                flow::check_eligible(&platform, &platform.dataset(id)?, true)?;
            }
        }
        Ok(output)
    }

    fn follow(&self, load: &Load, _scan: &Scan, output: &JobOutput) -> Result<Option<RemoteJob>> {
        let is_due = output.exported.is_none() && output.rows != Some(0);
        let Some(id) = output.dataset.as_ref().filter(|_| is_due) else { return Ok(None) };
        let platform = Platform::new(&load.access)?;
        flow::start(load, &platform, &platform.dataset(id)?, output.rows).map(Some)
    }

    fn plan(&self, load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
        let output = output(&planning)?;
        let found = output.exported.is_some().then(|| folders::files_of(load, output)).transpose()?;
        let (location, files) = found.map(|(location, listing)| (location, listing.files)).unzip();
        parquet::plan_output(load, scan, &planning, location, |rows| {
            Ok(parquet::Listing::new(folders::EXPORT, files.clone().unwrap_or_default(), rows.filter(|rows| *rows > 0)))
        })
    }

    fn read(&self, load: &Load, scan: Scan, partition: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
        parquet::read(load, &scan, partition, sink, metrics)
    }
}
