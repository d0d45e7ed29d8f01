//! Spark's `UnsafeRow` bytes into columns. Every offset is checked, so bad bytes are an error.
//!
//! A row is a bitmap of nulls in 64-bit words, eight bytes per field, then variable-length data. A variable-length
//! field holds its offset and length in those eight bytes. An array is its count, a bitmap, then packed elements.
//! A map is the size of its key array, that array, then the value array.

use super::{Budget, Column, Data, append, end};
use crate::types::Type;
use crate::types::number::format_decimal;
use crate::types::time::Zone;
use crate::{Error, Result, error};

/// Appends one row, whose type is `source`, to a struct column with the same fields in the same order.
pub fn push_row(source: &Type, column: &mut Column, row: usize, bytes: &[u8], budget: &mut Budget) -> Result<()> {
    let fields = source.fields();
    let Some(cells) = Cells::new(bytes, 0, fields.len(), 8) else { return Err(corrupt(column)) };
    for (index, (field, child)) in fields.iter().zip(column.begin_struct(row)).enumerate() {
        if !cells.is_null(index) {
            push(&field.ty, child, row, &cells, index, budget)?;
        }
    }
    Ok(())
}

#[cold]
fn corrupt(column: &Column) -> Error {
    error!(Internal, "Spark's row is malformed at column `{}`", column.path)
}

/// The fields of a row, or the elements of an array.
struct Cells<'a> {
    whole: &'a [u8],
    nulls: &'a [u8],
    values: &'a [u8],
    width: usize,
    count: usize,
}

impl<'a> Cells<'a> {
    #[inline(always)]
    fn new(whole: &'a [u8], header: usize, count: usize, width: usize) -> Option<Self> {
        let (nulls, rest) = whole.get(header..)?.split_at_checked(count.div_ceil(64) * 8)?;
        Some(Self { whole, nulls, values: rest.get(..count.checked_mul(width)?)?, width, count })
    }

    fn array(bytes: &'a [u8], element: &Type) -> Option<Self> {
        let width = match element {
            Type::Boolean | Type::Byte => 1,
            Type::Short => 2,
            Type::Int | Type::Float | Type::Date => 4,
            // An array of untyped nulls has a bitmap, and nothing that we read after it.
            Type::Other(_) => 0,
            _ => 8,
        };
        Self::new(bytes, 8, usize::try_from(i64::from_le_bytes(*bytes.first_chunk()?)).ok()?, width)
    }

    #[inline(always)]
    fn is_null(&self, index: usize) -> bool {
        self.nulls[index / 8] >> (index % 8) & 1 == 1
    }

    #[inline(always)]
    fn fixed<const N: usize>(&self, index: usize) -> Option<[u8; N]> {
        self.values.get(index * self.width..)?.first_chunk().copied()
    }

    #[inline(always)]
    fn variable(&self, index: usize) -> Option<&'a [u8]> {
        let word = u64::from_le_bytes(self.fixed(index)?);
        self.whole.get((word >> 32) as usize..)?.get(..word as u32 as usize)
    }

    #[inline(always)]
    fn integer(&self, index: usize, ty: &Type) -> Option<i64> {
        Some(match ty {
            Type::Byte => i8::from_le_bytes(self.fixed(index)?).into(),
            Type::Short => i16::from_le_bytes(self.fixed(index)?).into(),
            Type::Int | Type::Date => i32::from_le_bytes(self.fixed(index)?).into(),
            Type::Long | Type::Timestamp | Type::Decimal(..=18, _) => i64::from_le_bytes(self.fixed(index)?),
            _ => return None,
        })
    }

    /// A decimal of more than 18 digits is a big-endian two's complement number.
    fn decimal(&self, index: usize, ty: &Type) -> Option<i128> {
        self.integer(index, ty).map(Into::into).or_else(|| {
            let bytes = self.variable(index).filter(|bytes| (1..=16).contains(&bytes.len()))?;
            Some(bytes[1..].iter().fold(i128::from(bytes[0] as i8), |value, byte| value << 8 | i128::from(*byte)))
        })
    }
}

