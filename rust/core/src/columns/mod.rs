//! Arrow columns under construction, filled from text, JSON or Spark's `UnsafeRow`.
//!
//! A value is put at a row number, and rows that were skipped become null. So a null costs nothing when it is met,
//! which matters because most leaves of an event are null.

pub mod adopt;
mod budget;
mod cast;
mod cells;
pub mod conform;
pub mod filled;
mod json;
pub mod picks;
mod short_copy;
#[cfg(test)]
pub mod tests;
pub mod unsafe_row;
pub mod valid;
pub mod views;

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, BinaryArray, BooleanArray, ListArray, MapArray, PrimitiveArray, StringArray,
    StructArray,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, TimeUnit};

use crate::base::message::excerpt;
use crate::types::time::{self, Zone};
use crate::types::{Type, child_path, number};
use crate::{Error, Result, bail, error};
pub use budget::{BLOCK_BYTES, BLOCK_ROWS, BlockSize, Budget};
pub use cells::Cell;
pub use json::JsonDecoder;

pub struct Column {
    name: String,
    path: String,
    ty: Type,
    arrow: DataType,
    leaves: usize,
    rows: usize,
    valid: Vec<u64>,
    data: Data,
}

enum Data {
    Boolean(Vec<bool>),
    Byte(Vec<i8>),
    Short(Vec<i16>),
    Int(Vec<i32>),
    Long(Vec<i64>),
    Float(Vec<f32>),
    Double(Vec<f64>),
    Decimal(Vec<i128>, u8, u8),
    Date(Vec<i32>),
    /// With the microseconds in one stored unit.
    Timestamp(Vec<i64>, i64),
    String(Vec<i32>, Vec<u8>),
    Binary(Vec<i32>, Vec<u8>),
    Struct(Vec<Column>, HashMap<Vec<u8>, usize>),
    List(Vec<i32>, Box<Column>),
    Map(Vec<i32>, Box<[Column; 2]>),
}

impl Column {
    pub fn new(name: &str, parent: &str, ty: &Type, unit: TimeUnit) -> Result<Self> {
        let path = child_path(parent, name);
        let data = match ty {
            Type::Boolean => Data::Boolean(vec![]),
            Type::Byte => Data::Byte(vec![]),
            Type::Short => Data::Short(vec![]),
            Type::Int => Data::Int(vec![]),
            Type::Long => Data::Long(vec![]),
            Type::Float => Data::Float(vec![]),
            Type::Double => Data::Double(vec![]),
            Type::Decimal(precision, scale) => Data::Decimal(vec![], *precision, *scale),
            Type::Date => Data::Date(vec![]),
            Type::Timestamp => Data::Timestamp(vec![], if unit == TimeUnit::Millisecond { 1000 } else { 1 }),
            Type::String => Data::String(vec![0], vec![]),
            Type::Binary => Data::Binary(vec![0], vec![]),
            Type::Struct(fields) => {
                let children = fields.iter().map(|field| Self::new(&field.name, &path, &field.ty, unit));
                let index = fields.iter().enumerate().map(|(index, field)| (field.name.clone().into_bytes(), index));
                Data::Struct(children.collect::<Result<_>>()?, index.collect())
            }
            Type::Array(element) => Data::List(vec![0], Box::new(Self::new(name, parent, element, unit)?)),
            Type::Map(key, value) => Data::Map(
                vec![0],
                Box::new([Self::new(name, parent, key, unit)?, Self::new(name, parent, value, unit)?]),
            ),
            Type::Other(other) => bail!(Usage, "column `{path}` is {other}, which is not supported. Use an XDM type."),
        };
        let (arrow, leaves) = (ty.arrow(unit)?, ty.leaves());
        Ok(Self { name: name.into(), path, ty: ty.clone(), arrow, leaves, rows: 0, valid: vec![], data })
    }

    /// Marks `row` as not null. The caller then adds exactly one value to the data.
    #[inline(always)]
    fn begin(&mut self, row: usize) {
        if self.rows != row {
            self.pad(row);
        }
        self.rows = row + 1;
        if row / 64 >= self.valid.len() {
            self.valid.resize(row / 64 + 16, 0);
        }
        self.valid[row / 64] |= 1 << (row % 64);
    }

