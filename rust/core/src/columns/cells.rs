//! Many values of one column at once, with no decision for each null between them.

use super::{Column, Data, boolean, end};
use crate::Result;
use crate::types::number;
use crate::types::time::{self, Zone};

/// A row's number and the bytes of its value. A list of cells is in the order of the rows, and leaves out the nulls.
pub type Cell<'a> = (usize, &'a [u8]);

impl Column {
    /// Marks a struct as present in the rows of `cells`, and gives its fields.
    pub fn begin_structs(&mut self, cells: &[Cell]) -> &mut [Column] {
        self.mark(cells);
        self.fields()
    }

    /// As [`Self::push_text`] for each cell.
    pub fn push_texts(&mut self, cells: &[Cell], zone: &Zone) -> Result<()> {
        let outcome = match &mut self.data {
            Data::String(ends, bytes) => {
                append_all(ends, bytes, cells);
                Ok(())
            }
            Data::Long(values) => fill(values, cells, number::integer),
            Data::Int(values) => fill(values, cells, |text| number::integer(text)?.try_into().ok()),
            Data::Double(values) => fill(values, cells, number::double),
            Data::Boolean(values) => fill(values, cells, boolean),
            Data::Timestamp(values, 1) => fill(values, cells, |text| time::parse_timestamp(text, zone)),
            _ => return cells.iter().try_for_each(|(row, text)| self.push_text(*row, text, zone)),
        };
        self.mark(cells);
        outcome.map_err(|text| self.bad_value(text))
    }

    /// Marks the rows of `cells` as not null. The caller adds their values to the data.
    pub(super) fn mark(&mut self, cells: &[Cell]) {
        let (Some((first, _)), Some((last, _))) = (cells.first(), cells.last()) else { return };
        self.rows = last + 1;
        self.valid.resize(self.valid.len().max(last / 64 + 1), 0);
        let words = &mut self.valid[..];
        if self.rows - first == cells.len() {
            for (at, word) in words.iter_mut().enumerate().take(last / 64 + 1).skip(first / 64) {
                let (below, above) = (first.saturating_sub(64 * at), (64 * at + 63).saturating_sub(*last));
                *word |= u64::MAX << below & u64::MAX >> above;
            }
            return;
        }
        // The word stays in a register, so that no cell waits for the last one's store.
        let (mut at, mut word) = (first / 64, words[first / 64]);
        for (row, _) in cells {
            word = std::hint::select_unpredictable(row / 64 == at, word, 0) | 1 << (row % 64);
            at = row / 64;
            words[at] = word;
        }
    }
}

/// Puts each cell's value at its row. The error is the first cell that cannot be read.
#[inline(always)]
pub(super) fn fill<'a, T: Copy + Default>(
    values: &mut Vec<T>,
    cells: &[Cell<'a>],
    read: impl Fn(&[u8]) -> Option<T>,
) -> Result<(), &'a [u8]> {
    let Some((last, _)) = cells.last() else { return Ok(()) };
    values.resize(last + 1, T::default());
    let values = &mut values[..];
    for (row, bytes) in cells {
        values[*row] = read(bytes).ok_or(*bytes)?;
    }
    Ok(())
}

/// Adds the offsets of rows that have these lengths, and of the nulls between them.
#[inline(always)]
pub(super) fn add_ends(ends: &mut Vec<i32>, lengths: impl DoubleEndedIterator<Item = (usize, usize)> + Clone) {
    let Some((last, _)) = lengths.clone().next_back() else { return };
    let (first, mut total) = (ends.len() - 1, end(ends) as i32);
    ends.resize(last + 2, 0);
    let added = &mut ends[first + 1..];
    for (row, length) in lengths {
        added[row - first] = length as i32;
    }
    let mut sum = |length: &mut i32| {
        total += *length;
        *length = total;
    };
    // Eight at a time, since the loop would cost more than the sums.
    let (eights, rest) = added.as_chunks_mut::<8>();
    eights.iter_mut().for_each(|eight| eight.iter_mut().for_each(&mut sum));
    rest.iter_mut().for_each(sum);
}

pub(super) fn append_all(ends: &mut Vec<i32>, bytes: &mut Vec<u8>, cells: &[Cell]) {
    add_ends(ends, cells.iter().map(|(row, value)| (*row, value.len())));
    bytes.reserve(end(ends) - bytes.len());
    cells.iter().for_each(|(_, value)| bytes.extend_from_slice(value));
}
