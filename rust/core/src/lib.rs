//! The logic of the aep-spark connector. Nothing here knows of a JVM: see `docs/architecture.md`.

pub mod api;
mod changes;
pub mod columns;
pub mod error;
pub mod limits;
pub mod metrics;
mod platform;
pub mod read;
mod retry;
pub mod secret;
pub mod settings;
pub mod sql;
mod tls;
pub mod types;
pub mod wait;
pub mod wire;
pub mod write;
pub mod xdm;

pub use error::{Error, Kind, Result};
