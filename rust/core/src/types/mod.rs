//! Spark's data types. They serialize as Spark's own schema JSON.

pub mod calendar;
pub mod number;
mod parts;
mod system_v;
pub mod time;
pub mod xdm;

use std::fmt;
use std::sync::Arc;

use arrow_schema::{DataType, Field as ArrowField, FieldRef, Fields, TimeUnit};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::base::limits;
use crate::{Error, Result, bail, error};
pub use parts::LeafPath;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub enum Type {
    Boolean,
    Byte,
    Short,
    Int,
    Long,
    Float,
    Double,
    Decimal(u8, u8),
    String,
    Binary,
    Date,
    Timestamp,
    Struct(Vec<Field>),
    Array(Box<Type>),
    Map(Box<Type>, Box<Type>),
    /// A type that the connector neither reads nor writes, by Spark's name for it.
    Other(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub ty: Type,
    /// Spark's column metadata, such as comments and collations.
    #[serde(default)]
    pub metadata: Map<String, Value>,
    /// Whether XDM requires the field. Spark always sees it as nullable.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub required: bool,
}

/// The metadata of a field whose schema states no type, so that the server's may differ from our guess.
pub const UNTYPED: &str = "aep.untyped";

/// The metadata of a deprecated field whose name differs only in case from another's, as `POIID` does from `poiID`.
pub const DEPRECATED_TWIN: &str = "aep.deprecatedTwin";
/// Spark's names for two types that only a write takes: that of `lit(None)`, and a time without a zone.
pub const VOID: &str = "void";
pub const LOCAL_TIME: &str = "timestamp_ntz";

const NAMED: [(&str, Type); 11] = [
    ("boolean", Type::Boolean),
    ("byte", Type::Byte),
    ("short", Type::Short),
    ("integer", Type::Int),
    ("long", Type::Long),
    ("float", Type::Float),
    ("double", Type::Double),
    ("string", Type::String),
    ("binary", Type::Binary),
    ("date", Type::Date),
    ("timestamp", Type::Timestamp),
];

impl Field {
    pub fn new(name: impl Into<String>, ty: Type) -> Self {
        Self { name: name.into(), ty, metadata: Map::new(), required: false }
    }

    /// The type, unless it is a guess.
    pub fn stated_type(&self) -> Option<&Type> {
        (!self.metadata.contains_key(UNTYPED)).then_some(&self.ty)
    }
}

/// The position of a name: its exact spelling if present, else in any case, as Spark and Query Service resolve it.
pub fn position<'a>(names: impl Iterator<Item = &'a str> + Clone, name: &str) -> Option<usize> {
    names.clone().position(|other| other == name).or_else(|| {
        let lower = name.to_lowercase();
        names.into_iter().position(|other| other.to_lowercase() == lower)
    })
}

pub fn find<'a>(fields: &'a [Field], name: &str) -> Option<&'a Field> {
    position(fields.iter().map(|field| field.name.as_str()), name).map(|index| &fields[index])
}

/// The dotted path of a field, for messages.
pub fn child_path(parent: &str, name: &str) -> String {
    if parent.is_empty() { name.into() } else { format!("{parent}.{name}") }
}

impl Type {
    /// A scalar type from Spark's `typeName`.
    pub fn named(name: &str) -> Self {
        let decimal = || {
            let (precision, scale) = name.strip_prefix("decimal(")?.strip_suffix(')')?.split_once(',')?;
            Self::decimal(precision.trim().parse().ok()?, scale.trim().parse().ok()?)
        };
        let plain = NAMED.into_iter().find(|(known, _)| *known == name).map(|(_, ty)| ty);
        plain.or_else(decimal).unwrap_or_else(|| Self::Other(name.into()))
    }

    /// A decimal type, if Spark has it.
    pub fn decimal(precision: u32, scale: u32) -> Option<Self> {
        ((1..=38).contains(&precision) && scale <= precision).then_some(Self::Decimal(precision as u8, scale as u8))
    }

    /// Whether the type is the `Other` type of this name.
    pub fn is(&self, name: &str) -> bool {
        matches!(self, Self::Other(own) if own == name)
    }

    pub fn is_nested(&self) -> bool {
        matches!(self, Self::Struct(_) | Self::Array(_) | Self::Map(..))
    }

