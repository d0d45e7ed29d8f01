//! Catalog. Look-ups and lists both answer with an object keyed by id.

use serde_json::{Map, Value, json};

use super::{Outcome, Request, no_route, ok, problem, public, reply};
use crate::lake::{FORMAT_TAG, has_profile_tag};
use crate::settings::Settings;
use crate::state::{SERVICE_TOKEN, State};
use crate::store::{PRIVATE, items, text};
use crate::{lag, profile};

pub fn route(state: &State, request: &Request, path: &[&str]) -> Outcome {
    let (store, kind) = (&state.store, path.first().map(|kind| kind.to_lowercase()).unwrap_or_default());
    let settings = state.settings();
    let shown = |document| match kind.as_str() {
        "batches" => lag::batch_in_catalog(&settings, document),
        _ => lag::dataset_in_catalog(&settings, document),
    };
    let list = |all: Vec<Value>, longest| {
        list(request, all.into_iter().filter(|one| lag::is_listed(&settings, one)).map(shown).collect(), longest)
    };
    match (request.method.as_str(), kind.as_str(), path.get(1..).unwrap_or_default()) {
        ("GET", "datasets" | "batches", [id]) => keyed(request, [shown(request.find(state, &kind, id)?)].into_iter()),
        ("GET", "datasets", []) => list(store.datasets(request.sandbox())?, None),
        ("GET", "batches", []) => {
            let datasets = match request.parameter("dataSet") {
                Some(id) => request.find(state, "datasets", id).into_iter().collect(),
                None => store.datasets(request.sandbox())?,
            };
            let ids = datasets.iter().flat_map(|dataset| items(&dataset[PRIVATE]["batches"]));
            let batches = ids.map(|id| store.need("batches", text(id))).collect::<Result<_, _>>()?;
            list(batches, settings.longest_listing.filter(|_| request.parameter("dataSet").is_some()))
        }
        ("GET", "datasets", [id, "credentials"]) => {
            request.find(state, "datasets", id)?;
            if request.token() != SERVICE_TOKEN {
                return Err(problem(403, "A service token is required"));
            }
            let credentials =
                json!({"clientId": "emulator-lake", "clientKey": "emulator-lake-key", "tenantId": "emulator"});
            ok(json!({"dataSetId": id, "credentials": credentials}))
        }
        ("POST", "datasets", []) => {
            let (mut dataset, _lock) = (request.json()?, store.lock()?);
            if text(&dataset["name"]).is_empty() || store.schema_of(&dataset).is_err() || dataset["tags"].is_array() {
                return Err(problem(400, "A dataset needs a name, and the schemaRef of an existing schema"));
            }
            lag::mark_new(&mut dataset);
            Ok(reply(201, json!([format!("@/dataSets/{}", store.create_dataset(request.sandbox(), dataset)?)])))
        }
        ("PATCH", "datasets", [id]) if request.header("content-type") == "application/json-patch+json" => {
            patch_tags(state, request, id)
        }
        ("PATCH", "datasets", [id]) => patch(state, &settings, request, id),
        ("DELETE", "datasets", [id]) => {
            let _lock = store.lock()?;
            let Ok(dataset) = request.find(state, "datasets", id) else { return ok(json!([])) };
            store.delete_dataset(&dataset)?;
            ok(json!([format!("@/dataSets/{id}")]))
        }
        _ => no_route(),
    }
}

fn patch(state: &State, settings: &Settings, request: &Request, id: &str) -> Outcome {
    let (changes, _lock) = (request.json()?, state.store.lock()?);
    let mut dataset = request.find(state, "datasets", id)?;
    if settings.patch_replaces_tags && changes["tags"].is_object() {
        if changes["tags"][FORMAT_TAG] != dataset["tags"][FORMAT_TAG] {
            return Err(problem(422, format!("The tag {FORMAT_TAG} cannot be changed or removed")));
        }
        dataset["tags"] = json!({});
    }
    for group in ["tags", "extensions"] {
        changes[group].as_object().into_iter().flatten().for_each(|(key, value)| dataset[group][key] = value.clone());
    }
    for field in ["name", "description"].into_iter().filter(|field| changes[field].is_string()) {
        dataset[field] = changes[field].clone();
    }
    state.store.put("datasets", id, &dataset)?;
    ok(json!([format!("@/dataSets/{id}")]))
}

