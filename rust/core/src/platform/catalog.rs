//! Catalog: datasets and storage credentials.

use std::collections::HashSet;

use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::http::Request;
use super::lenient::{Count, Lenient, Tags, Text, parse};
use super::{Platform, optional};
use crate::base::error::Cause;
use crate::base::wait::{self, now_ms};
use crate::base::{limits, message};
use crate::settings::Subject;
use crate::{Error, Result, bail, error};

pub(super) const PAGE: usize = 100;
const PAGES_AT_ONCE: usize = 16;
const TABLE_TAG: &str = "adobe/pqs/table";
/// Marks the datasets that a write has made, with a value that is unique to each.
pub const CREATED_TAG: &str = "aep-spark/created";
const SUMMARY: &str = "name,description,tags,schemaRef,extensions,created";

/// A Catalog dataset.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Dataset {
    #[serde(skip)]
    pub id: String,
    name: Text,
    description: Text,
    created: Count,
    pub tags: Tags,
    schema_ref: Lenient<SchemaRef>,
    extensions: Lenient<Extensions>,
    /// A JSON Schema of the fields that hold data.
    pub observable_schema: Value,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct SchemaRef {
    id: Text,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Extensions {
    #[serde(rename = "adobe_lakeHouse")]
    lake: Lake,
    #[serde(rename = "adobe_unifiedProfile")]
    profile: Lenient<ProfileStore>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ProfileStore {
    row_expiration: Lenient<Expiration>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Expiration {
    ttl_value: Text,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Lake {
    metrics: LakeSize,
}

/// The lake's counts are hints, and may be stale.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct LakeSize {
    row_count: Count,
    storage_size: Count,
}

/// The lake's service principal.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Principal {
    pub client_id: Text,
    pub client_key: Text,
    pub tenant_id: Text,
}

impl Dataset {
    fn new(id: String, properties: Value) -> Self {
        Self { id, ..parse(properties) }
    }

    pub fn name(&self) -> &str {
        self.name.get().unwrap_or_default()
    }

    /// What plans and messages call the dataset.
    pub fn title(&self) -> String {
        format!("dataset {} ({})", self.id, self.name())
    }

    pub fn description(&self) -> Option<&str> {
        self.description.get().filter(|text| !text.is_empty())
    }

    /// When the dataset was made, in milliseconds since 1970.
    pub fn created_at(&self) -> Option<i64> {
        self.created.0?.try_into().ok()
    }

    pub fn is_ours(&self) -> bool {
        self.tags.first(CREATED_TAG).is_some()
    }

    pub fn table(&self) -> Option<String> {
        self.tags.first(TABLE_TAG)
    }

    pub fn schema_id(&self) -> Result<&str> {
        let id = self.schema_ref.id.get();
        id.ok_or_else(|| error!(Service, "dataset {} has no XDM schema. Read it with a `query`.", self.id))
    }

    pub fn rows(&self) -> Option<u64> {
        self.extensions.lake.metrics.row_count.0
    }

    /// How long Profile keeps the dataset's events, as an ISO 8601 period such as `P45D`.
    pub fn profile_retention(&self) -> Option<&str> {
        self.extensions.profile.row_expiration.ttl_value.get()
    }

    pub fn bytes(&self) -> Option<u64> {
        self.extensions.lake.metrics.storage_size.0
    }
}

impl Platform {
    /// Catalog answers a look-up with an object keyed by id.
    pub(super) fn look_up(&self, request: &Request, id: &str) -> Result<Value> {
        let found = self.json(request)?.get_mut(id).map(Value::take);
        found.ok_or_else(|| error!(NotFound, "{}: Catalog does not have it", request.operation))
    }

    /// Every page of a listing, oldest first, so that what is added meanwhile shifts no page. Catalog gives no total,
    /// so a long listing asks for ever more pages at a time.
    pub(super) fn list(&self, kind: &str, filters: &[(&str, &str)], operation: &str) -> Result<Vec<(String, Value)>> {
        let fetch = |start: &usize| {
            let request = self.get(&["catalog", kind], operation).query("orderBy", "asc:created");
            let request = filters.iter().fold(request, |request, (key, value)| request.query(key, value));
            match self.json(&request.query("limit", PAGE).query("start", start))? {
                Value::Object(page) => Ok(page),
                _ => bail!(Service, "{operation}: the reply is not an object"),
            }
        };
        let (mut found, mut seen, mut pages) = (Vec::new(), HashSet::new(), 0);
        loop {
            let starts: Vec<_> = (pages..pages + pages.clamp(1, PAGES_AT_ONCE)).map(|page| page * PAGE).collect();
            for page in wait::parallel(&starts, PAGES_AT_ONCE, fetch)? {
                let (size, before) = (page.len(), found.len());
                found.extend(page.into_iter().filter(|(id, _)| seen.insert(id.clone())));
                if size < PAGE {
                    return Ok(found);
                }
                pages += 1;
                if found.len() == before || pages * PAGE > limits::LISTED_ITEMS {
                    bail!(Service, "{operation}: the listing does not end");
                }
            }
        }
    }

    pub fn find_dataset(&self, id: &str) -> Result<Option<Dataset>> {
        let request = self.get(&["catalog", "dataSets", id], format!("looking up dataset {id}"));
        let found = optional(self.look_up(&request.query("properties", format!("{SUMMARY},observableSchema")), id))?;
        Ok(found.map(|properties| Dataset::new(id.into(), properties)))
    }

    pub fn dataset(&self, id: &str) -> Result<Dataset> {
        match self.find_dataset(id) {
            Ok(Some(dataset)) => Ok(dataset),
            Ok(None) => Err(self.not_an_id(id).unwrap_or_else(|| self.no_dataset(id))),
            // A name is not a well-formed id, which Catalog may call a bad request.
            Err(error) if error.status == Some(400) => Err(self.not_an_id(id).unwrap_or(error)),
            Err(error) => Err(error),
        }
    }

    fn not_an_id(&self, given: &str) -> Option<Error> {
        let id = self.find_table(given).ok()??.id;
        Some(error!(
            Usage,
            "'{given}' is a dataset's name, not its id. Set `dataset-id` to {id}, or use the option `table`."
        ))
    }

    fn no_dataset(&self, given: &str) -> Error {
        let sandbox = &self.access.credentials.sandbox;
        let names = self.sandboxes().unwrap_or_default();
        let known = if names.is_empty() { String::new() } else { format!(" (your sandboxes: {})", names.join(", ")) };
        error!(
            NotFound,
            "dataset '{given}' was not found in the sandbox '{sandbox}'. Check it, and `sandbox-name`{known}."
        )
    }

    /// Summaries of the sandbox's datasets that pass Catalog's filters.
    pub fn datasets(&self, filters: &[(&str, &str)]) -> Result<Vec<Dataset>> {
        let listed = self.list("dataSets", &[filters, &[("properties", SUMMARY)]].concat(), "listing datasets")?;
        Ok(listed.into_iter().map(|(id, properties)| Dataset::new(id, properties)).collect())
    }

    /// The datasets with this display name, once Catalog lists the new dataset `id` among them.
    pub fn all_named_with(&self, name: &str, id: &str) -> Result<Vec<Dataset>> {
        let look = || Ok(Some(self.all_named(name)?).filter(|all| all.iter().any(|dataset| dataset.id == id)));
        self.await_change(&format!("Catalog does not list the new dataset {id}"), look)
    }

    /// The id of one of `dataSets` or `batches` that pass Catalog's filters.
    fn any(&self, kind: &str, filters: &[(&str, &str)]) -> Result<Option<String>> {
        let request = self.get(&["catalog", kind], format!("listing Catalog's {kind}")).query("limit", 1);
        let request = filters.iter().fold(request, |request, (key, value)| request.query(key, value));
        Ok(self.json(&request)?.as_object().and_then(|found| found.keys().next().cloned()))
    }

    /// The milliseconds to add to our clock for the platform's, by the `Date` of a reply. That is in whole seconds, so
    /// the clocks are taken to agree if they may, and otherwise the least difference that is possible is taken.
    pub fn clock_offset(&self) -> Result<i64> {
        let request = self.get(&["catalog", "dataSets"], "asking Catalog for the time").query("limit", 1);
        let before = now_ms();
        let date = self.send(&request.query("properties", "name"))?.date().map(|date| date.as_millisecond());
        let possible = date.map(|date| date - now_ms()..=date + 1000 - before);
        Ok(possible.filter(|possible| !possible.contains(&0)).map_or(0, |possible| *possible.start()))
    }

    pub fn any_dataset(&self) -> Result<Option<String>> {
        self.any("dataSets", &[("properties", "name")])
    }

    /// Some datasets that have rows, smallest first.
    pub fn some_datasets_with_rows(&self) -> Result<Vec<Dataset>> {
        let request = self.get(&["catalog", "dataSets"], "listing datasets").query("properties", SUMMARY);
        let page = self.json(&request.query("limit", PAGE))?;
        let listed = page.as_object().into_iter().flatten().map(|(id, one)| Dataset::new(id.clone(), one.clone()));
        let mut found: Vec<_> = listed.filter(|dataset| dataset.rows() > Some(0)).collect();
        found.sort_by_key(Dataset::rows);
        Ok(found)
    }

    /// The summaries of the datasets with this display name, oldest first. Catalog's filter has wildcards, so the
    /// name is checked again.
    pub fn all_named(&self, name: &str) -> Result<Vec<Dataset>> {
        let filter = if name.contains([',', '*', '!', '<', '>']) { vec![] } else { vec![("name", name)] };
        let mut found: Vec<_> = self.datasets(&filter)?.into_iter().filter(|dataset| dataset.name() == name).collect();
        found.sort_by(|one, other| (one.created.0, &one.id).cmp(&(other.created.0, &other.id)));
        Ok(found)
    }

    /// The summary of the one dataset with this display name. When writers race to make one, the oldest is that one.
    /// A loser's stays empty until the loser removes it, or for ever if the loser dies.
    pub fn find_named(&self, name: &str) -> Result<Option<Dataset>> {
        let mut found = Vec::new();
        for dataset in self.all_named(name)? {
            if found.is_empty() || !dataset.is_ours() || self.any("batches", &[("dataSet", &dataset.id)])?.is_some() {
                found.push(dataset);
            }
        }
        if found.len() > 1 {
            let ids: Vec<_> = found.iter().map(|dataset| dataset.id.as_str()).collect();
            bail!(Usage, "several datasets are named '{name}'. Set `dataset-id` to one of: {}.", ids.join(", "));
        }
        Ok(found.pop())
    }

    /// The summary of a dataset, by its SQL table's name or else its display name.
    pub fn find_table(&self, name: &str) -> Result<Option<Dataset>> {
        let table = name.to_lowercase();
        if table.chars().all(|c| c.is_alphanumeric() || c == '_') {
            let tagged = self.datasets(&[("tags", &format!("{TABLE_TAG}:{table}"))])?;
            if let Some(found) = tagged.into_iter().find(|dataset| dataset.table().as_ref() == Some(&table)) {
                return Ok(Some(found));
            }
        }
        self.find_named(name)
    }

    /// The dataset that `dataset-id` or `table` names.
    pub fn named(&self, subject: &Subject) -> Result<Dataset> {
        match (&subject.dataset_id, &subject.table) {
            (Some(id), None) => self.dataset(id),
            (None, Some(table)) => {
                let unknown = || self.no_dataset(table).because(Cause::UnknownTable(table.as_str().into()));
                self.dataset(&self.find_table(table)?.ok_or_else(unknown)?.id)
            }
            _ => bail!(Usage, "name the dataset with exactly one of the options `dataset-id` and `table`."),
        }
    }

    /// Adds the nearest table to an error for an unknown one. That lists every dataset, so it is for an error that
    /// reaches the user, and not for Spark's many questions whether a table exists.
    pub fn suggesting(&self, error: Error) -> Error {
        let Some(Cause::UnknownTable(given)) = &error.cause else { return error };
        let all = self.with_retries(0).datasets(&[]).unwrap_or_default();
        let names: Vec<_> = all.iter().map(|one| one.table().unwrap_or_else(|| one.name().into())).collect();
        let meant = message::nearest(given, names.iter().map(String::as_str));
        meant.into_iter().fold(error, |error, name| error.cure(format!("Did you mean '{name}'?")))
    }

    /// Creates a dataset. `tags` must hold something unique, by which it is recognised if the reply is lost.
    pub fn create_dataset(
        &self,
        name: &str,
        description: Option<&str>,
        schema_id: &str,
        tags: &Value,
    ) -> Result<String> {
        let mut body = json!({
            "name": name,
            "schemaRef": {"id": schema_id, "contentType": "application/vnd.adobe.xed+json;version=1"},
            "fileDescription": {"persisted": true, "containerFormat": "parquet", "format": "parquet"},
            "tags": tags,
        });
        if let Some(description) = description {
            body["description"] = description.into();
        }
        let ours = |dataset: &Dataset| {
            tags.as_object().into_iter().flatten().all(|(name, values)| json!(dataset.tags.all(name)) == *values)
        };
        self.create(
            &self.post(&["catalog", "dataSets"], format!("creating the dataset '{name}'"), body),
            |reply| Some(reply[0].as_str()?.rsplit('/').next()?.into()),
            || Ok(self.all_named(name)?.into_iter().find(ours).map(|dataset| dataset.id)),
        )
    }

    pub fn delete_dataset(&self, id: &str) -> Result<()> {
        let request = self.request(Method::DELETE, &["catalog", "dataSets", id], format!("deleting dataset {id}"));
        optional(self.send(&request)).map(drop)
    }

    /// The lake's service principal, which only a service token may ask for.
    pub fn storage_credentials(&self, dataset: &str) -> Result<Principal> {
        let token = self
            .access
            .credentials
            .service_token
            .clone()
            .ok_or_else(|| crate::settings::missing(&["service-token"]))?;
        let path = ["catalog", "dataSets", dataset, "credentials"];
        let request = self.get(&path, format!("fetching storage credentials for dataset {dataset}"));
        let acting_for = Some(self.token()?).filter(|user| user.expose() != token.expose());
        let reply = self.json(&Request { token: Some(token), acting_for, ..request })?;
        Ok(parse(reply.get("credentials").unwrap_or(&reply[dataset]["credentials"]).clone()))
    }
}
