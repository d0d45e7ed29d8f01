//! What Spark asks on the driver, before any task runs.

pub(super) mod acceptance;
pub mod interactive_shortcut;
pub mod jobs;
pub mod partitions;
pub mod plan_pushdown;
pub mod scan_description;
