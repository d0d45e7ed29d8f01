//! Flow Service: which datasets may be exported, the flows that export them, and their runs.

use std::time::Duration;

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::catalog::Dataset;
use super::lenient::{Count, Lenient, List, Problem, Text, count, parse, text};
use super::{Platform, optional};
use crate::base::retry::{Progress, poll};
use crate::base::{limits, wait};
use crate::{Result, bail, error};

const LAKE: &str = "23598e46-f560-407b-88d5-ea6207e49db0";
const ZONE: &str = "10440537-2a7b-4583-ac39-ed38d4b848e8";
const S3: &str = "4fce964d-3f37-408f-9778-e597338a21ee";
const BLOB: &str = "6d6b59bf-fb58-4107-9064-4d246c0e5bb2";
const TO_ZONE: &str = "cd2fc47e-e838-4f38-a581-8fff2f99b63a";
const PAGE: usize = 100;
/// Adobe does not say what becomes of a flow whose start has passed by the time that it is ready.
pub const LEAD_MINUTES: i64 = 15;
/// How long a deleted flow may go on holding its connections.
const RELEASE_DELAY: Duration = Duration::from_secs(20);
/// The kinds of part that an export has, in the order in which they are deleted.
pub const KINDS: [&str; 4] = ["flows", "targetConnections", "sourceConnections", "connections"];

/// Where a flow puts its files.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Storage {
    Zone,
    Bucket(String),
    Container(String),
    Other,
}

/// A flow, with what its connections say.
pub struct Flow {
    pub datasets: Vec<String>,
    pub storage: Storage,
    pub path: String,
    pub is_parquet: bool,
    /// Whether every run has all rows, and not only those that were added.
    pub is_full: bool,
    /// When the flow's first run is due.
    pub start: Option<jiff::Timestamp>,
    /// The time between two runs, in milliseconds.
    pub interval: Option<i64>,
}

/// A one-off flow and its connections, as far as they are known to have been made. All have one name.
#[derive(Clone, Serialize, Deserialize)]
pub struct Parts {
    name: String,
    /// The id of the part of each of `KINDS`.
    ids: [Option<String>; 4],
}

