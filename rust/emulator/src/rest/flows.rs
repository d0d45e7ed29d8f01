//! Flow Service, for exports of datasets to the Data Landing Zone, and for inlets.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{Outcome, Reply, Request, no_route, ok, public, reply};
use crate::exports;
use crate::faults::Fault;
use crate::state::State;
use crate::store::{PRIVATE, items, new_id, now, text};
use crate::streaming::WARM_UP_MS;
use crate::sync::lock;

const KINDS: [&str; 5] = ["sourceConnections", "connections", "targetConnections", "flows", "runs"];
const LAKE: &str = "23598e46-f560-407b-88d5-ea6207e49db0";
const ZONE: &str = "10440537-2a7b-4583-ac39-ed38d4b848e8";
const TO_ZONE: &str = "cd2fc47e-e838-4f38-a581-8fff2f99b63a";
const HTTP: &str = "bc7b00d6-623a-4dfc-9fdb-f1240aeadaeb";
const INTO_LAKE: &str = "c604ff05-7f1a-43c0-8e18-33bf874cb11c";
const FROM_INLET: &str = "d8a6f005-7eaf-4153-983e-e8574508b877";
const DESTINATIONS: usize = 100;

/// This service words its errors in a way of its own.
fn refusal(status: u16, message: &str) -> Reply {
    reply(status, json!({"errorMessage": message, "errorDetails": "See the documentation of Flow Service."}))
}

fn require(holds: bool, message: &str) -> Result<(), Reply> {
    if holds { Ok(()) } else { Err(refusal(400, message)) }
}

fn all(state: &State, request: &Request, kind: &str) -> Vec<Value> {
    let is_listed = |one: &&Value| one[PRIVATE]["kind"] == kind && one[PRIVATE]["sandbox"] == request.sandbox();
    lock(&state.flows).iter().rev().filter(is_listed).cloned().collect()
}

fn find(state: &State, request: &Request, kind: &str, id: &str) -> Result<Value, Reply> {
    let found = all(state, request, kind).into_iter().find(|one| one["id"] == id);
    found.ok_or_else(|| refusal(404, &format!("{id} is not among the {kind}")))
}

pub fn route(state: &Arc<State>, request: &Request, path: &[&str]) -> Outcome {
    match (request.method.as_str(), path) {
        ("GET", ["connectionSpecs", LAKE, "configs"]) => eligible(state, request),
        (_, [kind, ..]) if !KINDS.contains(kind) => no_route(),
        ("GET", [kind]) => {
            let mut listed = all(state, request, kind);
            if let Some((field, wanted)) = request.parameter("property").and_then(|filter| filter.split_once("==")) {
                listed.retain(|one| one[field] == wanted);
            }
            let (start, size) = (request.number("continuationToken", 0)?, state.settings().page_size.max(1));
            let next = (start + size < listed.len())
                .then(|| json!({"href": format!("/{kind}?continuationToken={}", start + size)}));
            let page: Vec<_> = listed.into_iter().skip(start).take(size).map(public).collect();
            ok(json!({"items": page, "_links": {"next": next}}))
        }
        ("GET", [kind, id]) => ok(json!({"items": [public(find(state, request, kind, id)?)]})),
        ("POST", ["flows", id, "action"]) => {
            find(state, request, "flows", id)?;
            let new = if request.parameter("op") == Some("disable") { "disabled" } else { "enabled" };
            lock(&state.flows).iter_mut().filter(|one| one["id"] == *id).for_each(|flow| flow["state"] = new.into());
            ok(json!({"id": id}))
        }
        ("POST", [kind]) if *kind != "runs" => create(state, request, kind),
        ("DELETE", [kind, id]) if *kind != "runs" => {
            find(state, request, kind, id)?;
            let uses = |other: &Value| {
                let mut ids = items(&other["sourceConnectionIds"]).iter().chain(items(&other["targetConnectionIds"]));
                other["baseConnectionId"] == *id || ids.any(|used| used == id)
            };
            let mut flows = lock(&state.flows);
            flows.retain(|one| one[PRIVATE]["until"].as_i64().is_none_or(|until| until > now()));
            require(!flows.iter().any(uses), "It is in use")?;
            let inlet = flows.iter().find(|one| one["id"] == *id && one[PRIVATE]["inlet"].is_object());
            if let Some(flow) = inlet.filter(|_| state.settings().lists_deleted_flows) {
                let (name, created, hidden) = (&flow["name"], &flow["createdAt"], &flow[PRIVATE]);
                let hidden = json!({"kind": kind, "sandbox": hidden["sandbox"]});
                let id = uuid::Uuid::new_v4().to_string();
                let listed = json!({"id": id, "name": name, "state": "deleted", "createdAt": created, PRIVATE: hidden});
                flows.push(listed);
            }
            // A deleted flow is only marked. It is listed no more, but for a while it holds its connections.
            for flow in flows.iter_mut().filter(|one| one["id"] == *id && *kind == "flows") {
                flow[PRIVATE] = json!({"until": now() + state.settings().delay_ms as i64});
                flow["id"] = Value::Null;
            }
            flows.retain(|one| one["id"] != *id && one["flowId"] != *id);
            Ok(Reply { status: 202, headers: Vec::new(), body: Vec::new() })
        }
        _ => no_route(),
    }
}

