//! The parts of typed replies. The services give `{}` or `null` for what they lack, and some counts as strings, so a
//! property of another shape than expected counts as absent, and never fails the reply.

use std::collections::BTreeMap;
use std::ops::Deref;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::base::message::excerpt;

/// A `T`, or its default.
#[derive(Clone, Debug, Default)]
pub struct Lenient<T>(pub T);

pub fn parse<T: DeserializeOwned + Default>(value: Value) -> T {
    serde_json::from_value(value).unwrap_or_default()
}

impl<'de, T: DeserializeOwned + Default> Deserialize<'de> for Lenient<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Value::deserialize(deserializer).map(parse).map(Self)
    }
}

impl<T> Deref for Lenient<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// One odd element does not lose the others.
pub type List<T> = Lenient<Vec<Lenient<T>>>;

/// A string that is not empty.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Value")]
pub struct Text(pub Option<String>);

impl From<Value> for Text {
    fn from(value: Value) -> Self {
        Self(text(&value))
    }
}

impl Text {
    pub fn get(&self) -> Option<&str> {
        self.0.as_deref()
    }

    pub fn is(&self, expected: &str) -> bool {
        self.get() == Some(expected)
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(from = "Value")]
pub struct Count(pub Option<u64>);

impl From<Value> for Count {
    fn from(value: Value) -> Self {
        Self(count(&value))
    }
}

/// A count that the platform gives as a number or as a string.
pub fn count(value: &Value) -> Option<u64> {
    value.as_u64().or_else(|| value.as_str()?.parse().ok())
}

pub fn text(value: &Value) -> Option<String> {
    value.as_str().filter(|text| !text.is_empty()).map(Into::into)
}

/// Catalog's tags. Each is a list of strings, or now and then a bare one.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Lenient<BTreeMap<String, Value>>")]
pub struct Tags(BTreeMap<String, Vec<String>>);

impl From<Lenient<BTreeMap<String, Value>>> for Tags {
    fn from(Lenient(tags): Lenient<BTreeMap<String, Value>>) -> Self {
        let values = |value: &Value| match value {
            Value::Array(items) => items.iter().filter_map(text).collect(),
            bare => text(bare).into_iter().collect(),
        };
        Self(tags.into_iter().map(|(name, value)| (name, values(&value))).collect())
    }
}

impl Tags {
    pub fn all(&self, name: &str) -> &[String] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn first(&self, name: &str) -> Option<String> {
        self.all(name).first().cloned()
    }
}

/// One of the `errors` of a job or a batch.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Problem {
    /// A string or a number.
    code: Value,
    message: Text,
    description: Text,
}

impl Problem {
    /// The code, and what the platform says of it.
    pub fn reason(&self) -> String {
        let said = self.message.get().or(self.description.get()).unwrap_or_default();
        let code = text(&self.code).unwrap_or_else(|| self.code.to_string());
        format!("{code} {}", excerpt(said.as_bytes(), 1000))
    }
}

/// Errors on one line.
pub fn reasons(errors: &List<Problem>) -> String {
    let all: Vec<_> = errors.iter().take(10).map(|error| error.reason()).collect();
    if all.is_empty() { "no reason given".into() } else { all.join("; ") }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct Reply {
        name: Text,
        rows: Count,
        tags: Tags,
        ids: List<Text>,
    }

    #[test]
    fn an_odd_property_loses_only_itself() {
        let reply: Reply = parse(json!({"name": {}, "rows": "7", "tags": {"a": "x", "b": [1, "y"]}, "ids": [1, "z"]}));
        assert_eq!((reply.name.get(), reply.rows.0, reply.ids[1].get()), (None, Some(7), Some("z")));
        assert_eq!([reply.tags.first("a").unwrap(), reply.tags.first("b").unwrap()], ["x", "y"]);
        let reply: Reply = parse(json!({"name": "n", "rows": {}, "tags": null, "ids": {}}));
        assert!(reply.name.is("n") && reply.rows.0.is_none() && reply.tags.all("a").is_empty() && reply.ids.is_empty());
    }
}
