//! Arrow's columns as Spark's rows, byte for byte as Spark lays them out: it compares and hashes a struct by its bytes.
//! `cells` describes the layout.
//!
//! Every value is measured first. Then its place is known, and a block of rows is filled in a column at a time, with
//! one decision about the type for all of its values and none about each null.

mod structs;

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Decimal128Type;
use arrow_array::{Array, BinaryArray, StringViewArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};

use super::cells::bitmap_bytes;
use crate::base::prefetch::prefetch;
use crate::columns::valid::each_valid;
use crate::{Result, bail, error};
use structs::Structs;

/// The room that a row keeps for a decimal of over 18 digits, even a null one.
const WIDE_DECIMAL: u32 = 16;

/// A column, measured.
pub struct RowLayout {
    nulls: Option<NullBuffer>,
    /// The bytes of each nested value or wide decimal, without padding; that of a null means nothing. A sum saturates,
    /// so one that is too large is seen in its row's length.
    lengths: Vec<u32>,
    values: Values,
}

enum Values {
    Boolean(BooleanBuffer),
    Byte(ScalarBuffer<u8>),
    Short(ScalarBuffer<u16>),
    Int(ScalarBuffer<u32>),
    Long(ScalarBuffer<u64>),
    Decimal(ScalarBuffer<i128>),
    WideDecimal(ScalarBuffer<i128>),
    Bytes(OffsetBuffer<i32>, Buffer),
    Views(StringViewArray),
    /// With the number of fields, and their positions. One that is null throughout the batch is left out.
    Struct(usize, Vec<(usize, RowLayout)>),
    Array(OffsetBuffer<i32>, Box<RowLayout>),
    Map(OffsetBuffer<i32>, Box<[RowLayout; 2]>),
}

/// A value's index in its column, and where in the block it goes.
#[derive(Clone, Copy)]
struct Place {
    index: u32,
    at: u32,
}

fn padded(length: u32) -> u32 {
    length.saturating_add(7) & !7
}

fn put<const N: usize>(out: &mut [u8], at: usize, bytes: [u8; N]) {
    out[at..at + N].copy_from_slice(&bytes);
}

/// What a slot holds for a value of variable length.
fn pointer(offset: u32, length: u32) -> [u8; 8] {
    (u64::from(offset) << 32 | u64::from(length)).to_le_bytes()
}