    fn pad(&mut self, rows: usize) {
        match &mut self.data {
            Data::Boolean(values) => values.resize(rows, false),
            Data::Byte(values) => values.resize(rows, 0),
            Data::Short(values) => values.resize(rows, 0),
            Data::Int(values) | Data::Date(values) => values.resize(rows, 0),
            Data::Long(values) | Data::Timestamp(values, _) => values.resize(rows, 0),
            Data::Float(values) => values.resize(rows, 0.0),
            Data::Double(values) => values.resize(rows, 0.0),
            Data::Decimal(values, ..) => values.resize(rows, 0),
            Data::String(ends, _) | Data::Binary(ends, _) | Data::List(ends, _) | Data::Map(ends, _) => {
                ends.resize(rows + 1, ends[ends.len() - 1]);
            }
            Data::Struct(..) => {}
        }
    }

    /// A struct's fields. Any other column has none.
    fn fields(&mut self) -> &mut [Column] {
        if let Data::Struct(children, _) = &mut self.data { children } else { &mut [] }
    }

    /// Parses a scalar. What cannot be parsed is an error, never a null.
    #[inline(always)]
    pub fn push_text(&mut self, row: usize, text: &[u8], zone: &Zone) -> Result<()> {
        #[inline(always)]
        fn put<T>(values: &mut Vec<T>, value: Option<T>) -> bool {
            value.map(|value| values.push(value)).is_some()
        }
        self.begin(row);
        let parsed = match &mut self.data {
            Data::String(ends, bytes) => append(ends, bytes, text),
            Data::Long(values) => put(values, number::integer(text)),
            Data::Int(values) => put(values, number::integer(text).and_then(|value| value.try_into().ok())),
            Data::Short(values) => put(values, number::integer(text).and_then(|value| value.try_into().ok())),
            Data::Byte(values) => put(values, number::integer(text).and_then(|value| value.try_into().ok())),
            Data::Double(values) => put(values, number::double(text)),
            Data::Float(values) => put(values, fast_float2::parse(text).ok()),
            Data::Decimal(values, precision, scale) => put(values, number::decimal(text, *precision, *scale)),
            Data::Date(values) => put(values, time::date(text)),
            Data::Timestamp(values, 1) => put(values, time::parse_timestamp(text, zone)),
            Data::Timestamp(values, unit) => {
                put(values, time::parse_timestamp(text, zone).map(|time| time.div_euclid(*unit)))
            }
            Data::Boolean(values) => put(values, boolean(text)),
            Data::Binary(ends, bytes) => {
                let decoded = text.strip_prefix(b"\\x").and_then(|digits| hex::decode(digits).ok());
                decoded.is_some_and(|decoded| append(ends, bytes, &decoded))
            }
            Data::Struct(..) | Data::List(..) | Data::Map(..) => false,
        };
        if parsed { Ok(()) } else { Err(self.bad_value(text)) }
    }

    #[cold]
    fn bad_value(&self, text: &[u8]) -> Error {
        error!(Data, "column `{}` has the value '{}', which is not a valid {}", self.path, excerpt(text, 80), self.ty)
            .cure("Correct the value, or treat the column as a string.")
    }

    /// Takes the first `rows` rows as an array, and starts again from none.
    pub fn finish(&mut self, rows: usize) -> Result<ArrayRef> {
        self.pad(rows);
        self.rows = 0;
        self.valid.resize(rows.div_ceil(64), 0);
        let valid = NullBuffer::new(BooleanBuffer::new(Buffer::from_vec(take(&mut self.valid)), 0, rows));
        let nulls = Some(valid).filter(|valid| valid.null_count() > 0);
        Ok(match (&mut self.data, &self.arrow) {
            (Data::Boolean(values), _) => Arc::new(BooleanArray::new(take(values).into(), nulls)),
            (Data::Byte(values), ty) => primitive::<Int8Type>(values, nulls, ty),
            (Data::Short(values), ty) => primitive::<Int16Type>(values, nulls, ty),
            (Data::Int(values), ty) => primitive::<Int32Type>(values, nulls, ty),
            (Data::Long(values), ty) => primitive::<Int64Type>(values, nulls, ty),
            (Data::Float(values), ty) => primitive::<Float32Type>(values, nulls, ty),
            (Data::Double(values), ty) => primitive::<Float64Type>(values, nulls, ty),
            (Data::Decimal(values, ..), ty) => primitive::<Decimal128Type>(values, nulls, ty),
            (Data::Date(values), ty) => primitive::<Date32Type>(values, nulls, ty),
            (Data::Timestamp(values, 1), ty) => primitive::<TimestampMicrosecondType>(values, nulls, ty),
            (Data::Timestamp(values, _), ty) => primitive::<TimestampMillisecondType>(values, nulls, ty),
            (Data::String(ends, bytes), _) => {
                let strings = strings(offsets(ends), take(bytes), nulls);
                Arc::new(strings.ok_or_else(|| error!(Data, "column `{}` holds text that is not UTF-8", self.path))?)
            }
            (Data::Binary(ends, bytes), _) => {
                Arc::new(BinaryArray::try_new(offsets(ends), Buffer::from_vec(take(bytes)), nulls)?)
            }
            (Data::Struct(children, _), DataType::Struct(fields)) => {
                let arrays = children.iter_mut().map(|child| child.finish(rows)).collect::<Result<_>>()?;
                Arc::new(StructArray::try_new_with_length(fields.clone(), arrays, nulls, rows)?)
            }
            (Data::List(ends, element), DataType::List(field)) => {
                let values = element.finish(end(ends))?;
                Arc::new(ListArray::try_new(field.clone(), offsets(ends), values, nulls)?)
            }
            (Data::Map(ends, pair), DataType::Map(field, _)) => {
                let DataType::Struct(fields) = field.data_type() else { bail!(Internal, "a map has no entries") };
                let arrays = vec![pair[0].finish(end(ends))?, pair[1].finish(end(ends))?];
                let entries = StructArray::try_new(fields.clone(), arrays, None)?;
                Arc::new(MapArray::try_new(field.clone(), offsets(ends), entries, nulls, false)?)
            }
            _ => bail!(Internal, "column `{}` does not match its Arrow type", self.path),
        })
    }

