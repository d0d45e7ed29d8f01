//! A server on loopback for unit tests. It plays a script of replies, so that a test reads from top to bottom.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::Platform;
use crate::base::sync::lock;
use crate::settings::{Settings, Sources};

/// A request as it arrived.
#[derive(Clone)]
pub struct Received {
    /// The method and the decoded path and query, as in `GET /data/foundation/catalog/batches?limit=1`.
    pub line: String,
    /// The lines of the headers, in lower case.
    pub headers: Vec<String>,
    pub body: Value,
}

impl Received {
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.line.split(['?', '&']).skip(1).find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    }
}

pub enum Answer {
    Json(u16, Value),
    /// A status, one header's line, and a body.
    Raw(u16, String, String),
    /// The connection closes.
    Lost,
}

type Otherwise = Box<dyn FnMut(&Received) -> Answer + Send>;

#[derive(Default)]
struct State {
    script: VecDeque<(String, Answer)>,
    otherwise: Option<Otherwise>,
    received: Vec<Received>,
    unexpected: Vec<String>,
}

/// Dropping it fails the test if a request was not in the script, or if a reply is left over.
pub struct Server {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (url, state) = (format!("http://{}", listener.local_addr().unwrap()), Arc::<Mutex<State>>::default());
        let served = state.clone();
        std::thread::spawn(move || listener.incoming().flatten().for_each(|socket| drop(serve(&served, socket))));
        Self { url, state }
    }

    /// The next request must have `part` in its line.
    pub fn expect(&self, part: &str, answer: Answer) -> &Self {
        lock(&self.state).script.push_back((part.into(), answer));
        self
    }

    pub fn reply(&self, part: &str, status: u16, body: Value) -> &Self {
        self.expect(part, Answer::Json(status, body))
    }

    /// Answers every request once the script has ended.
    pub fn otherwise(&self, answer: impl FnMut(&Received) -> Answer + Send + 'static) {
        lock(&self.state).otherwise = Some(Box::new(answer));
    }

    pub fn received(&self) -> Vec<Received> {
        lock(&self.state).received.clone()
    }

    pub fn platform(&self, more: &[(&str, &str)]) -> Platform {
        Platform::new(&Settings::resolve(&self.sources(more)).unwrap().access).unwrap()
    }

    /// The options of a client with one retry, which waits for a change for a second.
    pub fn sources(&self, more: &[(&str, &str)]) -> Sources {
        let credentials = [("user-token", "a token"), ("api-key", "a key"), ("ims-org", "org@AdobeOrg")];
        let own = [("platform-url", &*self.url), ("ims-url", &self.url), ("max-retries", "1"), ("job-timeout", "1")];
        let options = [&credentials[..], &own, more].concat().into_iter().map(|(k, v)| (k.into(), v.into())).collect();
        Sources { options, ..Sources::default() }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let state = lock(&self.state);
        let unsent: Vec<_> = state.script.iter().map(|(part, _)| part).collect();
        if !std::thread::panicking() {
            assert!(state.unexpected.is_empty() && unsent.is_empty(), "got {:?}, not {unsent:?}", state.unexpected);
        }
    }
}

fn serve(state: &Mutex<State>, mut socket: TcpStream) -> std::io::Result<()> {
    let request = receive(&socket)?;
    let answer = {
        let state = &mut *lock(state);
        state.received.push(request.clone());
        let is_next = state.script.front().map(|(part, _)| request.line.contains(part));
        match (is_next, &mut state.otherwise) {
            (Some(true), _) => state.script.pop_front().unwrap().1,
            (None, Some(otherwise)) => otherwise(&request),
            _ => {
                state.unexpected.push(request.line);
                Answer::Json(418, Value::Null)
            }
        }
    };
    let (status, header, body) = match answer {
        Answer::Json(status, body) => (status, "content-type: application/json".into(), body.to_string()),
        Answer::Raw(status, header, body) => (status, header, body),
        Answer::Lost => return Ok(()),
    };
    write!(
        socket,
        "HTTP/1.1 {status} X\r\n{header}\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn receive(socket: &TcpStream) -> std::io::Result<Received> {
    let mut reader = BufReader::new(socket);
    let head = reader.by_ref().lines().take_while(|line| line.as_ref().is_ok_and(|line| !line.is_empty()));
    let head = head.collect::<std::io::Result<Vec<_>>>()?;
    let headers: Vec<_> = head.iter().skip(1).map(|line| line.to_lowercase()).collect();
    let length = headers.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body)?;
    let target = head.first().map_or("", |line| line.trim_end_matches(" HTTP/1.1"));
    let pairs = url::form_urlencoded::parse(target.as_bytes());
    let line = pairs.map(|(key, value)| if value.is_empty() { key.into() } else { format!("{key}={value}") });
    Ok(Received {
        line: line.collect::<Vec<_>>().join("&"),
        headers,
        body: serde_json::from_slice(&body).unwrap_or_default(),
    })
}
