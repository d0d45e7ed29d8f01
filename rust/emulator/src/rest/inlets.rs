//! Streaming ingestion's inlets, under `/collection`.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::{Outcome, Request, no_route, ok, problem, reply};
use crate::faults::Fault;
use crate::model::flow::{InletFlow, Role};
use crate::state::{ORG, State};
use crate::store::{new_id, now};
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
    let connection = parts.iter().find_map(|part| match &part.role {
        Role::Inlet { inlet_id, needs_token } if inlet_id == inlet => Some((&part.id, *needs_token)),
        _ => None,
    });
    let (connection, needs_token) = connection.ok_or_else(|| problem(404, "The inlet does not exist"))?;
    if needs_token && !state.accepts(request.token()) {
        return Err(problem(401, "The token is missing, invalid or expired"));
    }
    if request.body.len() > LARGEST_REQUEST {
        return Err(problem(413, "The request is over 1 MB"));
    }
    let flows = parts.iter().filter(|part| part.sandbox == request.sandbox()).filter_map(|part| match &part.role {
        Role::InletFlow(flow) if flow.connection == *connection => Some((part.id.as_str(), flow)),
        _ => None,
    });
    let flows: Vec<_> = flows.collect();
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
fn take(
    state: &Arc<State>,
    request: &Request,
    flows: &[(&str, &InletFlow)],
    message: &str,
) -> Result<(), (u16, &'static str)> {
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
    let takes = |(id, flow): &&(&str, &InletFlow)| {
        let is_meant = match request.header("x-adobe-flow-id") {
            "" => !state.settings().needs_flow_id && (header["flowId"].is_null() || header["flowId"] == *id),
            named => named == *id,
        };
        let is_ready = flow.is_enabled && flow.created <= now() - WARM_UP_MS;
        is_ready && is_meant && header["datasetId"] == flow.dataset && schema["id"] == flow.schema
    };
    if let Some((_, flow)) = flows.iter().find(takes) {
        streaming::accept(state, &flow.dataset, message["body"]["xdmEntity"].take());
    }
    Ok(())
}
