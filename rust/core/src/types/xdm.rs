//! XDM's JSON Schemas, to and from Spark's types.

use serde_json::{Map, Value, json};

use super::{DEPRECATED_TWIN, Field, LOCAL_TIME, Type, UNTYPED, VOID, child_path};
use crate::base::limits;
use crate::{Result, bail};

/// The columns of a resolved schema. Objects without fields are left out: Parquet cannot store them.
pub fn columns(schema: &Value) -> Result<Vec<Field>> {
    let columns = fields(schema, 0)?;
    Type::Struct(columns.clone()).check_limits()?;
    Ok(columns)
}

fn fields(object: &Value, depth: usize) -> Result<Vec<Field>> {
    let required = |name: &str| object["required"].as_array().is_some_and(|names| names.iter().any(|n| n == name));
    let mut found = Vec::new();
    for (name, definition) in object["properties"].as_object().into_iter().flatten() {
        if let Some(ty) = field_type(definition, depth + 1)? {
            let mut field = Field { required: required(name), ..Field::new(name, ty) };
            if is_untyped(definition) {
                field.metadata.insert(UNTYPED.into(), true.into());
            }
            let names = || object["properties"].as_object().into_iter().flatten().map(|(name, _)| name);
            if definition["meta:status"] == "deprecated"
                && names().any(|other| other != name && other.eq_ignore_ascii_case(name))
            {
                field.metadata.insert(DEPRECATED_TWIN.into(), true.into());
            }
            if let Some(text) = definition["description"].as_str().filter(|text| !text.is_empty()) {
                field.metadata.insert("comment".into(), text.into());
            }
            found.push(field);
        }
    }
    Ok(found)
}

/// The name of the type that a definition states. JSON Schema may list it beside `null`.
fn stated(definition: &Value) -> Option<&str> {
    let listed = || {
        let mut names = definition["type"].as_array()?.iter().filter(|name| *name != "null");
        names.next().filter(|_| names.next().is_none())?.as_str()
    };
    let implied = || definition.get("properties").map(|_| "object");
    definition["meta:xdmType"].as_str().or(definition["type"].as_str()).or_else(listed).or_else(implied)
}

fn is_untyped(definition: &Value) -> bool {
    !matches!(stated(definition), Some("array" | "map" | "object")) && scalar_type(definition).is_none()
}

/// A few of Adobe's own fields only list their values. Any value can be read as a string.
fn guessed_type(definition: &Value) -> Type {
    let choices = ["oneOf", "anyOf"].iter().filter_map(|key| definition[key].as_array()).flatten();
    let mut types = Vec::new();
    for choice in choices.chain([definition]) {
        let values = choice["enum"].as_array().into_iter().flatten().chain(choice.get("const"));
        types.extend(values.filter(|value| !value.is_null()).map(|value| match value {
            Value::Bool(_) => Type::Boolean,
            Value::Number(number) if number.is_i64() => Type::Long,
            Value::Number(_) => Type::Double,
            _ => Type::String,
        }));
        if stated(choice).is_some_and(|name| name != "null") {
            types.push(scalar_type(choice).unwrap_or(Type::String));
        }
    }
    types.dedup();
    if let [only] = types.as_slice() { only.clone() } else { Type::String }
}

fn field_type(definition: &Value, depth: usize) -> Result<Option<Type>> {
    if depth > limits::SCHEMA_DEPTH {
        bail!(Usage, "the schema is deeper than the limit of {} levels. Read it with a `query`.", limits::SCHEMA_DEPTH);
    }
    let inner = |key: &str| field_type(&definition[key], depth + 1);
    let is_map = definition["additionalProperties"].is_object() && definition.get("properties").is_none();
    Ok(match stated(definition) {
        Some("array") => inner("items")?.map(|ty| Type::Array(ty.into())),
        Some("map" | "object") if is_map => {
            inner("additionalProperties")?.map(|ty| Type::Map(Type::String.into(), ty.into()))
        }
        Some("map") => Some(Type::Map(Type::String.into(), Type::String.into())),
        Some("object") => Some(fields(definition, depth)?).filter(|fields| !fields.is_empty()).map(Type::Struct),
        _ => Some(scalar_type(definition).unwrap_or_else(|| guessed_type(definition))),
    })
}

fn scalar_type(definition: &Value) -> Option<Type> {
    Some(match (stated(definition)?, definition["format"].as_str()) {
        ("date", _) | ("string", Some("date")) => Type::Date,
        ("date-time", _) | ("string", Some("date-time")) => Type::Timestamp,
        ("string", _) => Type::String,
        ("number" | "double", _) => Type::Double,
        ("float", _) => Type::Float,
        ("long", _) => Type::Long,
        ("int", _) => Type::Int,
        ("short", _) => Type::Short,
        ("byte", _) => Type::Byte,
        ("integer", _) => integer_type(definition),
        ("boolean", _) => Type::Boolean,
        _ => return None,
    })
}

/// The narrowest type for an integer's bounds. Adobe prints each maximum one too high, so that is accepted.
fn integer_type(definition: &Value) -> Type {
    let bound = |key: &str| definition[key].as_f64().map_or(f64::INFINITY, f64::abs);
    let magnitude = bound("minimum").max(bound("maximum"));
    let narrow = [(Type::Byte, 7), (Type::Short, 15), (Type::Int, 31)];
    narrow.into_iter().find(|(_, bits)| magnitude <= (1u64 << bits) as f64).map_or(Type::Long, |(ty, _)| ty)
}

