//! The Java type for a JSON schema.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::Value;

use crate::plan::scan::Scan;
use crate::read::Reading;
use crate::read::route::Partition;
use crate::read::snapshots::stream::Offset;
use crate::read::state::{Errand, ErrandOutcome};
use crate::settings::Origins;
use crate::types::Type;
use crate::write::{Output, Plan};

macro_rules! opaque {
    ($($type:ty),*) => {$(
        impl JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!(true)
            }
        }
    )*};
}

// The shim only carries these. Like any JSON at all, each is an `Opaque` there.
opaque!(Errand, ErrandOutcome, Offset, Origins, Output, Partition, Plan, Reading, Scan, Type);

/// The Java class of a type that has one already.
pub fn existing(name: &str) -> Option<&'static str> {
    match name {
        "Kind" => Some("QSException.Kind"),
        "SaveMode" => Some("SaveMode"),
        _ => None,
    }
}

/// The types that cross in one direction, which are nested in one Java class.
pub struct Side {
    pub class: &'static str,
    pub types: SchemaGenerator,
}

impl Side {
    pub fn new(class: &'static str, settings: SchemaSettings) -> Self {
        Self { class, types: settings.into_generator() }
    }
}

pub struct JavaType {
    pub boxed: String,
    /// A primitive, if there is one and the value cannot be null.
    pub plain: String,
}

impl JavaType {
    /// `outer` goes before the name of a generated class, such as `Requests.`.
    pub fn of(schema: &Value, outer: &str) -> Self {
        let object = |name: String| Self { plain: name.clone(), boxed: name };
        let inner = |schema: &Value| Self::of(schema, outer).boxed;
        if let Some(name) = schema["$ref"].as_str().and_then(|path| path.strip_prefix("#/$defs/")) {
            return object(existing(name).map_or_else(|| format!("{outer}{name}"), Into::into));
        }
        if let Some([value, null]) = schema["anyOf"].as_array().map(Vec::as_slice) {
            assert_eq!(null["type"], "null", "only an option may have a choice of types: {schema}");
            return object(inner(value));
        }
        let is_optional = schema["type"].is_array();
        let primitive = |plain: &str, boxed: &str| Self {
            plain: if is_optional { boxed } else { plain }.into(),
            boxed: boxed.into(),
        };
        let kind = if is_optional { &schema["type"][0] } else { &schema["type"] };
        match (kind.as_str(), schema["format"].as_str()) {
            (None, _) => object("Opaque".into()),
            (Some("null"), _) => primitive("void", "Void"),
            (Some("boolean"), _) => primitive("boolean", "Boolean"),
            (Some("integer"), Some("int64" | "uint64")) => primitive("long", "Long"),
            (Some("integer"), _) => primitive("int", "Integer"),
            (Some("number"), _) => primitive("double", "Double"),
            (Some("string"), _) => object("String".into()),
            (Some("array"), _) if schema["prefixItems"].is_array() => object("List<Object>".into()),
            (Some("array"), _) => object(format!("List<{}>", inner(&schema["items"]))),
            (Some("object"), _) if schema["properties"].is_null() => {
                object(format!("Map<String, {}>", inner(&schema["additionalProperties"])))
            }
            _ => panic!("no Java type stands for {schema}"),
        }
    }
}

/// The names of an enum's variants, if none of them holds a value.
pub fn constants(schema: &Value) -> Option<Vec<&str>> {
    if let Some(choices) = schema["oneOf"].as_array() {
        return choices.iter().map(constants).collect::<Option<Vec<_>>>().map(|names| names.concat());
    }
    let listed = || schema["enum"].as_array()?.iter().map(Value::as_str).collect();
    schema["const"].as_str().map(|name| vec![name]).or_else(listed)
}
