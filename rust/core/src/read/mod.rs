//! Reading: a load and a scan become partitions on the driver, and each partition becomes batches on an executor.
//!
//! The folders follow the way that a read goes: `load`, `planning`, `route`, `exec`. Each of them works on the
//! [`Load`] of `resolved`, and may use `snapshots`, `tenant`, `diagnostics` and `refusals`. Above them, `state` has what
//! the driver remembers between Spark's calls.

mod batch_rows;
pub mod batch_tally;
mod diagnostics;
mod exec;
mod load;
pub mod matching;
pub mod planning;
pub mod read_back;
mod refusals;
mod resolved;
pub mod route;
pub mod snapshots;
pub mod state;
pub mod tenant;

pub use diagnostics::access_labels::is_label_suspected;
pub use exec::collect::collect;
pub use exec::outlet::Outlet;
pub use exec::reader::{Reader, Reading, Task};
pub use load::{inheritance, invalidation, load};
pub use planning::acceptance::push;
pub use planning::scan_description::describe;
pub use resolved::Load;
use route::choose;
pub use route::copy::credentials::lacking as copy_lacks;
pub use route::job::{TEMPORARY_PREFIX, unique_name};

/// A scan may need two jobs in turn, as a query's export does.
pub fn job_seconds(load: &Load) -> Option<u64> {
    choose::runs_jobs(&load.route).then_some(2 * load.access.timeouts.job_timeout)
}
