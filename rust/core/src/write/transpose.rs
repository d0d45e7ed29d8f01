//! Blocks of Spark's rows into checked batches of the dataset's types. The same rows always give the same batches.

use arrow_array::StructArray;
use arrow_schema::TimeUnit;

use super::{Plan, profile};
use crate::base::limits;
use crate::columns::unsafe_row::RowDecoder;
use crate::columns::{Budget, Column};
use crate::types::time::Zone;
use crate::{Result, bail, error};

pub struct Batch {
    pub columns: StructArray,
    /// As Spark gave them.
    pub bytes: usize,
}

/// What the columns hold, and no batch has yet.
#[derive(Default)]
struct Pending {
    rows: usize,
    bytes: usize,
    budget: Budget,
}

pub struct Transposer<'a> {
    plan: &'a Plan,
    decoder: RowDecoder,
    root: Column,
    pending: Pending,
}

impl<'a> Transposer<'a> {
    pub fn new(plan: &'a Plan) -> Result<Self> {
        let root = Column::new("", "", &plan.shape.target, TimeUnit::Millisecond)?;
        let decoder = RowDecoder::new(&plan.source, &plan.shape.target, Zone::of_session(&plan.zone)?);
        Ok(Self { plan, decoder, root, pending: Pending::default() })
    }

    /// Takes rows off the front of `block` until a batch is full, or until none is left.
    pub fn fill(&mut self, block: &mut &[u8]) -> Result<Option<Batch>> {
        let batch_bytes = limits::BATCH_BYTES.min(self.plan.writing.max_file_bytes);
        while let Some((length, rest)) = block.split_first_chunk() {
            let row;
            (row, *block) = (rest.split_at_checked(u32::from_le_bytes(*length) as usize))
                .ok_or_else(|| error!(Internal, "a block of rows is cut short"))?;
            if row.len() > limits::ROW_BYTES {
                let limit = limits::ROW_BYTES >> 20;
                bail!(Data, "a row has {} bytes, over the limit of {limit} MiB. Split it.", row.len());
            }
            let Pending { rows, bytes, budget } = &mut self.pending;
            budget.start_rows(&self.root, 1);
            self.decoder.push(&mut self.root, *rows, row, budget)?;
            (*rows, *bytes) = (*rows + 1, *bytes + row.len());
            if *rows >= limits::BATCH_ROWS || *bytes >= batch_bytes || budget.is_spent() {
                return self.take();
            }
        }
        Ok(None)
    }

    /// The rows since the last batch, if any.
    pub fn take(&mut self) -> Result<Option<Batch>> {
        let Pending { rows, bytes, .. } = std::mem::take(&mut self.pending);
        if rows == 0 {
            return Ok(None);
        }
        let columns = self.plan.shape.nest(self.root.finish_batch(rows)?)?;
        // An inlet's rows are checked one by one, since some may be left out.
        if self.plan.channel.is_none() {
            self.plan.rules.check(&columns)?;
            profile::check_required(&columns, &self.plan.required)?;
        }
        Ok(Some(Batch { columns, bytes }))
    }
}