impl RowLayout {
    pub fn new(array: &dyn Array) -> Result<Self> {
        let values = Values::new(array)?;
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0).cloned();
        Ok(Self { nulls, lengths: values.lengths(array.len()), values })
    }

    /// The bytes of a value that is not null, or `None` if its slot holds it.
    #[inline(always)]
    fn length(&self, index: usize) -> Option<u32> {
        match &self.values {
            Values::Bytes(ends, _) => Some((ends[index + 1] - ends[index]) as u32),
            Values::Views(views) => Some(views.views()[index] as u32),
            _ => self.lengths.get(index).copied(),
        }
    }

    fn is_null(&self, index: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(index))
    }

    /// Adds the room that each value takes after the slots of its struct.
    fn add_lengths(&self, sums: &mut [u32]) {
        #[inline(always)]
        fn add(sums: &mut [u32], nulls: Option<&NullBuffer>, length: impl Fn(usize) -> u32) {
            each_valid(nulls, sums.len(), |index| sums[index] = sums[index].saturating_add(padded(length(index))));
        }
        let nulls = self.nulls.as_ref();
        match &self.values {
            Values::WideDecimal(_) => add(sums, None, |_| WIDE_DECIMAL),
            Values::Bytes(ends, _) => add(sums, nulls, |index| (ends[index + 1] - ends[index]) as u32),
            Values::Views(views) => add(sums, nulls, |index| views.views()[index] as u32),
            _ if self.lengths.is_empty() => {}
            _ => add(sums, nulls, |index| self.lengths[index]),
        }
    }

    pub fn row_count(&self) -> usize {
        self.lengths.len()
    }

    /// One value for each row from `first` on, until they pass `enough` bytes. Rows can be far larger than their
    /// columns, in which a string is shared and a null is one bit.
    pub fn rows(&self, first: usize, enough: usize) -> Result<BinaryArray> {
        let (mut ends, mut places, mut end) = (vec![0], Vec::new(), 0);
        for (index, length) in self.lengths.iter().enumerate().skip(first) {
            places.push(Place { index: index as u32, at: end as u32 });
            end += *length as usize;
            let too_large = |_| error!(Data, "a row passes Spark's limit of 2 GB. Select fewer of its fields.");
            ends.push(i32::try_from(end).map_err(too_large)?);
            if end >= enough {
                break;
            }
        }
        self.prefetch(first..first + places.len());
        let mut out = vec![0; end];
        self.write(&places, &mut out);
        Ok(BinaryArray::try_new(OffsetBuffer::new(ends.into()), Buffer::from_vec(out), None)?)
    }

    /// Asks for what these values take in their columns, all at once.
    fn prefetch(&self, range: Range<usize>) {
        let within = |ends: &[i32]| {
            prefetch(&ends[range.clone()]);
            ends[range.start] as usize..ends[range.end] as usize
        };
        prefetch(self.lengths.get(range.clone()).unwrap_or_default());
        match &self.values {
            Values::Int(values) => prefetch(&values[range]),
            Values::Long(values) => prefetch(&values[range]),
            Values::Bytes(ends, bytes) => prefetch(&bytes[within(ends)]),
            Values::Views(views) => prefetch(&views.views()[range]),
            Values::Struct(_, fields) => fields.iter().for_each(|(_, field)| field.prefetch(range.clone())),
            Values::Array(ends, elements) => elements.prefetch(within(ends)),
            Values::Map(ends, pair) => pair.iter().for_each(|half| half.prefetch(within(ends))),
            _ => {}
        }
    }

    /// The bytes of an element's slot in an array.
    fn width(&self) -> usize {
        match self.values {
            Values::Boolean(_) | Values::Byte(_) => 1,
            Values::Short(_) => 2,
            Values::Int(_) => 4,
            _ => 8,
        }
    }

    /// The bytes of an array of `count` elements, up to those of variable length.
    fn array_head(&self, count: usize) -> usize {
        8 + bitmap_bytes(count) + (count * self.width()).next_multiple_of(8)
    }

    fn array_length(&self, ends: &[i32]) -> u32 {
        let (first, end) = (ends[0] as usize, ends[1] as usize);
        let head = u32::try_from(self.array_head(end - first)).unwrap_or(u32::MAX);
        let lengths = (first..end).filter(|index| !self.is_null(*index)).map_while(|index| self.length(index));
        lengths.fold(head, |sum, length| sum.saturating_add(padded(length)))
    }

    /// Writes values that are not null into zeroed memory.
    fn write(&self, places: &[Place], out: &mut [u8]) {
        let each = places.iter().map(|place| (place.index as usize, place.at as usize));
        let mut copy = |at: usize, bytes: &[u8]| out[at..at + bytes.len()].copy_from_slice(bytes);
        match &self.values {
            Values::Boolean(values) => each.for_each(|(index, at)| out[at] = values.value(index).into()),
            Values::Byte(values) => each.for_each(|(index, at)| out[at] = values[index]),
            Values::Short(values) => each.for_each(|(index, at)| put(out, at, values[index].to_le_bytes())),
            Values::Int(values) => each.for_each(|(index, at)| put(out, at, values[index].to_le_bytes())),
            Values::Long(values) => each.for_each(|(index, at)| put(out, at, values[index].to_le_bytes())),
            Values::Decimal(values) => each.for_each(|(index, at)| put(out, at, (values[index] as i64).to_le_bytes())),
            Values::WideDecimal(values) => {
                each.for_each(|(index, at)| copy(at, &values[index].to_be_bytes()[16 - self.lengths[index] as usize..]))
            }
            Values::Bytes(ends, bytes) => {
                each.for_each(|(index, at)| copy(at, &bytes[ends[index] as usize..ends[index + 1] as usize]))
            }
            Values::Views(views) => each.for_each(|(index, at)| copy(at, views.value(index).as_bytes())),
            Values::Struct(count, fields) => {
                let mut structs = Structs::start(*count, places, out);
                fields.iter().for_each(|(position, field)| structs.write(*position, field, out));
            }
            Values::Array(ends, elements) => elements.write_arrays(ends, places, out),
            Values::Map(ends, pair) => {
                let mut places = places.to_vec();
                places.iter_mut().for_each(|place| place.at += 8);
                pair[0].write_arrays(ends, &places, out);
                for place in &mut places {
                    let keys = pair[0].array_length(&ends[place.index as usize..]);
                    put(out, place.at as usize - 8, u64::from(keys).to_le_bytes());
                    place.at += keys;
                }
                pair[1].write_arrays(ends, &places, out);
            }
        }
    }

    /// Writes arrays whose elements are this column's.
    fn write_arrays(&self, ends: &[i32], arrays: &[Place], out: &mut [u8]) {
        let (mut elements, width) = (Vec::with_capacity(arrays.len()), self.width());
        for array in arrays {
            let (base, range) = (array.at as usize, ends[array.index as usize]..ends[array.index as usize + 1]);
            let (slots, mut free) = (base + 8 + bitmap_bytes(range.len()), self.array_head(range.len()) as u32);
            put(out, base, (range.len() as u64).to_le_bytes());
            for (position, index) in range.map(|index| index as u32).enumerate() {
                let slot = slots + position * width;
                if self.is_null(index as usize) {
                    out[base + 8 + position / 8] |= 1 << (position % 8);
                } else if let Some(length) = self.length(index as usize) {
                    put(out, slot, pointer(free, length));
                    elements.push(Place { index, at: array.at + free });
                    free += padded(length);
                } else {
                    elements.push(Place { index, at: slot as u32 });
                }
            }
        }
        self.write(&elements, out);
    }
}