#[inline(always)]
fn push(
    source: &Type,
    column: &mut Column,
    row: usize,
    cells: &Cells,
    index: usize,
    budget: &mut Budget,
) -> Result<()> {
    let done = match (source, &column.data) {
        (Type::Struct(_), _) => cells.variable(index).map(|bytes| push_row(source, column, row, bytes, budget)),
        (Type::Array(_) | Type::Map(..), _) => {
            cells.variable(index).map(|bytes| push_collection(source, column, row, bytes, budget))
        }
        (Type::String, _) => cells.variable(index).map(|text| column.push_text(row, text, &Zone::default())),
        (Type::Decimal(_, scale), _) => {
            cells.decimal(index, source).map(|value| push_converted(column, row, &format_decimal(value, *scale)))
        }
        (_, Data::String(..)) => {
            cells.integer(index, source).map(|value| push_converted(column, row, &value.to_string()))
        }
        _ => push_fixed(source, column, row, cells, index).map(Ok),
    };
    done.unwrap_or_else(|| Err(corrupt(column)))
}

#[inline(never)]
fn push_converted(column: &mut Column, row: usize, text: &str) -> Result<()> {
    column.push_text(row, text.as_bytes(), &Zone::default())
}

#[inline(always)]
fn push_fixed(source: &Type, column: &mut Column, row: usize, cells: &Cells, index: usize) -> Option<()> {
    column.begin(row);
    let integer = || cells.integer(index, source);
    match (&mut column.data, source) {
        (Data::Boolean(values), _) => values.push(cells.fixed(index)? != [0]),
        (Data::Byte(values), _) => values.push(integer()?.try_into().ok()?),
        (Data::Short(values), _) => values.push(integer()?.try_into().ok()?),
        (Data::Int(values) | Data::Date(values), _) => values.push(integer()?.try_into().ok()?),
        (Data::Long(values), _) => values.push(integer()?),
        (Data::Timestamp(values, unit), _) => values.push(integer()?.div_euclid(*unit)),
        (Data::Float(values), Type::Float) => values.push(f32::from_le_bytes(cells.fixed(index)?)),
        (Data::Double(values), Type::Double) => values.push(f64::from_le_bytes(cells.fixed(index)?)),
        (Data::Double(values), Type::Float) => values.push(f32::from_le_bytes(cells.fixed(index)?).into()),
        (Data::Double(values), _) => values.push(integer()? as f64),
        (Data::Binary(ends, bytes), Type::Binary) => _ = append(ends, bytes, cells.variable(index)?),
        _ => return None,
    }
    Some(())
}

fn push_collection(source: &Type, column: &mut Column, row: usize, bytes: &[u8], budget: &mut Budget) -> Result<()> {
    column.begin(row);
    let done = match (source, &mut column.data) {
        (Type::Array(element), Data::List(ends, child)) => Cells::array(bytes, element)
            .map(|cells| push_elements(element, child, end(ends), &cells, budget).map(|after| ends.push(after))),
        (Type::Map(key, value), Data::Map(ends, pair)) => map_cells(bytes, key, value).map(|(keys, values)| {
            push_elements(key, &mut pair[0], end(ends), &keys, budget)?;
            push_elements(value, &mut pair[1], end(ends), &values, budget).map(|after| ends.push(after))
        }),
        _ => None,
    };
    done.unwrap_or_else(|| Err(corrupt(column)))
}

fn map_cells<'a>(bytes: &'a [u8], key: &Type, value: &Type) -> Option<(Cells<'a>, Cells<'a>)> {
    let (size, rest) = bytes.split_first_chunk()?;
    let (keys, values) = rest.split_at_checked(usize::try_from(i64::from_le_bytes(*size)).ok()?)?;
    Some((Cells::array(keys, key)?, Cells::array(values, value)?)).filter(|(keys, values)| keys.count == values.count)
}

/// Returns the position after the last element.
fn push_elements(source: &Type, column: &mut Column, start: usize, cells: &Cells, budget: &mut Budget) -> Result<i32> {
    budget.spend(column, cells.count)?;
    for index in (0..cells.count).filter(|index| !cells.is_null(*index)) {
        push(source, column, start + index, cells, index, budget)?;
    }
    Ok((start + cells.count) as i32)
}
