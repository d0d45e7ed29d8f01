//! Queries that run as jobs.

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::http::{Body, Request};
use super::{Platform, count, optional, text};
use crate::base::retry::{Progress, poll};
use crate::{Kind, Result, bail, error};

/// What a successful job left.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JobOutput {
    /// `None` also stands for a `rowCount` of 0, which is what the service gives when it has not counted.
    pub rows: Option<u64>,
    /// It may be signed.
    pub location: Option<String>,
    pub dataset: Option<String>,
}

impl Platform {
    /// Submits SQL under a unique `name`, by which the job is found again if the reply is lost.
    /// With `ctas`, the result becomes a dataset of that same name.
    pub fn submit_job(&self, name: &str, sql: &str, ctas: bool) -> Result<String> {
        let database = self.settings.database.clone().unwrap_or_else(|| format!("{}:all", self.settings.sandbox));
        let mut body =
            json!({"dbName": database, "sql": sql, "name": name, "description": "A batch read by aep-spark."});
        if ctas {
            body["ctasParameters"] = json!({"datasetName": name, "description": "Temporary: made by aep-spark."});
        }
        let find = || {
            let request = self.get(&["query", "queries"], "listing queries").query("orderby", "-created");
            let listed = optional(self.json(&request.query("limit", 100)))?.unwrap_or_default();
            let mut jobs = listed["queries"].as_array().into_iter().flatten();
            Ok(jobs.find(|job| job["request"]["name"] == name || job["name"] == name).and_then(|job| text(&job["id"])))
        };
        let submitted =
            self.create(&self.post(&["query", "queries"], "submitting a query", body), |r| text(&r["id"]), find);
        submitted.map_err(|error| match error.status {
            Some(403) => {
                error.cure("Batch queries need Data Distiller; without it use batch-source=files or mode=interactive.")
            }
            _ => error,
        })
    }

    pub fn await_job(&self, id: &str) -> Result<JobOutput> {
        let what = format!("Query Service job {id}");
        let request = self.get(&["query", "queries", id], format!("checking {what}"));
        let look = || {
            let job = self.json(&request)?;
            Ok(match job["state"].as_str().unwrap_or("unknown") {
                "SUCCESS" | "FAILED" | "KILLED" | "TIMEOUT" | "CANCELLED" | "DELETED" => Progress::Done(job),
                state => Progress::Pending(state.into()),
            })
        };
        let Some(job) = poll(&what, self.job_timeout(), look)? else {
            bail!(Timeout, "{what} did not end in {} s. Raise `job-timeout`, or read less.", self.settings.job_timeout);
        };
        // A job that has failed may still end as SUCCESS.
        if job["state"] != "SUCCESS" || job["errors"].as_array().is_some_and(|errors| !errors.is_empty()) {
            let mut error =
                error!(Service, "{what} has failed, and ended as {}: {}", job["state"], reasons(&job["errors"]));
            if job["state"] == "TIMEOUT" {
                error.kind = Kind::Timeout;
            }
            return Err(error);
        }
        let dataset = text(&job["_links"]["created_dataset"]["id"]);
        Ok(JobOutput {
            rows: count(&job["rowCount"]).filter(|rows| *rows > 0),
            location: text(&job["copyURI"]),
            dataset,
        })
    }

    pub fn cancel_job(&self, id: &str) -> Result<()> {
        let request = self.request(Method::PATCH, &["query", "queries", id], format!("cancelling job {id}"));
        match self.send(&Request { body: Body::Json(json!({"op": "cancel"})), ..request }) {
            Err(error) if error.status == Some(409) => Ok(()),
            outcome => outcome.map(drop),
        }
    }
}

/// The `errors` of a job or a batch, on one line.
pub fn reasons(errors: &Value) -> String {
    let describe = |error: &Value| {
        let said = error["message"].as_str().or(error["description"].as_str()).unwrap_or_default();
        let code = text(&error["code"]).unwrap_or_else(|| error["code"].to_string());
        format!("{code} {}", crate::base::message::excerpt(said.as_bytes(), 1000))
    };
    let all: Vec<_> = errors.as_array().into_iter().flatten().take(10).map(describe).collect();
    if all.is_empty() { "no reason given".into() } else { all.join("; ") }
}
