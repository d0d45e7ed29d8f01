//! Blocks of Spark's rows, or a scan's columns, into checked batches of the dataset's types.
//! The same input always gives the same batches.

use arrow_array::{Array, StructArray};
use arrow_schema::{DataType, TimeUnit};

use super::messages::Tally;
use super::{Notes, Plan};
use crate::base::limits;
use crate::base::prefetch::prefetch;
use crate::columns::unsafe_row::RowDecoder;
use crate::columns::{BlockSize, Budget, Column, adopt, filled, views};
use crate::settings::UploadShape;
use crate::types::time::Zone;
use crate::write::fitting::profile;
use crate::{Kind, Result, bail, error};

/// How far past the current row the block is asked into the cache.
const AHEAD: usize = 8 << 10;

pub struct ColumnBatch {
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
    most: BlockSize,
    pending: Pending,
    pub notes: Notes,
    /// The rows that were left out, since a value does not fit its field's type.
    pub misfits: Tally,
}

impl<'a> Transposer<'a> {
    pub fn new(plan: &'a Plan) -> Result<Self> {
        let root = empty_root(plan)?;
        let decoder = RowDecoder::new(&plan.source, &plan.shape.target, Zone::of_session(&plan.zone)?);
        let most = decoder.block_size(&root);
        let pending = Pending::default();
        Ok(Self { plan, decoder, root, most, pending, notes: Notes::default(), misfits: Tally::default() })
    }

    /// The rows of a block whose values all fit their fields' types. A row that fails would leave the columns uneven, so
    /// each is tried on columns of its own.
    pub fn without_misfits(&mut self, mut block: &[u8]) -> Result<Vec<u8>> {
        let (mut kept, mut trial, mut tried) = (Vec::with_capacity(block.len()), empty_root(self.plan)?, 0);
        while !block.is_empty() {
            let (row, rest) = first_row(block)?;
            match self.decoder.push(&mut trial, &[(tried, row)], &mut Budget::default()) {
                Ok(()) => {
                    kept.extend(&block[..block.len() - rest.len()]);
                    tried += 1;
                }
                Err(fault) if fault.kind == Kind::Data => {
                    self.misfits.leave_out(fault);
                    (trial, tried) = (empty_root(self.plan)?, 0);
                }
                Err(fault) => return Err(fault),
            }
            block = rest;
        }
        Ok(kept)
    }

    /// Takes rows off the front of `block` until a batch is full, or until none is left.
    pub fn fill(&mut self, block: &mut &[u8]) -> Result<Option<ColumnBatch>> {
        let batch_bytes = limits::BATCH_BYTES.min(self.plan.writing.max_file_bytes);
        while !block.is_empty() {
            let Pending { rows, bytes, budget } = &mut self.pending;
            let is_full = |rows, bytes| rows >= limits::BATCH_ROWS || bytes >= batch_bytes;
            let (mut cells, before) = (Vec::with_capacity(self.most.rows), *bytes);
            while !block.is_empty() && cells.len() < self.most.rows && !is_full(*rows, *bytes) {
                let (row, rest) = first_row(block)?;
                if !cells.is_empty() && *bytes - before + row.len() > self.most.bytes {
                    break;
                }
                prefetch(rest.get(AHEAD..).map_or(&[], |later| &later[..row.len().min(later.len())]));
                cells.push((*rows, row));
                (*rows, *bytes, *block) = (*rows + 1, *bytes + row.len(), rest);
            }
            self.decoder.push(&mut self.root, &cells, budget)?;
            if is_full(*rows, *bytes) || budget.is_spent() {
                return self.take();
            }
        }
        Ok(None)
    }

    /// The rows since the last batch, if any.
    pub fn take(&mut self) -> Result<Option<ColumnBatch>> {
        let Pending { rows, bytes, .. } = std::mem::take(&mut self.pending);
        if rows == 0 {
            return Ok(None);
        }
        let columns = self.root.finish_batch(rows)?;
        Ok(Some(ColumnBatch { columns: self.checked(columns)?, bytes }))
    }

    /// Takes the columns of a scan, whose types are the dataset's. They must stand for a bounded number of bytes.
    pub fn adopt(&mut self, rows: &StructArray) -> Result<Vec<ColumnBatch>> {
        let DataType::Struct(fields) = self.plan.shape.target.arrow(TimeUnit::Millisecond)? else {
            bail!(Internal, "a write's rows are no structs");
        };
        let columns = adopt::as_stored(&views::copied_out(rows)?, &fields)?;
        let (count, bytes) = (columns.len().max(1), columns.to_data().get_slice_memory_size()?);
        require_short(bytes / count)?;
        let columns = self.checked(columns)?;
        // A file can be closed only between two batches.
        let step = count.div_ceil(bytes.div_ceil(self.plan.writing.max_file_bytes).max(1));
        let parts = (0..rows.len()).step_by(step).map(|start| columns.slice(start, step.min(count - start)));
        Ok(parts.map(|columns| ColumnBatch { bytes: bytes * columns.len() / count, columns }).collect())
    }

    /// Holds rows to the dataset's rules, notes what they have, and gives them the shape of the upload.
    fn checked(&mut self, rows: StructArray) -> Result<StructArray> {
        let columns = self.plan.shape.nest(rows)?;
        // An inlet's rows are checked one by one, since some may be left out.
        if self.plan.channel.is_none() {
            self.plan.rules.check(&columns)?;
            profile::check_required(&columns, &self.plan.required)?;
        }
        let bare = self.plan.shape.without_namespace(&columns);
        self.notes.expired += self.plan.rules.count_expired(bare);
        if self.plan.notes_leaves {
            filled::note(bare, &mut self.notes.filled);
        }
        Ok(if self.plan.upload == UploadShape::Flat { bare.clone() } else { columns })
    }
}

fn empty_root(plan: &Plan) -> Result<Column> {
    Column::new("", "", &plan.shape.target, TimeUnit::Millisecond)
}

/// A block's first row, and the rest of the block.
fn first_row(block: &[u8]) -> Result<(&[u8], &[u8])> {
    let (row, rest) = (block.split_first_chunk())
        .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize))
        .ok_or_else(|| error!(Internal, "a block of rows is cut short"))?;
    require_short(row.len()).map(|()| (row, rest))
}

fn require_short(row_bytes: usize) -> Result<()> {
    if row_bytes > limits::ROW_BYTES {
        let limit = limits::ROW_BYTES >> 20;
        bail!(Data, "a row has {row_bytes} bytes, over the limit of {limit} MiB. Split it.");
    }
    Ok(())
}
