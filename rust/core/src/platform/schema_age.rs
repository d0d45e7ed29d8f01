//! When a schema last changed. A field may be added to the schema, or to a class, a field group or a data type in it.

use std::collections::BTreeSet;

use serde_json::Value;

use super::lenient::count;
use super::registry::Layout;
use super::{Platform, optional};
use crate::Result;
use crate::base::wait;

const THREADS: usize = 8;
/// A resource's two times may differ by this much although nobody has changed it.
const MAKING_MS: i64 = 1000;

/// Times are in milliseconds since 1970, by the platform's clock.
pub struct SchemaAge {
    /// `None` if the registry gives no time.
    pub changed_at: Option<i64>,
    /// Whether the schema has only the fields that it was made with.
    pub is_as_made: bool,
}

struct Times {
    created: Option<i64>,
    modified: Option<i64>,
    is_patched: bool,
}

impl Times {
    fn of(document: &Value) -> Self {
        let time = |name| count(&document["meta:registryMetadata"][name]).and_then(|time| i64::try_from(time).ok());
        let (created, modified) = (time("repo:createdDate"), time("repo:lastModifiedDate"));
        let is_later = created.zip(modified).is_some_and(|(created, modified)| modified > created + MAKING_MS);
        let has_new_version = document["version"].as_str().is_some_and(|version| version != "1.0");
        Self { created, modified, is_patched: is_later || has_new_version }
    }
}

/// Adds the kind and the id of each of the tenant's own resources that a document names. `prefix` starts their ids.
fn find_parts<'a>(document: &'a Value, prefix: &str, found: &mut BTreeSet<(&'static str, &'a str)>) {
    match document {
        Value::Object(members) => members.values().for_each(|inner| find_parts(inner, prefix, found)),
        Value::Array(items) => items.iter().for_each(|inner| find_parts(inner, prefix, found)),
        Value::String(id) => match id.strip_prefix(prefix).and_then(|rest| rest.split_once('/')) {
            Some(("classes", _)) => drop(found.insert(("classes", id))),
            Some(("mixins" | "fieldgroups", _)) => drop(found.insert(("fieldgroups", id))),
            Some(("datatypes", _)) => drop(found.insert(("datatypes", id))),
            _ => {}
        },
        _ => {}
    }
}

impl Platform {
    pub fn schema_age(&self, layout: &Layout) -> Result<SchemaAge> {
        let prefix = layout.id.split_once("schemas/").map(|(prefix, _)| prefix);
        let mut parts = BTreeSet::new();
        prefix.iter().for_each(|prefix| find_parts(&layout.definition, prefix, &mut parts));
        // A resolved schema should name its parts. If it names none, the schema as it was written is asked too.
        let is_doubted =
            parts.is_empty() && (layout.namespace.is_some() || layout.definition.get("meta:extends").is_some());
        let written = is_doubted.then(|| optional(self.document("schemas", &layout.alt_id))).transpose()?.flatten();
        prefix.zip(written.as_ref()).iter().for_each(|(prefix, written)| find_parts(written, prefix, &mut parts));
        let fetch = |(kind, id): &(&str, &str)| Ok(optional(self.document(kind, id))?.map(|part| Times::of(&part)));
        let parts: Vec<_> = wait::parallel(&Vec::from_iter(parts), THREADS, fetch)?.into_iter().flatten().collect();
        let schema = Times::of(&layout.definition);
        let is_newer =
            |part: &Times| part.created > schema.created || part.is_patched && part.modified >= schema.modified;
        Ok(SchemaAge {
            changed_at: parts.iter().chain([&schema]).filter_map(|times| times.modified).max(),
            // Enabling a schema for Profile patches it too.
            is_as_made: !parts.iter().any(is_newer) && (!schema.is_patched || layout.is_enabled && !parts.is_empty()),
        })
    }
}
