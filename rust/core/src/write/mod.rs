//! Writing. Tasks encode Parquet into local spool files, claim their names from the driver, and upload them.
//! The driver completes the batch only if the claimed files are exactly those of the attempts that Spark accepted.
//!
//! The folders follow the way that a write goes:
//!
//! | Folder    | Runs on   | Job                                                                   |
//! |-----------|-----------|-----------------------------------------------------------------------|
//! | `target`  | driver    | Finds the dataset, has `create` make it or `grow` add fields to it    |
//! | `fitting` | both      | Matches the frame's columns to the dataset's, and has Profile's rules |
//! | `task`    | executors | Turns Spark's rows into files, or into messages for an inlet          |
//! | `batch`   | driver    | Takes a batch from its first claim to its commit, among other writers |
//! | `inlet`   | driver    | Provides the flow of an inlet, and sets the tasks' pace               |
//! | `landing` | driver    | Sees that the rows, and any values in doubt, have landed              |

mod batch;
mod create;
mod fitting;
mod grow;
pub mod inlet;
mod job;
mod landing;
mod target;
mod task;
#[cfg(test)]
mod tests;

pub use batch::Claim;
pub use create::declaration::{self, Declaration};
pub use grow::{Alteration, NewColumn};
pub use job::{Answer, Job, Question};
pub use target::frame::Frame;
pub use target::narrowing::ReplaceWhere;
pub use target::{Request, SaveMode};
pub use task::parquet::FileWriter;
pub use task::{Assignment, Output, Plan, Task, Writer};
