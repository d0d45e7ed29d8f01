//! Finds Flow Service's entities, and words its refusals.

use serde_json::json;

use crate::model::flow::Entity;
use crate::rest::{Reply, Request, reply};
use crate::state::State;
use crate::sync::lock;

/// This service words its errors in a way of its own.
pub fn refusal(status: u16, message: &str) -> Reply {
    reply(status, json!({"errorMessage": message, "errorDetails": "See the documentation of Flow Service."}))
}

pub fn require(holds: bool, message: &str) -> Result<(), Reply> {
    if holds { Ok(()) } else { Err(refusal(400, message)) }
}

/// Newest first.
pub fn all(state: &State, request: &Request, kind: &str) -> Vec<Entity> {
    let is_listed = |one: &&Entity| one.kind == kind && one.sandbox == request.sandbox();
    lock(&state.flows).iter().rev().filter(is_listed).cloned().collect()
}

pub fn find(state: &State, request: &Request, kind: &str, id: &str) -> Result<Entity, Reply> {
    let found = all(state, request, kind).into_iter().find(|one| one.id == id);
    found.ok_or_else(|| refusal(404, &format!("{id} is not among the {kind}")))
}
