//! What the driver remembers between Spark's calls. The shim holds each of these by a handle.
//!
//! | Object               | Lives while                    | Owns                                                  |
//! |----------------------|--------------------------------|-------------------------------------------------------|
//! | [`Session`]          | Its Spark session does         | The loads whose jobs a later load may take over       |
//! | [`OpenLoad`]         | A frame or a table has it      | Its credentials, its finished jobs, and its staleness |
//! | [`OpenScan`]         | A plan or an RDD has it        | The files that it reads, and the policies' verdict    |
//! | [`Run`]              | Spark waits for its partitions | The remote job that is running                        |
//! | [`TemporaryDataset`] | The dataset does               | The way to delete what a job left                     |

mod errand;
mod jobs;
mod load;
mod offer;
mod policies;
mod renewable;
mod run;
mod scan;
mod session;
mod temporary;
#[cfg(test)]
mod tests;

pub use errand::{Errand, ErrandOutcome};
pub use load::{OpenLoad, announce};
pub use offer::{Rewritten, rewrite};
pub use policies::judge_once;
pub use run::{Execution, Progress, Run};
pub use scan::{OpenScan, Use, uses};
pub use session::Session;
pub use temporary::TemporaryDataset;