impl Values {
    fn new(array: &dyn Array) -> Result<Self> {
        fn bits<T: arrow_buffer::ArrowNativeType>(array: &dyn Array) -> ScalarBuffer<T> {
            let data = array.to_data();
            ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
        }
        Ok(match array.data_type() {
            DataType::Boolean => Self::Boolean(array.as_boolean().values().clone()),
            DataType::Int8 => Self::Byte(bits(array)),
            DataType::Int16 => Self::Short(bits(array)),
            DataType::Int32 | DataType::Date32 | DataType::Float32 => Self::Int(bits(array)),
            DataType::Int64 | DataType::Float64 | DataType::Timestamp(TimeUnit::Microsecond, _) => {
                Self::Long(bits(array))
            }
            DataType::Decimal128(..=18, _) => Self::Decimal(array.as_primitive::<Decimal128Type>().values().clone()),
            DataType::Decimal128(..) => Self::WideDecimal(array.as_primitive::<Decimal128Type>().values().clone()),
            DataType::Utf8 => {
                Self::Bytes(array.as_string().offsets().clone(), array.as_string::<i32>().values().clone())
            }
            DataType::Binary => {
                Self::Bytes(array.as_binary().offsets().clone(), array.as_binary::<i32>().values().clone())
            }
            DataType::Utf8View => Self::Views(array.as_string_view().clone()),
            DataType::Struct(fields) => {
                let columns = array.as_struct().columns().iter().enumerate().filter(|(_, column)| {
                    column.null_count() < column.len() || matches!(column.data_type(), DataType::Decimal128(19.., _))
                });
                let measured = columns.map(|(position, column)| Ok((position, RowLayout::new(column)?)));
                Self::Struct(fields.len(), measured.collect::<Result<_>>()?)
            }
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                Self::Array(list.offsets().clone(), RowLayout::new(list.values())?.into())
            }
            DataType::Map(..) => {
                let map = array.as_map();
                Self::Map(map.offsets().clone(), [RowLayout::new(map.keys())?, RowLayout::new(map.values())?].into())
            }
            other => bail!(Internal, "Spark's rows have no layout for {other}"),
        })
    }

    fn lengths(&self, count: usize) -> Vec<u32> {
        match self {
            Self::WideDecimal(values) => {
                values.iter().map(|value| 16 - ((value ^ (value >> 127)).leading_zeros() - 1) / 8).collect()
            }
            Self::Struct(fields, present) => {
                let mut sums = vec![(bitmap_bytes(*fields) + 8 * fields) as u32; count];
                present.iter().for_each(|(_, field)| field.add_lengths(&mut sums));
                sums
            }
            Self::Array(ends, elements) => ends.windows(2).map(|ends| elements.array_length(ends)).collect(),
            Self::Map(ends, pair) => {
                let length = |ends| pair.iter().fold(8u32, |sum, half| sum.saturating_add(half.array_length(ends)));
                ends.windows(2).map(length).collect()
            }
            _ => Vec::new(),
        }
    }
}
