//! What `load()` finds out.

pub mod one_batch;
pub mod query;
