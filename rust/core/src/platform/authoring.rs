//! Making, changing and deleting things in the Schema Registry.

use reqwest::Method;
use serde_json::{Value, json};

use super::catalog::Dataset;
use super::http::{Body, Request};
use super::lenient::{count, text};
use super::registry::AD_HOC;
use super::{Platform, optional};
use crate::base::limits;
use crate::types::{Type, xdm};
use crate::{Result, bail, error};

const IDENTITY: &str = "xdm:descriptorIdentity";

/// The field that holds a schema's primary identity.
#[derive(Clone)]
pub struct Primary {
    pub id: String,
    pub path: Vec<String>,
    pub namespace: String,
}

/// Where a schema's rows have their primary identity.
pub enum IdentitySource {
    Field(Primary),
    /// No descriptor names a field, so each row's `identityMap` must mark one entry.
    NoField,
    /// The registry does not tell this caller, or was not asked.
    Unknown,
}

impl IdentitySource {
    pub fn field(&self) -> Option<Primary> {
        if let Self::Field(primary) = self { Some(primary.clone()) } else { None }
    }
}

/// A schema, a class or a field group, without its fields.
#[derive(Clone)]
pub struct Resource {
    pub id: String,
    pub title: String,
    /// The ids of the class and the field groups that it is made from.
    pub parts: Vec<String>,
    pub is_ad_hoc: bool,
    /// Whether the resource is enabled for Profile, and so can never be deleted.
    pub is_enabled: bool,
    /// When the resource was made, in milliseconds since 1970.
    pub created: Option<i64>,
}

impl Resource {
    fn of(document: &Value) -> Self {
        let has = |list: &str, item: &str| document[list].as_array().is_some_and(|all| all.contains(&item.into()));
        let parts = document["allOf"].as_array().into_iter().flatten().map(|part| &part["$ref"]);
        Self {
            id: text(&document["$id"]).unwrap_or_default(),
            title: text(&document["title"]).unwrap_or_default(),
            parts: parts.chain([&document["meta:class"]]).filter_map(text).collect(),
            is_ad_hoc: has("meta:extends", AD_HOC),
            is_enabled: has("meta:immutableTags", "union"),
            created: count(&document["meta:registryMetadata"]["repo:createdDate"])
                .and_then(|time| time.try_into().ok()),
        }
    }
}

impl Platform {
    /// The name of the struct that holds the organisation's custom fields.
    pub fn tenant(&self) -> Result<String> {
        let stats = self.json(&self.get(&["schemaregistry", "stats"], "asking for the tenant's id"))?;
        let id = text(&stats["tenantId"]).ok_or_else(|| error!(Service, "the Schema Registry gave no tenantId"))?;
        Ok(format!("_{id}"))
    }

    /// Creates an ad hoc class for a frame's columns. Returns its id and its namespace.
    pub fn create_class(&self, title: &str, columns: &Type) -> Result<(String, Option<String>)> {
        let parts = json!([{"$ref": AD_HOC}, {"properties": {"_adhoc": xdm::definition(columns, "")?}}]);
        self.create_resource("classes", title, json!({"allOf": parts}))
    }

    pub fn create_field_group(&self, title: &str, class: &str, tenant: &str, columns: &Type) -> Result<String> {
        let body = json!({
            "meta:intendedToExtend": [class],
            "definitions": {"customFields": {"type": "object", "properties": {tenant: xdm::definition(columns, "")?}}},
            "allOf": [{"$ref": "#/definitions/customFields"}],
        });
        Ok(self.create_resource("fieldgroups", title, body)?.0)
    }

    /// `parts` are the ids of a class and of any field groups.
    pub fn create_schema(&self, title: &str, parts: &[String]) -> Result<String> {
        let parts: Vec<_> = parts.iter().map(|id| json!({"$ref": id})).collect();
        Ok(self.create_resource("schemas", title, json!({"allOf": parts}))?.0)
    }

