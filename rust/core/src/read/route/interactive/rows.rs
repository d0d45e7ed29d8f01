//! DataRow messages into Arrow batches.
//!
//! Rows are gathered into a block, which is decoded a column at a time. Going along a row, the processor would have to
//! guess for each value whether it is null, what its type is and how long it is, and events make it guess wrong.

use arrow_array::StructArray;
use arrow_schema::TimeUnit;

use crate::Result;
use crate::base::limits;
use crate::columns::{BLOCK_ROWS, BlockSize, Budget, Cell, Column, JsonDecoder};
use crate::sql::fetch::Slot;
use crate::types::time::Zone;
use crate::types::{Field, Type};
use crate::wire::frames::Values;

pub struct RowDecoder<'a> {
    batch: PendingRows<'a>,
    /// The messages that are not yet decoded, and where each ends.
    block: Vec<u8>,
    ends: Vec<usize>,
    most: BlockSize,
    /// The bytes of the batch and the block together.
    bytes: usize,
}

impl<'a> RowDecoder<'a> {
    pub fn new(fields: &[Field], slots: &'a [Slot], width: usize, zone: Zone) -> Result<Self> {
        let ty = Type::Struct(fields.to_vec());
        let root = Column::new("", "", &ty, TimeUnit::Microsecond)?;
        Ok(Self {
            batch: PendingRows { slots, width, root, json: JsonDecoder::new(zone), rows: 0 },
            block: Vec::new(),
            ends: Vec::new(),
            most: BlockSize::of_text(&ty),
            bytes: 0,
        })
    }

    /// Adds a row, and tells whether the batch is now full.
    #[inline]
    pub fn push(&mut self, body: &[u8]) -> Result<bool> {
        if self.ends.len() == self.most.rows || self.block.len() + body.len() > self.most.bytes {
            self.decode_block()?;
        }
        if body.len() > self.most.bytes {
            self.batch.add(body, &[body.len()])?;
        } else {
            self.block.extend_from_slice(body);
            self.ends.push(self.block.len());
        }
        self.bytes += body.len();
        let rows = self.batch.rows + self.ends.len();
        Ok(rows >= limits::BATCH_ROWS || self.bytes >= limits::BATCH_BYTES || self.batch.json.budget.is_spent())
    }

    /// The rows added since the last batch, if any.
    pub fn take(&mut self) -> Result<Option<StructArray>> {
        self.decode_block()?;
        (self.bytes, self.batch.json.budget) = (0, Budget::default());
        Some(std::mem::take(&mut self.batch.rows))
            .filter(|rows| *rows > 0)
            .map(|rows| self.batch.root.finish_batch(rows))
            .transpose()
    }

    fn decode_block(&mut self) -> Result<()> {
        self.batch.add(&self.block, &self.ends)?;
        self.block.clear();
        self.ends.clear();
        Ok(())
    }
}

struct PendingRows<'a> {
    slots: &'a [Slot],
    /// The values in a message.
    width: usize,
    root: Column,
    json: JsonDecoder,
    rows: usize,
}

impl PendingRows<'_> {
    fn add(&mut self, bytes: &[u8], ends: &[usize]) -> Result<()> {
        let (mut messages, mut start) = (Messages { rest: [Values::default(); _], first: self.rows }, 0);
        for (rest, end) in messages.rest.iter_mut().zip(ends) {
            *rest = Values::new(&bytes[start..*end], self.width)?;
            start = *end;
        }
        let rows: Vec<Cell> = (self.rows..self.rows + ends.len()).map(|row| (row, &[][..])).collect();
        self.json.budget.start_rows(&self.root, ends.len());
        let mut block = Block { messages, json: &mut self.json, spare: Vec::new() };
        self.rows += ends.len();
        block.decode(self.slots, self.root.begin_structs(&rows), &rows)
    }
}

/// Room for the cells of one column of a block. An index modulo its length needs no check.
type Room<'a> = [Cell<'a>; BLOCK_ROWS];

struct Messages<'a> {
    /// What is left of each row.
    rest: [Values<'a>; BLOCK_ROWS],
    /// The number of the first row in its batch.
    first: usize,
}

impl<'a> Messages<'a> {
    /// Takes the next value of each of `rows`, and gives those that are not null. `note` hears of each row, and
    /// whether it has a value.
    #[inline(never)]
    fn take<'r>(
        &mut self,
        rows: &[Cell],
        room: &'r mut Room<'a>,
        mut note: impl FnMut(usize, bool),
    ) -> Result<&'r [Cell<'a>]> {
        let (first, mut count) = (self.first, 0);
        for (row, _) in rows {
            // A null is stored too, and the next cell takes its place, which spares a branch.
            let (text, is_present) = self.rest[(row - first) % BLOCK_ROWS].take_any()?;
            room[count % BLOCK_ROWS] = (*row, text);
            count += usize::from(is_present);
            note(row - first, is_present);
        }
        Ok(&room[..count])
    }

    /// As [`Self::take`] for a struct's flag. Where the struct is null, its `width` values are passed over.
    fn take_structs<'r>(&mut self, rows: &[Cell], width: usize, room: &'r mut Room<'a>) -> Result<&'r [Cell<'a>]> {
        let (mut nulls, mut count) = ([0; BLOCK_ROWS], 0);
        let (list, counted) = (&mut nulls, &mut count);
        let cells = self.take(rows, room, move |at, is_present| {
            list[*counted % BLOCK_ROWS] = at as u16;
            *counted += usize::from(!is_present);
        })?;
        nulls[..count].iter().try_for_each(|at| self.rest[usize::from(*at) % BLOCK_ROWS].skip(width))?;
        Ok(cells)
    }
}

