//! The flow of an export: a one-off of our own, or the user's.

use std::time::Duration;

use crate::base::message;
use crate::base::retry::{Progress, poll};
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::flows::{LEAD_MINUTES, Storage};
use crate::read::resolved::Load;
use crate::read::route::entitlements::EXPORT_LICENCE;
use crate::read::route::job::{Export, RemoteJob, Work, unique_name};
use crate::{Error, Result, bail};

/// How long a dataset that a job has just made may take to be listed for export.
const LISTING_DELAY: Duration = Duration::from_secs(60);

pub fn explain_refusal(error: Error) -> Error {
    if error.status == Some(403) { error.cure(format!("An export needs {EXPORT_LICENCE}.")) } else { error }
}

pub fn check_eligible(platform: &Platform, dataset: &Dataset, is_new: bool) -> Result<()> {
    let look = || {
        let is_listed = platform.is_exportable(&dataset.id).map_err(explain_refusal)?;
        Ok(if is_listed { Progress::Done(()) } else { Progress::Pending("not yet listed for export".into()) })
    };
    if poll("The job's dataset", if is_new { LISTING_DELAY } else { Duration::ZERO }, look)?.is_none() {
        bail!(
            Usage,
            "dataset {} is not eligible for export. Adobe exports event datasets and those enabled for Profile; \
             Profile's snapshots need Real-Time CDP Ultimate, and the results of queries Data Distiller. Use another \
             `batch-source`.",
            dataset.id
        );
    }
    Ok(())
}

/// The folder in the zone that a flow of our own exports to.
pub fn path(name: &str) -> String {
    format!("aep-spark/{name}")
}

pub fn size(bytes: Option<u64>) -> String {
    bytes
        .filter(|bytes| *bytes > 0)
        .map_or("not known to Catalog".into(), |bytes| format!("about {}", message::size(bytes)))
}

/// `rows` are the dataset's, if they are known.
pub fn start(load: &Load, platform: &Platform, dataset: &Dataset, rows: Option<u64>) -> Result<RemoteJob> {
    // Catalog says 0 until it has measured a dataset.
    let (bytes, size) = (dataset.bytes().filter(|bytes| *bytes > 0 || rows == Some(0)), size(dataset.bytes()));
    if let Some(most) = load.reading.max_export_bytes.filter(|most| bytes.is_none_or(|bytes| bytes > *most)) {
        bail!(
            Usage,
            "an export takes the whole of dataset {}, whose size is {size}, and `max-export-bytes` is {most}. Nothing \
             was exported. Raise the ceiling, or use mode=interactive for a few rows.",
            dataset.id
        );
    }
    log::warn!(
        "Exporting all of dataset {}, whose size is {size}, spends that much of the organisation's yearly allowance \
         for exports. To spend nothing, cancel within {LEAD_MINUTES} minutes. Every action on this load reads the same \
         export.",
        dataset.id
    );
    let name = unique_name();
    let parts = platform.create_export(&name, dataset, &path(&name)).map_err(explain_refusal)?;
    let export = Export { flow: parts.flow().into(), parts: Some(parts), dataset: dataset.id.clone(), rows };
    Ok(RemoteJob { work: Work::Export(export), temporary: None })
}

pub fn existing(flow: &str, dataset: Dataset) -> RemoteJob {
    let export = Export { flow: flow.into(), parts: None, dataset: dataset.id, rows: None };
    RemoteJob { work: Work::Export(export), temporary: None }
}

/// Checks that a flow of the user's can be read, and gives the dataset to read: the `named` one, or its only one.
pub fn dataset_of(platform: &Platform, id: &str, named: Option<String>, takes_increments: bool) -> Result<String> {
    let flow = platform.flow(id).map_err(|error| explain_refusal(error).during("`export-flow-id`"))?;
    let fault = match flow.storage {
        _ if flow.datasets.is_empty() => Some("exports no datasets"),
        _ if !flow.is_parquet => Some("does not export Parquet"),
        Storage::Other => Some("exports to other storage than the Data Landing Zone, Amazon S3 or Azure Blob"),
        _ => None,
    };
    if let Some(fault) = fault {
        bail!(Usage, "flow {id} {fault}. Give one that exports Parquet files, or leave `export-flow-id` out.");
    }
    let dataset = match (named, flow.datasets.as_slice()) {
        (None, [only]) => only.clone(),
        (Some(named), all) if all.contains(&named) => named,
        (_, all) => bail!(Usage, "set `dataset-id` to one of the datasets that flow {id} exports: {}.", all.join(", ")),
    };
    if !flow.is_full && !takes_increments {
        bail!(
            Usage,
            "flow {id} is incremental, so its files keep rows that have since expired or been deleted. To read its \
             first run and every increment all the same, set `allow-incremental-export` to true."
        );
    }
    if !flow.is_full && !platform.full_layout(&platform.dataset(&dataset)?)?.is_event {
        bail!(
            Usage,
            "flow {id} is incremental, and dataset {dataset} holds records, of which an increment may repeat or change \
             an earlier one. Only events can be read so. Leave `export-flow-id` out."
        );
    }
    Ok(dataset)
}
