//! A scan's columns as those of a write, where only their names and the unit of their times differ.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{TimestampMicrosecondType, TimestampMillisecondType};
use arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray};
use arrow_schema::{DataType, Fields, TimeUnit};

use super::picks;
use crate::types::Type;
use crate::{Error, Result, error};

/// Whether each leaf of a frame has the type of the dataset's leaf in the same position.
pub fn needs_no_conversion(frame: &Type, dataset: &Type) -> bool {
    match (frame, dataset) {
        (Type::Struct(own), Type::Struct(other)) => {
            own.len() == other.len() && own.iter().zip(other).all(|(a, b)| needs_no_conversion(&a.ty, &b.ty))
        }
        (Type::Array(own), Type::Array(other)) => needs_no_conversion(own, other),
        (Type::Map(key, own), Type::Map(other_key, other)) => key == other_key && needs_no_conversion(own, other),
        _ => frame == dataset && !matches!(frame, Type::Decimal(..)),
    }
}

/// Rows that have no views, under the dataset's names. The fields of a null struct are null, and times are in
/// milliseconds, just as if the rows had come from Spark.
pub fn as_stored(rows: &StructArray, fields: &Fields) -> Result<StructArray> {
    let stored = fields.iter().enumerate().map(|(at, field)| {
        column(&picks::field(rows, at).ok_or_else(|| misfit(rows, field.data_type()))?, field.data_type())
    });
    let columns = stored.collect::<Result<_>>()?;
    Ok(StructArray::try_new_with_length(fields.clone(), columns, rows.nulls().cloned(), rows.len())?)
}

fn column(array: &ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
    Ok(match (array.data_type(), wanted) {
        (DataType::Struct(_), DataType::Struct(fields)) => Arc::new(as_stored(array.as_struct(), fields)?),
        (DataType::List(_), DataType::List(element)) => {
            let (_, ends, values, nulls) = array.as_list::<i32>().clone().into_parts();
            Arc::new(ListArray::try_new(element.clone(), ends, column(&values, element.data_type())?, nulls)?)
        }
        (DataType::Map(..), DataType::Map(entry, _)) => {
            let (_, ends, entries, nulls, _) = array.as_map().clone().into_parts();
            let entries = column(&(Arc::new(entries) as ArrayRef), entry.data_type())?;
            Arc::new(MapArray::try_new(entry.clone(), ends, entries.as_struct().clone(), nulls, false)?)
        }
        (DataType::Timestamp(TimeUnit::Microsecond, _), DataType::Timestamp(TimeUnit::Millisecond, zone)) => {
            let micros = array.as_primitive::<TimestampMicrosecondType>();
            let millis = micros.unary::<_, TimestampMillisecondType>(|time| time.div_euclid(1000));
            Arc::new(millis.with_timezone_opt(zone.clone()))
        }
        (found, _) if found == wanted => array.clone(),
        _ => return Err(misfit(array, wanted)),
    })
}

fn misfit(array: &dyn Array, wanted: &DataType) -> Error {
    error!(Internal, "a scan gave {} to a write of {wanted}", array.data_type())
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::columns::tests::{random_type, random_value};
    use crate::columns::{Column, JsonDecoder};
    use crate::types::Field;
    use crate::types::time::Zone;

    #[test]
    fn a_scans_columns_equal_those_that_a_write_makes_of_the_same_values() {
        let mut rng = Rng::with_seed(21);
        for _ in 0..200 {
            let ty = random_type(&mut rng, 4);
            let values: Vec<_> = (0..20).map(|_| random_value(&mut rng, &ty)).collect();
            let rows = |name: &str, unit| {
                let row = Type::Struct(vec![Field::new(name, ty.clone()), Field::new("t", Type::Timestamp)]);
                let mut column = Column::new("", "", &row, unit).unwrap();
                for (at, value) in values.iter().enumerate() {
                    let text = format!(r#"{{"{name}": {value}, "t": "1969-12-31 23:59:59.99{at:02}"}}"#);
                    JsonDecoder::new(Zone::default()).push(&mut column, at, text.as_bytes()).unwrap();
                }
                column.finish_batch(values.len()).unwrap()
            };
            let written = rows("dataset", TimeUnit::Millisecond);
            assert_eq!(as_stored(&rows("frame", TimeUnit::Microsecond), written.fields()).unwrap(), written);
        }
    }

    #[test]
    fn a_leaf_of_another_type_needs_a_conversion() {
        let list = |name: &str, ty| Type::Array(Type::Struct(vec![Field::new(name, ty)]).into());
        assert!(needs_no_conversion(&list("a", Type::Int), &list("A", Type::Int)));
        assert!(!needs_no_conversion(&list("a", Type::Int), &list("a", Type::Long)));
    }
}
