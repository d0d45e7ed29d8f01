//! The clauses of `CREATE TABLE` and `REPLACE TABLE`. Each is honoured, or refused by name.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::schema;
use crate::platform::Platform;
use crate::platform::inventory::FACT_PREFIX;
use crate::platform::registry::Layout;
use crate::settings::{Class, Creating, Settings, Sources, options};
use crate::types::{self, Field, Type, child_path, xdm};
use crate::write::fitting::shape::Shape;
use crate::{Result, bail};

/// Our formats' names, and Spark's own default, which is also what a dataset is stored as.
const PROVIDERS: [&str; 4] = ["aep", "com.adobe.platform.query", "com.adobe.platform.dataset", "parquet"];
const DEFAULT_PROVIDER: &str = "spark.sql.sources.default";

type Pairs = BTreeMap<String, String>;

/// A new table as Spark describes it.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Declaration {
    /// Spark's schema JSON.
    schema: Value,
    /// `OPTIONS`, `TBLPROPERTIES`, and the other clauses under the keys that Spark gives them.
    properties: Pairs,
    /// Whether a table of that name must end up with exactly these columns.
    replaces_columns: bool,
}

impl Declaration {
    /// The options that the clauses come to. `sources` name the table, by `create-dataset`.
    pub fn options(mut self, mut sources: Sources) -> Result<Pairs> {
        // SHOW CREATE TABLE prints the facts of a dataset too, and its statement must be able to run.
        if self.properties.keys().any(|key| key.starts_with(FACT_PREFIX)) {
            self.properties.retain(|key, _| !key.starts_with(FACT_PREFIX));
            log::warn!("The properties `{FACT_PREFIX}*` only describe a dataset, so they set nothing in a new one");
        }
        let options = options_of(&self.properties, &sources)?;
        if self.replaces_columns {
            sources.options.extend(options.clone());
            let settings = Settings::resolve(&sources)?;
            let platform = Platform::new(&settings.access)?;
            if let Some(dataset) =
                platform.find_table(settings.subject.create_dataset.as_deref().unwrap_or_default())?
            {
                check_same_columns(&columns(self.schema)?, &platform.full_layout(&dataset)?, &settings.creating)?;
            }
        }
        Ok(options)
    }
}

/// The options that a table's properties stand for.
pub fn options_of(properties: &Pairs, sources: &Sources) -> Result<Pairs> {
    let mut found = Pairs::new();
    for (key, value) in properties {
        let key = key.strip_prefix("option.").unwrap_or(key);
        let is_default = sources.conf.get(DEFAULT_PROVIDER) == Some(value);
        match (key, options::canonical(key)) {
            ("owner", _) => {}
            ("provider", _) if is_default || PROVIDERS.contains(&&*value.to_lowercase()) => {}
            ("provider", _) => bail!(Usage, "a table of this catalog cannot be `USING {value}`. Leave USING out."),
            ("location" | "external", _) => {
                bail!(Usage, "the platform decides where a dataset is stored. Leave out LOCATION and EXTERNAL.")
            }
            ("comment", _) => drop(found.insert("description".into(), value.clone())),
            (_, Some(known)) if Creating::KEYS.contains(&known.as_str()) || known == "inherit-labels" => {
                drop(found.insert(known, value.clone()))
            }
            (_, Some(_)) => bail!(
                Usage,
                "CREATE TABLE in this catalog makes a new dataset, which cannot keep the option `{key}`. Give it to \
                 each read or write, or to a table in Spark's own catalog: CREATE TABLE t USING aep OPTIONS (...)."
            ),
            (_, None) => {
                bail!(Usage, "a dataset cannot keep the property `{key}`. It takes: {}.", Creating::KEYS.join(", "))
            }
        }
    }
    Ok(found)
}

/// Declared columns, in which `NOT NULL` is required and `CHAR` and `VARCHAR` are strings.
pub fn columns(mut schema: Value) -> Result<Type> {
    fn prepare(ty: &mut Value) -> Result<()> {
        if ty.as_str().is_some_and(|name| name.starts_with("char(") || name.starts_with("varchar(")) {
            *ty = "string".into();
        }
        for field in ty.get_mut("fields").and_then(Value::as_array_mut).into_iter().flatten() {
            if field["metadata"].get("__COLLATIONS").is_some() {
                bail!(Usage, "XDM has no collations. Leave out the COLLATE of {}.", field["name"]);
            }
            field["required"] = (field["nullable"] == false).into();
            prepare(&mut field["type"])?;
        }
        ["elementType", "keyType", "valueType"].iter().try_for_each(|key| ty.get_mut(key).map_or(Ok(()), prepare))
    }
    prepare(&mut schema)?;
    schema.try_into()
}

