//! Queries that run as jobs.

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::flows::Storage;
use super::http::{Body, Request};
use super::lenient::{Count, Lenient, List, Problem, Text, parse, reasons, text};
use super::{Platform, optional};
use crate::base::retry::{Progress, poll};
use crate::{Error, Kind, Result, bail};

/// What a successful job left.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct JobOutput {
    /// `None` also stands for a `rowCount` of 0, which is what the service gives when it has not counted.
    pub rows: Option<u64>,
    /// Where the job's files are. The URL may carry a signature, which is a secret.
    pub location: Option<String>,
    pub dataset: Option<String>,
    pub exported: Option<Exported>,
}

/// What else an export left. Its `location` is a folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exported {
    pub storage: Storage,
    /// For an incremental flow, the folders to read below that one.
    pub folders: Option<Vec<String>>,
    /// The start of the export's 365 days, in microseconds since 1970, if older events may have been left out.
    pub window: Option<i64>,
    pub shortfall: Option<Shortfall>,
}

/// Only the table's count could show that an export's `rows` are all, and that count failed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Shortfall {
    pub rows: u64,
    /// The larger number that the platform gives, if any.
    pub held: Option<u64>,
    /// Whether the run's own count vouches for the files, which `allow-short-export` needs.
    pub is_vouched_for: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct JobReply {
    state: Text,
    row_count: Count,
    errors: List<Problem>,
    #[serde(rename = "copyURI")]
    copy_uri: Text,
    #[serde(rename = "_links")]
    links: Lenient<Links>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Links {
    created_dataset: Link,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Link {
    id: Text,
}

impl Platform {
    /// Submits SQL under a unique `name`, by which the job is found again if the reply is lost.
    /// With `ctas`, the result becomes a dataset of that same name.
    pub fn submit_job(&self, name: &str, sql: &str, ctas: bool) -> Result<String> {
        let database = self.access.database();
        let mut body = json!({"dbName": database, "sql": sql, "name": name, "description": self.job_description()});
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
            let job: JobReply = parse(self.json(&request)?);
            Ok(match job.state.get().unwrap_or("unknown") {
                "SUCCESS" | "FAILED" | "KILLED" | "TIMEOUT" | "CANCELLED" | "DELETED" => Progress::Done(job),
                state => Progress::Pending(state.into()),
            })
        };
        let Some(job) = poll(&what, self.job_timeout(), look)? else {
            bail!(
                Timeout,
                "{what} did not end in {} s. Raise `job-timeout`, or read less.",
                self.access.timeouts.job_timeout
            );
        };
        // A job that has failed may still end as SUCCESS.
        let state = job.state.get().unwrap_or_default();
        if state != "SUCCESS" || !job.errors.is_empty() {
            let kind = if state == "TIMEOUT" { Kind::Timeout } else { Kind::Service };
            let message = format!("{what} has failed, and ended as {state}: {}", reasons(&job.errors));
            return Err(Error::new(kind, message));
        }
        let (rows, dataset) = (job.row_count.0.filter(|rows| *rows > 0), job.links.0.created_dataset.id.0);
        Ok(JobOutput { rows, location: job.copy_uri.0, dataset, exported: None })
    }

    pub fn cancel_job(&self, id: &str) -> Result<()> {
        let request = self.request(Method::PATCH, &["query", "queries", id], format!("cancelling job {id}"));
        match self.send(&Request { body: Body::Json(json!({"op": "cancel"})), ..request }) {
            Err(error) if error.status == Some(409) => Ok(()),
            outcome => outcome.map(drop),
        }
    }
}
