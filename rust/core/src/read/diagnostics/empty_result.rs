//! A table that gives no rows although Catalog counts some, as one from Analytics does without a time filter.

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, StructArray};

use crate::plan::scan::Scan;
use crate::plan::source::Source;

/// Watches a read of a table that Catalog says has rows: all of the table, or events whose time is not filtered.
pub struct Emptiness {
    name: String,
    counted: u64,
    is_whole: bool,
    /// The position of `count(*)`, if the result is one row whatever the table holds.
    count: Option<usize>,
    has_rows: bool,
}

impl Emptiness {
    /// `parts` is the number of tasks that share the rows.
    pub fn watch(source: &Source, scan: &Scan, parts: u32) -> Option<Self> {
        // A part of a small table may well be empty.
        let least = if parts > 1 { 100 * u64::from(parts) } else { 1 };
        let is_whole = scan.reads_all(source);
        let may_be_cut = is_whole || parts == 1 && source.abilities.runs_sql && scan.lacks_time_filter(source);
        let counted = source.rows.filter(|rows| may_be_cut && *rows >= least)?;
        let count = source.statement().and_then(|statement| statement.row_count);
        Some(Self { name: source.name.clone(), counted, is_whole, count, has_rows: false })
    }

    pub fn see(&mut self, batch: &StructArray) {
        let count =
            self.count.and_then(|at| batch.columns().get(at)?.as_primitive_opt::<Int64Type>()?.iter().next()?);
        self.has_rows |= !batch.is_empty() && count != Some(0);
    }

    pub fn end(self) {
        if !self.has_rows {
            log::warn!(
                "Query Service gives no rows of {}, where Catalog counts {}. A dataset from Analytics may need a time \
                 filter: add one on `timestamp`. Otherwise {}.",
                self.name,
                self.counted,
                if self.is_whole { "Catalog's count is out of date" } else { "no row matches" }
            );
        }
    }
}
