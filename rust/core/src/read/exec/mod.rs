//! A task's side of a read: one partition into batches, as columns or as rows.

pub mod collect;
pub mod outlet;
pub mod reader;
pub mod row_or_columnar;
