//! What a field's JSON Schema asks of a value beside its type. An inlet accepts a row that fails these, and drops it.

use std::net::{Ipv4Addr, Ipv6Addr};

use regress::Regex;
use serde_json::{Map, Value};

use crate::write::fitting::profile::is_uri_reference;
use crate::{Result, error};

const KEYWORDS: [&str; 13] = [
    "required",
    "enum",
    "const",
    "pattern",
    "format",
    "minimum",
    "maximum",
    "exclusiveMinimum",
    "exclusiveMaximum",
    "minLength",
    "maxLength",
    "minItems",
    "maxItems",
];

/// A definition with only the keywords that are checked, since every task receives it.
pub fn essentials(definition: &Value) -> Value {
    let is_needed = |(_, inner): &(String, Value)| inner.as_object().is_none_or(|inner| !inner.is_empty());
    let kept = definition.as_object().into_iter().flatten().filter_map(|(key, value)| match key.as_str() {
        "properties" => {
            let fields = value.as_object()?.iter().map(|(name, field)| (name.clone(), essentials(field)));
            Some((key.clone(), fields.filter(is_needed).collect::<Map<_, _>>().into()))
        }
        "items" | "additionalProperties" => Some((key.clone(), essentials(value))),
        _ => KEYWORDS.contains(&key.as_str()).then(|| (key.clone(), value.clone())),
    });
    kept.filter(is_needed).collect::<Map<_, _>>().into()
}

pub struct Constraints {
    choices: Option<Vec<Value>>,
    pattern: Option<(Regex, String)>,
    format: String,
    /// The least and the greatest number, or size of a string or an array.
    bounds: [Option<f64>; 2],
    exclusive_bounds: [Option<f64>; 2],
}

/// Each check gives how a value fails, in words that follow "which".
impl Constraints {
    pub fn of(definition: &Value, path: &str) -> Result<Self> {
        let compile = |pattern: &str| match Regex::new(pattern) {
            Ok(compiled) => Ok((compiled, pattern.to_owned())),
            Err(cause) => {
                Err(error!(Usage, "the pattern of `{path}` cannot be checked ({cause}). Use ingestion=batch."))
            }
        };
        let bound = |keys: [&str; 3]| keys.iter().find_map(|key| definition[key].as_f64());
        Ok(Self {
            choices: definition["enum"].as_array().cloned().or(definition.get("const").map(|only| vec![only.clone()])),
            pattern: definition["pattern"].as_str().map(compile).transpose()?,
            format: definition["format"].as_str().unwrap_or_default().into(),
            bounds: [["minimum", "minLength", "minItems"], ["maximum", "maxLength", "maxItems"]].map(bound),
            exclusive_bounds: ["exclusiveMinimum", "exclusiveMaximum"].map(|key| definition[key].as_f64()),
        })
    }

    fn outside_choices(&self, is_it: impl Fn(&Value) -> bool) -> Option<String> {
        let choices = self.choices.as_ref().filter(|choices| !choices.iter().any(is_it))?;
        Some(format!("is not one of {}", Value::from(&choices[..choices.len().min(20)])))
    }

    fn outside_bounds(&self, number: f64) -> Option<String> {
        let ([least, most], [above, below]) = (self.bounds, self.exclusive_bounds);
        let faults = [
            ("under the minimum", least.filter(|least| number < *least)),
            ("over the maximum", most.filter(|most| number > *most)),
            ("not over", above.filter(|above| number <= *above)),
            ("not under", below.filter(|below| number >= *below)),
        ];
        faults.into_iter().find_map(|(words, bound)| Some(format!("{words} {}", bound?)))
    }

    pub fn number(&self, number: f64) -> Option<String> {
        if !number.is_finite() {
            return Some("JSON has no number for".into());
        }
        let unlisted = self.outside_choices(|choice| choice.as_f64() == Some(number));
        unlisted.or_else(|| Some(format!("is {}", self.outside_bounds(number)?)))
    }

    pub fn length(&self, length: usize) -> Option<String> {
        Some(format!("has a length {}", self.outside_bounds(length as f64)?))
    }

    pub fn string(&self, text: &str) -> Option<String> {
        let unmatched = || self.pattern.as_ref().filter(|(pattern, _)| pattern.find(text).is_none());
        (self.outside_choices(|choice| choice == text))
            .or_else(|| (self.bounds != [None; 2]).then(|| self.length(text.chars().count()))?)
            .or_else(|| Some(format!("does not match the pattern {}", unmatched()?.1)))
            .or_else(|| (!has_format(text, &self.format)).then(|| format!("is not of the format {}", self.format)))
    }
}

fn has_format(text: &str, format: &str) -> bool {
    match format {
        "uri-reference" => is_uri_reference(text),
        "uri" => is_uri_reference(text) && url::Url::parse(text).is_ok(),
        "email" => {
            text.rsplit_once('@').is_some_and(|(name, host)| !name.is_empty() && is_host(host) && !name.contains(' '))
        }
        "hostname" => is_host(text),
        "ipv4" => text.parse::<Ipv4Addr>().is_ok(),
        "ipv6" => text.parse::<Ipv6Addr>().is_ok(),
        "uuid" => uuid::Uuid::try_parse(text).is_ok(),
        _ => true,
    }
}

fn is_host(text: &str) -> bool {
    text.split('.').all(|label| !label.is_empty() && label.chars().all(|c| c.is_alphanumeric() || c == '-'))
}
