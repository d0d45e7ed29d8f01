//! Real-Time Customer Profile: which schemas feed it, and the union of their fields.

pub mod snapshot;

use anyhow::{Result, anyhow, ensure};
use serde_json::{Value, json};

use crate::lake::resource_key;
use crate::standard::{self, EVENT, PROFILE};
use crate::store::{Store, items, text};
use crate::xdm::{self, TYPE};

pub const NAMESPACES: [&str; 6] = ["ECID", "Email", "Phone", "AAID", "GAID", "CRMID"];
pub const DEFAULT_POLICY: &str = "emulator-default-policy";
/// The key of the union among the schemas.
pub const UNION: &str = "profile__union";

pub fn is_enabled(schema: &Value) -> bool {
    items(&schema["meta:immutableTags"]).iter().any(|tag| tag == "union")
}

/// The descriptor of a schema's primary identity.
pub fn primary(store: &Store, schema: &Value) -> Result<Option<Value>> {
    let is_it = |one: &Value| one["xdm:sourceSchema"] == schema["$id"] && one["xdm:isPrimary"] == true;
    Ok(store.list("descriptors")?.into_iter().find(is_it))
}

/// Callers hold the store's lock.
pub fn enable(store: &Store, mut schema: Value) -> Result<Value> {
    let is_profile = xdm::extends(&schema, PROFILE);
    ensure!(is_profile || xdm::extends(&schema, EVENT), "Only profiles and events can be enabled");
    let has_identity = primary(store, &schema)?.is_some() || schema["properties"].get("identityMap").is_some();
    ensure!(has_identity, "The schema has no primary identity");
    if is_profile {
        let mut union = union(store)?;
        xdm::check_types(&union, &schema, "").map_err(|error| anyhow!("{error} in another enabled schema"))?;
        xdm::merge(&mut union["properties"], schema["properties"].clone());
        store.put("schemas", UNION, &union)?;
    }
    schema["meta:immutableTags"] = json!(["union"]);
    if schema["version"] == "1.0" {
        schema["version"] = "1.1".into();
    }
    store.put("schemas", resource_key(text(&schema["$id"])), &schema)?;
    Ok(schema)
}

fn union(store: &Store) -> Result<Value> {
    let map = |of: Value| json!({"type": "object", TYPE: "map", "additionalProperties": of});
    let time = json!({"type": "string", "format": "date-time"});
    let membership =
        json!({"type": "object", "properties": {"status": {"type": "string"}, "lastQualificationTime": time}});
    let fields = json!({"identityMap": standard::identity_map(), "segmentMembership": map(map(membership))});
    let mut first =
        json!({"$id": format!("{PROFILE}__union"), "title": "Union", "type": "object", "properties": fields});
    xdm::stamp(&mut first, "")?;
    Ok(store.get("schemas", UNION)?.unwrap_or(first))
}
