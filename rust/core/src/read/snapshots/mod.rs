//! A table's history: past states, increments and streams.

mod bounds;
pub mod history;
mod increment;
mod removals;
pub mod span;
pub mod stream;