    /// Takes the first `rows` rows of a column made for a whole row.
    pub fn finish_batch(&mut self, rows: usize) -> Result<StructArray> {
        Ok(StructArray::from(self.finish(rows)?.to_data()))
    }
}

/// Offsets fit, since batches and rows are limited to far less than 2 GiB.
#[inline(always)]
fn append(ends: &mut Vec<i32>, bytes: &mut Vec<u8>, value: &[u8]) -> bool {
    bytes.extend_from_slice(value);
    ends.push(bytes.len() as i32);
    true
}

fn end(ends: &[i32]) -> usize {
    ends[ends.len() - 1] as usize
}

fn boolean(text: &[u8]) -> Option<bool> {
    match text {
        b"t" | b"true" | b"TRUE" | b"True" | b"1" => Some(true),
        b"f" | b"false" | b"FALSE" | b"False" | b"0" => Some(false),
        _ => None,
    }
}

/// Takes a buffer and leaves one with room for a similar batch.
fn take<T>(values: &mut Vec<T>) -> Vec<T> {
    std::mem::replace(values, Vec::with_capacity(values.len() + values.len() / 8))
}

fn offsets(ends: &mut Vec<i32>) -> OffsetBuffer<i32> {
    let taken = take(ends);
    ends.push(0);
    // Arrow's own check stops at the first fault, so it cannot use SIMD.
    let is_sorted = taken.iter().zip(&taken[1..]).fold(true, |is_sorted, (end, next)| is_sorted & (end <= next));
    assert!(is_sorted && taken[0] == 0, "a column's offsets are out of order");
    // SAFETY: there is an offset, the first is zero, and none is less than the one before.
    unsafe { OffsetBuffer::new_unchecked(taken.into()) }
}

/// `None` unless every string is UTF-8. One SIMD pass checks them all, which is several times quicker than Arrow's.
fn strings(ends: OffsetBuffer<i32>, bytes: Vec<u8>, nulls: Option<NullBuffer>) -> Option<StringArray> {
    let is_ascii = bytes.is_ascii() && ends.last() as usize <= bytes.len();
    let are_whole = |text: &str| ends.iter().all(|end| text.is_char_boundary(*end as usize));
    let is_text = is_ascii || simdutf8::basic::from_utf8(&bytes).is_ok_and(are_whole);
    let is_sound = is_text && nulls.as_ref().is_none_or(|nulls| nulls.len() + 1 == ends.len());
    // SAFETY: the bytes are UTF-8, each offset is within them and between two characters, and each string has a
    // validity bit. Those are the conditions of `try_new`.
    is_sound.then(|| unsafe { StringArray::new_unchecked(ends, Buffer::from_vec(bytes), nulls) })
}

fn primitive<T: ArrowPrimitiveType>(values: &mut Vec<T::Native>, nulls: Option<NullBuffer>, ty: &DataType) -> ArrayRef {
    Arc::new(PrimitiveArray::<T>::new(take(values).into(), nulls).with_data_type(ty.clone()))
}
