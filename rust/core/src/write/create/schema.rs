//! The schema of a new dataset: one that exists, or one made from the frame.

use serde_json::{Value, json};

use super::names;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::registry::{EVENT, Layout, NAMESPACE_TAG, PROFILE, TENANT_TAG};
use crate::settings::{Class, Creating, Subject};
use crate::types::{self, Field, Type, child_path, xdm};
use crate::write::fitting::matching;
use crate::write::fitting::profile::IDENTITY_MAP;
use crate::{Kind, Result, bail};

const IDENTITY_MAP_GROUP: &str = "https://ns.adobe.com/xdm/context/identitymap";
/// The columns that go at the root of a standard schema.
const EVENT_ROOTS: [&str; 4] = ["_id", "timestamp", "eventType", IDENTITY_MAP];
const PROFILE_ROOTS: [&str; 2] = ["_id", IDENTITY_MAP];

type Resources = Vec<(&'static str, String)>;

/// Whether a column of a new dataset goes at the root of its standard schema, and so is not ours to define.
pub fn is_root(class: Class, name: &str) -> bool {
    let roots: &[&str] = match class {
        Class::AdHoc => &[],
        Class::Profile => &PROFILE_ROOTS,
        Class::Event => &EVENT_ROOTS,
    };
    roots.iter().any(|root| root.eq_ignore_ascii_case(name))
}

/// The schema that `schema-id` names, or that of the dataset whose id is the name, as in Adobe's one example.
pub fn existing(platform: &Platform, name: &str, options: &Creating) -> Result<Option<Layout>> {
    let layout = match &options.schema_id {
        Some(given) => named(platform, given)?,
        None => match dataset_by_id(platform, name)? {
            Some(template) => platform.full_layout(&template)?,
            None => return Ok(None),
        },
    };
    if let Some(class) = options.class.filter(|class| *class != layout.class()) {
        bail!(
            Usage,
            "`xdm-class` is {}, but the schema {} is of another class. Leave it out.",
            class.name(),
            layout.id
        );
    }
    Ok(Some(layout))
}

/// The schema of a `schema-id`: one of its two ids, such as `https://ns.adobe.com/acme/schemas/1f` and
/// `_acme.schemas.1f`, or else the id or the table of a dataset that has it.
pub fn named(platform: &Platform, given: &str) -> Result<Layout> {
    if given.contains("://") || given.starts_with('_') && given.contains('.') {
        return platform.layout(given, &Default::default(), &format!("the schema {given} (`schema-id`)"));
    }
    let by_table = || platform.named(&Subject { table: Some(given.into()), ..Subject::default() });
    let template = dataset_by_id(platform, given)?.map_or_else(by_table, Ok);
    platform.full_layout(&template.map_err(|error| platform.suggesting(error).during("`schema-id`"))?)
}

fn dataset_by_id(platform: &Platform, given: &str) -> Result<Option<Dataset>> {
    let may_be_id = given.len() >= 16 && given.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    match may_be_id.then(|| platform.find_dataset(given)) {
        Some(Err(error)) if error.status == Some(400) => Ok(None),
        found => found.unwrap_or(Ok(None)),
    }
}

/// The frame, with the type that is to store each decimal which XDM has no number for.
pub fn with_wide_decimals(frame: &Type, options: &Creating) -> Type {
    fn retype(ty: &Type, path: &str, stored: &Type, found: &mut Vec<String>) -> Type {
        match ty {
            Type::Struct(fields) => {
                let mut inner = |field: &Field| retype(&field.ty, &child_path(path, &field.name), stored, found);
                Type::Struct(fields.iter().map(|field| Field { ty: inner(field), ..field.clone() }).collect())
            }
            Type::Array(element) => Type::Array(retype(element, path, stored, found).into()),
            Type::Map(key, value) => Type::Map(key.clone(), retype(value, path, stored, found).into()),
            Type::Decimal(19.., _) | Type::Decimal(16.., 1..) => {
                found.push(format!("`{path}`"));
                stored.clone()
            }
            other => other.clone(),
        }
    }
    let mut found = Vec::new();
    let frame = retype(frame, "", if options.wide_numbers { &Type::Double } else { &Type::String }, &mut found);
    if !found.is_empty() && !options.wide_numbers {
        log::warn!(
            "XDM has no decimals, so these are stored as strings, which compare as text: {}. For numbers, set \
             wide-decimals=number.",
            found.join(", ")
        );
    }
    frame
}

pub struct Draft<'a> {
    pub platform: &'a Platform,
    /// The dataset's.
    pub name: &'a str,
    pub marker: &'a str,
    pub frame: &'a Type,
}

