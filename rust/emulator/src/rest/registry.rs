//! The Schema Registry. Resources are stored resolved, with every `$ref` and `allOf` merged into `properties`.

use serde_json::{Value, json};

use super::{Outcome, Reply, Request, descriptors, invalid, no_content, no_route, ok, problem, public, reply};
use crate::lake::{TENANT, resource_key};
use crate::model::Dataset;
use crate::profile::{self, UNION};
use crate::settings::Settings;
use crate::state::State;
use crate::store::{PRIVATE, items, new_id, now, text};
use crate::xdm::{self, merge};
use crate::{lag, standard};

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
    let (accept, settings) = (request.header("accept"), state.settings());
    let find = |key: &str| {
        let found = state.store.get(kind, key)?.filter(|found| lag::is_in_registry(&settings, found));
        found.ok_or_else(|| problem(404, format!("{key} was not found")))
    };
    match (request.method.as_str(), id) {
        ("GET", _) if !accept.starts_with("application/vnd.adobe.xed") => {
            Err(problem(406, "Accept is not an XDM type"))
        }
        ("GET", _) if accept.contains("version") != id.is_some() => Err(problem(400, "Only look-ups take a version")),
        ("GET", Some(key)) => ok(shown(&settings, find(key)?, accept)),
        ("GET", None) => list(state, request, kind),
        ("POST", None) => create(state, kind, request.json()?),
        ("PATCH", Some(key)) => {
            let _lock = state.store.lock()?;
            let steps: Value = serde_json::from_slice(&request.body).unwrap_or_default();
            if kind == "schemas" && steps == json!([{"op": "add", "path": "/meta:immutableTags", "value": ["union"]}]) {
                let enabled = profile::enable(&state.store, find(key)?);
                return ok(public(enabled.map_err(|error| invalid(error.to_string()))?));
            }
            patch(state, kind, find(key)?, items(&steps))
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
fn shown(settings: &Settings, mut resource: Value, accept: &str) -> Value {
    if accept.contains("xed-id") {
        return json!({"$id": resource["$id"], "meta:altId": resource["meta:altId"], "title": resource["title"]});
    }
    resource["meta:registryMetadata"] = json!({"repo:createdDate": resource["created"], "repo:lastModifiedDate": lag::last_modified(settings, &resource)});
    // A schema that `load` has made has no parts, and spells out its fields.
    let hidden: &[&str] = match (accept.contains("xed-full"), resource["allOf"].is_array()) {
        (true, _) => &["allOf", "definitions"],
        (false, true) => &["properties"],
        (false, false) => &[],
    };
    resource.as_object_mut().into_iter().for_each(|fields| fields.retain(|key, _| !hidden.contains(&key.as_str())));
    public(resource)
}

/// The data folder has one registry for all sandboxes, so what another sandbox's datasets use is left out.
fn list(state: &State, request: &Request, kind: &str) -> Outcome {
    let mut elsewhere = Vec::new();
    for dataset in state.store.all::<Dataset>()?.iter().filter(|one| one.private.sandbox != request.sandbox()) {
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
    let results: Vec<_> =
        listed.into_iter().map(|one| shown(&state.settings(), one, request.header("accept"))).collect();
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
    let mut resource = resolved(state, kind, &key, &body)?;
    lag::mark_new(&mut resource);
    Ok(reply(201, public(state.store.register(kind, &key, resource)?)))
}

/// Applies a JSON Patch of `add` and `test` steps, and passes new fields on to the schemas that are made from the resource.
fn patch(state: &State, kind: &str, stored: Value, steps: &[Value]) -> Outcome {
    let mut document = stored.clone();
    for step in steps {
        let (parent, name) = text(&step["path"]).rsplit_once('/').unwrap_or_default();
        match (text(&step["op"]), document.pointer_mut(parent), name) {
            ("test", Some(parent), _) if parent[name] == step["value"] => {}
            ("test", ..) => return Err(invalid(format!("The step {step} has failed"))),
            ("add", Some(Value::Array(list)), "-") => list.push(step["value"].clone()),
            ("add", Some(Value::Object(members)), _) if parent.ends_with("/properties") => {
                members.insert(name.replace("~1", "/").replace("~0", "~"), step["value"].clone());
            }
            _ => return Err(invalid(format!("The emulator only adds fields and parts, and cannot apply {step}"))),
        }
    }
    let key = resource_key(text(&stored["$id"]));
    let mut grown =
        if document["allOf"].is_array() { resolved(state, kind, key, &document)? } else { document.clone() };
    xdm::stamp(&mut grown, "").map_err(|error| invalid(error.to_string()))?;
    document["properties"] = stored["properties"].clone();
    // The schemas that are made from the resource keep their own version and time.
    let minor: u32 = text(&stored["version"]).trim_start_matches("1.").parse().unwrap_or(0);
    let changed_at = now();
    (document["version"], document[PRIVATE]["changed_at"]) = (format!("1.{}", minor + 1).into(), changed_at.into());
    let is_made_from = |schema: &Value| items(&schema["allOf"]).iter().any(|part| part["$ref"] == stored["$id"]);
    let users = state.store.list("schemas")?.into_iter().filter(is_made_from).map(|schema| ("schemas", schema));
    for (kind, mut resource) in [(kind, document)].into_iter().chain(users) {
        xdm::check_types(&resource, &grown, "").map_err(|error| invalid(format!("Breaking change: {error}")))?;
        lag::remember_fields(&mut resource, changed_at);
        merge(&mut resource["properties"], grown["properties"].clone());
        if profile::is_enabled(&resource) {
            resource = profile::enable(&state.store, resource).map_err(|error| invalid(error.to_string()))?;
        }
        state.store.put(kind, resource_key(text(&resource["$id"])), &resource)?;
    }
    ok(shown(&state.settings(), state.store.need(kind, key)?, ""))
}

/// A resource with the fields of all its parts.
fn resolved(state: &State, kind: &str, key: &str, body: &Value) -> Result<Value, Reply> {
    let mut resource = json!({"title": body["title"], "type": "object", "allOf": body["allOf"]});
    for kept in ["meta:extends", "definitions"].into_iter().filter(|kept| body.get(kept).is_some()) {
        resource[kept] = body[kept].clone();
    }
    let spells_out_fields =
        items(&body["allOf"]).iter().any(|part| matches!(text(&part["$ref"]).as_bytes(), [] | [b'#', ..]));
    for part in items(&body["allOf"]) {
        let mut found = resolve(state, body, part)?;
        // Programs that spell out an event's fields rely on its columns, and may have an identityMap of their own.
        if spells_out_fields && part["$ref"] == standard::EVENT {
            found["properties"].as_object_mut().map(|fields| fields.shift_remove("identityMap"));
        }
        xdm::check_types(&resource, &found, "").map_err(|error| invalid(error.to_string()))?;
        for field in ["properties", "required", "meta:extends", "meta:datasetNamespace"] {
            if let Some(value) = found.get(field) {
                merge(&mut resource[field], value.clone());
            }
        }
        if let Some(id) = found.get("$id") {
            merge(&mut resource["meta:extends"], json!([id]));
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
    Ok(resource)
}

fn resolve(state: &State, body: &Value, part: &Value) -> Result<Value, Reply> {
    let reference = text(&part["$ref"]);
    let found = match reference {
        "" => Some(part.clone()),
        _ if reference.starts_with("https://ns.adobe.com/xdm/") => standard::find(reference),
        _ if reference.starts_with('#') => body.pointer(&reference[1..]).cloned(),
        _ => KINDS.iter().find_map(|kind| state.store.get(kind, resource_key(reference)).transpose()).transpose()?,
    };
    let found = found.filter(|found| lag::is_in_registry(&state.settings(), found));
    found.ok_or_else(|| invalid(format!("The reference {reference} cannot be resolved")))
}