    fn create_resource(&self, kind: &str, title: &str, mut body: Value) -> Result<(String, Option<String>)> {
        let path = ["schemaregistry", "tenant", kind];
        (body["title"], body["description"], body["type"]) =
            (title.into(), "Made by aep-spark.".into(), "object".into());
        let parse = |reply: &Value| Some((text(&reply["$id"])?, text(&reply["meta:datasetNamespace"])));
        let find = || {
            let request =
                self.get(&path, format!("looking for '{title}'")).query("property", format!("title=={title}"));
            let listed = optional(self.json(&Request { accept: "application/vnd.adobe.xed-id+json", ..request }))?;
            let listed = listed.unwrap_or_default();
            Ok(listed["results"].as_array().into_iter().flatten().find(|one| one["title"] == title).and_then(parse))
        };
        self.create(&self.post(&path, format!("creating '{title}' in the Schema Registry"), body), |r| parse(&r), find)
    }

    /// One of `schemas`, `classes` or `fieldgroups` as it was written, with its references unresolved.
    pub fn document(&self, kind: &str, id: &str) -> Result<Value> {
        let request = self.get(&["schemaregistry", "tenant", kind, id], format!("fetching {id}"));
        self.json(&Request { accept: "application/vnd.adobe.xed+json; version=1", ..request })
    }

    pub fn schema_resource(&self, id: &str) -> Result<Resource> {
        Ok(Resource::of(&self.document("schemas", id)?))
    }

    fn patch(&self, kind: &str, alt_id: &str, operation: &str, steps: Value) -> Request {
        let request = self.request(Method::PATCH, &["schemaregistry", "tenant", kind, alt_id], operation);
        Request { body: Body::Json(steps), ..request }
    }

    /// Waits until something that has just been made is found, so that others can refer to it.
    pub fn await_resource(&self, kind: &str, id: &str) -> Result<()> {
        self.once_found(|| self.document(kind, id)).map(drop)
    }

    /// Sends a JSON Patch that adds named members, and so is safe to repeat.
    pub fn add_fields(&self, kind: &str, alt_id: &str, steps: Value) -> Result<()> {
        let request = self.patch(kind, alt_id, &format!("changing {alt_id}"), steps);
        self.once_found(|| self.send(&request)).map(drop)
    }

    /// `first` are steps of the same JSON Patch.
    pub fn attach_field_group(&self, schema: &str, group: &str, first: &[Value]) -> Result<()> {
        let extension = json!({"op": "add", "path": "/meta:extends/-", "value": group});
        let part = json!({"op": "add", "path": "/allOf/-", "value": {"$ref": group}});
        let steps = [first, &[extension, part]].concat().into();
        let is_attached = || Ok(self.schema_resource(schema)?.parts.iter().any(|part| part == group).then_some(()));
        let request = self.patch("schemas", schema, "adding a field group", steps);
        self.await_resource("fieldgroups", group)?;
        self.once_found(|| self.create(&request, |_| Some(()), is_attached))
    }

    /// All of the sandbox's own `schemas`, `classes` or `fieldgroups`. A page starts after the last title of the page
    /// before.
    pub fn resources(&self, kind: &str) -> Result<Vec<Resource>> {
        let mut found: Vec<Resource> = Vec::new();
        while found.len() < limits::LISTED_ITEMS {
            let request = self.get(&["schemaregistry", "tenant", kind], format!("listing the registry's {kind}"));
            let request = found
                .last()
                .iter()
                .fold(request.query("orderby", "title"), |request, last| request.query("start", &last.title));
            let page = self.json(&Request { accept: "application/vnd.adobe.xed+json", ..request })?;
            let listed = page["results"].as_array().into_iter().flatten().map(Resource::of);
            let new: Vec<_> = listed.filter(|one| found.iter().all(|earlier| earlier.id != one.id)).collect();
            match (page["_page"]["next"].is_null(), new.is_empty()) {
                (true, _) => return Ok([found, new].concat()),
                (false, true) => break,
                (false, false) => found.extend(new),
            }
        }
        bail!(Service, "the listing of the registry's {kind} does not end")
    }

    /// Deletes a temporary dataset, with the schema and the ad hoc class that were made for it alone.
    pub fn delete_with_schema(&self, dataset: &Dataset) -> Result<()> {
        self.delete_dataset(&dataset.id)?;
        let is_its_own =
            |schema: &Resource| schema.is_ad_hoc || dataset.is_ours() || schema.title.starts_with(dataset.name());
        let Some(schema) = optional(self.schema_resource(dataset.schema_id()?))?.filter(is_its_own) else {
            return Ok(());
        };
        self.delete_resource("schemas", dataset.schema_id()?)?;
        let class = schema.parts.iter().find(|id| id.contains("/classes/"));
        class.map_or(Ok(()), |class| self.delete_resource("classes", class))
    }

