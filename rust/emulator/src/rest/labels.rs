//! Dataset Service: the usage labels of a whole dataset. Those of a field are descriptors.

use serde_json::json;

use super::{Outcome, Request, no_route, ok, problem, reply};
use crate::model::Labels;
use crate::state::State;
use crate::store::new_id;

pub fn route(state: &State, request: &Request, path: &[&str]) -> Outcome {
    let (["datasets", id, "labels"], _lock) = (path, state.store.lock()?) else { return no_route() };
    let mut dataset = request.dataset(state, id)?;
    let refusal = |status: u16| Err(reply(status, json!({"code": format!("PES-{status}")})));
    let status = match (request.method.as_str(), &dataset.private.labels) {
        ("GET" | "PUT", None) => return refusal(404),
        ("GET", Some(stored)) => {
            let labels = json!({"labels": stored.labels, "optionalLabels": []});
            let mut answer = ok(json!({format!("AEP:dataset:{id}"): labels}))?;
            answer.headers.push(("etag", stored.etag.clone()));
            return Ok(answer);
        }
        ("PUT", Some(stored)) if stored.etag != request.header("if-match") => return refusal(412),
        ("PUT", Some(_)) => 200,
        ("POST", None) => 201,
        ("POST", Some(_)) => return refusal(403),
        _ => return no_route(),
    };
    let body = request.json()?;
    let labels = serde_json::from_value(body["labels"].clone()).ok();
    let Some(labels) = labels.filter(|_| body["entityId"] == json!({"namespace": "AEP", "id": id, "type": "dataset"}))
    else {
        return Err(problem(400, "The body needs labels, and the dataset's entityId"));
    };
    dataset.private.labels = Some(Labels { labels, etag: format!("\"{}\"", new_id()) });
    state.store.save(&dataset)?;
    Ok(reply(status, body))
}
