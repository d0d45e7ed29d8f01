//! `/emulator`: what a test uses to steer and watch the emulator.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::Context;
use serde_json::{Value, json};

use super::{Outcome, Request, no_route, ok, problem};
use crate::model::Status;
use crate::state::State;
use crate::{exports, housekeeping, profile, zone};

pub fn route(state: &Arc<State>, request: &Request, path: &[&str]) -> Outcome {
    let body = || serde_json::from_slice::<Value>(&request.body).map_err(anyhow::Error::from);
    let done = match (request.method.as_str(), path) {
        ("GET", ["log"]) => return ok(json!(state.log.entries())),
        ("GET", ["settings"]) => return ok(json!(state.settings())),
        ("GET", ["sessions"]) => return ok(json!(state.sessions.load(SeqCst))),
        ("DELETE", ["log"]) => return ok(json!(state.log.clear())),
        ("PATCH", ["settings"]) => body().and_then(|changes| state.configure(changes)),
        ("DELETE", ["settings"]) => state.configure(Value::Null),
        ("PUT", ["faults"]) => body().and_then(|scripts| state.faults.set(scripts)),
        ("DELETE", ["faults"]) => state.faults.set(json!([])),
        ("DELETE", ["tokens", token]) => return ok(json!(state.revoke(token))),
        ("POST", ["datasets", id, "expire-snapshots"]) => expire(state, id),
        ("DELETE", ["zone"]) => {
            request.parameter("name").context("`name` is missing").and_then(|name| zone::expire(state, name))
        }
        ("POST", ["batches", id, "lose-files"]) => {
            let _lock = state.store.lock()?;
            let (is_missing, in_table) =
                (request.parameter("missing").is_some(), request.parameter("in-table").is_some());
            housekeeping::lose_files(&state.store, id, is_missing, in_table)
        }
        ("POST", ["profile", "snapshot"]) => {
            let is_new = request.parameter("new-dataset").is_some();
            return ok(json!(profile::snapshot::take(&state.store, request.sandbox(), is_new)?));
        }
        ("POST", ["flows", id, "run"]) => {
            exports::start(state, id);
            Ok(())
        }
        ("POST", ["datasets", id, "compact"]) => {
            let _lock = state.store.lock()?;
            housekeeping::compact(&state.store, id, request.parameter("status").map_or(Status::Inactive, Status::named))
        }
        _ => return no_route(),
    };
    done.map_err(|error| problem(400, format!("{error:#}")))?;
    ok(json!({}))
}

/// Expires every snapshot but the current one.
fn expire(state: &State, id: &str) -> anyhow::Result<()> {
    let _lock = state.store.lock()?;
    let mut dataset = state.store.dataset(id)?;
    dataset.private.snapshots.iter_mut().rev().skip(1).for_each(|snapshot| snapshot.expired = true);
    state.store.save(&dataset)
}
