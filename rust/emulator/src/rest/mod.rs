//! The REST port. This file is the transport and its faults; each sibling is one service.

mod blobs;
mod catalog;
mod control;
mod descriptors;
mod export;
mod flows;
mod gateway;
mod import;
mod inlets;
mod labels;
mod policies;
mod profile;
mod query;
mod registry;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use axum::serve::ListenerExt;
use futures_util::StreamExt;
use serde::Serialize;
use serde_json::{Value, json};

use crate::faults::{Fault, duration};
use crate::model::{Batch, Dataset, Document};
use crate::state::State;
use crate::store::{PRIVATE, new_id, now};

/// The most that one PUT may carry.
const LARGEST_BODY: usize = 256 << 20;

pub struct Request {
    method: String,
    segments: Vec<String>,
    query: HashMap<String, String>,
    headers: HeaderMap,
    body: Bytes,
}

pub struct Reply {
    status: u16,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
}

type Outcome = Result<Reply, Reply>;

impl Request {
    fn token(&self) -> &str {
        self.header("authorization").strip_prefix("Bearer ").unwrap_or_default()
    }

    fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }

    fn parameter(&self, name: &str) -> Option<&str> {
        self.query.get(name).map(String::as_str)
    }

    fn number(&self, name: &str, default: usize) -> Result<usize, Reply> {
        self.parameter(name)
            .map_or(Ok(default), str::parse)
            .map_err(|_| problem(400, format!("{name} is not a number")))
    }

    /// Without the header, the default sandbox is silently taken.
    fn sandbox(&self) -> &str {
        Some(self.header("x-sandbox-name")).filter(|name| !name.is_empty()).unwrap_or("prod")
    }

    fn json(&self) -> Result<Value, Reply> {
        let body = serde_json::from_slice(&self.body).ok().filter(Value::is_object);
        body.ok_or_else(|| problem(400, "The body is not a JSON object"))
    }

    /// The body as a new dataset or batch. A null is no value, and no client may set what only the emulator sees.
    fn document<D: Document>(&self) -> Result<D, Reply> {
        let mut body = public(self.json()?);
        body.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, value| !value.is_null()));
        serde_json::from_value(body).map_err(|cause| problem(400, format!("The body is not valid: {cause}")))
    }

    /// A dataset or a batch of this request's sandbox.
    fn find<D: Document>(&self, state: &State, id: &str) -> Result<D, Reply> {
        let found = state.store.find::<D>(id)?.filter(|found| found.sandbox() == self.sandbox());
        found.ok_or_else(|| problem(404, format!("{id} was not found")))
    }

    fn dataset(&self, state: &State, id: &str) -> Result<Dataset, Reply> {
        self.find(state, id)
    }

    fn batch(&self, state: &State, id: &str) -> Result<Batch, Reply> {
        self.find(state, id)
    }
}

fn reply(status: u16, body: Value) -> Reply {
    Reply { status, headers: vec![("content-type", "application/json".into())], body: body.to_string().into() }
}

fn ok(body: Value) -> Outcome {
    Ok(reply(200, body))
}

/// An error as the services word it.
fn problem(status: u16, detail: impl Into<String>) -> Reply {
    let title = StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
    let kind = format!("http://ns.adobe.com/aep/errors/EMULATOR-{status}");
    reply(status, json!({"type": kind, "title": title, "status": status, "detail": detail.into()}))
}

/// An error as the Schema Registry words it.
fn invalid(reason: impl Into<String>) -> Reply {
    let (kind, report) = ("http://ns.adobe.com/aep/errors/XDM-1521-400", json!({"detailed-message": reason.into()}));
    reply(400, json!({"type": kind, "title": "Validation error", "status": 400, "report": report}))
}

fn no_content() -> Outcome {
    Ok(Reply { status: 204, headers: Vec::new(), body: Vec::new() })
}

fn no_route() -> Outcome {
    Err(problem(404, "The emulator does not serve this route"))
}

/// A document without what only the emulator may see.
fn public(document: impl Serialize) -> Value {
    let mut document = json!(document);
    document.as_object_mut().map(|fields| fields.shift_remove(PRIVATE));
    document
}

impl<E: Into<anyhow::Error>> From<E> for Reply {
    fn from(error: E) -> Self {
        problem(500, format!("{:#}", error.into()))
    }
}

