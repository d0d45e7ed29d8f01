//! Reading: a load and a scan become partitions on the driver, and each partition becomes batches on an executor.
//! Each route is a folder, and a row in `routes`.

pub mod changes;
mod copy;
mod ctas;
mod describe;
mod export;
mod files;
mod handover;
mod hidden;
pub mod interactive;
mod ipc;
mod job;
mod load;
mod loaded;
pub mod needs;
mod parquet;
mod peek;
mod queue;
mod reader;
mod rewrite;
mod route;
mod routes;
pub mod snapshots;
mod whole;

use crate::Result;
use crate::plan::scan::Scan;
use crate::platform::jobs::JobOutput;
pub use copy::credentials::lacking as copy_lacks;
pub use describe::describe;
use hidden::Emptiness;
pub use hidden::is_label_suspected;
pub use job::{RemoteJob, TEMPORARY_PREFIX, unique_name};
pub use load::{for_stream, load};
pub use loaded::Load;
pub use peek::peek;
pub use reader::Reader;
pub use rewrite::{Offer, rewrite};
pub use route::{Partition, Planning};
pub use whole::whole;

pub fn submit_job(load: &Load, scan: &Scan, sql: &str) -> Result<RemoteJob> {
    routes::named(&load.route)?.submit(load, scan, sql).map_err(|error| load.failure(error))
}

pub fn follow_job(load: &Load, scan: &Scan, output: &JobOutput) -> Result<Option<RemoteJob>> {
    routes::named(&load.route)?.follow(load, scan, output).map_err(|error| load.failure(error))
}

pub fn await_job(load: &Load, job: &RemoteJob) -> Result<JobOutput> {
    routes::named(&load.route)?.finish(load, job).map_err(|error| load.failure(error))
}

pub fn plan(load: &Load, scan: &Scan, planning: Planning) -> Result<Vec<Partition>> {
    if let Some(batches) = planning.peeked {
        return Ok(vec![Partition::of_rows(batches)]);
    }
    let partitions = routes::named(&load.route)?.plan(load, scan, planning).map_err(|error| load.failure(error))?;
    if partitions.is_empty()
        && let Some(emptiness) = Emptiness::watch(&load.source, scan, 1)
    {
        emptiness.end();
    }
    Ok(partitions)
}
