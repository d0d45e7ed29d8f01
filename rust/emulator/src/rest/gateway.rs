//! What stands before every service: tokens, the check of credentials, sandboxes and routing.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::json;

use super::{Outcome, Reply, Request, no_route, ok, problem, reply};
use super::{blobs, catalog, control, export, flows, import, inlets, labels, policies, profile, query, registry};
use crate::state::{API_KEY, CLIENT_SECRET, ORG, SANDBOXES, SERVICE_TOKEN, State};
use crate::zone;

pub fn route(state: &Arc<State>, request: &Request) -> Outcome {
    let segments: Vec<_> = request.segments.iter().map(String::as_str).collect();
    let (service, path) = match segments.as_slice() {
        ["emulator", path @ ..] => return control::route(state, request, path),
        ["ims", "token", "v3"] if request.method == "POST" => return issue_token(state, request),
        ["collection", path @ ..] => return inlets::route(state, request, path),
        [zone::ACCOUNT, zone::CONTAINER, path @ ..] => return blobs::route(state, request, path),
        ["data", "foundation" | "core", service, path @ ..] => (*service, path),
        _ => return no_route(),
    };
    admit(state, request)?;
    if service == "sandbox-management" {
        let all =
            SANDBOXES.map(|name| json!({"name": name, "title": name, "state": "active", "isDefault": name == "prod"}));
        return match path {
            [] | ["sandboxes"] => ok(json!({"sandboxes": all.get(request.number("offset", 0)?..).unwrap_or_default()})),
            ["sandboxes", name] => all.into_iter().find(|one| one["name"] == *name).map_or_else(no_route, ok),
            _ => no_route(),
        };
    }
    if !SANDBOXES.contains(&request.sandbox()) {
        return Err(problem(400, format!("The sandbox {} does not exist", request.sandbox())));
    }
    let is_licensed = match service {
        "flowservice" | "connectors" => state.settings().exports,
        "export" => state.settings().data_access || path.last() == Some(&"meta"),
        "query" => state.settings().distiller || request.method != "POST",
        _ => true,
    };
    if !is_licensed {
        return Err(problem(403, "The organisation is not entitled to this service"));
    }
    match service {
        _ if segments[1] == "core" => profile::route(request, service, path),
        "flowservice" => flows::route(state, request, path),
        "connectors" if path == ["landingzone", "credentials"] => match request.parameter("type") {
            Some("dlz_destination") if request.method == "GET" => ok(zone::credentials(state)?),
            _ => Err(problem(400, "The emulator only looks up the zone of type dlz_destination")),
        },
        "catalog" => catalog::route(state, request, path),
        "schemaregistry" => registry::route(state, request, path),
        "dataset" => labels::route(state, request, path),
        "dulepolicy" => policies::route(state, request, path),
        "import" => import::route(state, request, path),
        "export" => export::route(state, request, path),
        "query" => query::route(state, request, path),
        _ => no_route(),
    }
}

fn admit(state: &State, request: &Request) -> Result<(), Reply> {
    let (token, key, org) = (request.token(), request.header("x-api-key"), request.header("x-gw-ims-org-id"));
    let checks = [
        (token.is_empty(), 403_010, "Oauth token is missing."),
        (!state.accepts(token), 401_013, "Oauth token is not valid"),
        (key.is_empty(), 403_000, "Api Key is required"),
        (key != API_KEY, 403_003, "Api Key is invalid"),
        (org.is_empty(), 400_003, "Missing header"),
        (org != ORG, 403_027, "User region is missing"),
        (token != SERVICE_TOKEN && !request.header("x-sandbox-id").is_empty(), 403_025, "x-sandbox-id is for services"),
    ];
    match checks.into_iter().find(|(failed, ..)| *failed) {
        Some((_, code, message)) => {
            Err(reply((code / 1000u32) as u16, json!({"error_code": code.to_string(), "message": message})))
        }
        None => Ok(()),
    }
}

fn issue_token(state: &State, request: &Request) -> Outcome {
    let form: HashMap<_, _> = url::form_urlencoded::parse(&request.body).collect();
    let expected = [("grant_type", "client_credentials"), ("client_id", API_KEY), ("client_secret", CLIENT_SECRET)];
    if !form.contains_key("scope")
        || expected.iter().any(|(name, value)| form.get(*name).is_none_or(|given| given != value))
    {
        return Err(reply(400, json!({"error": "invalid_client", "error_description": "invalid client credentials"})));
    }
    let (token, seconds) = state.issue_token();
    ok(json!({"access_token": token, "token_type": "bearer", "expires_in": seconds}))
}
