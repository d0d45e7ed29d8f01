//! Arrays into the shape of a type: fields by name, nulls for the missing, and each scalar in its exact type.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray, new_null_array};
use arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond};
use arrow_schema::{DataType, Field as ArrowField, FieldRef, Fields};

use super::cast::{cast, unwrap_json};
use crate::Result;
use crate::types::time::Zone;
use crate::types::{self, Field, Type, child_path};

pub struct Conformer {
    /// For times that turn into text, or out of it.
    pub zone: Zone,
}

/// A column to make, and where it is among the given ones.
pub struct Wish<'a> {
    pub field: &'a Field,
    pub name: &'a str,
    /// Whether the given column is JSON inside `[` and `]`.
    pub is_wrapped: bool,
}

impl<'a> From<&'a Field> for Wish<'a> {
    fn from(field: &'a Field) -> Self {
        Self { field, name: &field.name, is_wrapped: false }
    }
}

pub fn find<'a>(fields: &'a Fields, name: &str) -> Option<(usize, &'a FieldRef)> {
    types::position(fields.iter().map(|field| field.name().as_str()), name).map(|at| (at, &fields[at]))
}

impl Conformer {
    pub fn batch<'a>(&self, batch: &StructArray, wishes: impl Iterator<Item = Wish<'a>>) -> Result<StructArray> {
        self.fields(batch, wishes, "")
    }

    fn fields<'a>(
        &self,
        given: &StructArray,
        wishes: impl Iterator<Item = Wish<'a>>,
        path: &str,
    ) -> Result<StructArray> {
        let children = wishes.map(|Wish { field, name, is_wrapped }| {
            let path = &child_path(path, &field.name);
            let array = match find(given.fields(), name).map(|(at, _)| given.column(at)) {
                Some(array) if is_wrapped => unwrap_json(array, &field.ty, path, &self.zone)?,
                Some(array) => self.array(array, &field.ty, path)?,
                None => new_null_array(&field.ty.arrow(Microsecond)?, given.len()),
            };
            Ok((describe(&field.name, &array, true), array))
        });
        let (fields, arrays): (Vec<_>, _) = children.collect::<Result<_>>()?;
        Ok(StructArray::try_new_with_length(fields.into(), arrays, given.nulls().cloned(), given.len())?)
    }

    fn array(&self, array: &ArrayRef, wanted: &Type, path: &str) -> Result<ArrayRef> {
        let array = &in_microseconds(array);
        Ok(match (array.data_type(), wanted) {
            (DataType::Utf8View, Type::String) | (DataType::Timestamp(Microsecond, _), Type::Timestamp) => {
                array.clone()
            }
            (DataType::Struct(_), Type::Struct(fields)) => {
                Arc::new(self.fields(array.as_struct(), fields.iter().map(Wish::from), path)?)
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
            _ => cast(array, wanted, path, &self.zone)?,
        })
    }
}

fn in_microseconds(array: &ArrayRef) -> ArrayRef {
    match array.data_type() {
        DataType::Timestamp(Millisecond, _) => {
            let times = array.as_primitive::<TimestampMillisecondType>();
            Arc::new(times.unary::<_, TimestampMicrosecondType>(|time| time.saturating_mul(1000)))
        }
        DataType::Timestamp(Nanosecond, _) => {
            let times = array.as_primitive::<TimestampNanosecondType>();
            Arc::new(times.unary::<_, TimestampMicrosecondType>(|time| time.div_euclid(1000)))
        }
        _ => array.clone(),
    }
}

fn describe(name: &str, array: &dyn Array, nullable: bool) -> FieldRef {
    Arc::new(ArrowField::new(name, array.data_type().clone(), nullable))
}
