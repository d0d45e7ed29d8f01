//! A frame's schema against a dataset's, by name and at every depth. Types are only refused if no value could fit.

use std::collections::HashSet;

use crate::base::error::Cause;
use crate::columns::unsafe_row::may_fit;
use crate::types::{self, Field, Type, VOID, child_path};
use crate::{Result, error};

const LISTED_PROBLEMS: usize = 100;
const UNKNOWN: &str = "is not in the schema";

/// The frame's fields in the frame's order, with the dataset's names and types. One error lists every problem.
pub fn target(frame: &Type, dataset: &[Field]) -> Result<Type> {
    let mut problems = Vec::new();
    let target = match_fields(frame.fields(), dataset, "", &mut problems);
    if !problems.is_empty() {
        let more = problems.len().checked_sub(LISTED_PROBLEMS).map(|more| format!("\n  and {more} more"));
        problems.truncate(LISTED_PROBLEMS);
        let list = problems.join("\n  ") + &more.unwrap_or_default();
        let error = error!(
            Usage,
            "the DataFrame does not fit the dataset's schema. Rename, add, drop or cast these:\n  {list}"
        );
        return Err(if list.contains(UNKNOWN) { error.because(Cause::UnknownField) } else { error });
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
            None => problems.push(format!("`{path}` {UNKNOWN}")),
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
        (Type::Struct(given), Type::Map(key, value)) if !given.is_empty() => {
            let each = given.iter().map(|field| match_type(&field.ty, value, &child_path(path, &field.name), problems));
            Type::Map(key.clone(), each.reduce(Type::union).unwrap_or(Type::String).into())
        }
        // Only the rows tell which fields a map has.
        (Type::Map(key, _), Type::Struct(_)) if **key == Type::String || key.is(VOID) => dataset.clone(),
        _ => {
            if !may_fit(given, dataset) {
                problems.push(format!("`{path}` is {given}, which cannot be stored as {dataset}"));
            }
            narrowest(dataset)
        }
    }
}

/// The type to write for a nested field that gets only nulls. Each leaf that a file names becomes one that reads show.
fn narrowest(ty: &Type) -> Type {
    match ty {
        Type::Struct(fields) => {
            Type::Struct(fields.iter().take(1).map(|field| Field::new(&field.name, narrowest(&field.ty))).collect())
        }
        Type::Array(element) => Type::Array(narrowest(element).into()),
        Type::Map(key, value) => Type::Map(key.clone(), narrowest(value).into()),
        scalar => scalar.clone(),
    }
}
