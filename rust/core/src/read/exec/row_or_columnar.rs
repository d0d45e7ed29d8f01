//! Whether Spark gets columns or rows, and the rows of a task that gives them.
//!
//! Spark makes rows of whatever it gets. From columns it copies each leaf by itself, while from rows a struct, an array
//! or a map is one copy, and an operator that takes whole rows, such as a shuffle or a write, needs no copy at all.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, StructArray};

use crate::Result;
use crate::columns::unsafe_row::layout::RowLayout;
use crate::settings::HandOver;
use crate::types::{Field, Type};

/// With fewer leaves inside nested columns than this, columns are as quick.
const NESTED_LEAVES: usize = 16;
/// With fewer strings and nested leaves than this, Spark can make a row of columns sooner than we lay it out.
const COPIED_LEAVES: usize = 5;
/// Few enough to be still in the processor's cache when Spark copies them.
const BLOCK_BYTES: usize = 256 << 10;

pub fn gives_rows(choice: HandOver, fields: &[Field]) -> bool {
    let nested = fields.iter().filter(|field| field.ty.is_nested()).map(|field| field.ty.leaves());
    match choice {
        HandOver::Auto => nested.sum::<usize>() >= NESTED_LEAVES,
        HandOver::Rows => true,
        HandOver::Columns => false,
    }
}

/// As [`gives_rows`], below an operator that takes whole rows.
pub fn gives_whole_rows(choice: HandOver, fields: &[Field]) -> bool {
    let copied = fields.iter().filter(|field| field.ty.is_nested() || matches!(field.ty, Type::String | Type::Binary));
    match choice {
        HandOver::Auto => copied.map(|field| field.ty.leaves()).sum::<usize>() >= COPIED_LEAVES,
        _ => gives_rows(choice, fields),
    }
}

/// Whether a projection is better done here. If it only picks scalars out of structs, Spark then makes no object for
/// each struct on the way to each value. Before a write of ours, it leaves Spark nothing to do to the rows.
pub fn gives_picks(choice: HandOver, fields: &[Field], paths: &[Vec<usize>], is_for_write: bool) -> bool {
    let row = Type::Struct(fields.to_vec());
    let is_scalar = |path: &Vec<usize>| {
        path.iter().try_fold(&row, |ty, at| Some(&ty.fields().get(*at)?.ty)).is_some_and(|ty| !ty.is_nested())
    };
    let picks_leaves = paths.iter().all(is_scalar) && paths.iter().any(|path| path.len() > 1);
    !matches!(choice, HandOver::Rows) && (is_for_write || picks_leaves)
}

/// Cuts batches into blocks, whose one column holds the bytes of `UnsafeRow`s.
#[derive(Default)]
pub struct RowBlocks {
    batch: Option<RowLayout>,
    done: usize,
}

impl RowBlocks {
    pub fn is_empty(&self) -> bool {
        self.batch.is_none()
    }

    pub fn fill(&mut self, batch: Option<StructArray>) -> Result<()> {
        *self = Self { batch: batch.map(|batch| RowLayout::new(&batch)).transpose()?, done: 0 };
        Ok(())
    }

    pub fn take(&mut self) -> Result<Option<StructArray>> {
        let Some(batch) = &self.batch else { return Ok(None) };
        let rows: ArrayRef = Arc::new(batch.rows(self.done, BLOCK_BYTES)?);
        self.done += rows.len();
        if self.done == batch.row_count() {
            self.batch = None;
        }
        Ok(Some(StructArray::try_from(vec![("row", rows)])?))
    }
}
