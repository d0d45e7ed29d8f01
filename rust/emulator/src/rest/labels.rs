//! Dataset Service: the usage labels of a whole dataset. Those of a field are descriptors.

use serde_json::{Value, json};

use super::{Outcome, Request, no_route, ok, problem, reply};
use crate::state::State;
use crate::store::{PRIVATE, new_id, text};

pub fn route(state: &State, request: &Request, path: &[&str]) -> Outcome {
    let (["datasets", id, "labels"], _lock) = (path, state.store.lock()?) else { return no_route() };
    let mut dataset = request.find(state, "datasets", id)?;
    let stored = &dataset[PRIVATE]["labels"];
    let refusal = |status: u16| Err(reply(status, json!({"code": format!("PES-{status}")})));
    let status = match (request.method.as_str(), stored.is_null()) {
        ("GET" | "PUT", true) => return refusal(404),
        ("GET", false) => {
            let labels = json!({"labels": stored["labels"], "optionalLabels": []});
            let mut answer = ok(json!({format!("AEP:dataset:{id}"): labels}))?;
            answer.headers.push(("etag", text(&stored["etag"]).into()));
            return Ok(answer);
        }
        ("PUT", false) if stored["etag"] != request.header("if-match") => return refusal(412),
        ("PUT", false) => 200,
        ("POST", true) => 201,
        ("POST", false) => return refusal(403),
        _ => return no_route(),
    };
    let body = request.json()?;
    let is_list = body["labels"].as_array().is_some_and(|labels| labels.iter().all(Value::is_string));
    if !is_list || body["entityId"] != json!({"namespace": "AEP", "id": id, "type": "dataset"}) {
        return Err(problem(400, "The body needs labels, and the dataset's entityId"));
    }
    dataset[PRIVATE]["labels"] = json!({"labels": body["labels"], "etag": format!("\"{}\"", new_id())});
    state.store.put("datasets", id, &dataset)?;
    Ok(reply(status, body))
}
