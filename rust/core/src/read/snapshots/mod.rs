//! A table's history: past states, increments and streams.

pub mod history;
pub mod increment;
pub mod stream;
