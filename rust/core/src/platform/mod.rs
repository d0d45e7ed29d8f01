//! The platform's REST APIs. This file sends requests; each sibling is one service.

mod auth;
pub mod authoring;
mod batch_listing;
pub mod batches;
pub mod catalog;
mod changes;
pub mod discovery;
pub mod export;
mod filled;
pub mod flows;
pub mod governance;
pub mod http;
pub mod ingest;
pub mod inlets;
pub mod inventory;
pub mod jobs;
pub mod lenient;
pub mod memory;
pub mod profile;
pub mod registry;
mod reply;
pub mod schema_age;
#[cfg(test)]
pub mod scripted;
mod tags;
#[cfg(test)]
mod tests;
mod zone;

pub use batch_listing::LONGEST_INGESTION;

use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use serde_json::Value;
use url::Url;

use crate::base::cache;
use crate::base::metrics::Metrics;
use crate::base::retry::Retry;
use crate::base::secret::{Secret, fingerprint};
use crate::settings::{self, Access, is_loopback};
use crate::{Error, Kind, Result, bail, error};
use http::{Body, Request};
use reply::Reply;

const MAX_REDIRECTS: usize = 5;

#[derive(Clone)]
pub struct Platform {
    pub access: Arc<Access>,
    pub retry: Retry,
    client: reqwest::Client,
    root: Url,
}

impl Platform {
    /// The description of a remote job, by which an administrator can tell whose it is.
    fn job_description(&self) -> String {
        let whose = self.access.application.as_ref().map(|application| format!(" for the application {application}"));
        format!("A batch read by aep-spark{}.", whose.unwrap_or_default())
    }

    pub fn new(access: &Arc<Access>) -> Result<Self> {
        Self::measured(access, Arc::default())
    }

    pub fn measured(access: &Arc<Access>, metrics: Arc<Metrics>) -> Result<Self> {
        let missing = access.credentials.missing();
        if !missing.is_empty() {
            return Err(settings::missing(&missing));
        }
        let root = Url::parse(&access.connection.platform_url)
            .map_err(|cause| error!(Usage, "bad `platform-url`: {cause}"))?;
        // The gateway limits each integration of an organisation.
        let key = access.credentials.api_key.as_ref().map_or("", Secret::expose);
        let client = fingerprint(&[root.as_str(), access.credentials.ims_org.as_deref().unwrap_or_default(), key]);
        let retry = Retry::new(access.timeouts.max_retries, metrics).sharing(cache::entry(&client));
        Ok(Self { access: access.clone(), retry, client: http::client(access)?, root })
    }

    pub fn is_loopback(&self) -> bool {
        is_loopback(&self.root)
    }

    /// The same platform with at most so many retries, for requests that there is a way round.
    pub fn with_retries(&self, most: u32) -> Self {
        let mut impatient = self.clone();
        (impatient.access, impatient.retry.max_retries) =
            (self.access.with_retries(most), self.retry.max_retries.min(most));
        impatient
    }

    pub fn job_timeout(&self) -> Duration {
        Duration::from_secs(self.access.timeouts.job_timeout)
    }

    /// A request under `/data/foundation`.
    fn request(&self, method: Method, segments: &[&str], operation: impl Into<String>) -> Request {
        self.request_in("foundation", method, segments, operation)
    }

