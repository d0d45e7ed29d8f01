//! Checks a new connection or flow, and learns what it is for.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};

use super::entities::{all, find, refusal, require};
use crate::exports;
use crate::faults::Fault;
use crate::model::flow::{Entity, Export, InletFlow, Role, ZoneTarget};
use crate::rest::{Outcome, Reply, Request, reply};
use crate::state::State;
use crate::store::{new_id, now, text};
use crate::streaming::WARM_UP_MS;
use crate::sync::lock;

pub const LAKE: &str = "23598e46-f560-407b-88d5-ea6207e49db0";
const ZONE: &str = "10440537-2a7b-4583-ac39-ed38d4b848e8";
const TO_ZONE: &str = "cd2fc47e-e838-4f38-a581-8fff2f99b63a";
const HTTP: &str = "bc7b00d6-623a-4dfc-9fdb-f1240aeadaeb";
const INTO_LAKE: &str = "c604ff05-7f1a-43c0-8e18-33bf874cb11c";
const FROM_INLET: &str = "d8a6f005-7eaf-4153-983e-e8574508b877";
const DESTINATIONS: usize = 100;

/// What a client asks for. Each kind of entity has some of these fields.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Wanted {
    name: String,
    #[serde(alias = "flowSpec")]
    connection_spec: Spec,
    base_connection_id: Option<String>,
    source_connection_ids: Vec<String>,
    target_connection_ids: Vec<String>,
    auth: Auth,
    params: Params,
    data: Value,
    schedule_params: Schedule,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Spec {
    id: String,
    version: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Auth {
    spec_name: String,
    params: Params,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Params {
    data_type: String,
    source_id: Option<String>,
    authentication_required: bool,
    data_set_id: String,
    datasets: Vec<Params>,
    mode: String,
    dataset_file_type: String,
    compression: String,
    path: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Schedule {
    export_mode: String,
    interval: Option<u64>,
    time_unit: Option<String>,
    start_time: i64,
}

pub fn create(state: &Arc<State>, request: &Request, kind: &str) -> Outcome {
    let mut shown = request.json()?;
    let wanted = Wanted::deserialize(&shown).map_err(|cause| refusal(400, &cause.to_string()))?;
    require(!wanted.name.is_empty(), "name is missing")?;
    let role = Making { state, request, wanted: &wanted }.role(kind)?;
    let (id, etag) = (uuid::Uuid::new_v4().to_string(), format!("\"{}\"", new_id()));
    (shown["id"], shown["etag"], shown["createdAt"]) = (id.as_str().into(), etag.as_str().into(), now().into());
    let is_export = matches!(role, Role::ExportFlow(_));
    let is_missed = is_export && matches!(state.faults.draw("SCHEDULE"), Some(Fault::Stall));
    match &role {
        Role::Inlet { inlet_id, .. } => {
            shown["auth"]["params"]["inletUrl"] = format!("{}/collection/{inlet_id}", state.url).into();
            shown["auth"]["params"]["inletId"] = inlet_id.as_str().into();
        }
        Role::InletFlow(flow) => shown["createdAt"] = flow.created.into(),
        _ if is_missed => shown["scheduleParams"]["startTime"] = (now() / 1000 - 2 * 3600).into(),
        _ => {}
    }
    let uses = [Vec::from_iter(wanted.base_connection_id), wanted.source_connection_ids, wanted.target_connection_ids];
    let mut entity = Entity {
        id: id.clone(),
        sandbox: request.sandbox().into(),
        kind: kind.into(),
        shown,
        uses: uses.concat(),
        role,
    };
    if kind == "flows" {
        entity.set_enabled(true);
    }
    lock(&state.flows).push(entity);
    if is_export && !is_missed {
        exports::start(state, &id);
    }
    Ok(reply(201, json!({"id": id, "etag": etag})))
}

struct Making<'a> {
    state: &'a State,
    request: &'a Request,
    wanted: &'a Wanted,
}

impl Making<'_> {
    fn role(&self, kind: &str) -> Result<Role, Reply> {
        let Self { state, request, wanted: Wanted { connection_spec: spec, auth, params, data, .. } } = self;
        Ok(match (kind, if spec.version == "1.0" { spec.id.as_str() } else { "" }) {
            ("connections", HTTP) => {
                require(auth.spec_name == "Streaming Connection", "auth.specName is not valid")?;
                require(
                    auth.params.data_type == "xdm" && auth.params.source_id.is_some(),
                    "auth.params is incomplete",
                )?;
                Role::Inlet { inlet_id: new_id(), needs_token: auth.params.authentication_required }
            }
            ("sourceConnections", HTTP) => Role::FromInlet { connection: self.base()?.id },
            ("targetConnections", INTO_LAKE) => {
                let dataset = request.dataset(state, &params.data_set_id)?;
                require(text(&data["schema"]["id"]) == dataset.schema_ref.id, "data.schema is not the dataset's")?;
                Role::IntoLake { dataset: dataset.id, schema: dataset.schema_ref.id }
            }
            ("flows", FROM_INLET) => {
                let (Role::FromInlet { connection }, Role::IntoLake { dataset, schema }) = self.ends()? else {
                    return Err(refusal(400, "The flow does not lead from an inlet to the lake"));
                };
                let created = now() - WARM_UP_MS + state.settings().inlet_warm_up_ms;
                Role::InletFlow(InletFlow { connection, dataset, schema, created, is_enabled: true })
            }
            ("connections", ZONE) => Role::Zone,
            ("sourceConnections", LAKE) => {
                require(!params.datasets.is_empty(), "params.datasets is missing")?;
                let datasets: Vec<_> = params.datasets.iter().map(|one| one.data_set_id.clone()).collect();
                for id in &datasets {
                    require(
                        exports::is_eligible(state, &request.dataset(state, id)?),
                        "A dataset cannot be activated",
                    )?;
                }
                Role::FromLake { datasets }
            }
            ("targetConnections", ZONE) => {
                self.base()?;
                require(params.mode == "Server-to-server", "params.mode is missing")?;
                require(params.dataset_file_type == "PARQUET", "The emulator exports Parquet only")?;
                require(["GZIP", "NONE"].contains(&params.compression.as_str()), "params.compression is not valid")?;
                require(!params.path.is_empty() && !params.path.contains(".."), "Bad params.path")?;
                Role::IntoZone(ZoneTarget { path: params.path.clone(), is_zipped: params.compression == "GZIP" })
            }
            ("flows", TO_ZONE) => Role::ExportFlow(self.export()?),
            ("flows", _) => return Err(refusal(400, "The flowSpec is not that of the target")),
            ("sourceConnections", _) => return Err(refusal(400, "The source is not the lake")),
            _ => return Err(refusal(400, "The emulator exports to the zone only")),
        })
    }

    fn export(&self) -> Result<Export, Reply> {
        let Schedule { export_mode, interval, time_unit, start_time } = &self.wanted.schedule_params;
        let is_full = export_mode == "DAILY_FULL_EXPORT";
        require(is_full || export_mode == "FIRST_FULL_THEN_INCREMENTAL", "exportMode is not valid")?;
        require(interval.is_some() && time_unit.is_some(), "The schedule is incomplete")?;
        require(is_full == (*interval == Some(0)), "Only a full export runs once, with the interval 0")?;
        let ahead = start_time.saturating_sub(now() / 1000);
        require((0..400 * 86_400).contains(&ahead), "startTime must be in the future, and in seconds")?;
        require(all(self.state, self.request, "flows").len() < DESTINATIONS, "The sandbox has too many destinations")?;
        match self.ends()? {
            (Role::FromLake { datasets }, Role::IntoZone(target)) => {
                Ok(Export { datasets, target, is_full, done: Vec::new() })
            }
            _ => Err(refusal(400, "The flow does not lead from the lake to the zone")),
        }
    }

    fn part(&self, kind: &str, id: Option<&String>) -> Result<Entity, Reply> {
        id.and_then(|id| find(self.state, self.request, kind, id).ok()).ok_or_else(|| refusal(400, "Unknown id"))
    }

    fn base(&self) -> Result<Entity, Reply> {
        self.part("connections", self.wanted.base_connection_id.as_ref())
    }

    /// A flow's source and its target.
    fn ends(&self) -> Result<(Role, Role), Reply> {
        let source = self.part("sourceConnections", self.wanted.source_connection_ids.first())?;
        Ok((source.role, self.part("targetConnections", self.wanted.target_connection_ids.first())?.role))
    }
}
