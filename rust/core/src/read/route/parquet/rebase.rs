//! Files that Spark marked as being in its old calendar. Their early dates and times are rebased, as Spark does.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, TimestampMicrosecondType, TimestampMillisecondType};
use arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray};
use arrow_schema::{DataType, FieldRef, TimeUnit};
use parquet::basic::Type as Physical;
use parquet::file::metadata::FileMetaData;

use crate::Result;
use crate::types::calendar::{OldZone, rebase_day};
use crate::types::time::Zone;

pub struct Rebaser {
    zone: OldZone,
    /// How to rebase each leaf column that is read.
    leaves: Vec<Leaf>,
}

#[derive(Clone, Copy)]
struct Leaf {
    is_old: bool,
    is_int96: bool,
}

impl Rebaser {
    /// `None` if the file has today's calendar. A file that names no zone is taken to have the server's.
    pub fn of(file: &FileMetaData, leaves: &[usize], server_zone: &Zone) -> Option<Self> {
        let value = |key: &str| {
            let pair = file.key_value_metadata()?.iter().find(|pair| pair.key == format!("org.apache.spark.{key}"))?;
            Some(pair.value.as_deref().unwrap_or_default())
        };
        let version = value("version")?;
        let old_times = version < "3.0.0" || value("legacyDateTime").is_some();
        let old_int96 = version < "3.1.0" || value("legacyINT96").is_some();
        let leaf = |index: &usize| {
            let is_int96 = file.schema_descr().column(*index).physical_type() == Physical::INT96;
            Leaf { is_int96, is_old: if is_int96 { old_int96 } else { old_times } }
        };
        (old_times || old_int96).then(|| Self {
            zone: OldZone::new(value("timeZone").and_then(Zone::named).unwrap_or_else(|| server_zone.clone())),
            leaves: leaves.iter().map(leaf).collect(),
        })
    }

    pub fn batch(&self, batch: &StructArray) -> Result<StructArray> {
        self.fields(batch, &mut self.leaves.iter())
    }

    fn fields(&self, given: &StructArray, leaves: &mut std::slice::Iter<Leaf>) -> Result<StructArray> {
        let arrays = given.columns().iter().map(|array| self.array(array, leaves)).collect::<Result<Vec<_>>>()?;
        let fields = given.fields().iter().zip(&arrays).map(|(field, array)| retyped(field, array)).collect();
        Ok(StructArray::try_new_with_length(fields, arrays, given.nulls().cloned(), given.len())?)
    }

    fn array(&self, array: &ArrayRef, leaves: &mut std::slice::Iter<Leaf>) -> Result<ArrayRef> {
        Ok(match array.data_type() {
            DataType::Struct(_) => Arc::new(self.fields(array.as_struct(), leaves)?),
            DataType::List(field) => {
                let list = array.as_list::<i32>();
                let values = self.array(list.values(), leaves)?;
                let field = retyped(field, &values);
                Arc::new(ListArray::try_new(field, list.offsets().clone(), values, list.nulls().cloned())?)
            }
            DataType::Map(field, _) => {
                let map = array.as_map();
                let entries = self.fields(map.entries(), leaves)?;
                let field = retyped(field, &entries);
                Arc::new(MapArray::try_new(field, map.offsets().clone(), entries, map.nulls().cloned(), false)?)
            }
            _ => leaves.next().filter(|leaf| leaf.is_old).map_or_else(|| array.clone(), |leaf| self.leaf(array, *leaf)),
        })
    }

    fn leaf(&self, array: &ArrayRef, leaf: Leaf) -> ArrayRef {
        let time = |micros| self.zone.rebase_time(micros);
        match array.data_type() {
            DataType::Date32 => {
                let days = array.as_primitive::<Date32Type>();
                Arc::new(days.unary::<_, Date32Type>(|day| rebase_day(day.into()) as i32))
            }
            // A time without a zone came after the old calendar.
            DataType::Timestamp(_, None) if !leaf.is_int96 => array.clone(),
            DataType::Timestamp(TimeUnit::Microsecond, _) => {
                Arc::new(array.as_primitive::<TimestampMicrosecondType>().unary::<_, TimestampMicrosecondType>(time))
            }
            DataType::Timestamp(TimeUnit::Millisecond, _) => {
                let times = array.as_primitive::<TimestampMillisecondType>();
                Arc::new(times.unary::<_, TimestampMicrosecondType>(|millis| time(millis.saturating_mul(1000))))
            }
            _ => array.clone(),
        }
    }
}

fn retyped(field: &FieldRef, array: &dyn Array) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(array.data_type().clone()))
}
