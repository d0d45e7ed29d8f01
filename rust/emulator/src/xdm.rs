//! XDM's JSON Schemas, and their counterparts in Arrow and Spark.

use anyhow::{Result, bail, ensure};
use arrow_schema::{DataType, Field, Fields, TimeUnit};
use serde_json::{Map, Value, json};

use crate::store::{items, text};

pub const TYPE: &str = "meta:xdmType";

pub fn extends(schema: &Value, class: &str) -> bool {
    items(&schema["meta:extends"]).iter().any(|id| id == class)
}

pub fn properties(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object["properties"].as_object().into_iter().flatten()
}

/// The definition of what an array or a map holds.
pub fn inner_key(definition: &Value) -> Option<&'static str> {
    [("array", "items"), ("map", "additionalProperties")]
        .into_iter()
        .find(|(ty, _)| definition[TYPE] == *ty)
        .map(|(_, key)| key)
}

/// Gives every field its `meta:xdmType`, as the registry does.
pub fn stamp(definition: &mut Value, path: &str) -> Result<()> {
    let largest =
        definition["maximum"].as_f64().unwrap_or(f64::MAX).max(-definition["minimum"].as_f64().unwrap_or(f64::MIN));
    let name = match (text(&definition["type"]), text(&definition["format"])) {
        ("string", format @ ("date" | "date-time")) => format,
        ("integer", _) => [(128.0, "byte"), (32768.0, "short"), (2147483648.0, "int")]
            .into_iter()
            .find(|(most, _)| largest <= *most)
            .map_or("long", |(_, name)| name),
        ("object", _) if definition[TYPE] == "map" => "map",
        (name @ ("string" | "number" | "boolean" | "array" | "object"), _) => name,
        // A few of Adobe's own fields have no type. They stay without one, and hold strings.
        ("", _) if ["enum", "const", "oneOf"].iter().any(|key| definition.get(key).is_some()) => return Ok(()),
        _ => bail!("the field '{path}' has no valid type"),
    }
    .to_owned();
    definition[TYPE] = name.into();
    if let Some(key) = inner_key(definition) {
        return stamp(&mut definition[key], path);
    }
    let fields = definition.get_mut("properties").and_then(Value::as_object_mut).into_iter().flatten();
    fields.into_iter().try_for_each(|(name, field)| stamp(field, &format!("{path}/{name}")))
}

pub fn integer(bits: u32) -> Value {
    json!({"type": "integer", "minimum": -(1i64 << bits), "maximum": 1i64 << bits})
}

