//! XDM's JSON Schemas, to and from Spark's types.

use serde_json::{Map, Value, json};

use crate::types::{Field, Type, child_path};
use crate::{Result, bail, limits};

/// The columns of a resolved schema. Objects without fields are left out: Parquet cannot store them.
pub fn columns(schema: &Value) -> Result<Vec<Field>> {
    let columns = fields(schema, "", 0)?;
    Type::Struct(columns.clone()).check_limits()?;
    Ok(columns)
}

fn fields(object: &Value, path: &str, depth: usize) -> Result<Vec<Field>> {
    let required = |name: &str| object["required"].as_array().is_some_and(|names| names.iter().any(|n| n == name));
    let mut found = Vec::new();
    for (name, definition) in object["properties"].as_object().into_iter().flatten() {
        if let Some(ty) = field_type(definition, &child_path(path, name), depth + 1)? {
            let mut field = Field { required: required(name), ..Field::new(name, ty) };
            if let Some(text) = definition["description"].as_str().filter(|text| !text.is_empty()) {
                field.metadata.insert("comment".into(), text.into());
            }
            found.push(field);
        }
    }
    Ok(found)
}

fn field_type(definition: &Value, path: &str, depth: usize) -> Result<Option<Type>> {
    if depth > limits::SCHEMA_DEPTH {
        bail!(Usage, "the schema is deeper than the limit of {} levels. Read it with a `query`.", limits::SCHEMA_DEPTH);
    }
    let inner = |key: &str| field_type(&definition[key], path, depth + 1);
    let is_map = definition["additionalProperties"].is_object() && definition.get("properties").is_none();
    let implied = if definition.get("properties").is_some() { "object" } else { "nothing" };
    let name = definition["meta:xdmType"].as_str().or(definition["type"].as_str()).unwrap_or(implied);
    Ok(Some(match (name, definition["format"].as_str()) {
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
        ("array", _) if definition["items"].is_object() => return Ok(inner("items")?.map(|ty| Type::Array(ty.into()))),
        ("map" | "object", _) if is_map => {
            return Ok(inner("additionalProperties")?.map(|ty| Type::Map(Type::String.into(), ty.into())));
        }
        ("object", _) => return Ok(Some(fields(definition, path, depth)?).filter(|f| !f.is_empty()).map(Type::Struct)),
        _ => bail!(Data, "the XDM field `{path}` has no usable type (found {name}). Read the dataset with a `query`."),
    }))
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

/// The XDM type that stores a Spark type, with its JSON Schema. `docs/writing.md` has the table.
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
        Type::Array(element) => json!({"type": "array", "items": definition(element, path)?}),
        Type::Map(key, value) if **key == Type::String => {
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
            json!({"type": "object", "properties": properties})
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
    fn schemas_past_the_limits_are_refused() {
        let deep = (0..60).fold(json!({"type": "string"}), |inner, _| json!({"properties": {"a": inner}}));
        assert!(columns(&deep).unwrap_err().message.contains("50 levels"));
        let wide: Map<_, _> = (0..20_001).map(|n| (format!("f{n}"), json!({"type": "string"}))).collect();
        assert!(columns(&json!({"properties": wide})).unwrap_err().message.contains("20001 leaves"));
    }
}
