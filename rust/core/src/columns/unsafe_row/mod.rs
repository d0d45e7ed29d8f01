//! Spark's `UnsafeRow` bytes into columns. A block of rows is taken apart a column at a time, with one decision about
//! the type for all of its values and none about each null.

mod cells;
mod fit;
pub mod layout;
mod steps;
#[cfg(test)]
mod tests;

use super::cells::{add_ends, append_all, fill};
use super::{BlockSize, Budget, Cell, Column, Data, end};
use crate::base::message::excerpt;
use crate::types::time::Zone;
use crate::types::{self, Type};
use crate::{Error, Result, bail, error};
use cells::{Cells, bitmap_bytes};
pub use fit::may_fit;
use steps::{Decoding, Member};

/// The most elements of arrays that wait to be decoded together.
const GATHERED: usize = 4096;

pub struct RowDecoder {
    step: Decoding,
    zone: Zone,
}

#[cold]
fn corrupt(column: &Column) -> Error {
    error!(Internal, "Spark's row is malformed at column `{}`", column.path)
}

#[cold]
fn unknown(parent: &Column, name: &[u8]) -> Error {
    error!(
        Data,
        "`{}.{}` has a value, but is not in the schema. Rename it, or drop it.",
        parent.path,
        excerpt(name, 80)
    )
}

impl RowDecoder {
    /// For rows of the type `source`, and a column of the type `target`. `zone` is that of times which name none.
    pub fn new(source: &Type, target: &Type, zone: Zone) -> Self {
        Self { step: Decoding::new(source, target), zone }
    }

    pub fn block_size(&self, column: &Column) -> BlockSize {
        BlockSize::of_density(column, self.step.density(column))
    }

    /// Adds one row, or several that are within [`Self::block_size`].
    pub fn push(&self, column: &mut Column, rows: &[Cell], budget: &mut Budget) -> Result<()> {
        budget.start_rows(column, rows.len());
        Block { zone: &self.zone, budget }.values(&self.step, column, rows)
    }
}

struct Block<'a> {
    zone: &'a Zone,
    budget: &'a mut Budget,
}

