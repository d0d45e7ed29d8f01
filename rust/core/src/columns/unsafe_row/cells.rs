//! The layout of Spark's `UnsafeRow`. Every offset is checked, so bad bytes give `None`.
//!
//! A row is a bitmap of nulls in 64-bit words, eight bytes per field, then variable-length data. A variable-length
//! field holds its offset and length in those eight bytes. An array is its count, a bitmap, then packed elements.
//! A map is the size of its key array, that array, then the value array.

use crate::types::{Type, VOID};

/// The bytes of each element of an array.
pub fn width(element: &Type) -> usize {
    match element {
        Type::Boolean | Type::Byte => 1,
        Type::Short => 2,
        Type::Int | Type::Float | Type::Date => 4,
        // An array of untyped nulls has a bitmap, and nothing that we read after it.
        Type::Other(name) if name == VOID => 0,
        _ => 8,
    }
}

/// Whether a scalar lies after the slots, and not in its own.
pub fn is_variable(scalar: &Type) -> bool {
    matches!(scalar, Type::String | Type::Binary | Type::Decimal(19.., _))
}

/// The bytes of a row's bitmap.
pub fn bitmap_bytes(count: usize) -> usize {
    count.div_ceil(64) * 8
}

/// The bytes of the value whose slot is at `slot` in a row or an array. Those of a fixed size may run on.
#[inline(always)]
pub fn value(whole: &[u8], slot: usize, is_variable: bool) -> Option<&[u8]> {
    let bytes = whole.get(slot..)?;
    if !is_variable {
        return Some(bytes);
    }
    let word = u64::from_le_bytes(*bytes.first_chunk()?);
    let start = (word >> 32) as usize;
    whole.get(start..start + word as u32 as usize)
}

/// A decimal of more than 18 digits is a big-endian two's complement number.
pub fn decimal(bytes: &[u8], precision: u8) -> Option<i128> {
    if precision <= 18 {
        return Some(i64::from_le_bytes(*bytes.first_chunk()?).into());
    }
    let (first, rest) = bytes.split_first().filter(|_| bytes.len() <= 16)?;
    Some(rest.iter().fold(i128::from(*first as i8), |value, byte| value << 8 | i128::from(*byte)))
}

/// The fields of a row, or the elements of an array.
pub struct Cells<'a> {
    whole: &'a [u8],
    nulls: &'a [[u8; 8]],
    first_slot: usize,
    width: usize,
    pub count: usize,
}

impl<'a> Cells<'a> {
    #[inline(always)]
    fn new(whole: &'a [u8], header: usize, count: usize, width: usize) -> Option<Self> {
        let (nulls, rest) = whole.get(header..)?.split_at_checked(bitmap_bytes(count))?;
        let cells = Self { whole, nulls: nulls.as_chunks().0, first_slot: header + nulls.len(), width, count };
        (count.checked_mul(width)? <= rest.len()).then_some(cells)
    }

    #[inline(always)]
    pub fn row(bytes: &'a [u8], fields: usize) -> Option<Self> {
        Self::new(bytes, 0, fields, 8)
    }

    #[inline(always)]
    pub fn array(bytes: &'a [u8], width: usize) -> Option<Self> {
        Self::new(bytes, 8, usize::try_from(i64::from_le_bytes(*bytes.first_chunk()?)).ok()?, width)
    }

    /// The keys and the values.
    pub fn map(bytes: &'a [u8], widths: [usize; 2]) -> Option<[Self; 2]> {
        let (size, rest) = bytes.split_first_chunk()?;
        let (keys, values) = rest.split_at_checked(usize::try_from(i64::from_le_bytes(*size)).ok()?)?;
        Some([Self::array(keys, widths[0])?, Self::array(values, widths[1])?]).filter(|[a, b]| a.count == b.count)
    }

    /// The positions that are not null. It goes by the bitmap's words, so a null costs nothing.
    #[inline(always)]
    pub fn present(&self) -> Present<'a> {
        Present { words: self.nulls, bits: 0, next_word: 0, count: self.count }
    }

    #[inline(always)]
    pub fn value(&self, index: usize, is_variable: bool) -> Option<&'a [u8]> {
        value(self.whole, self.first_slot + index * self.width, is_variable)
    }
}

pub struct Present<'a> {
    words: &'a [[u8; 8]],
    /// What is left of the current word, inverted.
    bits: u64,
    next_word: usize,
    count: usize,
}

impl Iterator for Present<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.bits = !u64::from_le_bytes(*self.words.get(self.next_word)?);
            self.next_word += 1;
        }
        let index = (self.next_word - 1) * 64 + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        (index < self.count).then_some(index)
    }
}
