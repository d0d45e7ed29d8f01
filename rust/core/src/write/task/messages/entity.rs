//! A row as the JSON of an XDM entity, with each value checked as it is written. Nulls are left out.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, TimestampMillisecondType,
};
use arrow_schema::DataType;
use serde::Serialize;
use serde_json::Value;

use super::constraints::Constraints;
use crate::base::message::excerpt;
use crate::types::{child_path, time};
use crate::{Error, Result, bail, error};

/// One field of the rows, with those inside it.
pub struct Node {
    path: String,
    /// The field's name as JSON, with its colon.
    key: String,
    is_required: bool,
    /// A required field of this struct that the rows do not have.
    lacks: Option<String>,
    constraints: Constraints,
    /// A struct's fields, or what an array or a map holds.
    children: Vec<Node>,
}

impl Node {
    pub fn new(ty: &DataType, definition: &Value, path: &str) -> Result<Self> {
        let required = || definition["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let (mut children, mut lacks) = (Vec::new(), None);
        match ty {
            DataType::Struct(fields) => {
                for (name, ty) in fields.iter().map(|field| (field.name(), field.data_type())) {
                    let child = Self::new(ty, &definition["properties"][name], &child_path(path, name))?;
                    let key = format!("{}:", Value::from(name.as_str()));
                    children.push(Self { key, is_required: required().any(|own| own == name), ..child });
                }
                lacks = required().find(|name| fields.find(name).is_none()).map(|name| child_path(path, name));
            }
            DataType::List(element) => children.push(Self::new(element.data_type(), &definition["items"], path)?),
            DataType::Map(entries, _) => {
                let DataType::Struct(pair) = entries.data_type() else { bail!(Internal, "a map has no entries") };
                children.push(Self::new(pair[1].data_type(), &definition["additionalProperties"], path)?);
            }
            _ => {}
        }
        let constraints = Constraints::of(definition, path)?;
        Ok(Self { path: path.into(), key: String::new(), is_required: false, lacks, constraints, children })
    }

    /// Appends a value that is not null. After an error, `out` ends with part of it.
    pub fn write(&self, array: &dyn Array, row: usize, out: &mut Vec<u8>) -> Result<()> {
        match array.data_type() {
            DataType::Struct(_) => self.write_struct(array, row, out),
            DataType::List(_) => self.write_list(array, row, out),
            DataType::Map(..) => self.write_map(array, row, out),
            DataType::Utf8 => {
                let text = array.as_string::<i32>().value(row);
                self.constraints.string(text).map_or_else(|| json(text, out), |fault| Err(self.bad(text, &fault)))
            }
            DataType::Boolean => json(array.as_boolean().value(row), out),
            DataType::Int8 => self.write_whole(array.as_primitive::<Int8Type>().value(row).into(), out),
            DataType::Int16 => self.write_whole(array.as_primitive::<Int16Type>().value(row).into(), out),
            DataType::Int32 => self.write_whole(array.as_primitive::<Int32Type>().value(row).into(), out),
            DataType::Int64 => self.write_whole(array.as_primitive::<Int64Type>().value(row), out),
            DataType::Float32 => self.write_number(array.as_primitive::<Float32Type>().value(row).into(), out),
            DataType::Float64 => self.write_number(array.as_primitive::<Float64Type>().value(row), out),
            DataType::Date32 => {
                let days = array.as_primitive::<Date32Type>().value(row).into();
                json(time::format_date(days).ok_or_else(|| self.outside_years(days))?, out)
            }
            DataType::Timestamp(..) => {
                let millis = array.as_primitive::<TimestampMillisecondType>().value(row);
                let text = time::format_timestamp(millis.saturating_mul(1000));
                let text = text.ok_or_else(|| self.outside_years(millis.div_euclid(time::DAY * 1000)))?;
                json(format!("{}Z", &text[..text.len() - "000Z".len()]), out)
            }
            other => bail!(Internal, "`{}` is {other}, which has no JSON", self.path),
        }
    }

    fn write_struct(&self, array: &dyn Array, row: usize, out: &mut Vec<u8>) -> Result<()> {
        let missing = |path: &str| error!(Data, "`{path}` is required, and is null");
        self.lacks.as_deref().map_or(Ok(()), |path| Err(missing(path)))?;
        out.push(b'{');
        for (child, column) in self.children.iter().zip(array.as_struct().columns()) {
            if column.is_valid(row) {
                out.extend(child.key.as_bytes());
                child.write(column, row, out)?;
                out.push(b',');
            } else if child.is_required {
                return Err(missing(&child.path));
            }
        }
        close(out, b'}')
    }

    fn write_list(&self, array: &dyn Array, row: usize, out: &mut Vec<u8>) -> Result<()> {
        let list = array.as_list::<i32>();
        let range = list.value_offsets()[row] as usize..list.value_offsets()[row + 1] as usize;
        if let Some(fault) = self.constraints.length(range.len()) {
            return Err(self.bad(&format!("[{} elements]", range.len()), &fault));
        }
        out.push(b'[');
        for at in range {
            if list.values().is_null(at) {
                bail!(Data, "`{}` has a null element, which its type does not allow", self.path);
            }
            self.children[0].write(list.values(), at, out)?;
            out.push(b',');
        }
        close(out, b']')
    }

    fn write_map(&self, array: &dyn Array, row: usize, out: &mut Vec<u8>) -> Result<()> {
        let map = array.as_map();
        let range = map.value_offsets()[row] as usize..map.value_offsets()[row + 1] as usize;
        out.push(b'{');
        for at in range.filter(|at| map.values().is_valid(*at)) {
            json(map.keys().as_string::<i32>().value(at), out)?;
            out.push(b':');
            self.children[0].write(map.values(), at, out)?;
            out.push(b',');
        }
        close(out, b'}')
    }

    fn write_whole(&self, number: i64, out: &mut Vec<u8>) -> Result<()> {
        let fault = self.constraints.number(number as f64);
        fault.map_or_else(|| json(number, out), |fault| Err(self.bad(&number.to_string(), &fault)))
    }

    fn write_number(&self, number: f64, out: &mut Vec<u8>) -> Result<()> {
        let fault = self.constraints.number(number);
        fault.map_or_else(|| json(number, out), |fault| Err(self.bad(&number.to_string(), &fault)))
    }

    fn outside_years(&self, days: i64) -> Error {
        self.bad(&time::date_text(days), "is not in the years 1 to 9999")
    }

    fn bad(&self, value: &str, fault: &str) -> Error {
        error!(Data, "`{}` has the value '{}', which {fault}", self.path, excerpt(value.as_bytes(), 80))
    }
}

fn json(value: impl Serialize, out: &mut Vec<u8>) -> Result<()> {
    serde_json::to_writer(out, &value).map_err(|cause| error!(Internal, "a value has no JSON: {cause}"))
}

/// Ends an object or an array, each of whose members is followed by a comma.
fn close(out: &mut Vec<u8>, bracket: u8) -> Result<()> {
    out.pop_if(|last| *last == b',');
    out.push(bracket);
    Ok(())
}

#[cfg(test)]
mod tests {
    use arrow_schema::TimeUnit;
    use serde_json::json;

