//! Flow Service, for exports of datasets to the Data Landing Zone, and for inlets.

mod entities;
mod making;

use std::sync::Arc;

use serde_json::json;

use super::{Outcome, Reply, Request, no_route, ok};
use crate::exports;
use crate::model::flow::{Entity, Role};
use crate::state::State;
use crate::store::now;
use crate::sync::lock;
use entities::{all, find, require};
use making::LAKE;

const KINDS: [&str; 5] = ["sourceConnections", "connections", "targetConnections", "flows", "runs"];

pub fn route(state: &Arc<State>, request: &Request, path: &[&str]) -> Outcome {
    match (request.method.as_str(), path) {
        ("GET", ["connectionSpecs", LAKE, "configs"]) => eligible(state, request),
        (_, [kind, ..]) if !KINDS.contains(kind) => no_route(),
        ("GET", [kind]) => {
            let mut listed = all(state, request, kind);
            if let Some((field, wanted)) = request.parameter("property").and_then(|filter| filter.split_once("==")) {
                listed.retain(|one| one.shown[field] == wanted);
            }
            let (start, size) = (request.number("continuationToken", 0)?, state.settings().page_size.max(1));
            let next = (start + size < listed.len())
                .then(|| json!({"href": format!("/{kind}?continuationToken={}", start + size)}));
            let page: Vec<_> = listed.into_iter().skip(start).take(size).map(|one| one.shown).collect();
            ok(json!({"items": page, "_links": {"next": next}}))
        }
        ("GET", [kind, id]) => ok(json!({"items": [find(state, request, kind, id)?.shown]})),
        ("POST", ["flows", id, "action"]) => {
            find(state, request, "flows", id)?;
            let is_enabled = request.parameter("op") != Some("disable");
            lock(&state.flows).iter_mut().filter(|one| one.id == *id).for_each(|flow| flow.set_enabled(is_enabled));
            ok(json!({"id": id}))
        }
        ("POST", [kind]) if *kind != "runs" => making::create(state, request, kind),
        ("DELETE", [kind, id]) if *kind != "runs" => delete(state, find(state, request, kind, id)?),
        _ => no_route(),
    }
}

fn delete(state: &State, entity: Entity) -> Outcome {
    let (mut all, settings) = (lock(&state.flows), state.settings());
    all.retain(|one| !matches!(one.role, Role::Releasing { until } if until <= now()));
    require(!all.iter().any(|other| other.uses.contains(&entity.id)), "It is in use")?;
    all.retain(|one| one.id != entity.id && !matches!(&one.role, Role::Run { flow } if *flow == entity.id));
    if settings.lists_deleted_flows
        && let Role::InletFlow(flow) = &entity.role
    {
        let id = uuid::Uuid::new_v4().to_string();
        let shown = json!({"id": id, "name": entity.shown["name"], "state": "deleted", "createdAt": flow.created});
        all.push(Entity { id, shown, uses: Vec::new(), role: Role::ShownAsDeleted, ..entity.clone() });
    }
    if entity.kind == "flows" {
        let role = Role::Releasing { until: now() + settings.delay_ms as i64 };
        all.push(Entity { id: String::new(), kind: String::new(), role, ..entity });
    }
    Ok(Reply { status: 202, headers: Vec::new(), body: Vec::new() })
}

fn eligible(state: &State, request: &Request) -> Outcome {
    require(request.parameter("outputType") == Some("activationDatasets"), "outputType is missing")?;
    let mut datasets = state.store.datasets(request.sandbox())?;
    datasets.retain(|dataset| exports::is_eligible(state, dataset));
    let (start, limit) = (request.number("start", 0)?, request.number("limit", 20)?.min(state.settings().page_size));
    let page = datasets.iter().skip(start).take(limit).map(|one| json!({"id": one.id, "name": one.name}));
    let (page, total) = (page.collect::<Vec<_>>(), datasets.len());
    let end = start + page.len();
    ok(json!({"items": page, "pageInfo": {"start": start, "end": end, "total": total, "hasNext": end < total}}))
}
