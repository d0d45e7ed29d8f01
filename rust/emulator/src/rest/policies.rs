//! Policy Service. A violation is an ordinary reply, and an evaluation of datasets sees no label of a field.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{Outcome, Reply, Request, no_route, ok, problem, reply};
use crate::state::State;
use crate::store::{items, new_id, now, text};

/// Each core action, with the label that its policy denies.
const CORE: [(&str, &str); 3] = [("dataScience", "C9"), ("exportToThirdParty", "C2"), ("emailTargeting", "C4")];
const ENABLED: &str = "enabledCorePolicies";

pub fn route(state: &State, request: &Request, path: &[&str]) -> Outcome {
    let store = &state.store;
    match (request.method.as_str(), path) {
        ("GET", [ENABLED]) => ok(enabled(state)?),
        ("PUT", [ENABLED]) => ok(json!(store.put("governance", ENABLED, &request.json()?)?)),
        ("GET", ["policies", container]) => {
            let status = request.parameter("property").and_then(|filter| filter.strip_prefix("status=="));
            let mut listed = policies(state, container)?;
            listed.retain(|policy| status.is_none_or(|status| policy["status"] == status));
            listed.truncate(state.settings().page_size.max(1));
            ok(json!({"children": listed}))
        }
        ("POST", ["policies", "custom"]) => {
            let (mut policy, id) = (request.json()?, new_id());
            (policy["id"], policy["created"]) = (id.as_str().into(), now().into());
            store.put("policies", &id, &policy)?;
            Ok(reply(201, policy))
        }
        ("DELETE", ["policies", "custom", id]) => ok(json!(store.remove("policies", id)?)),
        ("GET", ["marketingActions", container]) => ok(json!({"children": actions(state, container)?})),
        ("PUT", ["marketingActions", "custom", name]) => {
            ok(json!(store.put("actions", name, &json!({"name": name}))?))
        }
        (_, ["marketingActions", container, name, "constraints"]) => {
            if !actions(state, container)?.iter().any(|action| action["name"] == *name) {
                return Err(problem(404, "The marketing action was not found"));
            }
            evaluate(state, &format!("marketingActions/{container}/{name}"), &labels(state, request)?)
        }
        _ => no_route(),
    }
}

fn enabled(state: &State) -> Result<Value, Reply> {
    Ok(state.store.get("governance", ENABLED)?.unwrap_or(json!({"policyIds": []})))
}

fn actions(state: &State, container: &str) -> Result<Vec<Value>, Reply> {
    Ok(if container == "core" {
        CORE.map(|(name, _)| json!({"name": name})).into()
    } else {
        state.store.list("actions")?
    })
}

fn policies(state: &State, container: &str) -> Result<Vec<Value>, Reply> {
    if container != "core" {
        return Ok(state.store.list("policies")?);
    }
    let enabled = enabled(state)?;
    let policy = |(action, label): (&str, &str)| {
        let id = format!("corepolicy_{action}");
        let status = if items(&enabled["policyIds"]).contains(&id.as_str().into()) { "ENABLED" } else { "DISABLED" };
        json!({
            "id": id, "name": format!("Restrict {action}"), "status": status, "deny": {"label": label},
            "marketingActionRefs": [format!("../marketingActions/core/{action}")],
        })
    };
    Ok(CORE.map(policy).into())
}

fn labels(state: &State, request: &Request) -> Result<BTreeSet<String>, Reply> {
    if request.method == "GET" {
        let given = request.parameter("duleLabels").filter(|labels| !labels.is_empty());
        return Ok(given.ok_or_else(|| problem(400, "duleLabels is missing"))?.split(',').map(String::from).collect());
    }
    let (entities, mut found) = (serde_json::from_slice::<Value>(&request.body).unwrap_or_default(), BTreeSet::new());
    if items(&entities).is_empty() || items(&entities).iter().any(|entity| entity["entityType"] != "dataSet") {
        return Err(problem(400, "The body is not a list of datasets"));
    }
    for entity in items(&entities) {
        let dataset = request.dataset(state, text(&entity["entityId"]))?;
        found.extend(dataset.private.labels.into_iter().flat_map(|stored| stored.labels));
    }
    Ok(found)
}

fn denies(rule: &Value, labels: &BTreeSet<String>) -> bool {
    match text(&rule["operator"]) {
        "AND" => items(&rule["operands"]).iter().all(|operand| denies(operand, labels)),
        "OR" => items(&rule["operands"]).iter().any(|operand| denies(operand, labels)),
        _ => labels.contains(text(&rule["label"])),
    }
}

fn evaluate(state: &State, action: &str, labels: &BTreeSet<String>) -> Outcome {
    let mut violated = [policies(state, "core")?, policies(state, "custom")?].concat();
    violated.retain(|policy| {
        let applies = items(&policy["marketingActionRefs"]).iter().any(|reference| text(reference).ends_with(action));
        applies && policy["status"] == "ENABLED" && denies(&policy["deny"], labels)
    });
    ok(json!({"duleLabels": labels, "violatedPolicies": violated}))
}
