//! The Schema Registry. Resources are stored resolved, with every `$ref` and `allOf` merged into `properties`.

use serde_json::{Value, json};

use super::{Outcome, Reply, Request, descriptors, invalid, no_content, no_route, ok, problem, reply};
use crate::lake::{TENANT, resource_key};
use crate::profile::{self, UNION};
use crate::standard;
use crate::state::State;
use crate::store::{PRIVATE, items, new_id, text};
use crate::xdm::{self, merge};

const KINDS: [&str; 3] = ["classes", "fieldgroups", "schemas"];

pub fn route(state: &State, request: &Request, path: &[&str]) -> Outcome {
    let (kind, id) = match path {
        ["stats"] => return ok(json!({"tenantId": TENANT})),
        ["tenant", "descriptors", rest @ ..] => return descriptors::route(state, request, rest),
        ["tenant", "unions", id] if resource_key(id) == UNION => ("schemas", Some(UNION)),
        ["tenant", _, id] if resource_key(id) == UNION => return no_route(),
        ["tenant", kind, id @ ..] if KINDS.contains(kind) && id.len() < 2 => {
            (*kind, id.first().map(|id| resource_key(id)))
        }
        _ => return no_route(),
    };
    let find = |key: &str| state.store.get(kind, key)?.ok_or_else(|| problem(404, format!("{key} was not found")));
    let accept = request.header("accept");
    match (request.method.as_str(), id) {
        ("GET", _) if !accept.starts_with("application/vnd.adobe.xed") => {
            Err(problem(406, "Accept is not an XDM type"))
        }
        ("GET", _) if accept.contains("version") != id.is_some() => Err(problem(400, "Only look-ups take a version")),
        ("GET", Some(key)) => ok(shown(find(key)?, accept)),
        ("GET", None) => list(state, request, kind),
        ("POST", None) => create(state, kind, request.json()?),
        ("PATCH", Some(key)) if kind == "schemas" => {
            let steps: Value = serde_json::from_slice(&request.body).unwrap_or_default();
            if steps != json!([{"op": "add", "path": "/meta:immutableTags", "value": ["union"]}]) {
                return Err(invalid("The emulator only patches a schema to enable it for Profile"));
            }
            let _lock = state.store.lock()?;
            ok(profile::enable(&state.store, find(key)?).map_err(|error| invalid(error.to_string()))?)
        }
        ("DELETE", Some(key)) => {
            let id = find(key)?["$id"].clone();
            let holds =
                |schema: &Value| schema["$id"] == id || items(&schema["allOf"]).iter().any(|one| one["$ref"] == id);
            if state.store.list("schemas")?.iter().any(|schema| profile::is_enabled(schema) && holds(schema)) {
                return Err(invalid("What is enabled for Profile cannot be deleted"));
            }
            state.store.remove(kind, key)?;
            no_content()
        }
        _ => no_route(),
    }
}

/// A resource in the form that `accept` asks for.
fn shown(mut resource: Value, accept: &str) -> Value {
    if accept.contains("xed-id") {
        return json!({"$id": resource["$id"], "meta:altId": resource["meta:altId"], "title": resource["title"]});
    }
    resource["meta:registryMetadata"] = json!({"repo:createdDate": resource["created"]});
    let hidden = if accept.contains("xed-full") { "allOf" } else { "properties" };
    resource.as_object_mut().map(|fields| fields.shift_remove(hidden));
    resource
}