/// The dotted path of a field, for messages.
pub fn child(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

/// The definition that stores an Arrow type, before it is stamped.
pub fn define(ty: &DataType, path: &str) -> Result<Value> {
    use DataType::*;
    Ok(match ty {
        Boolean => json!({"type": "boolean"}),
        Int8 => integer(7),
        Int16 | UInt8 => integer(15),
        Int32 | UInt16 => integer(31),
        Int64 | UInt32 | UInt64 | Decimal128(_, 0) => integer(53),
        Float16 | Float32 | Float64 | Decimal128(..) => json!({"type": "number"}),
        Utf8 | Null => json!({"type": "string"}),
        Date32 => json!({"type": "string", "format": "date"}),
        Timestamp(..) => json!({"type": "string", "format": "date-time"}),
        List(element) => json!({"type": "array", "items": define(element.data_type(), path)?}),
        Map(entries, _) => {
            let Struct(pair) = entries.data_type() else { bail!("`{path}` is a malformed map") };
            ensure!(*pair[0].data_type() == Utf8, "`{path}` is a map whose keys are not strings, which XDM needs");
            json!({"type": "object", TYPE: "map", "additionalProperties": define(pair[1].data_type(), path)?})
        }
        Struct(fields) => define_object(fields, path)?,
        _ => bail!("`{path}` is {ty}, which XDM does not have. Convert it to a string first."),
    })
}

pub fn define_object(fields: &Fields, path: &str) -> Result<Value> {
    let defined =
        fields.iter().map(|field| Ok((field.name().clone(), define(field.data_type(), &child(path, field.name()))?)));
    Ok(json!({"type": "object", "properties": defined.collect::<Result<Map<_, _>>>()?}))
}

pub fn arrow_scalar(definition: &Value) -> Option<DataType> {
    Some(match text(&definition[TYPE]) {
        "string" | "" => DataType::Utf8,
        "number" => DataType::Float64,
        "long" => DataType::Int64,
        "int" => DataType::Int32,
        "short" => DataType::Int16,
        "byte" => DataType::Int8,
        "boolean" => DataType::Boolean,
        "date" => DataType::Date32,
        "date-time" => DataType::Timestamp(TimeUnit::Millisecond, Some("+00:00".into())),
        _ => return None,
    })
}

/// The Arrow type of a stamped definition. `None` for an object without fields, which Parquet cannot store.
pub fn arrow(definition: &Value) -> Option<DataType> {
    Some(match text(&definition[TYPE]) {
        "array" => DataType::new_list(arrow(&definition["items"])?, true),
        "map" => {
            let value = Field::new("value", arrow(&definition["additionalProperties"])?, true);
            Field::new_map("", "key_value", Field::new("key", DataType::Utf8, false), value, false, true)
                .data_type()
                .clone()
        }
        "object" => {
            let fields = properties(definition).filter_map(|(name, field)| Some(Field::new(name, arrow(field)?, true)));
            DataType::Struct(Some(fields.collect::<Fields>()).filter(|fields| !fields.is_empty())?)
        }
        _ => arrow_scalar(definition)?,
    })
}

/// Spark's schema JSON, without the fields that have one of the `hidden` names.
pub fn spark(definition: &Value, hidden: &[String]) -> Value {
    let inner = |definition| spark(definition, hidden);
    match text(&definition[TYPE]) {
        "array" => json!({"type": "array", "elementType": inner(&definition["items"]), "containsNull": true}),
        "map" => {
            let value = inner(&definition["additionalProperties"]);
            json!({"type": "map", "keyType": "string", "valueType": value, "valueContainsNull": true})
        }
        "object" => {
            let field = |(name, field)| json!({"name": name, "type": inner(field), "nullable": true, "metadata": {}});
            let shown = properties(definition).filter(|(name, _)| !hidden.contains(name));
            json!({"type": "struct", "fields": shown.map(field).collect::<Vec<_>>()})
        }
        "" => "string".into(),
        "number" => "double".into(),
        "int" => "integer".into(),
        "date-time" => "timestamp".into(),
        same => same.into(),
    }
}

/// Adds the fields of an ingested file to `observed`, which is a part of `full` in the same order, without its prose.
pub fn observe(full: &Value, observed: &Value, file: Option<&DataType>) -> Value {
    let bare =
        full.as_object().into_iter().flatten().filter(|(key, _)| ["type", "format", TYPE].contains(&key.as_str()));
    let mut merged = Value::Object(bare.map(|(key, value)| (key.clone(), value.clone())).collect());
    if let Some(key) = inner_key(full) {
        let inner = match file {
            Some(DataType::List(element)) => Some(element.data_type()),
            Some(DataType::Map(entries, _)) => field(entries.data_type(), |_, index| index == 1),
            _ => None,
        };
        merged[key] = observe(&full[key], &observed[key], inner);
    }
    for (name, definition) in properties(full) {
        let (before, found) =
            (&observed["properties"][name], file.and_then(|file| field(file, |other, _| other == name)));
        if found.is_some() || !before.is_null() {
            merged["properties"][name] = observe(definition, before, found);
        }
    }
    merged
}

fn field(ty: &DataType, is_it: impl Fn(&str, usize) -> bool) -> Option<&DataType> {
    let DataType::Struct(fields) = ty else { return None };
    fields.iter().enumerate().find(|(index, field)| is_it(field.name(), *index)).map(|(_, field)| field.data_type())
}

/// Refuses a path that has a stamped type in both definitions, and not the same.
pub fn check_types(known: &Value, new: &Value, path: &str) -> Result<()> {
    if !known[TYPE].is_null() && !new[TYPE].is_null() && known[TYPE] != new[TYPE] {
        bail!("The field {path} is {}, but {}", new[TYPE], known[TYPE]);
    }
    if let Some(key) = inner_key(new) {
        return check_types(&known[key], &new[key], path);
    }
    properties(new)
        .try_for_each(|(name, field)| check_types(&known["properties"][name], field, &format!("{path}/{name}")))
}

/// Adds the fields that `known` lacks.
pub fn merge(known: &mut Value, more: Value) {
    match (known, more) {
        (Value::Object(known), Value::Object(more)) => {
            more.into_iter().for_each(|(key, value)| merge(known.entry(key).or_insert(Value::Null), value));
        }
        (Value::Array(known), Value::Array(mut more)) => {
            more.retain(|item| !known.contains(item));
            known.extend(more);
        }
        (known @ Value::Null, more) => *known = more,
        _ => {}
    }
}