/// Refuses `NOT NULL` and `COMMENT` on a column that the new dataset takes from a class or a schema which exists.
pub fn check_borrowed(columns: &Type, options: &Creating) -> Result<()> {
    let class = options.class.unwrap_or(Class::AdHoc);
    let is_borrowed = |field: &&Field| options.schema_id.is_some() || schema::is_root(class, &field.name);
    let is_required_anyway = |name: &str| class == Class::Event && ["_id", "timestamp"].contains(&name);
    let has_clause =
        |field: &&Field| field.metadata.contains_key("comment") || field.required && !is_required_anyway(&field.name);
    if let Some(Field { name, .. }) = columns.fields().iter().filter(is_borrowed).find(has_clause) {
        bail!(Usage, "`{name}` is defined by the dataset's class or schema. Leave out its NOT NULL and COMMENT.");
    }
    Ok(())
}

/// A schema that has data can lose no field and retype none, so only its rows can be replaced.
fn check_same_columns(declared: &Type, layout: &Layout, options: &Creating) -> Result<()> {
    const CURE: &str = "The old rows are intact. Use a new name, or DROP the table first. To keep its columns and \
                        replace its rows, use INSERT OVERWRITE.";
    let stored = Type::Struct(xdm::columns(&xdm::definition(&schema::with_wide_decimals(declared, options), "")?)?);
    let target = Shape::of(&stored, layout).map_err(|error| error.during("REPLACE TABLE").cure(CURE))?.target;
    // A standard class has fields of its own, which a new table would have too.
    let tenant = layout.tenant.as_ref().and_then(|name| types::find(&layout.columns, name));
    let own = match tenant.filter(|_| layout.class() != Class::AdHoc) {
        Some(tenant) if types::find(target.fields(), &tenant.name).is_some() => Type::Struct(vec![tenant.clone()]),
        Some(tenant) => tenant.ty.clone(),
        None if layout.class() == Class::AdHoc => Type::Struct(layout.columns.clone()),
        None => Type::Struct(Vec::new()),
    };
    let mut differences: Vec<_> = target.lacks(&own, "").iter().map(|path| format!("drop `{path}`")).collect();
    let identity = options.identity.as_ref().map(|identity| identity.column.as_str());
    retyped(&stored, &target, "", &mut |path, new, old| {
        differences.extend((Some(path) != identity).then(|| format!("change `{path}` from {old} to {new}")))
    });
    if !differences.is_empty() {
        bail!(Usage, "REPLACE TABLE would {}, which a dataset's schema does not allow. {CURE}", differences.join(", "));
    }
    Ok(())
}

/// Reports each path at which two types with their fields in one order differ.
fn retyped(new: &Type, old: &Type, path: &str, report: &mut dyn FnMut(&str, &Type, &Type)) {
    match (new, old) {
        (Type::Struct(new), Type::Struct(old)) => {
            new.iter().zip(old).for_each(|(new, old)| retyped(&new.ty, &old.ty, &child_path(path, &new.name), report))
        }
        (Type::Array(new), Type::Array(old)) | (Type::Map(_, new), Type::Map(_, old)) => {
            retyped(new, old, path, report)
        }
        _ if new != old => report(path, new, old),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(fields: &[(&str, Type)]) -> Type {
        Type::Struct(fields.iter().map(|(name, ty)| Field::new(*name, ty.clone())).collect())
    }

    #[test]
    fn a_property_becomes_an_option_or_is_refused_by_name() {
        let options = |key: &str, value: &str| options_of(&[(key.into(), value.into())].into(), &Sources::default());
        assert_eq!(options("option.xdmClass", "event").unwrap(), [("xdm-class".into(), "event".into())].into());
        assert_eq!(options("comment", "Why").unwrap(), [("description".into(), "Why".into())].into());
        assert!(options("provider", "AEP").unwrap().is_empty());
        for (key, value, named) in
            [("provider", "csv", "USING csv"), ("mode", "batch", "`mode`"), ("ttl", "9", "`ttl`")]
        {
            assert!(options(key, value).unwrap_err().message.contains(named), "{key}");
        }
    }

    #[test]
    fn replace_takes_only_columns_that_are_stored_as_the_old_ones() {
        let layout =
            Layout { columns: of(&[("id", Type::Long), ("x", Type::Double)]).fields().to_vec(), ..Layout::default() };
        let check = |fields: &[(&str, Type)]| check_same_columns(&of(fields), &layout, &Creating::default());
        assert!(check(&[("X", Type::Float), ("id", Type::Long)]).is_ok());
        assert!(check(&[("id", Type::Long)]).unwrap_err().message.contains("drop `x`"));
        let retyped = check(&[("id", Type::Int), ("x", Type::Double)]);
        assert!(retyped.unwrap_err().message.contains("change `id` from long to integer"));
    }
}