/// The data folder has one registry for all sandboxes, so what another sandbox's datasets use is left out.
fn list(state: &State, request: &Request, kind: &str) -> Outcome {
    let mut elsewhere = Vec::new();
    for dataset in state.store.list("datasets")?.iter().filter(|one| one[PRIVATE]["sandbox"] != request.sandbox()) {
        let schema = state.store.schema_of(dataset).unwrap_or_default();
        elsewhere.extend(items(&schema["allOf"]).iter().map(|part| &part["$ref"]).chain([&schema["$id"]]).cloned());
    }
    let title = request.parameter("property").and_then(|filter| filter.strip_prefix("title=="));
    let mut listed = state.store.list(kind)?;
    listed.retain(|one| !elsewhere.contains(&one["$id"]) && title.is_none_or(|title| one["title"] == title));
    let mut next = Value::Null;
    if request.parameter("orderby") == Some("title") {
        listed.retain(|one| request.parameter("start").is_none_or(|start| text(&one["title"]) > start));
        listed.sort_by(|one, other| text(&one["title"]).cmp(text(&other["title"])));
        let size = state.settings().page_size.max(1);
        if listed.len() > size {
            listed.truncate(size);
            next = listed[size - 1]["title"].clone();
        }
    }
    let results: Vec<_> = listed.into_iter().map(|one| shown(one, request.header("accept"))).collect();
    ok(json!({"results": results, "_page": {"next": next}}))
}

/// The first name, at any depth, that a custom field may not have.
fn forbidden_name(definition: &Value) -> Option<&String> {
    let is_bad = |name: &str| name.starts_with('_') || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let own = xdm::properties(definition)
        .find_map(|(name, field)| if is_bad(name) { Some(name) } else { forbidden_name(field) });
    own.or_else(|| ["items", "additionalProperties"].iter().find_map(|key| forbidden_name(definition.get(key)?)))
}

fn create(state: &State, kind: &str, body: Value) -> Outcome {
    let (key, _lock) = (new_id(), state.store.lock()?);
    for other in KINDS {
        if state.store.list(other)?.iter().any(|resource| resource["title"] == body["title"]) {
            return Err(invalid(format!("The title {} is not unique", body["title"])));
        }
    }
    let mut resource = json!({"title": body["title"], "type": "object", "allOf": body["allOf"]});
    if let Some(behaviours) = body.get("meta:extends") {
        resource["meta:extends"] = behaviours.clone();
    }
    let spells_out_fields =
        items(&body["allOf"]).iter().any(|part| matches!(text(&part["$ref"]).as_bytes(), [] | [b'#', ..]));
    for part in items(&body["allOf"]) {
        let mut found = resolve(state, &body, part)?;
        // Programs that spell out an event's fields rely on its columns, and may have an identityMap of their own.
        if spells_out_fields && part["$ref"] == standard::EVENT {
            found["properties"].as_object_mut().map(|fields| fields.shift_remove("identityMap"));
        }
        for field in ["properties", "required", "meta:extends", "meta:datasetNamespace"] {
            if let Some(value) = found.get(field) {
                merge(&mut resource[field], value.clone());
            }
        }
    }
    let tenant = format!("_{TENANT}");
    let custom = match kind {
        "fieldgroups" => &resource["properties"][&tenant],
        _ if state.settings().strict_names => &resource["properties"]["_adhoc"],
        _ => &Value::Null,
    };
    if let Some(name) = forbidden_name(custom) {
        return Err(invalid(format!("The field name '{name}' is not valid")));
    }
    resource["meta:tenantNamespace"] = tenant.into();
    if let Some(columns) = resource["properties"].as_object_mut().and_then(|fields| fields.shift_remove("_adhoc")) {
        resource["meta:datasetNamespace"] = format!("_{key}").into();
        resource["properties"][format!("_{key}")] = columns;
    }
    xdm::stamp(&mut resource, "").map_err(|error| invalid(error.to_string()))?;
    Ok(reply(201, state.store.register(kind, &key, resource)?))
}

fn resolve(state: &State, body: &Value, part: &Value) -> Result<Value, Reply> {
    let reference = text(&part["$ref"]);
    let found = match reference {
        "" => Some(part.clone()),
        _ if reference.starts_with("https://ns.adobe.com/xdm/") => standard::find(reference),
        _ if reference.starts_with('#') => body.pointer(&reference[1..]).cloned(),
        _ => KINDS.iter().find_map(|kind| state.store.get(kind, resource_key(reference)).transpose()).transpose()?,
    };
    found.ok_or_else(|| invalid(format!("The reference {reference} cannot be resolved")))
}
