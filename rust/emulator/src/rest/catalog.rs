//! Catalog. Look-ups and lists both answer with an object keyed by id.

use serde_json::{Map, Value, json};

use super::{Outcome, Reply, Request, no_route, ok, problem, public, reply};
use crate::lake::FORMAT_TAG;
use crate::model::Dataset;
use crate::settings::Settings;
use crate::state::{SERVICE_TOKEN, State};
use crate::store::{items, now, text};
use crate::{lag, profile};

pub fn route(state: &State, request: &Request, path: &[&str]) -> Outcome {
    let (store, kind) = (&state.store, path.first().map(|kind| kind.to_lowercase()).unwrap_or_default());
    let settings = state.settings();
    let shown_dataset = |dataset| public(lag::dataset_in_catalog(&settings, dataset));
    let shown_batch = |batch| public(lag::batch_in_catalog(&settings, batch));
    match (request.method.as_str(), kind.as_str(), path.get(1..).unwrap_or_default()) {
        ("GET", "datasets", [id]) => keyed(request, [shown_dataset(request.dataset(state, id)?)].into_iter()),
        ("GET", "batches", [id]) => keyed(request, [shown_batch(request.batch(state, id)?)].into_iter()),
        ("GET", "datasets", []) => {
            let all = store.datasets(request.sandbox())?.into_iter();
            list(
                request,
                all.filter(|one| lag::is_listed(&settings, one.private.new_at)).map(shown_dataset).collect(),
                None,
            )
        }
        ("GET", "batches", []) => {
            let datasets = match request.parameter("dataSet") {
                Some(id) => request.dataset(state, id).into_iter().collect(),
                None => store.datasets(request.sandbox())?,
            };
            let (after, before) = created_bounds(request)?;
            let ids = datasets.iter().flat_map(|dataset| {
                // The ids are oldest first, so a window of a long history is found without reading all of it.
                let ids = &dataset.private.batches;
                let past = |time: usize| {
                    ids.partition_point(|id| store.batch(id).is_ok_and(|one| one.created as usize <= time))
                };
                ids.get(past(after)..past(before)).unwrap_or_default()
            });
            let mut batches = ids.map(|id| store.batch(id)).collect::<Result<Vec<_>, _>>()?;
            batches.retain(|batch| lag::is_listed(&settings, batch.private.new_at));
            let longest = settings.longest_listing.filter(|_| request.parameter("dataSet").is_some());
            list(request, batches.into_iter().map(shown_batch).collect(), longest)
        }
        ("GET", "datasets", [id, "credentials"]) => {
            request.dataset(state, id)?;
            if request.token() != SERVICE_TOKEN {
                return Err(problem(403, "A service token is required"));
            }
            let credentials =
                json!({"clientId": "emulator-lake", "clientKey": "emulator-lake-key", "tenantId": "emulator"});
            ok(json!({"dataSetId": id, "credentials": credentials}))
        }
        ("POST", "datasets", []) => {
            let (mut dataset, _lock) = (request.document::<Dataset>()?, store.lock()?);
            if dataset.name.is_empty() || store.schema_of(&dataset).is_err() {
                return Err(problem(400, "A dataset needs a name, and the schemaRef of an existing schema"));
            }
            dataset.private.new_at = Some(now());
            Ok(reply(201, json!([format!("@/dataSets/{}", store.create_dataset(request.sandbox(), dataset)?)])))
        }
        ("PATCH", "datasets", [id]) if request.header("content-type") == "application/json-patch+json" => {
            patch_tags(state, request, id)
        }
        ("PATCH", "datasets", [id]) => patch(state, &settings, request, id),
        ("DELETE", "datasets", [id]) => {
            let _lock = store.lock()?;
            let Ok(dataset) = request.dataset(state, id) else { return ok(json!([])) };
            store.delete_dataset(&dataset)?;
            ok(json!([format!("@/dataSets/{id}")]))
        }
        _ => no_route(),
    }
}

fn patch(state: &State, settings: &Settings, request: &Request, id: &str) -> Outcome {
    let (changes, _lock) = (request.json()?, state.store.lock()?);
    let mut dataset = request.dataset(state, id)?;
    if settings.patch_replaces_tags && changes["tags"].is_object() {
        if changes["tags"][FORMAT_TAG] != *dataset.tag(FORMAT_TAG) {
            return Err(problem(422, format!("The tag {FORMAT_TAG} cannot be changed or removed")));
        }
        dataset.tags.clear();
    }
    for (group, own) in [("tags", &mut dataset.tags), ("extensions", &mut dataset.extensions)] {
        own.extend(changes[group].as_object().cloned().unwrap_or_default());
    }
    dataset.name = changes["name"].as_str().map_or(dataset.name, Into::into);
    if changes["description"].is_string() {
        dataset.description = changes["description"].clone();
    }
    state.store.save(&dataset)?;
    ok(json!([format!("@/dataSets/{id}")]))
}

fn patch_tags(state: &State, request: &Request, id: &str) -> Outcome {
    let _lock = state.store.lock()?;
    let before = request.dataset(state, id)?;
    let (mut dataset, steps) = (before.clone(), serde_json::from_slice(&request.body).unwrap_or(Value::Null));
    for step in steps.as_array().ok_or_else(|| problem(400, "The body is not a JSON Patch"))? {
        match (text(&step["op"]), text(&step["path"]).strip_prefix("/tags/")) {
            ("add" | "replace", Some(tag)) => drop(dataset.tags.insert(tag.replace("~1", "/"), step["value"].clone())),
            _ => return Err(problem(400, "The emulator only adds and replaces tags")),
        }
    }
    let is_enabled = |dataset: &Dataset| dataset.has_profile_tag("enabled:true");
    if is_enabled(&dataset) && !profile::is_enabled(&state.store.schema_of(&dataset)?) {
        return Err(problem(400, "The dataset's schema is not enabled for Profile"));
    }
    if is_enabled(&before) && dataset.has_profile_tag("isUpsert:true") && !before.has_profile_tag("isUpsert:true") {
        return Err(problem(400, "Disable the dataset for Profile before adding upsert"));
    }
    state.store.save(&dataset)?;
    ok(json!([format!("@/dataSets/{id}")]))
}

fn keyed(request: &Request, documents: impl Iterator<Item = Value>) -> Outcome {
    let entry = |document: Value| {
        let id = text(&document["id"]).to_owned();
        let property = |name: &str| (name.to_owned(), document.get(name).cloned().unwrap_or(json!({})));
        let chosen = request.parameter("properties").map(|names| names.split(',').map(property).collect::<Map<_, _>>());
        (id, chosen.map_or(document, Value::Object))
    };
    ok(documents.map(entry).collect::<Map<_, _>>().into())
}

/// Both are exclusive.
fn created_bounds(request: &Request) -> Result<(usize, usize), Reply> {
    Ok((request.number("createdAfter", 0)?, request.number("createdBefore", usize::MAX)?))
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
    let (after, before) = created_bounds(request)?;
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