impl Block<'_> {
    fn values(&mut self, step: &Decoding, column: &mut Column, cells: &[Cell]) -> Result<()> {
        let Some((first, _)) = cells.first() else { return Ok(()) };
        // Two structs may fill different fields of one. A field that both fill is refused further down.
        let may_repeat = matches!(column.data, Data::Struct(..));
        if *first + usize::from(may_repeat) < column.rows {
            bail!(Data, "`{}` is given twice in one map. Keep one of its keys.", column.path);
        }
        match step {
            Decoding::Copy { .. } => copy(column, cells).ok_or_else(|| corrupt(column)),
            Decoding::Convert(source) => cells.iter().try_for_each(|(row, bytes)| {
                fit::push(&fit::read(source, bytes).ok_or_else(|| corrupt(column))?, column, *row, self.zone)
            }),
            Decoding::Struct { members, has_twins: false } => self.structs(members, column, cells),
            // A column takes its values in the order of the rows.
            Decoding::Struct { members, .. } => {
                cells.chunks(1).try_for_each(|cell| self.structs(members, column, cell))
            }
            Decoding::Array(width, step) => self.arrays(*width, step, column, cells),
            Decoding::Map(widths, steps) => self.maps(*widths, steps, column, cells),
            Decoding::StructToMap(fields) => self.structs_to_maps(fields, column, cells),
            Decoding::MapToStruct(widths, steps) => {
                cells.iter().try_for_each(|cell| self.map_to_struct(*widths, steps, column, *cell))
            }
            Decoding::Unknown(_) => Err(corrupt(column)),
        }
    }

    fn structs(&mut self, members: &[Member], column: &mut Column, cells: &[Cell]) -> Result<()> {
        let slots = bitmap_bytes(members.len());
        let (mut chosen, mut values) = (vec![0; cells.len()], vec![Cell::default(); cells.len()]);
        for (word, members) in members.chunks(64).enumerate() {
            let bits = |(_, bytes): &Cell| Some(!u64::from_le_bytes(*bytes.get(8 * word..)?.first_chunk()?));
            let present: Vec<_> = cells.iter().map(bits).collect::<Option<_>>().ok_or_else(|| corrupt(column))?;
            let anywhere = present.iter().fold(0, |any, bits| any | bits);
            for (bit, member) in members.iter().enumerate().filter(|(bit, _)| anywhere >> bit & 1 == 1) {
                if let Decoding::Unknown(name) = &member.step {
                    return Err(unknown(column, name.as_bytes()));
                }
                let (slot, is_variable) = (slots + 8 * (64 * word + bit), member.step.is_variable());
                let chosen = with_bit(&present, bit, &mut chosen);
                for (value, (row, bytes)) in values.iter_mut().zip(chosen.iter().map(|at| cells[*at as usize])) {
                    *value = (row, cells::value(bytes, slot, is_variable).ok_or_else(|| corrupt(column))?);
                }
                self.values(&member.step, &mut column.fields()[member.column], &values[..chosen.len()])?;
            }
        }
        column.mark(cells);
        Ok(())
    }

    fn arrays(&mut self, width: usize, step: &Decoding, column: &mut Column, cells: &[Cell]) -> Result<()> {
        let arrays: Option<Vec<_>> = cells.iter().map(|(_, bytes)| Cells::array(bytes, width)).collect();
        let (Some(arrays), Data::List(ends, element)) = (arrays, &mut column.data) else { return Err(corrupt(column)) };
        self.elements(step, element, end(ends), arrays.iter())?;
        add_ends(ends, cells.iter().zip(&arrays).map(|((row, _), array)| (*row, array.count)));
        column.mark(cells);
        Ok(())
    }

    fn maps(&mut self, widths: [usize; 2], steps: &[Decoding; 2], column: &mut Column, cells: &[Cell]) -> Result<()> {
        let maps: Option<Vec<_>> = cells.iter().map(|(_, bytes)| Cells::map(bytes, widths)).collect();
        let (Some(maps), Data::Map(ends, pair)) = (maps, &mut column.data) else { return Err(corrupt(column)) };
        for half in 0..2 {
            self.elements(&steps[half], &mut pair[half], end(ends), maps.iter().map(|map| &map[half]))?;
        }
        add_ends(ends, cells.iter().zip(&maps).map(|((row, _), [keys, _])| (*row, keys.count)));
        column.mark(cells);
        Ok(())
    }

    /// Adds the elements of one array after another, from the position `start` of their column on.
    fn elements<'a>(
        &mut self,
        step: &Decoding,
        column: &mut Column,
        mut start: usize,
        arrays: impl ExactSizeIterator<Item = &'a Cells<'a>>,
    ) -> Result<()> {
        let (mut gathered, is_variable) = (Vec::with_capacity(2 * arrays.len()), step.is_variable());
        for array in arrays {
            self.budget.spend(column, array.count)?;
            for index in array.present() {
                gathered.push((start + index, array.value(index, is_variable).ok_or_else(|| corrupt(column))?));
                if gathered.len() == GATHERED {
                    self.values(step, column, &gathered)?;
                    gathered.clear();
                }
            }
            start += array.count;
        }
        self.values(step, column, &gathered)
    }

    /// Spark reads a key that a row of JSON lacks as a null field, so those are left out.
    fn structs_to_maps(&mut self, fields: &[(String, Decoding)], column: &mut Column, cells: &[Cell]) -> Result<()> {
        let Data::Map(ends, pair) = &mut column.data else { return Err(corrupt(column)) };
        let [keys, values] = &mut **pair;
        let (mut next, mut counts) = (end(ends), Vec::with_capacity(cells.len()));
        // Entries that follow one another with the same key are decoded together.
        let (mut run, mut key) = (Vec::new(), 0);
        for (row, bytes) in cells {
            let (given, first) = (Cells::row(bytes, fields.len()).ok_or_else(|| corrupt(values))?, next);
            for index in given.present() {
                if index != key {
                    self.values(&fields[key].1, values, &run)?;
                    run.clear();
                    key = index;
                }
                let (name, step) = &fields[key];
                self.budget.spend(values, 1)?;
                keys.push_text(next, name.as_bytes(), self.zone)?;
                run.push((next, given.value(index, step.is_variable()).ok_or_else(|| corrupt(values))?));
                next += 1;
            }
            counts.push((*row, next - first));
        }
        fields.get(key).map_or(Ok(()), |(_, step)| self.values(step, values, &run))?;
        add_ends(ends, counts.iter().copied());
        column.mark(cells);
        Ok(())
    }

    fn map_to_struct(&mut self, widths: [usize; 2], steps: &[Decoding], column: &mut Column, cell: Cell) -> Result<()> {
        let (row, bytes) = cell;
        let [keys, values] = Cells::map(bytes, widths).ok_or_else(|| corrupt(column))?;
        column.begin(row);
        for index in values.present() {
            let key = keys.value(index, true).ok_or_else(|| corrupt(column))?;
            let Data::Struct(children, positions) = &mut column.data else { return Err(corrupt(column)) };
            let names = children.iter().map(|child| child.name.as_str());
            let found = positions.get(key).copied().or_else(|| types::position(names, &String::from_utf8_lossy(key)));
            let Some(at) = found else { return Err(unknown(column, key)) };
            let value = values.value(index, steps[at].is_variable()).ok_or_else(|| corrupt(&children[at]))?;
            self.values(&steps[at], &mut children[at], &[(row, value)])?;
        }
        Ok(())
    }
}

/// The positions of the words that have a bit set. It has no branch, and `room` must be as long as `words`.
#[inline(never)]
fn with_bit<'a>(words: &[u64], bit: usize, room: &'a mut [u32]) -> &'a [u32] {
    let (mask, mut count) = (1 << bit, 0);
    for (at, word) in words.iter().enumerate() {
        room[count] = at as u32;
        count += usize::from(word & mask != 0);
    }
    &room[..count]
}

fn copy(column: &mut Column, cells: &[Cell]) -> Option<()> {
    fn each<const N: usize, T: Copy + Default>(
        values: &mut Vec<T>,
        cells: &[Cell],
        read: impl Fn([u8; N]) -> T,
    ) -> Option<()> {
        fill(values, cells, |bytes| bytes.first_chunk().map(|bytes| read(*bytes))).ok()
    }
    match &mut column.data {
        Data::String(ends, bytes) | Data::Binary(ends, bytes) => append_all(ends, bytes, cells),
        Data::Boolean(values) => each(values, cells, |[byte]| byte != 0)?,
        Data::Byte(values) => each(values, cells, i8::from_le_bytes)?,
        Data::Short(values) => each(values, cells, i16::from_le_bytes)?,
        Data::Int(values) | Data::Date(values) => each(values, cells, i32::from_le_bytes)?,
        Data::Long(values) => each(values, cells, i64::from_le_bytes)?,
        Data::Timestamp(values, unit) => each(values, cells, |bytes| i64::from_le_bytes(bytes).div_euclid(*unit))?,
        Data::Float(values) => each(values, cells, f32::from_le_bytes)?,
        Data::Double(values) => each(values, cells, f64::from_le_bytes)?,
        _ => return None,
    }
    column.mark(cells);
    Some(())
}
