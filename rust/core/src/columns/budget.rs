//! How much is decoded at once.

use super::Column;
use crate::base::limits;
use crate::types::Type;
use crate::{Result, bail};

/// A block stays in the processor's cache while each column passes over it.
pub const BLOCK_BYTES: usize = 128 << 10;
pub const BLOCK_ROWS: usize = 256;

/// The most that a block of several rows may hold. The budget is looked at between blocks, and their rows share the
/// limit of one, so a block must not be able to reach that.
#[derive(Clone, Copy)]
pub struct BlockSize {
    pub rows: usize,
    pub bytes: usize,
}

impl BlockSize {
    /// For rows of text, in which an element of an array or a map takes a byte or more.
    pub fn of_text(ty: &Type) -> Self {
        Self::new(ty.leaves(), limits::BATCH_VALUES / widest_element(ty))
    }

    /// For rows in which eight bytes of arrays and maps can stand for `density` values.
    pub(super) fn of_density(root: &Column, density: usize) -> Self {
        Self::new(root.leaves, (limits::ROW_VALUES - limits::BATCH_VALUES) / density.max(1) * 8)
    }

    fn new(leaves: usize, bytes: usize) -> Self {
        Self { rows: (limits::BATCH_VALUES / 8 / leaves.max(1)).clamp(1, BLOCK_ROWS), bytes: bytes.min(BLOCK_BYTES) }
    }
}

/// The most values that one element of an array or a map can stand for.
fn widest_element(ty: &Type) -> usize {
    match ty {
        Type::Struct(fields) => fields.iter().map(|field| widest_element(&field.ty)).max().unwrap_or(1),
        _ => ty.leaves().max(1),
    }
}

/// Counts the values in a batch, so that nulls, which take memory but no input, cannot exhaust it.
#[derive(Default)]
pub struct Budget {
    batch: usize,
    row: usize,
}

impl Budget {
    /// Several rows share the limit of one, so they must be too short to reach it.
    #[inline]
    pub fn start_rows(&mut self, root: &Column, count: usize) {
        self.batch += std::mem::replace(&mut self.row, root.leaves * count);
    }

    #[inline]
    pub(super) fn spend(&mut self, element: &Column, count: usize) -> Result<()> {
        self.row = self.row.saturating_add(element.leaves.saturating_mul(count));
        if self.row > limits::ROW_VALUES {
            let (path, limit) = (&element.path, limits::ROW_VALUES);
            bail!(Data, "a row passes the limit of {limit} values in column `{path}`. Select fewer of its fields.");
        }
        Ok(())
    }

    pub fn is_spent(&self) -> bool {
        self.batch + self.row >= limits::BATCH_VALUES
    }
}
