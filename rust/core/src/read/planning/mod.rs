//! What Spark asks on the driver, before any task runs.

pub mod interactive_shortcut;
pub mod plan_pushdown;
pub mod scan_description;
