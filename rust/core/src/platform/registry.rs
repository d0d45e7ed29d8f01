//! The Schema Registry, and the columns that a dataset has.

use std::sync::Arc;

use serde_json::Value;

use super::catalog::Dataset;
use super::changes::is_recent;
use super::http::Request;
use super::lenient::{Tags, text};
use super::{Platform, optional};
use crate::settings::Class;
use crate::types::{Field, xdm};
use crate::{Result, bail};

pub const AD_HOC: &str = "https://ns.adobe.com/xdm/data/adhoc";
const RELATIONAL: &str = "https://ns.adobe.com/xdm/data/adhoc-v2";
pub const EVENT: &str = "https://ns.adobe.com/xdm/context/experienceevent";
pub const PROFILE: &str = "https://ns.adobe.com/xdm/context/profile";
const TIME_SERIES: &str = "https://ns.adobe.com/xdm/data/time-series";
/// Marks the datasets that we make from a frame's schema, with the struct that holds their columns.
pub const NAMESPACE_TAG: &str = "aep-spark/namespace";
/// Marks those of a standard class, with the struct that holds their custom columns.
pub const TENANT_TAG: &str = "aep-spark/tenant";

/// A dataset's columns as Spark sees them.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub columns: Vec<Field>,
    /// The generated struct that holds the columns of an ad hoc schema. Users never see it.
    pub namespace: Option<String>,
    pub is_relational: bool,
    pub is_event: bool,
    pub is_profile: bool,
    /// Whether the schema is enabled for Profile.
    pub is_enabled: bool,
    /// The struct that holds the custom fields of a standard schema.
    pub tenant: Option<String>,
    /// Whether we put a frame's columns in that struct, whatever the class calls its own.
    pub is_ours: bool,
    pub id: String,
    /// The id by which the schema is changed.
    pub alt_id: String,
    /// The resolved JSON Schema.
    pub definition: Arc<Value>,
}

impl Layout {
    /// Every other class is as far from Profile as an ad hoc one.
    pub fn class(&self) -> Class {
        match (self.is_profile, self.is_event) {
            (true, _) => Class::Profile,
            (_, true) => Class::Event,
            _ => Class::AdHoc,
        }
    }
}

/// Whether a name is of the kind that the registry generates for ad hoc classes.
pub fn is_generated_namespace(name: &str) -> bool {
    name.strip_prefix('_').is_some_and(|rest| rest.len() >= 16 && rest.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// A tenant's schemas have ids of the form `https://ns.adobe.com/<tenant>/schemas/…`.
fn tenant_of(id: &str) -> Option<String> {
    let (tenant, _) = id.strip_prefix("https://ns.adobe.com/")?.split_once("/schemas/")?;
    Some(format!("_{tenant}"))
}

fn sole_struct(columns: &[Field]) -> Option<&Field> {
    columns.first().filter(|field| columns.len() == 1 && field.name.starts_with('_') && !field.ty.fields().is_empty())
}

impl Dataset {
    /// Whether the dataset may be an ad hoc one, by its tags and the columns of its `observableSchema`.
    pub(super) fn may_be_ad_hoc(&self, observed: &[Field]) -> bool {
        sole_struct(observed).is_some() || self.tags.has(NAMESPACE_TAG)
    }
}

impl Platform {
    /// Every field that the dataset's schema permits.
    pub fn full_layout(&self, dataset: &Dataset) -> Result<Layout> {
        let fetch =
            || self.layout(dataset.schema_id()?, &dataset.tags, &format!("the schema of dataset {}", dataset.id));
        if is_recent(dataset.created_at()) { self.once_found(fetch) } else { fetch() }
    }

    /// A schema, as a dataset with these tags has it. `what` names it in errors.
    pub fn layout(&self, id: &str, tags: &Tags, what: &str) -> Result<Layout> {
        let fetch = |container: &str, kind: &str| {
            let request = self.get(&["schemaregistry", container, kind, id], format!("fetching {what}"));
            self.json(&Request { accept: "application/vnd.adobe.xed-full+json; version=1", ..request })
        };
        let is_union = id.ends_with("__union");
        let schema = match fetch("tenant", "schemas") {
            Err(error) if is_union && error.status.is_some() => optional(fetch("tenant", "unions"))?.ok_or(error)?,
            Err(error) if error.status == Some(404) => optional(fetch("global", "schemas"))?.ok_or(error)?,
            outcome => outcome?,
        };
        let columns = xdm::columns(&schema)?;
        if columns.is_empty() {
            bail!(Service, "{what} has no fields. Add a field group to it.");
        }
        let extends =
            |behaviour: &str| schema["meta:extends"].as_array().is_some_and(|all| all.iter().any(|id| id == behaviour));
        let is_ad_hoc = |field: &&Field| {
            schema["meta:datasetNamespace"] == field.name.as_str()
                || extends(AD_HOC)
                || tags.first(NAMESPACE_TAG).as_ref() == Some(&field.name)
                || is_generated_namespace(&field.name)
        };
        let (columns, namespace) = match sole_struct(&columns).filter(is_ad_hoc) {
            Some(field) => (field.ty.fields().to_vec(), Some(field.name.clone())),
            None => (columns, None),
        };
        let is_event = extends(EVENT) || extends(TIME_SERIES) || schema["meta:class"] == EVENT;
        let id = text(&schema["$id"]).unwrap_or(id.into());
        Ok(Layout {
            columns,
            namespace,
            is_relational: extends(RELATIONAL),
            is_event,
            is_profile: extends(PROFILE) || schema["meta:class"] == PROFILE,
            is_enabled: schema["meta:immutableTags"].as_array().is_some_and(|tags| tags.contains(&"union".into())),
            tenant: tags.first(TENANT_TAG).or(text(&schema["meta:tenantNamespace"])).or(tenant_of(&id)),
            is_ours: tags.first(TENANT_TAG).is_some(),
            alt_id: text(&schema["meta:altId"]).unwrap_or(id.clone()),
            id,
            definition: schema.into(),
        })
    }
}
