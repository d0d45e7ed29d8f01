//! Which resource of the registry takes a schema's new fields.
//!
//! No field group is ever changed, since other schemas may use it or come to. A schema made of groups gains a new one.

use serde_json::{Value, json};

use super::additions::{self, Addition, PathStep};
use crate::base::wait;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::registry::Layout;
use crate::types::{self, Type, xdm};
use crate::{Error, Result, bail, error};

pub enum SchemaTarget {
    /// A schema that spells out its own fields, as a relational one does, or the class of an ad hoc schema.
    Definition { kind: &'static str, id: String },
    /// A new field group for the schema `id` of this class, with its fields in this struct.
    NewGroup { id: String, class: String, tenant: String },
}

impl SchemaTarget {
    pub fn find(platform: &Platform, layout: &Layout) -> Result<Self> {
        let schema = platform.document("schemas", &layout.alt_id)?;
        if !roots(&schema).is_empty() {
            return Ok(Self::Definition { kind: "schemas", id: layout.alt_id.clone() });
        }
        let mut parts = schema["allOf"].as_array().into_iter().flatten().filter_map(|part| part["$ref"].as_str());
        let class = schema["meta:class"].as_str().or(parts.next());
        let class = class.ok_or_else(|| error!(Service, "the schema {} names no class", layout.id))?.to_owned();
        if layout.namespace.is_none() {
            let tenant = layout.tenant.clone().map_or_else(|| platform.tenant(), Ok)?;
            return Ok(Self::NewGroup { id: layout.alt_id.clone(), class, tenant });
        }
        let schemas = platform.resources("schemas")?;
        if let Some(other) = schemas.iter().find(|other| other.id != layout.id && other.parts.contains(&class)) {
            bail!(
                Usage,
                "its class is also that of the schema {}, which would change too. Use a new dataset.",
                other.id
            );
        }
        Ok(Self::Definition { kind: "classes", id: class })
    }

    pub fn tenant(&self) -> Option<&str> {
        if let Self::NewGroup { tenant, .. } = self { Some(tenant) } else { None }
    }

    /// Changes the registry, and gives the additions that no other writer has made first. **This cannot be undone**
    /// once the schema has data.
    pub fn add(&self, platform: &Platform, dataset: &Dataset, additions: &[Addition]) -> Result<Vec<Addition>> {
        loop {
            // The document comes first, so that its version is no newer than the fields that count as missing.
            let document = platform.document(self.kind(), self.id())?;
            let layout = platform.full_layout(dataset)?;
            let missing = additions::missing(additions, &layout.columns);
            if missing.is_empty() || self.try_to_add(platform, &document, &layout, &missing)? {
                return Ok(missing);
            }
        }
    }

    fn kind(&self) -> &'static str {
        if let Self::Definition { kind, .. } = self { kind } else { "schemas" }
    }

    fn id(&self) -> &str {
        let (Self::Definition { id, .. } | Self::NewGroup { id, .. }) = self;
        id
    }

    /// False means that another writer has changed the resource since `document`, so nothing was added.
    fn try_to_add(
        &self,
        platform: &Platform,
        document: &Value,
        layout: &Layout,
        additions: &[Addition],
    ) -> Result<bool> {
        let Self::NewGroup { id, class, tenant } = self else {
            let steps = additions.iter().filter_map(|addition| step(document, layout, addition).transpose());
            let steps: Vec<_> = steps.collect::<Result<_>>()?;
            let alt_id = document["meta:altId"].as_str().unwrap_or(self.id());
            let send = |test: &[Value]| platform.add_fields(self.kind(), alt_id, [test, &steps].concat().into());
            return Ok(steps.is_empty() || self.unless_changed(platform, document, send)?);
        };
        let all = additions.iter().map(Addition::alone).reduce(Type::union).unwrap_or(Type::String);
        let custom = all.fields().first().map_or(&all, |tenant| &tenant.ty);
        let title = format!("aep-spark added fields {}", uuid::Uuid::new_v4().simple());
        let group = platform.create_field_group(&title, class, tenant, custom)?;
        let outcome = self.unless_changed(platform, document, |test| platform.attach_field_group(id, &group, test));
        // After any other failure the group may be attached.
        if matches!(outcome, Ok(false) | Err(Error { status: Some(400..500), .. })) {
            wait::clean_up("remove an unused field group", || platform.delete_new_resource("fieldgroups", &group));
        }
        outcome
    }

    /// Sends a patch whose first step tests the resource's version, and tells whether the patch was applied. Adobe does
    /// not list the step `test`, so if that is refused while the version stands, the patch goes without it.
    fn unless_changed(
        &self,
        platform: &Platform,
        document: &Value,
        send: impl Fn(&[Value]) -> Result<()>,
    ) -> Result<bool> {
        let version = &document["version"];
        if !version.is_null() {
            match send(&[json!({"op": "test", "path": "/version", "value": version})]) {
                Err(Error { status: Some(400 | 409 | 412 | 422), .. }) => {}
                outcome => return outcome.map(|()| true),
            }
            if platform.document(self.kind(), self.id())?["version"] != *version {
                return Ok(false);
            }
        }
        send(&[]).map(|()| true)
    }
}

/// The JSON Pointers of the objects in which a resource spells out fields of its own.
fn roots(document: &Value) -> Vec<String> {
    let parts = document["allOf"].as_array().into_iter().flatten().enumerate();
    let pointers = parts.map(|(at, part)| match part["$ref"].as_str().and_then(|target| target.strip_prefix('#')) {
        Some(local) => local.to_owned(),
        None => format!("/allOf/{at}"),
    });
    let has_fields = |pointer: &String| document.pointer(pointer).is_some_and(|part| part["properties"].is_object());
    pointers.chain([String::new()]).filter(has_fields).collect()
}

/// The step of a JSON Patch that adds a field. `None` means that another writer has just added it.
fn step(document: &Value, layout: &Layout, addition: &Addition) -> Result<Option<Value>> {
    let member = |name: &str| format!("/properties/{}", name.replace('~', "~0").replace('/', "~1"));
    let below = addition.parent.iter().map(|step| match step {
        PathStep::Field(name) => member(name),
        PathStep::Element => "/items".into(),
        PathStep::Value => "/additionalProperties".into(),
    });
    let below: String = below.collect();
    // An ad hoc class is made with its fields in `_adhoc`, and may be shown so or with its generated name.
    let wrappers = layout.namespace.as_ref().map_or(vec![String::new()], |name| vec![member(name), member("_adhoc")]);
    let mut parents = Vec::new();
    for root in roots(document) {
        parents.extend(wrappers.iter().map(|wrapper| format!("{root}{wrapper}{below}")));
    }
    let Some(parent) = parents.into_iter().find(|parent| document.pointer(parent).is_some()) else {
        bail!(
            Usage,
            "`{}` belongs in a field group, which other schemas may use. Add it in Adobe's UI.",
            addition.path()
        )
    };
    let name = &addition.field.name;
    let siblings = document.pointer(&parent).and_then(|parent| parent["properties"].as_object());
    let is_new = siblings.is_none_or(|siblings| types::position(siblings.keys().map(String::as_str), name).is_none());
    let path = parent + &member(name);
    let definition = xdm::definition(&Type::Struct(vec![addition.field.clone()]), "")?;

    Ok(is_new.then(|| json!({"op": "add", "path": path, "value": definition["properties"][name]})))
}
