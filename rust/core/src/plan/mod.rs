//! What to read: a source, and the steps on it that the server can take over. Nothing here knows how rows travel.

pub mod bare;
#[cfg(test)]
pub mod fixtures;
pub mod relational;
pub mod reuse;
pub mod scan;
pub mod select;
pub mod size;
pub mod source;
