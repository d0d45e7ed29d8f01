//! An HTTP reply, and the error that it stands for.

use std::time::Duration;

use reqwest::header::HeaderMap;
use serde_json::Value;

use crate::base::message::excerpt;
use crate::{Error, Kind, Result, bail, error};

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// The request id that we sent, for when the server gives none.
    pub id: String,
}

impl Reply {
    fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn redirect(&self) -> Option<&str> {
        self.header("location").filter(|_| (300..400).contains(&self.status))
    }

    pub fn etag(&self) -> Option<&str> {
        self.header("etag")
    }

    pub fn date(&self) -> Option<jiff::Timestamp> {
        http_date(self.header("date")?)
    }

    /// How many bytes of this download lie before `start`.
    pub fn bytes_before(&self, start: u64) -> Result<u64> {
        let first = || self.header("content-range")?.trim_start_matches("bytes").split('-').next()?.trim().parse().ok();
        match if self.status == 206 { first() } else { Some(0) } {
            Some(first) if first <= start => Ok(start - first),
            _ => bail!(Unavailable, "the reply does not hold the range that was asked for"),
        }
    }

    pub fn json(&self) -> Result<Value> {
        serde_json::from_slice(&self.body).map_err(|cause| {
            if cause.to_string().starts_with("recursion limit") {
                return error!(
                    Usage,
                    "the reply is nested deeper than the limit of {} levels",
                    crate::base::limits::SCHEMA_DEPTH
                );
            }
            error!(Unavailable, "the reply is not JSON, so a proxy may have answered: {}", excerpt(&self.body, 200))
        })
    }

    /// The reply if it reports success, else an error with the platform's code, the request id and a cure.
    pub fn success(self, sandbox: &str) -> Result<Self> {
        let is_page = self.header("content-type").is_some_and(|kind| kind.starts_with("text/html"));
        // A proxy's page can come with status 200, and must not pass for an accepted upload.
        let intercepted = is_page && self.body.trim_ascii_start().starts_with(b"<");
        if (200..300).contains(&self.status) && !intercepted {
            return Ok(self);
        }
        let body: Value = serde_json::from_slice(&self.body).unwrap_or_default();
        let join = |values: &[&Value]| values.iter().filter_map(|value| value.as_str()).collect::<Vec<_>>().join(": ");
        let code = join(&[&body["error_code"], &body["type"], &body["error"]]);
        let report = &body["report"]["detailed-message"];
        let of_flows = [&body["errorMessage"], &body["errorDetails"]];
        let of_others = [&body["title"], &body["message"], &body["detail"], report, &body["error_description"]];
        let said = join(&[&of_others[..], &of_flows].concat());
        let said =
            excerpt(if said.is_empty() { &self.body } else { said.as_bytes() }, if is_page { 200 } else { 1000 });
        let (kind, cure) = match self.status {
            200..300 | 408 | 429 | 500 | 502..=504 => (Kind::Unavailable, String::new()),
            _ if intercepted => (Kind::Service, "Check HTTPS_PROXY, NO_PROXY and `platform-url`.".into()),
            401 => {
                (Kind::Auth, "The token is invalid or has expired: renew `user-token`, or set `client-secret`.".into())
            }
            403 => {
                let rights = format!("your access to the sandbox '{sandbox}' and to any access label on the dataset");
                (Kind::Auth, format!("Check `api-key`, `ims-org`, and {rights}."))
            }
            404 => (Kind::NotFound, format!("Check the id, and that `sandbox-name` ('{sandbox}') is right.")),
            _ if said.to_lowercase().contains("sandbox") => {
                (Kind::Usage, format!("Check `sandbox-name` ('{sandbox}')."))
            }
            _ => (Kind::Service, String::new()),
        };
        let code = if code.is_empty() { code } else { format!(", code {code}") };
        let from = if intercepted { ", an HTML page, perhaps from a proxy" } else { "" };
        let id = self.header("x-request-id").unwrap_or(&self.id);
        let error = Error {
            status: Some(self.status),
            retry_after: self.header("retry-after").and_then(pause),
            ..Error::new(kind, format!("HTTP {}{code}{from} (request id {id}): {said}", self.status))
        };
        Err(if cure.is_empty() { error } else { error.cure(cure) }.of_request(id))
    }
}

fn http_date(value: &str) -> Option<jiff::Timestamp> {
    jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(value).ok()
}

/// `Retry-After`, which holds seconds or a date.
fn pause(value: &str) -> Option<Duration> {
    let by_date = || jiff::Timestamp::now().duration_until(http_date(value)?).try_into().ok();
    value.trim().parse().ok().map(Duration::from_secs).or_else(by_date)
}