    /// `None` also means that the registry does not list descriptors, or not to this caller.
    pub fn primary_identity(&self, schema: &str) -> Result<Option<Primary>> {
        Ok(self.identity_source(schema)?.field())
    }

    pub fn identity_source(&self, schema: &str) -> Result<IdentitySource> {
        let request = self.get(&["schemaregistry", "tenant", "descriptors"], "looking for the primary identity");
        let request = request.query("property", format!("xdm:sourceSchema=={schema}"));
        let listed = match self.json(&Request { accept: "application/vnd.adobe.xdm+json", ..request }) {
            Err(error) if matches!(error.status, Some(400 | 403..=406)) => return Ok(IdentitySource::Unknown),
            outcome => outcome?,
        };
        // The descriptors come grouped by type, or in one list.
        let mut all =
            [&listed[IDENTITY], &listed["results"], &listed].into_iter().filter_map(Value::as_array).flatten();
        let is_it = |one: &&Value| one["xdm:sourceSchema"] == schema && one["xdm:isPrimary"] == true;
        let Some(found) = all.find(is_it) else { return Ok(IdentitySource::NoField) };
        let parse = |one: &Value| {
            let path = one["xdm:sourceProperty"].as_str()?.split('/').filter(|name| !name.is_empty());
            let (id, namespace) = (text(&one["@id"]).unwrap_or_default(), text(&one["xdm:namespace"])?);
            Some(Primary { id, path: path.map(String::from).collect(), namespace })
        };
        Ok(parse(found).map_or(IdentitySource::Unknown, IdentitySource::Field))
    }

    /// Gives the descriptor's id.
    pub fn create_identity(&self, schema: &str, path: &[String], namespace: &str) -> Result<String> {
        let body = json!({
            "@type": IDENTITY, "xdm:sourceSchema": schema, "xdm:sourceVersion": 1,
            "xdm:sourceProperty": format!("/{}", path.join("/")), "xdm:namespace": namespace,
            "xdm:property": "xdm:code", "xdm:isPrimary": true,
        });
        let request = self.post(&["schemaregistry", "tenant", "descriptors"], "setting the primary identity", body);
        let find = || Ok(self.primary_identity(schema)?.filter(|found| found.path == path).map(|found| found.id));
        self.once_found(|| self.create(&request, |reply| text(&reply["@id"]), find))
    }

    /// Enables a schema for Profile. **This cannot be undone.** It is safe to repeat.
    pub fn enable_schema(&self, alt_id: &str) -> Result<()> {
        let steps = json!([{"op": "add", "path": "/meta:immutableTags", "value": ["union"]}]);
        let request = self.patch("schemas", alt_id, "enabling the schema for Profile", steps);
        self.once_found(|| self.send(&request))?;
        let look = || Ok(optional(self.schema_resource(alt_id))?.filter(|schema| schema.is_enabled).map(drop));
        self.await_change(&format!("the registry does not show {alt_id} as enabled for Profile"), look)
    }

    /// Waits until a schema has the primary identity that was just set, if the registry tells.
    pub fn await_identity(&self, schema: &str) -> Result<()> {
        let look = || Ok((!matches!(self.identity_source(schema)?, IdentitySource::NoField)).then_some(()));
        self.await_change(&format!("the registry does not show the primary identity of {schema}"), look)
    }

    /// Deletes something that has just been made. A 404 then means that it does not show yet, unless an earlier try of
    /// the request may have arrived.
    pub fn delete_new_resource(&self, kind: &str, id: &str) -> Result<()> {
        let request = self.request(Method::DELETE, &["schemaregistry", "tenant", kind, id], format!("deleting {id}"));
        self.once_found(|| {
            let mut is_repeat = false;
            self.retry.run(|| match std::mem::replace(&mut is_repeat, true) {
                true => optional(self.send_once(&request)).map(drop),
                false => self.send_once(&request).map(drop),
            })
        })
    }

    /// Deletes one of `classes`, `fieldgroups`, `schemas` or `descriptors`.
    pub fn delete_resource(&self, kind: &str, id: &str) -> Result<()> {
        let request = self.request(Method::DELETE, &["schemaregistry", "tenant", kind, id], format!("deleting {id}"));
        optional(self.send(&request)).map(drop)
    }
}
