//! The labels of one dataset and of its fields.

use std::collections::BTreeMap;

use crate::plan::source::Relation;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::governance::Labels;
use crate::read::Load;
use crate::types::{self, Field, Type};
use crate::{Kind, Result};

/// The key of a column's labels in its metadata.
const METADATA: &str = "aep.labels";

/// The names of the structs' fields that lead to a field. Arrays and maps add nothing to it.
pub type Path = Vec<String>;

pub struct Labelled {
    /// The empty path has the dataset's own labels, which cover every field.
    pub by_path: BTreeMap<Path, Labels>,
    /// The struct that an ad hoc schema has around the columns.
    pub namespace: Option<String>,
}

impl Labelled {
    pub fn fetch(platform: &Platform, dataset: &Dataset) -> Result<Self> {
        let (layout, found) = (platform.full_layout(dataset)?, platform.dataset_labels(&dataset.id)?);
        // A descriptor names the field group, and a group may be made of others.
        let extended = layout.definition["meta:extends"].as_array().into_iter().flatten().filter_map(|id| id.as_str());
        let mut sources = platform.schema_resource(&layout.alt_id)?.parts;
        sources.extend(extended.chain([layout.id.as_str()]).map(String::from));
        let described = platform.label_descriptors()?.into_iter().filter(|field| sources.contains(&field.source));
        let (columns, mut by_path) = (Type::Struct(layout.columns), BTreeMap::from([(Path::new(), found.own)]));
        for field in described.chain(found.fields) {
            by_path
                .entry(resolve(&field.path, &columns, layout.namespace.as_deref()))
                .or_default()
                .extend(field.labels);
        }
        by_path.retain(|_, labels| !labels.is_empty());
        Ok(Self { by_path, namespace: layout.namespace })
    }

    /// The labels on, above and below some fields. `None` is every field.
    pub fn of(&self, fields: Option<&[Path]>) -> Labels {
        let overlap = |one: &Path, other: &Path| one.iter().zip(other).all(|(a, b)| a.eq_ignore_ascii_case(b));
        let is_read =
            |path: &Path| path.is_empty() || fields.is_none_or(|all| all.iter().any(|one| overlap(one, path)));
        self.by_path.iter().filter(|(path, _)| is_read(path)).flat_map(|(_, labels)| labels.clone()).collect()
    }

    fn mark(&self, field: &mut Field, parent: &[String], above: &Labels) {
        let path = [parent, std::slice::from_ref(&field.name)].concat();
        let labels = self.by_path.get(&path).map_or(above.clone(), |own| above | own);
        if !labels.is_empty() {
            field.metadata.insert(METADATA.into(), labels.iter().map(String::as_str).collect());
        }
        let mut ty = &mut field.ty;
        while let Type::Array(inner) | Type::Map(_, inner) = ty {
            ty = inner;
        }
        if let Type::Struct(fields) = ty {
            fields.iter_mut().for_each(|inner| self.mark(inner, &path, &labels));
        }
    }
}

pub fn joined(labels: &Labels) -> String {
    Vec::from_iter(labels.iter().map(String::as_str)).join(", ")
}

/// What an array or a map holds, at any depth, or else the type itself.
pub fn innermost(ty: &Type) -> &Type {
    if let Type::Array(inner) | Type::Map(_, inner) = ty { innermost(inner) } else { ty }
}

/// The field that a pointer such as `/a[*]/b` or `/properties/a/items/properties/b` names. If only its start is
/// understood, it names the field there, so that no label is lost.
fn resolve(pointer: &str, columns: &Type, namespace: Option<&str>) -> Path {
    let (mut path, mut ty) = (Path::new(), columns);
    let mut words = pointer.split('/').filter(|word| !word.is_empty());
    let has_keywords = pointer.starts_with("/properties/");
    while let Some(word) =
        if has_keywords { words.find(|word| *word == "properties").and(words.next()) } else { words.next() }
    {
        let name = word.trim_end_matches("[*]").trim_start_matches("xdm:");
        match types::find(innermost(ty).fields(), name) {
            Some(field) => (ty, path) = (&field.ty, [path, vec![field.name.clone()]].concat()),
            None if path.is_empty() && (Some(name) == namespace || name == "_adhoc") => {}
            None => break,
        }
    }
    path
}

/// `labels=true`. Showing labels guards nothing, so a load goes on without them if they are refused.
pub fn annotate(load: &mut Load) -> Result<()> {
    let is_query = matches!(load.source.relation, Relation::Query(_));
    let Some(id) = load.source.dataset.as_ref().filter(|_| !is_query) else {
        log::warn!("A `query` has no labels to show. Load the dataset with `labels`.");
        return Ok(());
    };
    let platform = Platform::new(&load.access)?;
    let labelled = match platform.dataset(id).and_then(|dataset| Labelled::fetch(&platform, &dataset)) {
        Err(cause) if cause.kind != Kind::Cancelled => {
            log::warn!("The labels of {} are not shown: {cause}", load.source.name);
            return Ok(());
        }
        labelled => labelled?,
    };
    let own = labelled.of(Some(&[]));
    load.source.columns.iter_mut().for_each(|column| labelled.mark(&mut column.field, &[], &own));
    for (path, labels) in &labelled.by_path {
        let key = path.iter().fold("labels".to_owned(), |key, name| types::child_path(&key, name));
        load.source.properties.insert(key, joined(labels));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pointer_names_its_field_or_the_nearest_one_above() {
        let inside = |name: &str, ty: Type| Type::Struct(vec![Field::new(name, ty)]);
        let columns = inside("items", Type::Array(inside("sku", Type::String).into()));
        for pointer in ["/items[*]/sku", "/_1f/xdm:items/SKU", "/properties/items/items/properties/sku"] {
            assert_eq!(resolve(pointer, &columns, Some("_1f")), ["items", "sku"], "{pointer}");
        }
        assert_eq!(resolve("/items/0/sku", &columns, None), ["items"]);
        assert!(resolve("/other/items", &columns, None).is_empty());
    }
}