    pub fn is_floating(&self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    /// The width of an integer type.
    pub fn integer_bits(&self) -> Option<u32> {
        match self {
            Self::Byte => Some(8),
            Self::Short => Some(16),
            Self::Int => Some(32),
            Self::Long => Some(64),
            _ => None,
        }
    }

    /// A struct's fields; none for other types.
    pub fn fields(&self) -> &[Field] {
        if let Self::Struct(fields) = self { fields } else { &[] }
    }

    /// The type at a path of struct fields.
    pub fn at(&self, path: &[String]) -> Option<&Self> {
        path.iter().try_fold(self, |ty, name| Some(&find(ty.fields(), name)?.ty))
    }

    /// Whether any leaf has a type.
    pub fn holds(&self, leaf: &Self) -> bool {
        match self {
            Self::Struct(fields) => fields.iter().any(|field| field.ty.holds(leaf)),
            Self::Array(element) => element.holds(leaf),
            Self::Map(key, value) => key.holds(leaf) || value.holds(leaf),
            _ => self == leaf,
        }
    }

    pub fn leaves(&self) -> usize {
        match self {
            Self::Struct(fields) => fields.iter().map(|field| field.ty.leaves()).sum::<usize>().max(1),
            Self::Array(element) => element.leaves(),
            Self::Map(key, value) => key.leaves() + value.leaves(),
            _ => 1,
        }
    }

    fn depth(&self) -> usize {
        match self {
            Self::Struct(fields) => 1 + fields.iter().map(|field| field.ty.depth()).max().unwrap_or(0),
            Self::Array(inner) | Self::Map(_, inner) => 1 + inner.depth(),
            _ => 0,
        }
    }

    pub fn check_limits(&self) -> Result<()> {
        let sizes = [(self.depth(), limits::SCHEMA_DEPTH, "levels"), (self.leaves(), limits::SCHEMA_LEAVES, "leaves")];
        if let Some((size, limit, unit)) = sizes.into_iter().find(|(size, limit, _)| size > limit) {
            bail!(Usage, "the schema has {size} {unit}, and the limit is {limit}. Use fewer or flatter columns.");
        }
        Ok(())
    }

    /// Whether the two have the same fields and scalars, whatever their metadata.
    pub fn same_shape(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Struct(a), Self::Struct(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.name == b.name && a.ty.same_shape(&b.ty))
            }
            (Self::Array(a), Self::Array(b)) => a.same_shape(b),
            (Self::Map(a, x), Self::Map(b, y)) => a == b && x.same_shape(y),
            _ => self == other,
        }
    }

    /// Whether each struct of this type has as many fields as that of the other, so that they can match by position.
    pub fn has_same_counts(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Array(own), Self::Array(other)) => own.has_same_counts(other),
            (Self::Struct(own), Self::Struct(other)) => {
                own.len() == other.len() && own.iter().zip(other).all(|(own, other)| own.ty.has_same_counts(&other.ty))
            }
            _ => true,
        }
    }

    /// The Arrow type, with timestamps in `unit` and Parquet's standard names inside lists and maps.
    pub fn arrow(&self, unit: TimeUnit) -> Result<DataType> {
        Ok(match self {
            Self::Boolean => DataType::Boolean,
            Self::Byte => DataType::Int8,
            Self::Short => DataType::Int16,
            Self::Int => DataType::Int32,
            Self::Long => DataType::Int64,
            Self::Float => DataType::Float32,
            Self::Double => DataType::Float64,
            Self::Decimal(precision, scale) => DataType::Decimal128(*precision, *scale as i8),
            Self::String => DataType::Utf8,
            Self::Binary => DataType::Binary,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(unit, Some("UTC".into())),
            Self::Struct(fields) => {
                let convert = |field: &Field| Ok(arrow_field(&field.name, field.ty.arrow(unit)?, true));
                DataType::Struct(fields.iter().map(convert).collect::<Result<_>>()?)
            }
            Self::Array(element) => DataType::List(arrow_field("element", element.arrow(unit)?, true)),
            Self::Map(key, value) => {
                let pair =
                    [arrow_field("key", key.arrow(unit)?, false), arrow_field("value", value.arrow(unit)?, true)];
                DataType::Map(arrow_field("key_value", DataType::Struct(Fields::from(pair)), false), false)
            }
            Self::Other(name) => bail!(Usage, "the type {name} is not supported. Use string or another XDM type."),
        })
    }
}

fn arrow_field(name: &str, ty: DataType, nullable: bool) -> FieldRef {
    Arc::new(ArrowField::new(name, ty, nullable))
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal(precision, scale) => write!(f, "decimal({precision},{scale})"),
            Self::Struct(_) => f.write_str("struct"),
            Self::Array(element) => write!(f, "array<{element}>"),
            Self::Map(key, value) => write!(f, "map<{key},{value}>"),
            Self::Other(name) => f.write_str(name),
            _ => f.write_str(NAMED.iter().find(|(_, ty)| ty == self).map_or("", |(name, _)| name)),
        }
    }
}

impl TryFrom<Value> for Type {
    type Error = Error;

    fn try_from(mut value: Value) -> Result<Self> {
        if let Value::String(name) = &value {
            return Ok(Self::named(name));
        }
        let kind = value["type"].as_str().unwrap_or("unknown").to_owned();
        let mut part = |key: &str| value.get_mut(key).map(Value::take).unwrap_or_default();
        Ok(match kind.as_str() {
            "struct" => Self::Struct(
                serde_json::from_value(part("fields"))
                    .map_err(|cause| error!(Usage, "cannot understand the schema: {cause}"))?,
            ),
            "array" => Self::Array(Box::new(part("elementType").try_into()?)),
            "map" => Self::Map(Box::new(part("keyType").try_into()?), Box::new(part("valueType").try_into()?)),
            // Spark stores a user-defined type, such as an ML vector, as its SQL type.
            "udt" if value.get("sqlType").is_some() => value["sqlType"].take().try_into()?,
            _ => Self::Other(kind),
        })
    }
}

impl From<Type> for Value {
    fn from(ty: Type) -> Self {
        let object = |parts: Vec<(&str, Value)>| parts.into_iter().collect::<Value>();
        match ty {
            Type::Struct(fields) => {
                let convert = |field: Field| {
                    let mut parts = vec![("name", field.name.into()), ("type", field.ty.into())];
                    parts.extend([("nullable", json!(true)), ("metadata", field.metadata.into())]);
                    object(parts)
                };
                object(vec![("type", json!("struct")), ("fields", fields.into_iter().map(convert).collect())])
            }
            Type::Array(element) => object(vec![
                ("type", json!("array")),
                ("elementType", (*element).into()),
                ("containsNull", json!(true)),
            ]),
            Type::Map(key, value) => object(vec![
                ("type", json!("map")),
                ("keyType", (*key).into()),
                ("valueType", (*value).into()),
                ("valueContainsNull", json!(true)),
            ]),
            scalar => scalar.to_string().into(),
        }
    }
}
