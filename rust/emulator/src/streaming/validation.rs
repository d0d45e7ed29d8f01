//! The checks that streaming ingestion makes of a row, after it has accepted it.

use anyhow::{Result, bail, ensure};
use regex_lite::Regex;
use serde_json::Value;

use crate::store::{items, text};
use crate::xdm::TYPE;

pub fn check(value: &Value, definition: &Value, path: &str) -> Result<()> {
    let within = |size: f64, least: &str, most: &str| {
        definition[least].as_f64().is_none_or(|least| size >= least)
            && definition[most].as_f64().is_none_or(|most| size <= most)
    };
    ensure!(definition["enum"].as_array().is_none_or(|all| all.contains(value)), "{path}: {value} is not in the enum");
    match (value, text(&definition[TYPE])) {
        (Value::Object(fields), "object") => {
            let missing = items(&definition["required"]).iter().find(|name| !fields.contains_key(text(name)));
            ensure!(missing.is_none(), "{path}: required key {} not found", missing.unwrap_or(&Value::Null));
            fields.iter().try_for_each(|(name, field)| match definition["properties"].get(name) {
                Some(inner) => check(field, inner, &format!("{path}/{name}")),
                None => bail!("{path}/{name} is not in the schema"),
            })?
        }
        (Value::Object(entries), "map") => {
            entries.values().try_for_each(|entry| check(entry, &definition["additionalProperties"], path))?
        }
        (Value::Array(elements), "array") => {
            ensure!(within(elements.len() as f64, "minItems", "maxItems"), "{path} has too few or too many items");
            elements.iter().try_for_each(|element| check(element, &definition["items"], path))?
        }
        (Value::Number(number), kind @ ("byte" | "short" | "int" | "long" | "number")) => {
            ensure!(kind == "number" || number.is_i64(), "{path}: {number} is not an integer");
            ensure!(within(number.as_f64().unwrap_or(0.0), "minimum", "maximum"), "{path}: {number} is out of range");
        }
        (Value::String(string), "string" | "") => {
            ensure!(within(string.chars().count() as f64, "minLength", "maxLength"), "{path} is too short or too long");
            let pattern = definition["pattern"].as_str().and_then(|pattern| Regex::new(pattern).ok());
            ensure!(pattern.is_none_or(|pattern| pattern.is_match(string)), "{path} does not match its pattern");
            let is_uri = text(&definition["format"]).starts_with("uri");
            ensure!(!is_uri || string.bytes().all(|byte| byte.is_ascii_graphic()), "{path} is not a URI");
        }
        (Value::String(string), "date") => drop(jiff::civil::Date::strptime("%Y-%m-%d", string)?),
        // jiff's own timestamps end a day before the year 9999 does.
        (Value::String(string), "date-time") => {
            let pieces = jiff::fmt::temporal::Pieces::parse(string)?;
            ensure!(pieces.time().is_some() && pieces.offset().is_some(), "{path}: {value} has no time with an offset");
        }
        (Value::Bool(_), "boolean") => {}
        (_, kind) => bail!("{path}: expected type {kind}, found {value}"),
    }
    Ok(())
}
