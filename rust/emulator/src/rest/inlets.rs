//! Streaming ingestion's inlets, under `/collection`.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::{Outcome, Request, no_route, ok, problem, reply};
use crate::faults::Fault;
use crate::state::{ORG, State};
use crate::store::{PRIVATE, new_id, now, text};
use crate::streaming::{self, WARM_UP_MS};
use crate::sync::lock;

const LARGEST_REQUEST: usize = 1_000_000;

#[derive(Deserialize)]
struct Messages<'a> {
    #[serde(borrow)]
    messages: Vec<&'a RawValue>,
}

pub fn route(state: &Arc<State>, request: &Request, path: &[&str]) -> Outcome {
    let ("POST", [inlet] | ["batch", inlet]) = (request.method.as_str(), path) else { return no_route() };
    let parts = lock(&state.flows).clone();
    let connection = parts.iter().find(|part| part["auth"]["params"]["inletId"] == *inlet);
    let connection = connection.ok_or_else(|| problem(404, "The inlet does not exist"))?;
    if connection["auth"]["params"]["authenticationRequired"] == true && !state.accepts(request.token()) {
        return Err(problem(401, "The token is missing, invalid or expired"));
    }
    if request.body.len() > LARGEST_REQUEST {
        return Err(problem(413, "The request is over 1 MB"));
    }
    let flows: Vec<_> = parts.iter().filter(|part| part[PRIVATE]["inlet"]["connection"] == connection["id"]).collect();
    let take = |message: &str| take(state, request, &flows, message);
    if path.len() == 1 {
        take(&String::from_utf8_lossy(&request.body)).map_err(|(status, reason)| problem(status, reason))?;
        return ok(json!({"inletId": inlet, "xactionId": new_id(), "receivedTimeMs": now()}));
    }
    let body: Messages = serde_json::from_slice(&request.body).map_err(|_| problem(400, "The body has no messages"))?;
    let (batch, is_counting) = (new_id(), state.settings().replay);
    let answer = |(index, message): (usize, &&RawValue)| {
        let id = format!("{batch}-{index}");
        match if is_counting { Ok(()) } else { take(message.get()) } {
            Ok(()) => json!({"xactionId": id}),
            // Adobe's documents and its own client show one shape each.
            Err((status, reason)) if index % 2 == 0 => json!({"xactionId": id, "status": status, "message": reason}),
            Err((status, reason)) => json!({"statusCode": status, "message": reason}),
        }
    };
    let responses: Vec<_> = body.messages.iter().enumerate().map(answer).collect();
    Ok(reply(207, json!({"inletId": inlet, "batchId": batch, "receivedTimeMs": now(), "responses": responses})))
}

/// Accepts a message by its envelope alone. A row that no flow is ready for is lost.
fn take(state: &Arc<State>, request: &Request, flows: &[&Value], message: &str) -> Result<(), (u16, &'static str)> {
    if let Some(Fault::Status { status, .. }) = state.faults.draw("MESSAGE") {
        return Err((status, "A scripted fault"));
    }
    let mut message: Value = serde_json::from_str(message).unwrap_or_default();
    let (header, body) = (&message["header"], &message["body"]);
    let schema = &header["schemaRef"];
    let is_whole = schema["id"].is_string() && body["xdmMeta"]["schemaRef"] == *schema && body["xdmEntity"].is_object();
    if !is_whole || header["imsOrgId"] != ORG {
        return Err((400, "The message lacks a schema, its organisation or an entity"));
    }
    let takes = |flow: &&&Value| {
        let inlet = &flow[PRIVATE]["inlet"];
        let is_ready = flow["state"] == "enabled" && flow["createdAt"].as_i64() <= Some(now() - WARM_UP_MS);
        let is_meant = match request.header("x-adobe-flow-id") {
            "" => !state.settings().needs_flow_id && (header["flowId"].is_null() || header["flowId"] == flow["id"]),
            named => flow["id"] == named,
        };
        let is_for = inlet["dataset"] == header["datasetId"] && inlet["schema"] == schema["id"];
        is_ready && is_meant && is_for && flow[PRIVATE]["sandbox"] == request.sandbox()
    };
    if let Some(flow) = flows.iter().find(takes) {
        streaming::accept(state, text(&flow[PRIVATE]["inlet"]["dataset"]), message["body"]["xdmEntity"].take());
    }
    Ok(())
}