impl Draft<'_> {
    /// Gives the schema's id, and adds to the dataset's tags.
    pub fn make(&self, class: Class, made: &mut Resources, tags: &mut Value) -> Result<String> {
        matching::target(self.frame, &xdm::columns(&xdm::definition(self.frame, "")?)?)?;
        let parts = match class {
            Class::AdHoc => self.ad_hoc(made, tags)?,
            standard => self.standard(standard, made, tags)?,
        };
        made.iter().try_for_each(|(kind, id)| self.platform.await_resource(kind, id))?;
        let id = self.platform.create_schema(&self.title("schema"), &parts)?;
        made.push(("schemas", id.clone()));
        Ok(id)
    }

    /// Titles must be unique across the registry, even between a class and its schema.
    fn title(&self, kind: &str) -> String {
        let words = self.name.chars().take(40).map(|c| if c.is_ascii_alphanumeric() { c } else { ' ' });
        format!("aep-spark {kind} {} {}", words.collect::<String>().trim(), self.marker)
    }

    /// Which names an ad hoc class takes is not documented, so they are tried as they are.
    fn ad_hoc(&self, made: &mut Resources, tags: &mut Value) -> Result<Vec<String>> {
        let created = self.platform.create_class(&self.title("class"), self.frame);
        let (class, namespace) = created.map_err(|error| match names::complaint(self.frame.fields()) {
            Some(complaint) if error.status == Some(400) => {
                crate::Error { kind: Kind::Usage, ..error }.cure(format!("The cause may be that {complaint}"))
            }
            _ => error,
        })?;
        made.push(("classes", class.clone()));
        if let Some(namespace) = namespace {
            tags[NAMESPACE_TAG] = json!([namespace]);
        }
        Ok(vec![class])
    }

    fn standard(&self, class: Class, made: &mut Resources, tags: &mut Value) -> Result<Vec<String>> {
        let (columns, tenant) = (self.frame.fields(), self.platform.tenant()?);
        let class_id = if class == Class::Event { EVENT } else { PROFILE };
        let has = |name: &str| types::find(columns, name).is_some();
        if class == Class::Event && !(has("_id") && has("timestamp")) {
            bail!(
                Usage,
                "an event needs the columns `_id`, which is unique, and `timestamp`. Add what is missing, as with \
                 .withColumn(\"_id\", expr(\"uuid()\")).withColumn(\"timestamp\", current_timestamp())"
            );
        }
        let is_custom = |field: &&Field| !is_root(class, &field.name);
        let custom: Vec<Field> = columns.iter().filter(is_custom).cloned().collect();
        let custom = match (types::find(&custom, &tenant), custom.len()) {
            (None, _) => custom,
            (Some(nested), 1) if !nested.ty.fields().is_empty() => nested.ty.fields().to_vec(),
            (Some(_), _) => {
                bail!(Usage, "give the custom columns either all inside the struct `{tenant}`, or all flat.")
            }
        };
        let renamed = types::find(columns, &tenant).map_or(custom.clone(), |nested| vec![nested.clone()]);
        if let Some(complaint) = names::complaint_but(&renamed, &tenant) {
            bail!(Usage, "nothing was made, since {complaint}");
        }
        tags[TENANT_TAG] = json!([tenant]);
        let mut parts = vec![class_id.to_owned()];
        // The class of events has that field itself.
        parts.extend((class == Class::Profile && has(IDENTITY_MAP)).then(|| IDENTITY_MAP_GROUP.into()));
        if !custom.is_empty() {
            let group =
                self.platform.create_field_group(&self.title("fields"), class_id, &tenant, &Type::Struct(custom))?;
            made.push(("fieldgroups", group.clone()));
            parts.push(group);
        }
        Ok(parts)
    }
}
