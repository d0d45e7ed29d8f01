//! Arrays as a file has them, into the shape that Spark wants: fields by name, nulls for the missing, exact types.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray, new_null_array};
use arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond};
use arrow_schema::{DataType, Field as ArrowField, FieldRef};

use super::footer::{Wanted, find};
use crate::columns::{Budget, Column, JsonDecoder, Zone, format_date, format_decimal, format_timestamp};
use crate::sql::fetch::Slot;
use crate::types::{Field, Type, child_path};
use crate::{Result, bail, error};

pub struct Conformer {
    json: JsonDecoder,
}

impl Conformer {
    pub fn new(zone: Zone) -> Self {
        Self { json: JsonDecoder::new(zone) }
    }

    pub fn batch(&mut self, batch: &StructArray, wanted: &Wanted) -> Result<StructArray> {
        let columns = wanted.fields.iter().zip(&wanted.names).zip(&wanted.slots);
        let columns = columns.map(|((field, name), slot)| self.field(batch, name, field, slot, ""));
        let (fields, arrays): (Vec<_>, _) = columns.collect::<Result<_>>()?;
        Ok(StructArray::try_new_with_length(fields.into(), arrays, None, batch.len())?)
    }

    fn field(
        &mut self,
        parent: &StructArray,
        name: &str,
        field: &Field,
        slot: &Slot,
        path: &str,
    ) -> Result<(FieldRef, ArrayRef)> {
        let path = &child_path(path, &field.name);
        let array = match find(parent.fields(), name).map(|(at, _)| parent.column(at)) {
            Some(array) if *slot == Slot::Wrapped => self.through_text(array, &field.ty, path, true)?,
            Some(array) => self.array(array, &field.ty, path)?,
            None => new_null_array(&field.ty.arrow(Microsecond)?, parent.len()),
        };
        Ok((describe(&field.name, &array, true), array))
    }

    fn array(&mut self, array: &ArrayRef, wanted: &Type, path: &str) -> Result<ArrayRef> {
        Ok(match (array.data_type(), wanted) {
            (DataType::Utf8View, Type::String) | (DataType::Timestamp(Microsecond, _), Type::Timestamp) => {
                array.clone()
            }
            (DataType::Timestamp(Millisecond, _), Type::Timestamp) => {
                let times = array.as_primitive::<TimestampMillisecondType>();
                Arc::new(times.unary::<_, TimestampMicrosecondType>(|time| time.saturating_mul(1000)))
            }
            (DataType::Timestamp(Nanosecond, _), Type::Timestamp) => {
                let times = array.as_primitive::<TimestampNanosecondType>();
                Arc::new(times.unary::<_, TimestampMicrosecondType>(|time| time.div_euclid(1000)))
            }
            (DataType::Struct(_), Type::Struct(fields)) => {
                let found = array.as_struct();
                let children = fields.iter().map(|field| self.field(found, &field.name, field, &Slot::Plain, path));
                let (fields, arrays): (Vec<_>, _) = children.collect::<Result<_>>()?;
                Arc::new(StructArray::try_new_with_length(fields.into(), arrays, found.nulls().cloned(), found.len())?)
            }
            (DataType::List(_), Type::Array(element)) => {
                let list = array.as_list::<i32>();
                let values = self.array(list.values(), element, path)?;
                let field = describe("element", &values, true);
                Arc::new(ListArray::try_new(field, list.offsets().clone(), values, list.nulls().cloned())?)
            }
            (DataType::Map(..), Type::Map(key, value)) => {
                let map = array.as_map();
                let (keys, values) = (self.array(map.keys(), key, path)?, self.array(map.values(), value, path)?);
                let pair = [describe("key", &keys, false), describe("value", &values, true)];
                let entries = StructArray::try_new(pair.into(), vec![keys, values], None)?;
                let field = describe("key_value", &entries, false);
                Arc::new(MapArray::try_new(field, map.offsets().clone(), entries, map.nulls().cloned(), false)?)
            }
            (found, _) if !wanted.is_nested() && *found == wanted.arrow(Microsecond)? => array.clone(),
            _ => self.through_text(array, wanted, path, false)?,
        })
    }

    /// The slow, general way: each value is printed and parsed, as if it had come over the wire.
    fn through_text(&mut self, array: &ArrayRef, wanted: &Type, path: &str, wrapped: bool) -> Result<ArrayRef> {
        let mut column = Column::new(path, "", wanted, Microsecond)?;
        let nulls = array.logical_nulls();
        for row in (0..array.len()).filter(|row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*row))) {
            let text = text(array, row, path, wanted)?;
            self.json.budget = Budget::default();
            match wanted.is_nested() {
                _ if wrapped => self.json.push_wrapped(&mut column, row, &text)?,
                true => self.json.push(&mut column, row, &text)?,
                false => column.push_text(row, &text, &self.json.zone)?,
            }
        }
        column.finish(array.len())
    }
}

fn describe(name: &str, array: &dyn Array, nullable: bool) -> FieldRef {
    Arc::new(ArrowField::new(name, array.data_type().clone(), nullable))
}

fn text(array: &ArrayRef, row: usize, path: &str, wanted: &Type) -> Result<Vec<u8>> {
    fn value<T: ArrowPrimitiveType>(array: &ArrayRef, row: usize) -> T::Native {
        array.as_primitive::<T>().value(row)
    }
    let in_range = |text: Option<String>| text.ok_or_else(|| error!(Data, "column `{path}` has a time out of range"));
    let text = match array.data_type() {
        DataType::Utf8View => return Ok(array.as_string_view().value(row).into()),
        DataType::Binary => return Ok(array.as_binary::<i32>().value(row).into()),
        DataType::Boolean => array.as_boolean().value(row).to_string(),
        DataType::Int8 => value::<Int8Type>(array, row).to_string(),
        DataType::Int16 => value::<Int16Type>(array, row).to_string(),
        DataType::Int32 => value::<Int32Type>(array, row).to_string(),
        DataType::Int64 => value::<Int64Type>(array, row).to_string(),
        DataType::UInt8 => value::<UInt8Type>(array, row).to_string(),
        DataType::UInt16 => value::<UInt16Type>(array, row).to_string(),
        DataType::UInt32 => value::<UInt32Type>(array, row).to_string(),
        DataType::UInt64 => value::<UInt64Type>(array, row).to_string(),
        DataType::Float32 => f64::from(value::<Float32Type>(array, row)).to_string(),
        DataType::Float64 => match value::<Float64Type>(array, row) {
            // Past 2^53 a double has lost digits, and in this form no integer column accepts it.
            number if number.abs() > 9e15 => format!("{number:e}"),
            number => number.to_string(),
        },
        DataType::Decimal128(_, scale @ 0..) => format_decimal(value::<Decimal128Type>(array, row), *scale as u8),
        DataType::Date32 => in_range(format_date(value::<Date32Type>(array, row).into()))?,
        DataType::Timestamp(Microsecond, _) => {
            in_range(format_timestamp(value::<TimestampMicrosecondType>(array, row)))?
        }
        DataType::Timestamp(Millisecond, _) => {
            in_range(format_timestamp(value::<TimestampMillisecondType>(array, row).saturating_mul(1000)))?
        }
        found => {
            bail!(Data, "column `{path}` is {found} in the file, and cannot be read as {wanted}. Use mode=interactive.")
        }
    };
    Ok(text.into_bytes())
}