    use super::*;
    use crate::columns::{Column, JsonDecoder};
    use crate::types::{Type, xdm};

    /// A row of JSON, through columns and back into an entity.
    fn entity(row: &Value) -> Result<Value> {
        let item = json!({"type": "object", "required": ["sku"], "properties": {"sku": {"type": "string"}}});
        let definition = json!({"properties": {
            "n": {"type": "integer", "minimum": 0, "maximum": 100},
            "tier": {"type": "string", "enum": ["gold"]},
            "code": {"type": "string", "pattern": "^[A-Z]{2}$"},
            "mail": {"type": "string", "format": "email"},
            "at": {"type": "string", "format": "date-time"},
            "items": {"type": "array", "maxItems": 2, "items": item},
        }});
        let mut column = Column::new("", "", &Type::Struct(xdm::columns(&definition)?), TimeUnit::Millisecond)?;
        JsonDecoder::new(Default::default()).push(&mut column, 0, row.to_string().as_bytes())?;
        let (rows, mut out) = (column.finish(1)?, Vec::new());
        Node::new(rows.data_type(), &definition, "")?.write(&rows, 0, &mut out)?;
        Ok(serde_json::from_slice(&out).unwrap())
    }

    #[test]
    fn a_good_row_is_its_own_json_without_its_nulls() {
        let row = json!({"n": 100, "code": "DE", "at": "9999-12-31T23:59:59.999Z", "items": [{"sku": "é\""}]});
        assert_eq!(entity(&row).unwrap(), row);
        assert_eq!(entity(&json!({"n": null, "items": []})).unwrap(), json!({"items": []}));
    }

    #[test]
    fn a_row_that_an_inlet_would_drop_names_its_field_and_its_fault() {
        for (row, words) in [
            (json!({"n": 101}), "`n` has the value '101', which is over the maximum 100"),
            (json!({"tier": "tin"}), "is not one of"),
            (json!({"code": "de"}), "does not match the pattern"),
            (json!({"mail": "nobody"}), "is not of the format email"),
            (json!({"items": [{}]}), "`items.sku` is required"),
            (json!({"items": [null]}), "has a null element"),
            (json!({"items": [{"sku": "a"}, {"sku": "b"}, {"sku": "c"}]}), "has a length over the maximum 2"),
        ] {
            let message = entity(&row).unwrap_err().message;
            assert!(message.contains(words), "{message}");
        }
    }
}
