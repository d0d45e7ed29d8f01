//! One dataset's batches, as Catalog and Batch Ingestion show and change them. Each upload is one numbered row.

use std::sync::{Arc, Mutex};

use serde_json::{Map, Value, json};

use crate::base::sync::lock;
use crate::base::wait::now_ms;
use crate::platform::scripted::{Answer, Received, Server};

pub const DATASET: &str = "d";

struct Stored {
    shown: Value,
    rows: Vec<u32>,
}

#[derive(Default)]
struct State {
    /// A batch's id is its position.
    batches: Vec<Stored>,
}

pub struct FakeCatalog {
    pub server: Server,
    state: Arc<Mutex<State>>,
}

impl FakeCatalog {
    pub fn start() -> Self {
        let (server, state) = (Server::start(), Arc::<Mutex<State>>::default());
        let served = state.clone();
        server.otherwise(move |request| lock(&served).answer(request));
        Self { server, state }
    }

    pub fn upload(&self, batch: &str, row: u32) {
        lock(&self.state).batches[batch.parse::<usize>().unwrap()].rows.push(row);
    }

    /// The rows that a read would give, in order.
    pub fn rows(&self) -> Vec<u32> {
        let mut rows: Vec<_> = self.visible().into_iter().flat_map(|(_, rows)| rows).collect();
        rows.sort_unstable();
        rows
    }

    /// The batches that hold those rows, each with its own.
    pub fn visible(&self) -> Vec<(String, Vec<u32>)> {
        let state = lock(&self.state);
        let landed = state.batches.iter().enumerate().filter(|(_, batch)| batch.shown["status"] == "success");
        landed.map(|(id, batch)| (id.to_string(), batch.rows.clone())).collect()
    }

    /// Moves every row into a new batch.
    pub fn compact(&self) {
        let (rows, mut state) = (self.rows(), lock(&self.state));
        let (successor, mut predecessors) = (state.batches.len().to_string(), Vec::new());
        for (id, batch) in state.batches.iter_mut().enumerate().filter(|(_, batch)| batch.shown["status"] == "success")
        {
            (batch.shown["status"], batch.shown["tags"]["acp_successor"]) = ("inactive".into(), json!([successor]));
            predecessors.push(id.to_string());
        }
        if !predecessors.is_empty() {
            let id = state.open(json!({"replay": {"reason": "consolidation", "predecessors": predecessors}}));
            state.batches[id].rows = rows;
            state.act(id, "COMPLETE");
        }
    }
}

impl State {
    fn answer(&mut self, request: &Received) -> Answer {
        let (method, target) = request.line.split_once(" /data/foundation/").unwrap();
        let path: Vec<_> = target.split('?').next().unwrap().split('/').collect();
        let schema = json!({"properties": {"id": {"type": "integer"}}});
        Answer::Json(
            200,
            match (method, &path[..]) {
                ("GET", ["catalog", "dataSets", DATASET]) => {
                    json!({DATASET: {"name": "t", "schemaRef": {"id": "s"}, "observableSchema": schema}})
                }
                ("GET", ["schemaregistry", "tenant", "schemas", "s"]) => schema,
                ("GET", ["catalog", "batches"]) => {
                    self.listing(|_, batch| request.parameter("externalId").is_none_or(|id| batch["externalId"] == id))
                }
                ("GET", ["catalog", "batches", wanted]) => self.listing(|id, _| id == *wanted),
                ("POST", ["import", "batches"]) => {
                    let id = self.open(request.body.clone());
                    json!({"id": id.to_string(), "created": self.batches[id].shown["created"]})
                }
                ("POST", ["import", "batches", id])
                    if self.act(id.parse().unwrap(), request.parameter("action").unwrap()) =>
                {
                    json!({})
                }
                _ => return Answer::Json(400, json!({"title": format!("cannot {}", request.line)})),
            },
        )
    }

    fn listing(&self, is_wanted: impl Fn(&str, &Value) -> bool) -> Value {
        let all = self.batches.iter().enumerate().rev().map(|(id, batch)| (id.to_string(), batch.shown.clone()));
        all.filter(|(id, batch)| is_wanted(id, batch)).collect::<Map<_, _>>().into()
    }

    fn open(&mut self, mut shown: Value) -> usize {
        let after_last = self.batches.last().map_or(0, |last| last.shown["created"].as_i64().unwrap() + 1);
        (shown["status"], shown["created"]) = ("loading".into(), now_ms().max(after_last).into());
        self.batches.push(Stored { shown, rows: Vec::new() });
        self.batches.len() - 1
    }

    /// False means that the batch's status does not allow the action.
    fn act(&mut self, id: usize, action: &str) -> bool {
        let Stored { shown, rows } = &mut self.batches[id];
        shown["status"] = match (action, shown["status"].as_str().unwrap()) {
            ("COMPLETE", "loading") => "success".into(),
            ("ABORT", "loading") => "aborted".into(),
            ("REVERT", "success") => "inactive".into(),
            _ => return false,
        };
        if action == "COMPLETE" {
            shown["metrics"] = json!({"inputRecordCount": rows.len(), "outputRecordCount": rows.len()});
            for old in shown["replay"]["predecessors"].as_array().cloned().unwrap_or_default() {
                self.batches[old.as_str().unwrap().parse::<usize>().unwrap()].shown["status"] = "inactive".into();
            }
        }
        true
    }
}