fn eligible(state: &State, request: &Request) -> Outcome {
    require(request.parameter("outputType") == Some("activationDatasets"), "outputType is missing")?;
    let mut datasets = state.store.datasets(request.sandbox())?;
    datasets.retain(|dataset| exports::is_eligible(state, dataset));
    let (start, limit) = (request.number("start", 0)?, request.number("limit", 20)?.min(state.settings().page_size));
    let page = datasets.iter().skip(start).take(limit).map(|one| json!({"id": one["id"], "name": one["name"]}));
    let (page, total) = (page.collect::<Vec<_>>(), datasets.len());
    let end = start + page.len();
    ok(json!({"items": page, "pageInfo": {"start": start, "end": end, "total": total, "hasNext": end < total}}))
}

fn create(state: &Arc<State>, request: &Request, kind: &str) -> Outcome {
    let mut made = request.json()?;
    let is_spec = |spec: &Value, id: &str| spec["id"] == id && spec["version"] == "1.0";
    let part = |kind: &str, id: &Value| find(state, request, kind, text(id)).map_err(|_| refusal(400, "Unknown id"));
    require(!text(&made["name"]).is_empty(), "name is missing")?;
    let (mut export, mut inlet, mut created) = (None, None, now());
    match kind {
        "connections" if is_spec(&made["connectionSpec"], HTTP) => {
            require(made["auth"]["specName"] == "Streaming Connection", "auth.specName is not valid")?;
            let (params, id) = (&mut made["auth"]["params"], new_id());
            require(params["dataType"] == "xdm" && params["sourceId"].is_string(), "auth.params is incomplete")?;
            (params["inletUrl"], params["inletId"]) = (format!("{}/collection/{id}", state.url).into(), id.into());
        }
        "sourceConnections" if is_spec(&made["connectionSpec"], HTTP) => {
            part("connections", &made["baseConnectionId"])?;
        }
        "targetConnections" if is_spec(&made["connectionSpec"], INTO_LAKE) => {
            let dataset = request.find(state, "datasets", text(&made["params"]["dataSetId"]))?;
            require(made["data"]["schema"]["id"] == dataset["schemaRef"]["id"], "data.schema is not the dataset's")?;
        }
        "flows" if is_spec(&made["flowSpec"], FROM_INLET) => {
            let connection = &part("sourceConnections", &made["sourceConnectionIds"][0])?["baseConnectionId"];
            let target = part("targetConnections", &made["targetConnectionIds"][0])?;
            let (dataset, schema) = (&target["params"]["dataSetId"], &target["data"]["schema"]["id"]);
            inlet = Some(json!({"connection": connection, "dataset": dataset, "schema": schema}));
            created -= WARM_UP_MS - state.settings().inlet_warm_up_ms;
            made["state"] = "enabled".into();
        }
        "sourceConnections" => {
            require(is_spec(&made["connectionSpec"], LAKE), "The source is not the lake")?;
            require(!items(&made["params"]["datasets"]).is_empty(), "params.datasets is missing")?;
            for dataset in items(&made["params"]["datasets"]) {
                let dataset = request.find(state, "datasets", text(&dataset["dataSetId"]))?;
                require(exports::is_eligible(state, &dataset), "A dataset cannot be activated")?;
            }
        }
        "connections" => require(is_spec(&made["connectionSpec"], ZONE), "The emulator exports to the zone only")?,
        "targetConnections" => {
            let params = &made["params"];
            part("connections", &made["baseConnectionId"])?;
            require(is_spec(&made["connectionSpec"], ZONE), "The emulator exports to the zone only")?;
            require(params["mode"] == "Server-to-server", "params.mode is missing")?;
            require(params["datasetFileType"] == "PARQUET", "The emulator exports Parquet only")?;
            require(["GZIP", "NONE"].contains(&text(&params["compression"])), "params.compression is not valid")?;
            require(!text(&params["path"]).is_empty() && !text(&params["path"]).contains(".."), "Bad params.path")?;
        }
        _ => {
            let schedule = &made["scheduleParams"];
            let modes = ["DAILY_FULL_EXPORT", "FIRST_FULL_THEN_INCREMENTAL"];
            let ahead = schedule["startTime"].as_i64().map_or(-1, |start| start - now() / 1000);
            require(is_spec(&made["flowSpec"], TO_ZONE), "The flowSpec is not that of the target")?;
            require(modes.contains(&text(&schedule["exportMode"])), "exportMode is not valid")?;
            require(schedule["interval"].is_u64() && schedule["timeUnit"].is_string(), "The schedule is incomplete")?;
            let is_full = schedule["exportMode"] == modes[0];
            require(is_full == (schedule["interval"] == 0), "Only a full export runs once, with the interval 0")?;
            require((0..400 * 86_400).contains(&ahead), "startTime must be in the future, and in seconds")?;
            require(all(state, request, "flows").len() < DESTINATIONS, "The sandbox has too many destinations")?;
            let source = part("sourceConnections", &made["sourceConnectionIds"][0])?;
            let target = part("targetConnections", &made["targetConnectionIds"][0])?;
            export =
                Some(json!({"datasets": source["params"]["datasets"], "target": target["params"], "is_full": is_full}));
            made["state"] = "enabled".into();
        }
    }
    let (id, etag) = (uuid::Uuid::new_v4().to_string(), format!("\"{}\"", new_id()));
    (made["id"], made["etag"]) = (id.as_str().into(), etag.as_str().into());
    made["createdAt"] = created.into();
    made[PRIVATE] = json!({"kind": kind, "sandbox": request.sandbox(), "export": export, "inlet": inlet});
    let is_missed = export.is_some() && matches!(state.faults.draw("SCHEDULE"), Some(Fault::Stall));
    if is_missed {
        made["scheduleParams"]["startTime"] = (now() / 1000 - 2 * 3600).into();
    }
    lock(&state.flows).push(made);
    if export.is_some() && !is_missed {
        exports::start(state, &id);
    }
    Ok(reply(201, json!({"id": id, "etag": etag})))
}
