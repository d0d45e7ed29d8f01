//! The fields that a frame or an `ALTER TABLE` would add to a schema, and where each goes.

use serde::Deserialize;
use serde_json::Value;

use crate::platform::registry::Layout;
use crate::settings::Creating;
use crate::types::{self, Field, Type, VOID, child_path};
use crate::write::create::{declaration, with_wide_decimals};
use crate::{Result, bail, error};

#[derive(Clone)]
pub enum PathStep {
    Field(String),
    Element,
    Value,
}

#[derive(Clone)]
pub struct Addition {
    /// The way from the dataset's columns to the struct that gains the field.
    pub parent: Vec<PathStep>,
    pub field: Field,
}

/// A column that `ALTER TABLE` adds, or gives a type.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct NewColumn {
    /// The names above the column, with Spark's `element` and `value` for the inside of an array and of a map.
    parent: Vec<String>,
    /// Spark's JSON of a struct that holds the column alone.
    schema: Value,
    /// Whether `FIRST`, `AFTER` or `DEFAULT` was given.
    has_position_or_default: bool,
}

impl Addition {
    pub fn path(&self) -> String {
        let names =
            self.parent.iter().filter_map(|step| if let PathStep::Field(name) = step { Some(name) } else { None });
        names.chain([&self.field.name]).fold(String::new(), |path, name| child_path(&path, name))
    }

    /// The type of the dataset's columns, if the new field were all that they had.
    pub fn alone(&self) -> Type {
        wrapped(&self.parent, &self.field)
    }

    /// Puts the field into the type of the dataset's columns.
    pub fn apply(&self, columns: &mut Type) {
        let parent = self.parent.iter().try_fold(columns, |ty, step| match (ty, step) {
            (Type::Struct(fields), PathStep::Field(name)) => {
                Some(&mut fields.iter_mut().find(|one| one.name == *name)?.ty)
            }
            (Type::Array(inner) | Type::Map(_, inner), _) => Some(&mut **inner),
            _ => None,
        });
        if let Some(Type::Struct(fields)) = parent {
            fields.push(self.field.clone());
        }
    }

    /// Gives the field the type that is to store it.
    fn stored(self, options: &Creating) -> Result<Self> {
        if self.field.ty.holds(&Type::Other(VOID.into())) {
            bail!(Usage, "`{}` has only untyped nulls, and a field's type is for good. Cast it.", self.path());
        }
        Ok(Self { field: stored_field(self.field, options)?, ..self })
    }
}

fn stored_field(field: Field, options: &Creating) -> Result<Field> {
    let definition = types::xdm::definition(&with_wide_decimals(&Type::Struct(vec![field]), options), "")?;
    types::xdm::columns(&definition)?.pop().ok_or_else(|| error!(Usage, "a struct has no fields"))
}

fn wrapped(steps: &[PathStep], field: &Field) -> Type {
    steps.iter().rev().fold(Type::Struct(vec![field.clone()]), |inner, step| match step {
        PathStep::Field(name) => Type::Struct(vec![Field::new(name, inner)]),
        PathStep::Element => Type::Array(inner.into()),
        PathStep::Value => Type::Map(Type::String.into(), inner.into()),
    })
}

/// What a frame has and the dataset lacks. With a `tenant`, a column that the root lacks belongs in that struct.
pub fn of_frame(frame: &Type, layout: &Layout, tenant: Option<&str>, options: &Creating) -> Result<Vec<Addition>> {
    let mut found = Vec::new();
    match tenant.filter(|tenant| types::find(frame.fields(), tenant).is_none()) {
        None => compare(frame, &Type::Struct(layout.columns.clone()), &[], &mut found),
        Some(tenant) => {
            let inner = types::find(&layout.columns, tenant).map_or(&[][..], |tenant| tenant.ty.fields());
            let is_custom = |field: &Field| {
                types::find(&layout.columns, &field.name).is_none()
                    || layout.is_ours && types::find(inner, &field.name).is_some()
            };
            let (custom, mut nested): (Vec<_>, Vec<_>) = frame.fields().iter().cloned().partition(is_custom);
            nested.extend((!custom.is_empty()).then(|| Field::new(tenant, Type::Struct(custom))));
            compare(&Type::Struct(nested), &Type::Struct(layout.columns.clone()), &[], &mut found);
        }
    }
    found.into_iter().map(|addition| addition.stored(options)).collect()
}