fn patch_tags(state: &State, request: &Request, id: &str) -> Outcome {
    let _lock = state.store.lock()?;
    let before = request.find(state, "datasets", id)?;
    let (mut dataset, steps) = (before.clone(), serde_json::from_slice(&request.body).unwrap_or(Value::Null));
    for step in steps.as_array().ok_or_else(|| problem(400, "The body is not a JSON Patch"))? {
        match (text(&step["op"]), text(&step["path"]).strip_prefix("/tags/")) {
            ("add" | "replace", Some(tag)) => dataset["tags"][tag.replace("~1", "/")] = step["value"].clone(),
            _ => return Err(problem(400, "The emulator only adds and replaces tags")),
        }
    }
    let is_enabled = |dataset| has_profile_tag(dataset, "enabled:true");
    if is_enabled(&dataset) && !profile::is_enabled(&state.store.schema_of(&dataset)?) {
        return Err(problem(400, "The dataset's schema is not enabled for Profile"));
    }
    if is_enabled(&before) && has_profile_tag(&dataset, "isUpsert:true") && !has_profile_tag(&before, "isUpsert:true") {
        return Err(problem(400, "Disable the dataset for Profile before adding upsert"));
    }
    state.store.put("datasets", id, &dataset)?;
    ok(json!([format!("@/dataSets/{id}")]))
}

fn keyed(request: &Request, documents: impl Iterator<Item = Value>) -> Outcome {
    let entry = |document: Value| {
        let (id, document) = (text(&document["id"]).to_owned(), public(document));
        let property = |name: &str| (name.to_owned(), document.get(name).cloned().unwrap_or(json!({})));
        let chosen = request.parameter("properties").map(|names| names.split(',').map(property).collect::<Map<_, _>>());
        (id, chosen.map_or(document, Value::Object))
    };
    ok(documents.map(entry).collect::<Map<_, _>>().into())
}

/// A listing times out if more than `longest` documents pass its filters, unless it asks for one alone.
fn list(request: &Request, mut documents: Vec<Value>, longest: Option<usize>) -> Outcome {
    let limit = request.number("limit", 20)?;
    let observable = request.parameter("properties").is_some_and(|names| names.contains("observableSchema"));
    if !(1..=if observable { 20 } else { 100 }).contains(&limit) {
        return Err(problem(400, "limit is out of range"));
    }
    for field in ["name", "status", "externalId"] {
        documents.retain(|document| request.parameter(field).is_none_or(|wanted| document[field] == wanted));
    }
    let (after, before) = (request.number("createdAfter", 0)?, request.number("createdBefore", usize::MAX)?);
    documents.retain(|one| one["created"].as_u64().is_some_and(|time| after < time as usize && before > time as usize));
    for (tag, wanted) in
        request.parameter("tags").unwrap_or_default().split(',').filter_map(|pair| pair.split_once(':'))
    {
        let matches =
            |value: &Value| wanted.strip_suffix('*').map_or(value == wanted, |start| text(value).starts_with(start));
        documents.retain(|document| items(&document["tags"][tag]).iter().any(matches));
    }
    if limit > 1 && longest.is_some_and(|longest| documents.len() > longest) {
        return Err(problem(504, "The listing took too long"));
    }
    if request.parameter("orderBy") != Some("asc:created") {
        documents.reverse();
    }
    if request.parameter("orderBy") == Some("desc:updated") {
        documents.sort_by_key(|document| std::cmp::Reverse(document["updated"].as_i64()));
    }
    keyed(request, documents.into_iter().skip(request.number("start", 0)?).take(limit))
}
