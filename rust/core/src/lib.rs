//! The logic of the aep-spark connector. Nothing here knows of a JVM: see `docs/contributing/architecture.md`.

pub mod api;
pub mod base;
pub mod columns;
pub mod commands;
pub mod labels;
pub mod plan;
mod platform;
pub mod read;
pub mod settings;
pub mod sql;
pub mod types;
pub mod wire;
pub mod write;

pub use base::error::{Error, Kind, Result};
