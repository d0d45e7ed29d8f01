//! The Schema Registry's descriptors of identities, and of the usage labels of fields.

use serde_json::{Value, json};

use super::{Outcome, Request, invalid, no_content, no_route, ok, problem, reply};
use crate::lake::resource_key;
use crate::profile::{self, NAMESPACES};
use crate::state::State;
use crate::store::{new_id, now, text};
use crate::xdm::TYPE;

const LABEL: &str = "xdm:descriptorLabel";
const IDENTITY: &str = "xdm:descriptorIdentity";

pub fn route(state: &State, request: &Request, path: &[&str]) -> Outcome {
    let (store, _lock) = (&state.store, state.store.lock()?);
    let schema_of = |descriptor: &Value| store.get("schemas", resource_key(text(&descriptor["xdm:sourceSchema"])));
    match (request.method.as_str(), path) {
        ("GET", []) if !request.header("accept").starts_with("application/vnd.adobe.xdm") => {
            Err(problem(406, "Descriptors take an xdm type in Accept"))
        }
        ("GET", []) if request.header("accept").contains("xdm-v2") => {
            let kind = request.parameter("property").and_then(|filter| filter.strip_prefix("@type=="));
            let mut all = store.list("descriptors")?;
            all.retain(|one| kind.is_none_or(|kind| one["@type"] == kind));
            // Without an order, `start` means nothing.
            let start = request.parameter("orderby").map_or(Ok(0), |_| request.number("start", 0))?;
            let size = state.settings().page_size.max(1);
            let next = (start + size < all.len()).then(|| (start + size).to_string());
            ok(json!({"results": all.iter().skip(start).take(size).collect::<Vec<_>>(), "_page": {"next": next}}))
        }
        ("GET", []) => {
            let schema = request.parameter("property").and_then(|filter| filter.strip_prefix("xdm:sourceSchema=="));
            let mut all = store.list("descriptors")?;
            all.retain(|one| one["@type"] == IDENTITY && schema.is_none_or(|schema| one["xdm:sourceSchema"] == schema));
            ok(if all.is_empty() { json!({}) } else { json!({IDENTITY: all}) })
        }
        ("POST", []) if request.json()?["@type"] == LABEL => save(state, request.json()?),
        ("POST", []) => {
            let descriptor = request.json()?;
            let schema = schema_of(&descriptor)?.ok_or_else(|| invalid("xdm:sourceSchema does not exist"))?;
            let field = schema.pointer(&text(&descriptor["xdm:sourceProperty"]).replace('/', "/properties/"));
            let is_second = descriptor["xdm:isPrimary"] == true && profile::primary(store, &schema)?.is_some();
            let faults = [
                (descriptor["@type"] != IDENTITY, "The emulator has only descriptors of identities and labels"),
                (field.is_none_or(|field| field[TYPE] != "string"), "xdm:sourceProperty is not a string field"),
                (!NAMESPACES.contains(&text(&descriptor["xdm:namespace"])), "xdm:namespace does not exist"),
                (is_second, "The schema already has a primary identity"),
            ];
            if let Some((_, reason)) = faults.into_iter().find(|(is_so, _)| *is_so) {
                return Err(invalid(reason));
            }
            save(state, descriptor)
        }
        ("DELETE", [id]) => {
            let Some(descriptor) = store.get("descriptors", id)? else { return no_route() };
            if descriptor["xdm:isPrimary"] == true && schema_of(&descriptor)?.as_ref().is_some_and(profile::is_enabled)
            {
                return Err(invalid("The primary identity of a schema that is enabled for Profile cannot be deleted"));
            }
            store.remove("descriptors", id)?;
            no_content()
        }
        _ => no_route(),
    }
}

fn save(state: &State, mut descriptor: Value) -> Outcome {
    let id = new_id();
    (descriptor["@id"], descriptor["created"]) = (id.as_str().into(), now().into());
    state.store.put("descriptors", &id, &descriptor)?;
    Ok(reply(201, descriptor))
}
