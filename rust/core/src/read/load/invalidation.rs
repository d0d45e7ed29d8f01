//! Keys that tie a change of a dataset to the loads that it makes stale.
//!
//! A load says which keys it depends on. A write or a refresh announces some, and every load that shares one
//! forgets its jobs.

use crate::plan::source::{Relation, Source};
use crate::platform::catalog::Dataset;
use crate::sql::Dialect;

/// Announced for a dataset whose table has no known name, so every query depends on it.
const UNKNOWN_TABLE: &str = "table:";

fn table_key(name: &str) -> String {
    format!("{UNKNOWN_TABLE}{}", name.to_lowercase())
}

/// What a write to a dataset announces.
pub fn written(dataset: &Dataset) -> Vec<String> {
    vec![dataset.id.clone(), table_key(&dataset.table().unwrap_or_default())]
}

/// What a refresh of a source announces.
pub fn refreshed(source: &Source) -> Vec<String> {
    source.dataset.iter().cloned().chain(source.table().map(table_key)).collect()
}

/// A query is taken to read every table that is a word in it. A past state never changes.
pub fn depended_on(source: &Source) -> Vec<String> {
    match &source.relation {
        _ if source.span.until.is_some() || source.dialect == Dialect::Postgres => Vec::new(),
        Relation::Query(sql) => {
            let words = sql.split(|c: char| !c.is_alphanumeric() && c != '_');
            words.map(table_key).chain([UNKNOWN_TABLE.into()]).chain(source.dataset.clone()).collect()
        }
        _ => source.dataset.iter().cloned().collect(),
    }
}
