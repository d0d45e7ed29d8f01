//! The fields of a block's structs, and of its rows, which have the same layout.

use arrow_buffer::NullBuffer;
use arrow_buffer::bit_chunk_iterator::BitChunks;

use super::{Place, RowLayout, Values, WIDE_DECIMAL, bitmap_bytes, pointer, put};
use crate::columns::short_copy;

/// Where a struct starts in the block, and where in it the next value of variable length goes.
#[derive(Clone, Copy, Default)]
struct Cursor {
    base: u32,
    free: u32,
}

/// Structs whose fields are being written. A field visits only its own values, which it finds by its bitmap.
pub struct Structs {
    /// The index in their column of the first struct.
    first: usize,
    /// For each index from `first` on, a bit that says whether it is written, and its cursor.
    present: Vec<u64>,
    cursors: Vec<Cursor>,
    first_slot: usize,
}

impl Structs {
    pub fn start(fields: usize, places: &[Place], out: &mut [u8]) -> Self {
        let first = places.first().map_or(0, |place| place.index as usize);
        let span = places.last().map_or(0, |place| place.index as usize + 1 - first);
        let (mut present, mut cursors) = (vec![0; span.div_ceil(64)], vec![Cursor::default(); span]);
        let first_slot = bitmap_bytes(fields);
        for place in places {
            let at = place.index as usize - first;
            present[at / 64] |= 1 << (at % 64);
            cursors[at] = Cursor { base: place.at, free: (first_slot + 8 * fields) as u32 };
        }
        // Each field is null until it is written.
        for word in 0..fields.div_ceil(64) {
            let nulls = u64::MAX >> (64 - (fields - 64 * word).min(64));
            places.iter().for_each(|place| put(out, place.at as usize + 8 * word, nulls.to_le_bytes()));
        }
        Self { first, present, cursors, first_slot }
    }

    /// Fills the slot of each value that is not null with what `value` gives for its index.
    #[inline(never)]
    fn fill_slots(
        &mut self,
        position: usize,
        nulls: Option<&NullBuffer>,
        out: &mut [u8],
        mut value: impl FnMut(usize, &mut Cursor, &mut [u8]) -> [u8; 8],
    ) {
        let (first, slot, cursors) = (self.first, self.first_slot + 8 * position, &mut self.cursors[..]);
        let valid = nulls.map(|nulls| BitChunks::new(nulls.validity(), nulls.offset() + first, cursors.len()));
        let mut valid = valid.as_ref().map(BitChunks::iter_padded);
        for (word, present) in self.present.iter().enumerate() {
            let mut bits = present & valid.as_mut().and_then(Iterator::next).unwrap_or(u64::MAX);
            while bits != 0 {
                let at = 64 * word + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                let (base, bytes) = (cursors[at].base as usize, value(first + at, &mut cursors[at], out));
                put(out, base + slot, bytes);
                out[base + position / 8] &= !(1 << (position % 8));
            }
        }
    }

    /// The commonest types are written in the same pass as their slots.
    pub fn write(&mut self, position: usize, field: &RowLayout, out: &mut [u8]) {
        let (nulls, slot) = (field.nulls.as_ref(), (self.first_slot + 8 * position) as u32);
        let mut places = Vec::new();
        match &field.values {
            Values::Long(values) => {
                let values = &values[..];
                self.fill_slots(position, nulls, out, |index, _, _| values[index].to_le_bytes());
            }
            Values::Bytes(ends, bytes) => {
                let (ends, bytes) = (&ends[..], &bytes[..]);
                self.fill_slots(position, nulls, out, |index, cursor, out| {
                    cursor.append(&bytes[ends[index] as usize..ends[index + 1] as usize], out)
                });
            }
            Values::Views(views) => {
                self.fill_slots(position, nulls, out, |index, cursor, out| {
                    cursor.append(views.value(index).as_bytes(), out)
                });
            }
            Values::WideDecimal(_) => {
                self.fill_slots(position, nulls, out, |index, cursor, _| {
                    places.push(Place { index: index as u32, at: cursor.base + cursor.free });
                    pointer(cursor.free, field.lengths[index])
                });
                self.keep_wide_room(slot as usize, field, out);
            }
            _ => {
                places.reserve(self.cursors.len());
                self.fill_slots(position, nulls, out, |index, cursor, _| {
                    let length = field.lengths.get(index);
                    places.push(Place { index: index as u32, at: cursor.base + length.map_or(slot, |_| cursor.free) });
                    length.map_or([0; 8], |length| cursor.take(*length))
                });
            }
        }
        if !places.is_empty() {
            field.write(&places, out);
        }
    }

    /// A wide decimal has its room, and its slot points there, even if it is null.
    fn keep_wide_room(&mut self, slot: usize, field: &RowLayout, out: &mut [u8]) {
        for (at, cursor) in self.cursors.iter_mut().enumerate() {
            if self.present[at / 64] >> (at % 64) & 1 == 1 && field.is_null(self.first + at) {
                put(out, cursor.base as usize + slot, pointer(cursor.free, 0));
            }
            cursor.free += WIDE_DECIMAL;
        }
    }
}

impl Cursor {
    /// Takes room for a value, and gives its slot.
    #[inline(always)]
    fn take(&mut self, length: u32) -> [u8; 8] {
        let offset = self.free;
        self.free += length.next_multiple_of(8);
        pointer(offset, length)
    }

    #[inline(always)]
    fn append(&mut self, bytes: &[u8], out: &mut [u8]) -> [u8; 8] {
        short_copy::copy(&mut out[(self.base + self.free) as usize..][..bytes.len()], bytes);
        self.take(bytes.len() as u32)
    }
}