/// Whether XDM has this very type.
pub fn has_type(ty: &Type) -> bool {
    match ty {
        Type::Struct(fields) => fields.iter().all(|field| has_type(&field.ty)),
        Type::Array(element) => has_type(element),
        Type::Map(key, value) => **key == Type::String && has_type(value),
        _ => !matches!(ty, Type::Float | Type::Decimal(..) | Type::Binary | Type::Other(_)),
    }
}

/// The XDM type that stores a Spark type, with its JSON Schema. `docs/guide/writing.md` has the table.
pub fn definition(ty: &Type, path: &str) -> Result<Value> {
    let integer = |bits: u32| json!({"type": "integer", "minimum": -(1i64 << bits), "maximum": (1i64 << bits) - 1});
    Ok(match ty {
        Type::Boolean => json!({"type": "boolean"}),
        Type::Byte => integer(7),
        Type::Short => integer(15),
        Type::Int => integer(31),
        Type::Long | Type::Decimal(..=18, 0) => {
            json!({"type": "integer", "minimum": 1 - (1i64 << 53), "maximum": (1i64 << 53) - 1})
        }
        Type::Float | Type::Double | Type::Decimal(..=15, _) => json!({"type": "number"}),
        Type::String | Type::Decimal(..) => json!({"type": "string"}),
        Type::Date => json!({"type": "string", "format": "date"}),
        Type::Timestamp => json!({"type": "string", "format": "date-time"}),
        _ if ty.is(LOCAL_TIME) => definition(&Type::Timestamp, path)?,
        _ if ty.is(VOID) => definition(&Type::String, path)?,
        Type::Array(element) => json!({"type": "array", "items": definition(element, path)?}),
        Type::Map(key, value) if **key == Type::String || key.is(VOID) => {
            json!({"type": "object", "meta:xdmType": "map", "additionalProperties": definition(value, path)?})
        }
        Type::Struct(fields) if !fields.is_empty() => {
            let mut properties = Map::new();
            for field in fields {
                let mut property = definition(&field.ty, &child_path(path, &field.name))?;
                property["title"] = field.name.as_str().into();
                if let Some(comment) = field.metadata.get("comment") {
                    property["description"] = comment.clone();
                }
                properties.insert(field.name.clone(), property);
            }
            let mut object = json!({"type": "object", "properties": properties});
            if fields.iter().any(|field| field.required) {
                object["required"] = fields.iter().filter(|field| field.required).map(|field| &*field.name).collect();
            }
            object
        }
        Type::Binary => bail!(Usage, "`{path}` is binary, which XDM cannot store. Convert it with base64()."),
        _ => {
            bail!(Usage, "`{path}` is {ty}, which XDM cannot store. Cast it to an XDM type; map keys must be strings.")
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unstamped_fields_take_their_type_from_json_schema() {
        let schema = json!({"required": ["b"], "properties": {
            "b": {"type": "integer", "minimum": -128, "maximum": 128},
            "s": {"type": "integer", "minimum": -32768, "maximum": 32768},
            "i": {"type": "integer", "minimum": 0, "maximum": 40000},
            "l": {"type": "integer"},
            "t": {"type": "string", "format": "date-time"},
            "empty": {"type": "object", "properties": {}},
            "m": {"type": "object", "additionalProperties": {"type": "array", "items": {"type": "number"}}},
        }});
        let columns = columns(&schema).unwrap();
        let types: Vec<_> = columns.iter().map(|field| field.ty.to_string()).collect();
        assert_eq!(types, ["byte", "short", "integer", "long", "timestamp", "map<string,array<double>>"]);
        assert!(columns[0].required && !columns[1].required);
    }

    #[test]
    fn a_field_without_a_type_takes_that_of_its_values() {
        let cases = [
            (json!({"enum": ["a", null]}), "string"),
            (json!({"const": 3}), "long"),
            (json!({"oneOf": [{"const": true}, {"const": false}]}), "boolean"),
            (json!({"oneOf": [{"type": "number"}, {"type": "null"}]}), "double"),
            (json!({"oneOf": [{"type": "number"}, {"properties": {}}]}), "string"),
            (json!({"$ref": "https://ns.adobe.com/unresolved"}), "string"),
            (json!({"type": ["null", "boolean"]}), "boolean"),
            (json!({"type": "array"}), "array<string>"),
        ];
        for (definition, expected) in cases {
            assert_eq!(columns(&json!({"properties": {"f": definition}})).unwrap()[0].ty.to_string(), expected);
        }
    }

    #[test]
    fn schemas_past_the_limits_are_refused() {
        let deep = (0..60).fold(json!({"type": "string"}), |inner, _| json!({"properties": {"a": inner}}));
        assert!(columns(&deep).unwrap_err().message.contains("50 levels"));
        let wide: Map<_, _> = (0..20_001).map(|n| (format!("f{n}"), json!({"type": "string"}))).collect();
        assert!(columns(&json!({"properties": wide})).unwrap_err().message.contains("20001 leaves"));
    }
}