fn compare(given: &Type, known: &Type, steps: &[PathStep], found: &mut Vec<Addition>) {
    let below = |step: PathStep| [steps, &[step]].concat();
    match (given, known) {
        (Type::Struct(given), Type::Struct(known)) => {
            for field in given {
                match types::find(known, &field.name) {
                    Some(own) => compare(&field.ty, &own.ty, &below(PathStep::Field(own.name.clone())), found),
                    None => found.push(Addition { parent: steps.to_vec(), field: field.clone() }),
                }
            }
        }
        (Type::Array(given), Type::Array(known)) => compare(given, known, &below(PathStep::Element), found),
        (Type::Map(_, given), Type::Map(_, known)) => compare(given, known, &below(PathStep::Value), found),
        // Each field of a struct that is written to a map becomes an entry.
        (Type::Struct(given), Type::Map(_, known)) => {
            let values = given.iter().map(|field| field.ty.clone()).reduce(Type::union);
            values.iter().for_each(|values| compare(values, known, &below(PathStep::Value), found));
        }
        _ => {}
    }
}

/// What is still missing of some additions, once the dataset has these columns. A field that another writer has added
/// counts in any case of its letters.
pub fn missing(additions: &[Addition], columns: &[Field]) -> Vec<Addition> {
    let (known, mut found) = (Type::Struct(columns.to_vec()), Vec::new());
    additions.iter().for_each(|addition| compare(&addition.alone(), &known, &[], &mut found));
    found
}

pub fn of_column(column: NewColumn, layout: &Layout, options: &Creating) -> Result<Addition> {
    let has_position_or_default = column.has_position_or_default;
    let (addition, existing) = locate(column, layout)?;
    if addition.field.required || has_position_or_default {
        let name = &addition.field.name;
        bail!(Usage, "a dataset cannot add `{name}` with NOT NULL, FIRST, AFTER or DEFAULT. Leave that out.");
    }
    if existing.is_some() {
        bail!(Exists, "the dataset already has `{}`", addition.path());
    }
    addition.stored(options)
}

/// Refuses a new type for a column, unless values of that type are stored as the column already is.
pub fn check_type(column: NewColumn, layout: &Layout, options: &Creating) -> Result<()> {
    let (asked, existing) = locate(column, layout)?;
    let (path, new) = (asked.path(), &asked.field.ty);
    let old = existing.ok_or_else(|| error!(Usage, "the dataset has no `{path}`"))?;
    if !stored_field(asked.field.clone(), options)?.ty.same_shape(&old) {
        bail!(Usage, "a dataset cannot change `{path}` from {old} to {new}. Add a column, or use a new dataset.");
    }
    Ok(())
}

/// Where a column of `ALTER TABLE` lies, and the type that the dataset has there, if any.
fn locate(column: NewColumn, layout: &Layout) -> Result<(Addition, Option<Type>)> {
    let declared = declaration::columns(column.schema)?;
    let field = declared.fields().first().cloned().ok_or_else(|| error!(Internal, "a new column has no name"))?;
    let (root, mut parent) = (Type::Struct(layout.columns.clone()), Vec::new());
    let mut ty = &root;
    for name in &column.parent {
        let step;
        (step, ty) = match (ty, types::find(ty.fields(), name)) {
            (Type::Array(element), _) => (PathStep::Element, &**element),
            (Type::Map(_, value), _) if name == "value" => (PathStep::Value, &**value),
            (_, Some(found)) => (PathStep::Field(found.name.clone()), &found.ty),
            _ => bail!(Usage, "the dataset has no struct `{}` to add a field to", column.parent.join(".")),
        };
        parent.push(step);
    }
    let existing = types::find(ty.fields(), &field.name).map(|field| field.ty.clone());
    Ok((Addition { parent, field }, existing))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn of(fields: &[(&str, Type)]) -> Type {
        Type::Struct(fields.iter().map(|(name, ty)| Field::new(*name, ty.clone())).collect())
    }

    #[test]
    fn a_field_that_another_writer_has_added_in_any_case_is_not_missing() {
        let wanted = of(&[("score", Type::Int), ("extra", of(&[("b", Type::Int)]))]);
        let additions = of_frame(&wanted, &Layout::default(), None, &Creating::default()).unwrap();
        let theirs = of(&[("Score", Type::Int), ("EXTRA", of(&[("a", Type::Int)]))]);
        assert_eq!(Vec::from_iter(missing(&additions, theirs.fields()).iter().map(Addition::path)), ["EXTRA.b"]);
    }

    #[test]
    fn a_new_type_is_taken_only_if_it_is_stored_as_the_old_one() {
        for (old, new, is_taken) in [
            (Type::Double, Type::Float, true),
            (Type::Double, Type::Decimal(10, 2), true),
            (Type::Long, Type::Decimal(10, 0), true),
            (Type::String, Type::Decimal(30, 2), true),
            (of(&[("a", Type::Double)]), of(&[("a", Type::Float)]), true),
            (Type::Int, Type::Long, false),
            (Type::Double, Type::Decimal(30, 2), false),
        ] {
            let layout = Layout { columns: vec![Field::new("n", old)], ..Layout::default() };
            let schema = json!(of(&[("n", new.clone())]));
            let column = NewColumn { parent: Vec::new(), schema, has_position_or_default: false };
            assert_eq!(check_type(column, &layout, &Creating::default()).is_ok(), is_taken, "{new}");
        }
    }
}