pub async fn serve(state: Arc<State>, listener: std::net::TcpListener) -> anyhow::Result<()> {
    let listener = tokio::net::TcpListener::from_std(listener)?.tap_io(|socket| drop(socket.set_nodelay(true)));
    let handler = move |request| exchange(state.clone(), request);
    Ok(axum::serve(listener, axum::Router::new().fallback(handler)).await?)
}

async fn exchange(state: Arc<State>, request: axum::extract::Request) -> Response {
    let event = format!("{} {}", request.method(), request.uri());
    let began = state.log.period();
    let is_control = request.uri().path().starts_with("/emulator/");
    let (arrived, in_flight) = (now(), if is_control { 0 } else { travel(state.clone()).await });
    let fault = if is_control { None } else { state.faults.draw(&event) };
    if let Some(Fault::Delay { seconds }) = fault {
        tokio::time::sleep(duration(seconds)).await;
    }
    let received = request.headers().get("content-length").and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    let answer = match fault.clone() {
        Some(Fault::Cut) => problem(500, "cut"),
        Some(Fault::Status { status, retry_after, body }) => {
            let mut answer = body.map_or_else(|| problem(status, "A scripted fault"), |body| reply(status, body));
            answer.headers.extend(retry_after.map(|seconds| ("retry-after", seconds.to_string())));
            answer
        }
        Some(Fault::Html { status }) => {
            let body = b"<html><body><h1>Proxy notice</h1></body></html>".into();
            Reply { status, headers: vec![("content-type", "text/html".into())], body }
        }
        Some(Fault::Redirect { to }) => Reply { status: 307, headers: vec![("location", to)], body: Vec::new() },
        _ => handle(state.clone(), request).await.unwrap_or_else(|refusal| refusal),
    };
    if !is_control {
        let (status, bytes) = (answer.status, answer.body.len());
        let entry = json!({
            "event": event, "status": status, "bytes": bytes, "received": received, "fault": fault.is_some(),
            "arrived": arrived, "in_flight": in_flight,
        });
        state.log.record(began, entry);
    }
    let mut response = Response::builder().status(answer.status).header("x-request-id", new_id());
    response = answer.headers.into_iter().fold(response, |response, (name, value)| response.header(name, value));
    response.header("content-length", answer.body.len()).body(body(answer.body.into(), fault)).unwrap_or_default()
}

/// Waits out the latency, and gives the number of requests that were doing so, this one included.
async fn travel(state: Arc<State>) -> usize {
    if state.latency().is_zero() {
        return 1;
    }
    // A task of its own also ends the count if the client goes away.
    let journey = tokio::spawn(async move {
        let others = state.in_flight.fetch_add(1, SeqCst);
        tokio::time::sleep(state.latency()).await;
        state.in_flight.fetch_sub(1, SeqCst);
        others + 1
    });
    journey.await.unwrap_or(1)
}

/// A body that fails makes the server close the connection.
fn body(bytes: Bytes, fault: Option<Fault>) -> Body {
    let cut = || Err(std::io::Error::other("a fault cut the connection"));
    let (seconds, rest) = match fault {
        Some(Fault::Cut | Fault::LoseReply) => return Body::from_stream(futures_util::stream::iter([cut()])),
        Some(Fault::CutReply) => (0.02, cut()),
        Some(Fault::Hang { seconds }) => (seconds, Ok(bytes.slice(bytes.len() / 2..))),
        _ => return bytes.into(),
    };
    let later = async move {
        tokio::time::sleep(duration(seconds)).await;
        rest
    };
    Body::from_stream(
        futures_util::stream::iter([Ok(bytes.slice(..bytes.len() / 2))]).chain(futures_util::stream::once(later)),
    )
}

async fn handle(state: Arc<State>, request: axum::extract::Request) -> Outcome {
    let (head, body) = request.into_parts();
    let body = axum::body::to_bytes(body, LARGEST_BODY)
        .await
        .map_err(|_| problem(413, "The body is too large, or cut short"))?;
    let decode = |segment: &str| {
        url::form_urlencoded::parse(segment.replace('+', "%2B").replace('=', "%3D").replace('&', "%26").as_bytes())
            .map(|(text, _)| text.into_owned())
            .collect::<String>()
    };
    let request = Request {
        method: head.method.to_string(),
        segments: head.uri.path().split('/').filter(|segment| !segment.is_empty()).map(decode).collect(),
        query: url::form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes()).into_owned().collect(),
        headers: head.headers,
        body,
    };
    tokio::task::spawn_blocking(move || gateway::route(&state, &request)).await?
}