    /// Each segment is escaped, so an id cannot change the route.
    fn request_in(&self, area: &str, method: Method, segments: &[&str], operation: impl Into<String>) -> Request {
        let mut url = self.root.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            // The URL library drops `.` and `..`, which would turn a look-up into a listing.
            let kept = segments.iter().map(|segment| if matches!(*segment, "." | "..") { "..." } else { segment });
            path.pop_if_empty().extend(["data", area]).extend(kept);
        }
        Request::new(method, url, operation.into())
    }

    fn get(&self, segments: &[&str], operation: impl Into<String>) -> Request {
        self.request(Method::GET, segments, operation)
    }

    fn post(&self, segments: &[&str], operation: impl Into<String>, body: Value) -> Request {
        Request { body: Body::Json(body), ..self.request(Method::POST, segments, operation) }
    }

    /// Sends a request that is safe to repeat.
    fn send(&self, request: &Request) -> Result<Reply> {
        self.retry.run(|| self.send_once(request))
    }

    /// Sends a request that is safe to repeat, and parses its reply.
    fn json(&self, request: &Request) -> Result<Value> {
        self.retry.run(|| self.json_once(request))
    }

    fn json_once(&self, request: &Request) -> Result<Value> {
        self.send_once(request)?.json().map_err(|error| error.during(&request.operation))
    }

    /// Sends a request that makes something. If its outcome is unknown, `find` looks for what it may have made
    /// before it is sent again.
    fn create<T>(
        &self,
        request: &Request,
        parse: impl Fn(Value) -> Option<T>,
        find: impl Fn() -> Result<Option<T>>,
    ) -> Result<T> {
        let mut sent = false;
        self.retry.run(|| {
            let is_repeat = std::mem::replace(&mut sent, true);
            if is_repeat && let Some(found) = find()? {
                return Ok(found);
            }
            let reply = match self.json_once(request) {
                // The repeat may be refused for a name that the first request took, and that is not listed yet.
                Err(error) if is_repeat && matches!(error.status, Some(400 | 409)) => {
                    return self
                        .once_found(|| find()?.ok_or_else(|| Error { kind: Kind::NotFound, ..error.clone() }))
                        .map_err(|_| error);
                }
                outcome => outcome?,
            };
            parse(reply).ok_or_else(|| error!(Service, "{}: the reply has no id", request.operation))
        })
    }

    fn send_once(&self, request: &Request) -> Result<Reply> {
        let outcome = match &request.token {
            Some(token) => self.follow(request, token),
            None => self.with_token(|token| self.follow(request, token)),
        };
        outcome.map_err(|error| error.during(&request.operation))
    }

    pub fn token(&self) -> Result<Secret> {
        auth::token(self, None)
    }

    /// Runs `work` with the current token, and once more with a new one if that is refused and can be renewed.
    pub fn with_token<T>(&self, mut work: impl FnMut(&Secret) -> Result<T>) -> Result<T> {
        let token = self.token()?;
        match work(&token) {
            Err(Error { kind: Kind::Auth, status: Some(401), .. })
                if self.access.credentials.client_secret.is_some() =>
            {
                work(&auth::token(self, Some(&token))?)
            }
            outcome => outcome,
        }
    }

    /// Sends a request. A download may be redirected, but credentials go to the platform's own origin alone.
    fn follow(&self, request: &Request, token: &Secret) -> Result<Reply> {
        let mut url = request.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            let headers =
                if url.origin() == self.root.origin() { self.credentials(request, token) } else { Vec::new() };
            let reply = http::exchange(&self.client, &self.access, request, &url, &headers)?;
            let Some(location) = reply.redirect() else { return reply.success(&self.access.credentials.sandbox) };
            let next = url.join(location).map_err(|cause| error!(Service, "a redirect has a bad address: {cause}"))?;
            let safe = next.scheme() == "https" || self.root.scheme() == "http" && is_loopback(&next);
            let is_download = request.range.is_some();
            if !(safe && request.method == Method::GET && (is_download || next.origin() == self.root.origin())) {
                let origin = next.origin().ascii_serialization();
                bail!(Service, "a redirect to {origin} was not followed. Check `platform-url` and any proxy.");
            }
            url = next;
        }
        bail!(Service, "more than {MAX_REDIRECTS} redirects. Check `platform-url` and any proxy.")
    }

    fn credentials<'a>(&'a self, request: &'a Request, token: &Secret) -> Vec<(&'static str, String)> {
        let access = &self.access;
        let as_service =
            access.credentials.service_token.as_ref().is_some_and(|service| service.expose() == token.expose());
        let headers = [
            ("authorization", Some(format!("Bearer {}", token.expose()))),
            ("x-api-key", access.credentials.api_key.as_ref().map(|key| key.expose().into())),
            ("x-gw-ims-org-id", access.credentials.ims_org.clone()),
            ("x-sandbox-name", Some(access.credentials.sandbox.clone())),
            // The gateway needs this with a service token and forbids it with a user's.
            ("x-sandbox-id", access.credentials.sandbox_id.clone().filter(|_| as_service)),
            ("x-user-token", request.acting_for.as_ref().map(|user| user.expose().into())),
        ];
        headers.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }

    /// The names of the caller's sandboxes.
    pub fn sandboxes(&self) -> Result<Vec<String>> {
        const PAGE: usize = 100;
        let mut names: Vec<String> = Vec::new();
        loop {
            let request = self.get(&["sandbox-management", ""], "listing sandboxes");
            let page = self.json(&request.query("limit", PAGE).query("offset", names.len()))?;
            let listed = page["sandboxes"].as_array().into_iter().flatten().filter_map(|one| one["name"].as_str());
            let new: Vec<String> = listed.map(String::from).filter(|name| !names.contains(name)).collect();
            let last = new.len() < PAGE || names.len() > crate::base::limits::LISTED_ITEMS;
            names.extend(new);
            if last {
                return Ok(names);
            }
        }
    }
}

/// Turns "not found" into `None`.
pub fn optional<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error { kind: Kind::NotFound, .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}
