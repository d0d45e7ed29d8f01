//! Query Service's REST side: discovery, and jobs.

use std::sync::Arc;

use serde_json::json;

use super::{Outcome, Request, no_route, ok, problem, reply};
use crate::jobs;
use crate::state::{ORG, State};
use crate::sync::lock;

pub fn route(state: &Arc<State>, request: &Request, path: &[&str]) -> Outcome {
    match (request.method.as_str(), path) {
        ("GET", ["connection_parameters"]) => ok(json!({
            "host": "127.0.0.1", "port": state.sql_port, "dbName": format!("{}:all", request.sandbox()),
            "username": ORG, "token": request.token(), "version": 1,
        })),
        ("POST", ["queries"]) => {
            let job = jobs::submit(state, request.sandbox(), request.json()?)
                .map_err(|error| problem(400, error.to_string()))?;
            Ok(reply(202, job))
        }
        ("GET", ["queries"]) => {
            let newest: Vec<_> = lock(&state.jobs).iter().rev().take(request.number("limit", 20)?).cloned().collect();
            ok(json!({"queries": newest, "_page": {"count": newest.len()}, "_links": {"next": {"href": ""}}}))
        }
        ("GET", ["queries", id]) => {
            lock(&state.jobs).iter().find(|job| job["id"] == *id).cloned().map_or_else(no_route, ok)
        }
        ("PATCH", ["queries", id]) if request.json()?["op"] == "cancel" => {
            match jobs::update(state, id, json!({"state": "KILLED"})) {
                true => Ok(reply(202, json!({"message": "Query cancel request received", "statusCode": 202}))),
                false => Err(problem(409, "The query may have ended")),
            }
        }
        _ => no_route(),
    }
}
