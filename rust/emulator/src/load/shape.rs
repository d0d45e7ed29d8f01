//! The type of a field, from all of its values. One that would lose something as a number or a date is text.

use std::sync::LazyLock;

use anyhow::{Result, bail};
use regex_lite::Regex;
use serde_json::{Map, Value, json};

use super::cell::{Cell, as_double, as_millis};
use super::note;
use crate::xdm::{self, TYPE};

/// Spellings that may be dates, for a note.
const OTHER_DATES: &str = concat!(
    r"(?i)^\s*([a-z]{3,9},? )?([0-3]?\d[-/.][0-3]?\d[-/.]((19|20)\d\d|\d\d)|\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{8}T\d{4,6}Z?",
    r"|\d{1,2}[ -](jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[ -]\d{2,4}",
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? \d{1,2},? \d{4})(,?[ T]\d.*)?\s*$"
);

static ODD_DATE: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(OTHER_DATES).ok());

#[derive(Default, PartialEq)]
pub enum Shape {
    #[default]
    Unknown,
    Boolean,
    /// With a value that a double cannot hold, if there is one.
    Long(Option<String>),
    Double,
    Date,
    Time,
    /// With the reason, if that is worth a note.
    Text(Option<String>),
    List(Box<Shape>),
    Map(Box<Shape>),
    Object(Vec<(String, Shape)>),
}

fn too_long(number: &str) -> Shape {
    Shape::Text(Some(format!("no number of XDM keeps every digit of {number}")))
}

fn of_number(text: &str) -> Shape {
    match (text.contains(['.', 'e', 'E']), as_double(text)) {
        (false, double) if text.parse::<i64>().is_ok() => Shape::Long(double.is_none().then(|| text.into())),
        (true, Some(_)) => Shape::Double,
        _ => too_long(text),
    }
}

fn of_text(text: &str) -> Shape {
    match as_millis(text) {
        Some(_) if text.len() == 10 => Shape::Date,
        Some(_) => Shape::Time,
        None if ODD_DATE.as_ref().is_some_and(|pattern| pattern.is_match(text)) => {
            Shape::Text(Some(format!("'{text}' is not an ISO 8601 date, such as 2026-01-31")))
        }
        None => Shape::Text(None),
    }
}

impl Shape {
    pub fn add(&mut self, cell: &Cell, path: &str, dates_as_text: bool) -> Result<()> {
        use Shape::*;
        let found = match cell {
            Cell::Null => return Ok(()),
            _ if cell.is_missing() => return Ok(()),
            Cell::List(_) => List(Unknown.into()),
            // JSON does not tell a map from an object, and this is the one that every event has.
            Cell::Object(_) if path.ends_with("identityMap") => Map(Unknown.into()),
            Cell::Object(_) => Object(Vec::new()),
            _ if matches!(self, Text(_)) => return Ok(()),
            Cell::Boolean(_) => Boolean,
            Cell::Number(number) | Cell::Bare { number: Some(number), .. } => of_number(number),
            Cell::Bare { text, .. } if ["true", "false"].contains(&&*text.trim().to_lowercase()) => Boolean,
            _ if dates_as_text => Text(None),
            Cell::Bare { date: Some(date), .. } => of_text(date),
            Cell::Bare { text, .. } => of_text(text.trim()),
            Cell::Text(text) => of_text(text),
        };
        let shown = cell.text().unwrap_or_default();
        *self = match (std::mem::take(self), found) {
            (Unknown, found) | (Long(None), found @ (Long(_) | Double)) | (Date, found @ Time) => found,
            (Long(Some(number)), Double) | (Double, Long(Some(number))) => too_long(&number),
            (known @ Double, Long(None)) | (known @ Time, Date) => known,
            (known, found) if std::mem::discriminant(&known) == std::mem::discriminant(&found) => known,
            (List(_) | Map(_) | Object(_), _) | (_, List(_) | Map(_) | Object(_)) => {
                bail!("`{path}` is nested in another way here than before. Give it one type.")
            }
            (_, found @ Text(Some(_))) => found,
            _ => Text(Some(format!("'{shown:.60}' is of another type than the values before it"))),
        };
        match (self, cell) {
            (List(inner), Cell::List(items)) => items.iter().try_for_each(|item| inner.add(item, path, dates_as_text)),
            (Map(inner), Cell::Object(pairs)) => {
                pairs.iter().try_for_each(|(_, item)| inner.add(item, &format!("{path}.*"), dates_as_text))
            }
            (Object(fields), Cell::Object(pairs)) => pairs.iter().try_for_each(|(name, item)| {
                let index =
                    fields.iter().position(|(known, _)| known.eq_ignore_ascii_case(name)).unwrap_or_else(|| {
                        fields.push((name.clone(), Unknown));
                        fields.len() - 1
                    });
                fields[index].1.add(item, &xdm::child(path, name), dates_as_text)
            }),
            _ => Ok(()),
        }
    }

    /// `None` for an object without fields, which Parquet cannot store.
    pub fn definition(&self, path: &str) -> Option<Value> {
        Some(match self {
            Self::Boolean => json!({"type": "boolean"}),
            Self::Long(_) => xdm::integer(53),
            Self::Double => json!({"type": "number"}),
            Self::Date => json!({"type": "string", "format": "date"}),
            Self::Time => json!({"type": "string", "format": "date-time"}),
            Self::Text(Some(reason)) => {
                note(format!("`{path}` is text, since {reason}."));
                json!({"type": "string"})
            }
            Self::Unknown | Self::Text(None) => json!({"type": "string"}),
            Self::List(inner) => json!({"type": "array", "items": inner.definition(path)?}),
            Self::Map(inner) => json!({"type": "object", TYPE: "map", "additionalProperties": inner.definition(path)?}),
            Self::Object(fields) => {
                let defined =
                    |(name, shape): &(String, Self)| Some((name.clone(), shape.definition(&xdm::child(path, name))?));
                let properties: Map<_, _> = fields.iter().filter_map(defined).collect();
                json!({"type": "object", "properties": Some(properties).filter(|properties| !properties.is_empty())?})
            }
        })
    }
}
