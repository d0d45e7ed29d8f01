//! Reading: a load and a scan become partitions on the driver, and each partition becomes batches on an executor.
//!
//! The folders follow the way that a read goes: `load`, `planning`, `route`, `exec`. Each of them works on the
//! [`Load`] of `resolved`, and may use `snapshots`, `tenant`, `diagnostics` and `refusals`.

mod batch_rows;
mod diagnostics;
mod exec;
mod load;
pub mod planning;
pub mod read_back;
mod refusals;
mod resolved;
pub mod route;
pub mod snapshots;
pub mod tenant;

use crate::Result;
use crate::plan::scan::Scan;
use crate::platform::jobs::JobOutput;
pub use diagnostics::access_labels::is_label_suspected;
pub use exec::collect::collect;
pub use exec::outlet::Outlet;
pub use exec::reader::{Reader, Task};
pub use load::{for_stream, inheritance, invalidation, load};
pub use planning::acceptance::push;
pub use planning::interactive_shortcut::peek;
pub use planning::partitions::{Execution, plan};
pub use planning::plan_pushdown::{Offer, rewrite};
pub use planning::scan_description::describe;
pub use resolved::Load;
use route::choose;
pub use route::copy::credentials::lacking as copy_lacks;
pub use route::job::{RemoteJob, TEMPORARY_PREFIX, unique_name};

/// A scan may need two jobs in turn, as a query's export does.
pub fn job_seconds(load: &Load) -> Option<u64> {
    choose::runs_jobs(&load.route).then_some(2 * load.access.timeouts.job_timeout)
}

pub fn probe(load: &Load) -> Result<()> {
    choose::named(&load.route)?.probe(load).map_err(|error| load.failure(error))
}

pub fn submit_job(load: &Load, scan: &Scan) -> Result<RemoteJob> {
    choose::named(&load.route)?.submit(load, scan).map_err(|error| load.failure(error))
}

pub fn follow_job(load: &Load, scan: &Scan, output: &JobOutput) -> Result<Option<RemoteJob>> {
    choose::named(&load.route)?.follow(load, scan, output).map_err(|error| load.failure(error))
}

pub fn await_job(load: &Load, job: &RemoteJob) -> Result<JobOutput> {
    choose::named(&load.route)?.finish(load, job).map_err(|error| load.failure(error))
}
