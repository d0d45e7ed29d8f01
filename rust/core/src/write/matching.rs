//! A frame's schema against a dataset's, by name and at every depth.

use std::collections::HashSet;

use crate::types::{self, Field, Type, child_path};
use crate::{Result, bail};

const LISTED_PROBLEMS: usize = 100;

/// The frame's fields in the frame's order, with the dataset's names and types. One error lists every problem.
pub fn target(frame: &Type, dataset: &[Field]) -> Result<Type> {
    let mut problems = Vec::new();
    let target = match_fields(frame.fields(), dataset, "", &mut problems);
    if !problems.is_empty() {
        let more = problems.len().checked_sub(LISTED_PROBLEMS).map(|more| format!("\n  and {more} more"));
        problems.truncate(LISTED_PROBLEMS);
        let list = problems.join("\n  ") + &more.unwrap_or_default();
        bail!(Usage, "the DataFrame does not fit the dataset's schema. Rename, add, drop or cast these:\n  {list}");
    }
    Ok(target)
}

fn match_fields(given: &[Field], dataset: &[Field], parent: &str, problems: &mut Vec<String>) -> Type {
    let (mut matched, mut used) = (Vec::new(), HashSet::new());
    if given.is_empty() {
        problems.push(format!("`{}` has no fields", if parent.is_empty() { "the DataFrame" } else { parent }));
    }
    for field in given {
        let path = child_path(parent, &field.name);
        match types::find(dataset, &field.name) {
            None => problems.push(format!("`{path}` is not in the schema")),
            Some(found) if !used.insert(&found.name) => problems.push(format!("`{path}` is given twice")),
            Some(found) => matched.push(Field::new(&found.name, match_type(&field.ty, &found.ty, &path, problems))),
        }
    }
    let missing = dataset.iter().filter(|field| field.required && !used.contains(&field.name));
    problems.extend(missing.map(|field| format!("`{}` is required and is missing", child_path(parent, &field.name))));
    Type::Struct(matched)
}

fn match_type(given: &Type, dataset: &Type, path: &str, problems: &mut Vec<String>) -> Type {
    match (given, dataset) {
        (Type::Struct(given), Type::Struct(dataset)) => match_fields(given, dataset, path, problems),
        (Type::Array(given), Type::Array(dataset)) => Type::Array(match_type(given, dataset, path, problems).into()),
        (Type::Map(key, value), Type::Map(dataset_key, dataset_value)) => {
            let key = match_type(key, dataset_key, &format!("{path} (its keys)"), problems);
            Type::Map(key.into(), match_type(value, dataset_value, path, problems).into())
        }
        _ => {
            if !is_lossless(given, dataset) {
                problems.push(format!("`{path}` is {given}, which cannot be stored as {dataset} without loss"));
            }
            dataset.clone()
        }
    }
}

fn is_lossless(from: &Type, to: &Type) -> bool {
    let is_integer = from.integer_bits().is_some();
    match (from, to) {
        // The type of `lit(None)`.
        (Type::Other(name), _) => name == "void",
        // Text that is no date fails the task.
        (Type::String, Type::Date | Type::Timestamp) => true,
        (Type::Byte | Type::Short | Type::Int | Type::Float | Type::Decimal(..=15, _), Type::Double) => true,
        (Type::Decimal(..), Type::String) => true,
        (Type::Decimal(..=18, 0), Type::Long) | (Type::Decimal(..=9, 0), Type::Int) => true,
        (_, Type::String) if is_integer => true,
        _ if is_integer => from.integer_bits() <= to.integer_bits(),
        _ => from == to,
    }
}