struct Block<'a> {
    messages: Messages<'a>,
    json: &'a mut JsonDecoder,
    /// One struct leaves its room to the next.
    spare: Vec<Box<Room<'a>>>,
}

impl Block<'_> {
    /// Decodes the fields of a struct, which is present in `rows`.
    fn decode(&mut self, slots: &[Slot], columns: &mut [Column], rows: &[Cell]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let mut room = self.spare.pop().unwrap_or_else(|| Box::new([Cell::default(); _]));
        for (slot, column) in slots.iter().zip(columns) {
            let cells = match slot {
                Slot::Absent => &[],
                Slot::Struct(_, width) => self.messages.take_structs(rows, *width, &mut room)?,
                _ => self.messages.take(rows, &mut room, |_, _| {})?,
            };
            match slot {
                Slot::Absent => {}
                Slot::Plain => column.push_texts(cells, &self.json.zone)?,
                Slot::Json => cells.iter().try_for_each(|(row, text)| self.json.push(column, *row, text))?,
                Slot::Wrapped => cells.iter().try_for_each(|(row, text)| self.json.push_wrapped(column, *row, text))?,
                Slot::Struct(inner, _) => self.decode(inner, column.begin_structs(cells), cells)?,
            }
        }
        self.spare.push(room);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::Array;
    use serde_json::{Value, json};

    use super::*;
    use crate::columns::BLOCK_BYTES;

    fn fields() -> Vec<Field> {
        let deep = Type::Struct(vec![Field::new("text", Type::String), Field::new("number", Type::Long)]);
        let outer = Type::Struct(vec![Field::new("deep", deep), Field::new("text", Type::String)]);
        let list = Type::Array(Box::new(Type::Long));
        vec![Field::new("outer", outer), Field::new("list", list), Field::new("text", Type::String)]
    }

    fn slots() -> Vec<Slot> {
        let deep = Slot::Struct(vec![Slot::Plain, Slot::Plain], 2);
        vec![Slot::Struct(vec![deep, Slot::Plain], 4), Slot::Json, Slot::Plain]
    }

    fn random(ty: &Type, nulls: f64, rng: &mut fastrand::Rng) -> Value {
        match ty {
            _ if rng.f64() < nulls => Value::Null,
            Type::Struct(fields) => {
                fields.iter().map(|field| (field.name.clone(), random(&field.ty, nulls, rng))).collect()
            }
            Type::Array(element) => (0..rng.usize(..3)).map(|_| random(element, nulls, rng)).collect(),
            Type::String => json!("é".repeat(if rng.u16(..2000) == 0 { BLOCK_BYTES } else { rng.usize(..300) })),
            _ => json!(rng.i64(..)),
        }
    }

    fn message(row: &Value) -> Vec<u8> {
        let paths =
            ["/outer", "/outer/deep", "/outer/deep/text", "/outer/deep/number", "/outer/text", "/list", "/text"];
        let mut body = vec![0, 7];
        for path in paths {
            let text = match row.pointer(path).unwrap_or(&Value::Null) {
                Value::Null => None,
                Value::Object(_) => Some("1".into()),
                Value::String(text) => Some(text.clone()),
                other => Some(other.to_string()),
            };
            body.extend(text.as_ref().map_or(-1, |text| text.len() as i32).to_be_bytes());
            body.extend(text.unwrap_or_default().bytes());
        }
        body
    }

    #[test]
    fn blocks_give_what_each_row_gives_as_json() {
        let (mut rng, slots, ty) = (fastrand::Rng::with_seed(11), slots(), Type::Struct(fields()));
        for nulls in [0.0, 0.3, 0.9, 0.999] {
            let mut decoder = RowDecoder::new(&fields(), &slots, 7, Zone::default()).unwrap();
            let mut plain = Column::new("", "", &ty, TimeUnit::Microsecond).unwrap();
            let mut rows = 0;
            for left in (0..9000).rev() {
                let row = fields().into_iter().map(|field| (field.name, random(&field.ty, nulls, &mut rng))).collect();
                JsonDecoder::new(Zone::default()).push(&mut plain, rows, Value::to_string(&row).as_bytes()).unwrap();
                rows += 1;
                if decoder.push(&message(&row)).unwrap() || left == 0 {
                    let expected = plain.finish_batch(std::mem::take(&mut rows)).unwrap();
                    assert!(decoder.take().unwrap() == Some(expected), "with {nulls} of nulls");
                }
            }
            assert!(decoder.take().unwrap().is_none());
        }
    }

    #[test]
    fn a_value_cannot_run_into_the_next_row() {
        let mut decoder = RowDecoder::new(&fields()[2..], &[Slot::Plain], 1, Zone::default()).unwrap();
        decoder.push(b"\0\x01\0\0\0\x05ab").unwrap();
        decoder.push(b"\0\x01\0\0\0\x02cd").unwrap();
        assert!(decoder.take().unwrap_err().message.contains("protocol"));
    }

    #[test]
    fn empty_objects_cannot_swell_a_batch() {
        let wide = Type::Struct((0..5000).map(|at| Field::new(format!("f{at}"), Type::Long)).collect());
        let fields = [Field::new("list", Type::Array(Box::new(wide)))];
        let mut decoder = RowDecoder::new(&fields, &[Slot::Json], 1, Zone::default()).unwrap();
        while !decoder.push(b"\0\x01\0\0\0\x0d[{},{},{},{}]").unwrap() {}
        let values = decoder.take().unwrap().unwrap().len() * 4 * 5000;
        assert!(values < 2 * limits::BATCH_VALUES, "{values}");
    }
}