/// A flow or a connection, as a listing has it.
pub struct ListedPart {
    pub id: String,
    pub name: String,
    /// When the part was made, in milliseconds since 1970.
    pub created: Option<i64>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Run {
    metrics: Lenient<RunMetrics>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RunMetrics {
    status_summary: Lenient<Summary>,
    record_summary: Lenient<Summary>,
    duration_summary: Lenient<Summary>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Summary {
    status: Text,
    errors: List<Problem>,
    output_record_count: Count,
    failed_record_count: Count,
    #[serde(rename = "startedAtUTC")]
    started_at: Count,
    #[serde(rename = "completedAtUTC")]
    completed_at: Count,
}

impl Run {
    /// The run's status in lower case, since Adobe's documents have both cases.
    pub fn status(&self) -> String {
        self.metrics.status_summary.status.get().unwrap_or("waiting").to_lowercase()
    }

    pub fn has_succeeded(&self) -> bool {
        self.status() == "success" && self.errors().is_empty() && self.failed_rows() == 0
    }

    pub fn has_ended(&self) -> bool {
        ["success", "fail", "cancel", "abort"].iter().any(|word| self.status().contains(word))
    }

    pub fn errors(&self) -> &List<Problem> {
        &self.metrics.status_summary.errors
    }

    /// `None` also stands for 0, which may only mean that nothing was counted.
    pub fn rows(&self) -> Option<u64> {
        self.metrics.record_summary.output_record_count.0.filter(|rows| *rows > 0)
    }

    pub fn failed_rows(&self) -> u64 {
        self.metrics.record_summary.failed_record_count.0.unwrap_or(0)
    }

    /// In milliseconds since 1970.
    pub fn started_at(&self) -> Option<i64> {
        self.metrics.duration_summary.started_at.0?.try_into().ok()
    }

    pub fn ended(&self) -> Option<jiff::Timestamp> {
        jiff::Timestamp::from_millisecond(self.metrics.duration_summary.completed_at.0?.try_into().ok()?).ok()
    }
}

impl Parts {
    pub fn flow(&self) -> &str {
        self.ids[0].as_deref().unwrap_or_default()
    }
}

fn interval_ms(schedule: &Value) -> Option<i64> {
    let unit = match schedule["timeUnit"].as_str()?.to_lowercase().trim_end_matches('s') {
        "minute" => 60_000,
        "hour" => 3_600_000,
        "day" => 86_400_000,
        _ => return None,
    };
    i64::try_from(count(&schedule["interval"])?).ok()?.checked_mul(unit).filter(|interval| *interval > 0)
}

pub(super) fn spec(id: &str) -> Value {
    json!({"id": id, "version": "1.0"})
}

impl Platform {
    /// Whether a dataset is among those that may be exported.
    pub fn is_exportable(&self, dataset: &str) -> Result<bool> {
        let mut start = 0;
        while start <= limits::LISTED_ITEMS {
            let path = ["flowservice", "connectionSpecs", LAKE, "configs"];
            let request = self.get(&path, "listing the datasets that may be exported");
            let request = request.query("outputType", "activationDatasets").query("outputField", "datasets");
            let page = self.json(&request.query("start", start).query("limit", PAGE))?;
            let listed = page["items"].as_array().map_or(&[][..], Vec::as_slice);
            let is_found = listed.iter().any(|one| one["id"] == dataset);
            let has_next = page["pageInfo"]["hasNext"].as_bool().unwrap_or(listed.len() == PAGE);
            if is_found || !has_next || listed.is_empty() {
                return Ok(is_found);
            }
            start += listed.len();
        }
        bail!(Service, "the listing of the datasets that may be exported does not end")
    }

    /// Makes a flow that exports a dataset once, to `path` in the landing zone. A failure leaves nothing.
    pub fn create_export(&self, name: &str, dataset: &Dataset, path: &str) -> Result<Parts> {
        let mut parts = Parts { name: name.into(), ids: Default::default() };
        let mut make = |at: usize, mut body: Value| {
            body["name"] = name.into();
            let request = self.post(&["flowservice", KINDS[at]], format!("creating one of the {}", KINDS[at]), body);
            match self.create(&request, |reply| text(&reply["id"]), || self.find_part(KINDS[at], name)) {
                Ok(id) => Ok(parts.ids[at].insert(id).clone()),
                // The request failed, but the part may have been made all the same.
                Err(error) => {
                    parts.ids[at] = wait::clean_up("look for it", || self.find_part(KINDS[at], name)).flatten();
                    Err(error)
                }
            }
        };
        let mut make_all = || {
            let datasets = json!([{"dataSetId": dataset.id, "name": dataset.name()}]);
            let source = make(2, json!({"connectionSpec": spec(LAKE), "params": {"datasets": datasets}}))?;
            let base = make(3, json!({"connectionSpec": spec(ZONE)}))?;
            let params =
                json!({"mode": "Server-to-server", "path": path, "compression": "GZIP", "datasetFileType": "PARQUET"});
            let target = make(1, json!({"baseConnectionId": base, "connectionSpec": spec(ZONE), "params": params}))?;
            let start = jiff::Timestamp::now().as_second() + LEAD_MINUTES * 60;
            let once = json!({"exportMode": "DAILY_FULL_EXPORT", "timeUnit": "day", "interval": 0, "startTime": start});
            let flow = json!({
                "flowSpec": spec(TO_ZONE), "sourceConnectionIds": [source], "targetConnectionIds": [target],
                "transformations": [], "scheduleParams": once, "description": self.job_description(),
            });
            make(0, flow)
        };
        make_all().inspect_err(|_| self.delete_export(&parts))?;
        Ok(parts)
    }

    pub(super) fn find_part(&self, kind: &str, name: &str) -> Result<Option<String>> {
        let request = self.get(&["flowservice", kind], format!("looking for {name} among the {kind}"));
        let listed = optional(self.json(&request.query("property", format!("name=={name}"))))?.unwrap_or_default();
        let is_it = |one: &&Value| one["name"] == name && one["state"] != "deleted";
        let found = listed["items"].as_array().into_iter().flatten().find(is_it);
        Ok(found.and_then(|one| text(&one["id"])))
    }

    /// Deletes an export's parts. It logs the first that stays, which still holds those after it.
    pub fn delete_export(&self, parts: &Parts) {
        for (kind, id) in KINDS.iter().zip(&parts.ids).filter_map(|(kind, id)| Some((kind, id.as_ref()?))) {
            let what = format!("delete the export {}, which `aep-spark clean` lists", parts.name);
            if wait::clean_up(&what, || self.delete_flow_part(kind, id)).is_none() {
                return;
            }
        }
    }

    /// Deleting a flow only marks it, so for a while its connections may be refused as in use.
    pub fn delete_flow_part(&self, kind: &str, id: &str) -> Result<()> {
        let request = self.request(Method::DELETE, &["flowservice", kind, id], format!("deleting {kind}/{id}"));
        let mut refusal = None;
        let attempt = || match optional(self.send(&request)) {
            Err(error) if kind != KINDS[0] && matches!(error.status, Some(400 | 409 | 412 | 422)) => {
                refusal = Some(error);
                Ok(Progress::Pending("still in use".into()))
            }
            outcome => outcome.map(|_| Progress::Done(())),
        };
        let deleted = poll("A flow's connection", RELEASE_DELAY, attempt)?;
        refusal.filter(|_| deleted.is_none()).map_or(Ok(()), Err)
    }

    /// All of the sandbox's flows, or its connections of one kind.
    pub fn flow_parts(&self, kind: &str) -> Result<Vec<ListedPart>> {
        let part = |one: Value| {
            let created = count(&one["createdAt"]).and_then(|time| time.try_into().ok());
            Some(ListedPart { id: text(&one["id"])?, name: text(&one["name"])?, created })
        };
        let listed = self.flow_items(kind, None, &format!("listing the {kind}"))?;
        Ok(listed.into_iter().filter(|one| one["state"] != "deleted").filter_map(part).collect())
    }

    /// Every page of a listing. Of the link to the next page, only the token is used.
    pub(super) fn flow_items(&self, kind: &str, filter: Option<String>, operation: &str) -> Result<Vec<Value>> {
        let (mut found, mut token) = (Vec::new(), None);
        while found.len() < limits::LISTED_ITEMS {
            let mut request = self.get(&["flowservice", kind], operation).query("limit", PAGE);
            for (key, value) in [("property", &filter), ("continuationToken", &token)] {
                request = value.iter().fold(request, |request, value| request.query(key, value));
            }
            let page = self.json(&request)?;
            let listed = page["items"].as_array().map_or(&[][..], Vec::as_slice);
            found.extend_from_slice(listed);
            let query =
                page["_links"]["next"]["href"].as_str().and_then(|link| link.split_once('?')).unwrap_or_default().1;
            let next = url::form_urlencoded::parse(query.as_bytes()).find(|(key, _)| key == "continuationToken");
            let next = next.map(|(_, value)| value.into_owned());
            if listed.is_empty() || next.is_none() || next == token {
                return Ok(found);
            }
            token = next;
        }
        bail!(Service, "the listing of the {kind} does not end")
    }

    pub(super) fn flow_part(&self, kind: &str, id: &str) -> Result<Value> {
        let reply = self.json(&self.get(&["flowservice", kind, id], format!("looking up {kind}/{id}")))?;
        reply["items"].get(0).cloned().ok_or_else(|| error!(NotFound, "Flow Service does not have {kind}/{id}"))
    }

    pub fn flow(&self, id: &str) -> Result<Flow> {
        let flow = self.flow_part("flows", id)?;
        let connection = |kind: &str, list: &str| match flow[list][0].as_str() {
            Some(connection) => self.flow_part(kind, connection),
            None => bail!(Usage, "flow {id} has no {list}, so it is not an export of datasets"),
        };
        let source = connection("sourceConnections", "sourceConnectionIds")?;
        let target = connection("targetConnections", "targetConnectionIds")?;
        let (params, datasets) = (&target["params"], source["params"]["datasets"].as_array());
        let storage = match target["connectionSpec"]["id"].as_str() {
            Some(ZONE) | None => Some(Storage::Zone),
            Some(S3) => text(&params["bucketName"]).map(Storage::Bucket),
            Some(BLOB) => text(&params["container"]).map(Storage::Container),
            Some(_) => None,
        };
        let is = |value: &Value, word: &str| value.as_str().is_some_and(|given| given.eq_ignore_ascii_case(word));
        Ok(Flow {
            interval: interval_ms(&flow["scheduleParams"]),
            datasets: datasets.into_iter().flatten().filter_map(|dataset| text(&dataset["dataSetId"])).collect(),
            storage: storage.unwrap_or(Storage::Other),
            path: params["path"].as_str().unwrap_or_default().trim_matches('/').into(),
            is_parquet: is(&params["datasetFileType"], "PARQUET"),
            is_full: is(&flow["scheduleParams"]["exportMode"], "DAILY_FULL_EXPORT"),
            start: count(&flow["scheduleParams"]["startTime"])
                .and_then(|seconds| jiff::Timestamp::from_second(seconds.try_into().ok()?).ok()),
        })
    }

    /// A flow's runs, newest first.
    pub fn runs(&self, flow: &str) -> Result<Vec<Run>> {
        let listed =
            self.flow_items("runs", Some(format!("flowId=={flow}")), &format!("checking the runs of flow {flow}"))?;
        Ok(listed.into_iter().filter(|run| run["flowId"] == flow).map(parse).collect())
    }
}
