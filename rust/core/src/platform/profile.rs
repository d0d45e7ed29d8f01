//! Identity's namespaces, and Profile's merge policies and tags.

use reqwest::Method;
use serde_json::Value;

use super::Platform;
use super::catalog::Dataset;
use super::lenient::text;
use crate::base::limits;
use crate::{Result, bail, error};

pub const PROFILE_TAG: &str = "unifiedProfile";

pub struct Policy {
    pub id: String,
    pub name: String,
    pub is_default: bool,
}

impl Dataset {
    /// Adobe's documents spell the values with and without a space.
    pub fn has_profile_tag(&self, is_it: impl Fn(&str) -> bool) -> bool {
        self.tags.all(PROFILE_TAG).iter().any(|tag| is_it(&tag.replace(' ', "").to_lowercase()))
    }

    pub fn feeds_profile(&self) -> bool {
        self.has_profile_tag(|tag| tag.contains("enabled:true"))
    }

    pub fn upserts(&self) -> bool {
        self.has_profile_tag(|tag| tag.contains("isupsert:true"))
    }
}

impl Platform {
    /// The codes of the identity namespaces.
    pub fn namespaces(&self) -> Result<Vec<String>> {
        let operation = "listing identity namespaces";
        let listed = self.json(&self.request_in("core", Method::GET, &["idnamespace", "identities"], operation))?;
        let listed = listed.as_array().ok_or_else(|| error!(Service, "{operation}: the reply is not a list"))?;
        Ok(listed.iter().filter_map(|one| text(&one["code"])).collect())
    }

    pub fn merge_policies(&self, only_default: bool) -> Result<Vec<Policy>> {
        let (mut found, mut start) = (Vec::new(), None::<String>);
        while found.len() <= limits::LISTED_ITEMS {
            let path = ["ups", "config", "mergePolicies"];
            let mut request = self.request_in("core", Method::GET, &path, "listing merge policies");
            let filters = [("schema.name", Some("_xdm.context.profile")), ("default", only_default.then_some("true"))];
            for (key, value) in filters.into_iter().chain([("start", start.as_deref())]) {
                request = if let Some(value) = value { request.query(key, value) } else { request };
            }
            let page = self.json(&request)?;
            let policy = |one: &Value| {
                let (id, name) = (text(&one["id"])?, text(&one["name"]).unwrap_or_default());
                Some(Policy { id, name, is_default: one["default"] == true })
            };
            let before = found.len();
            found.extend(page["children"].as_array().into_iter().flatten().filter_map(policy));
            let next = text(&page["_page"]["next"]).filter(|next| !next.is_empty() && found.len() > before);
            if next.is_none() || next == start {
                return Ok(found);
            }
            start = next;
        }
        bail!(Service, "listing merge policies: the listing does not end")
    }

    /// Sends a new dataset's rows on to Profile and Identity, from now on. Rows that land without the tags never
    /// reach Profile.
    pub fn enable_dataset(&self, id: &str, upserts: bool) -> Result<()> {
        let values: Vec<_> = ["enabled:true"].into_iter().chain(upserts.then_some("isUpsert:true")).collect();
        let tags = [(PROFILE_TAG, values), ("unifiedIdentity", vec!["enabled:true"])];
        self.set_tags(id, &format!("enabling dataset {id} for Profile"), &tags)
    }
}
