//! The type of a JSON field, from all of its values.

use std::sync::LazyLock;

use anyhow::{Result, bail};
use arrow_schema::{DataType, Field, TimeUnit};
use regex_lite::Regex;
use serde_json::Value;

const ISO: &str = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:?\d\d)?)?$";
const OTHER_DATES: &str = concat!(
    r"(?i)^\s*([a-z]{3,9},? )?(\d{1,2}[-/.]\d{1,2}[-/.](\d{4}|\d\d)|\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{8}T\d{4,6}Z?",
    r"|\d{1,2}[ -](jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[ -]\d{2,4}",
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? \d{1,2},? \d{4})(,?[ T]\d.*)?\s*$"
);

static PATTERNS: LazyLock<[Option<Regex>; 2]> =
    LazyLock::new(|| [ISO, OTHER_DATES].map(|pattern| Regex::new(pattern).ok()));

#[derive(PartialEq)]
pub enum Shape {
    Unknown,
    Boolean,
    Long,
    Double,
    Date,
    Time,
    /// Every value so far is a date, and this one is not ISO 8601.
    OddDate(String),
    Text,
    List(Box<Shape>),
    Map(Box<Shape>),
    Object(Vec<(String, Shape)>),
}

impl Shape {
    pub fn add(&mut self, value: &Value, path: &str, dates_as_text: bool) -> Result<()> {
        use Shape::*;
        let found = match value {
            Value::Null => return Ok(()),
            Value::Bool(_) => Boolean,
            Value::Number(number) if number.is_i64() => Long,
            Value::Number(_) => Double,
            Value::String(_) if dates_as_text || *self == Text => Text,
            Value::String(text) => of_text(text),
            Value::Array(_) => List(Unknown.into()),
            // JSON does not tell a map from an object, and this is the one that every event has.
            Value::Object(_) if path.ends_with("identityMap") && !matches!(self, Object(_)) => Map(Unknown.into()),
            Value::Object(_) => Object(Vec::new()),
        };
        match (&*self, &found) {
            (Unknown, _) | (Long, Double) | (Date, Time | OddDate(_)) | (Time, OddDate(_)) => *self = found,
            (Date | Time | OddDate(_), Text) => *self = found,
            (Double, Long) | (Time | OddDate(_), Date | Time) => {}
            (known, _) if std::mem::discriminant(known) == std::mem::discriminant(&found) => {}
            _ => bail!("`{path}` is {value:.60} here, and of another type on an earlier line. Give it one type."),
        }
        match (self, value) {
            (List(inner), Value::Array(items)) => {
                items.iter().try_for_each(|item| inner.add(item, path, dates_as_text))
            }
            (Map(inner), Value::Object(pairs)) => {
                pairs.values().try_for_each(|item| inner.add(item, &format!("{path}.*"), dates_as_text))
            }
            (Object(fields), Value::Object(pairs)) => pairs.iter().try_for_each(|(name, item)| {
                let index = fields.iter().position(|(known, _)| known == name).unwrap_or_else(|| {
                    fields.push((name.clone(), Unknown));
                    fields.len() - 1
                });
                fields[index].1.add(item, &child(path, name), dates_as_text)
            }),
            _ => Ok(()),
        }
    }

    /// `None` for an object without fields, which Parquet cannot store.
    pub fn arrow(&self, path: &str) -> Result<Option<DataType>> {
        Ok(Some(match self {
            Self::Boolean => DataType::Boolean,
            Self::Long => DataType::Int64,
            Self::Double => DataType::Float64,
            Self::Date => DataType::Date32,
            Self::Time => DataType::Timestamp(TimeUnit::Millisecond, Some("+00:00".into())),
            Self::Unknown | Self::Text => DataType::Utf8,
            Self::OddDate(example) => bail!(
                "`{path}` holds dates that are not ISO 8601, such as '{example}'. \
                 Write them as 2026-01-31 or 2026-01-31T12:00:00Z, or pass --dates-as-text."
            ),
            Self::List(inner) => return Ok(inner.arrow(path)?.map(|ty| DataType::new_list(ty, true))),
            Self::Map(inner) => {
                let (key, value) = (Field::new("key", DataType::Utf8, false), |ty| Field::new("value", ty, true));
                return Ok(inner
                    .arrow(path)?
                    .map(|ty| Field::new_map("", "key_value", key, value(ty), false, true).data_type().clone()));
            }
            Self::Object(fields) => {
                let mut typed = Vec::new();
                for (name, shape) in fields {
                    typed.extend(shape.arrow(&child(path, name))?.map(|ty| Field::new(name, ty, true)));
                }
                return Ok((!typed.is_empty()).then(|| DataType::Struct(typed.into())));
            }
        }))
    }
}

fn child(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

fn of_text(text: &str) -> Shape {
    let [iso, other] =
        PATTERNS.each_ref().map(|pattern| pattern.as_ref().is_some_and(|pattern| pattern.is_match(text)));
    match iso && text[..10].parse::<jiff::civil::Date>().is_ok() {
        true if text.len() == 10 => Shape::Date,
        true => Shape::Time,
        false if other => Shape::OddDate(text.into()),
        false => Shape::Text,
    }
}
