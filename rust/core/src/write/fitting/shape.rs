//! Where a frame's columns go in a dataset's rows.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_schema::Field as ArrowField;
use serde::{Deserialize, Serialize};

use super::matching;
use crate::platform::registry::Layout;
use crate::types::{self, Field, Type};
use crate::{Result, bail};

#[derive(Clone, Serialize, Deserialize)]
pub struct Shape {
    /// The frame's fields in the same order, with the dataset's names and types.
    pub target: Type,
    nesting: Option<Nesting>,
    is_ad_hoc: bool,
}

/// The struct that some of the frame's columns go into: an ad hoc schema's namespace, or the tenant's.
#[derive(Clone, Serialize, Deserialize)]
struct Nesting {
    name: String,
    /// For each of the frame's columns, whether the column goes into the struct.
    is_inside: Vec<bool>,
}

impl Shape {
    pub fn of(frame: &Type, layout: &Layout) -> Result<Self> {
        let (columns, nesting) = match &layout.namespace {
            Some(name) => (
                layout.columns.clone(),
                Some(Nesting { name: name.clone(), is_inside: vec![true; frame.fields().len()] }),
            ),
            None => flattened(frame.fields(), layout).unwrap_or((layout.columns.clone(), None)),
        };
        Ok(Self { target: matching::target(frame, &columns)?, nesting, is_ad_hoc: layout.namespace.is_some() })
    }

    /// The path in the dataset of a path in the frame.
    pub fn stored_path(&self, path: &[String]) -> Vec<String> {
        let names = self.target.fields().iter().map(|field| field.name.as_str());
        let column = path.first().and_then(|name| types::position(names, name));
        let nesting = self.nesting.as_ref().filter(|nesting| column.is_some_and(|at| nesting.is_inside[at]));
        let (mut stored, mut ty) = (Vec::from_iter(nesting.map(|nesting| nesting.name.clone())), &self.target);
        for field in path.iter().map_while(|name| types::find(ty.fields(), name).inspect(|field| ty = &field.ty)) {
            stored.push(field.name.clone());
        }
        stored
    }

    /// Where `frame` has the dataset's field at `path`, by its position at each level. `None` means that the field will
    /// be null. It is an error if Spark's cast to `ty` would not give the value that is stored.
    pub fn locate(&self, frame: &Type, path: &[String], ty: &Type) -> Result<Option<Vec<usize>>> {
        let nesting = self.nesting.as_ref().filter(|_| !self.is_ad_hoc);
        let is_inside =
            nesting.zip(path.first()).is_some_and(|(nesting, name)| nesting.name.eq_ignore_ascii_case(name));
        let (mut given, mut stored, mut positions) = (frame, &self.target, Vec::new());
        let mut names = path.iter().skip(is_inside.into()).peekable();
        while let Some(name) = names.next_if(|_| matches!(given, Type::Struct(_))) {
            let found = types::position(stored.fields().iter().map(|field| field.name.as_str()), name);
            let is_in_place =
                |at: &usize| !positions.is_empty() || nesting.is_none_or(|all| all.is_inside[*at] == is_inside);
            let Some(at) = found.filter(is_in_place) else { return Ok(None) };
            (given, stored) = (&given.fields()[at].ty, &stored.fields()[at].ty);
            positions.push(at);
        }
        let is_number = given.integer_bits().is_some() || given.is_floating() || matches!(given, Type::Decimal(..));
        let is_millis = is_number && matches!(ty, Type::Date | Type::Timestamp);
        let is_cast = !(ty.is_nested() || given.is_nested() || is_millis);
        if given.is(types::VOID) {
            return Ok(None);
        }
        if names.next().is_some() || positions.is_empty() || !(is_cast || given.same_shape(ty)) {
            let path = path.join(".");
            bail!(
                Usage,
                "the new rows cannot be held to the condition, since their `{path}` is not a {ty}. Nothing was written. Cast it."
            );
        }
        Ok(Some(positions))
    }

    /// The frame's fields among the dataset's columns, as a load has those: inside the tenant's struct, but not inside
    /// an ad hoc schema's.
    pub fn columns(&self) -> Type {
        let Some(Nesting { name, is_inside }) = self.nesting.as_ref().filter(|_| !self.is_ad_hoc) else {
            return self.target.clone();
        };
        let part = |inside: bool| -> Vec<_> {
            self.target
                .fields()
                .iter()
                .zip(is_inside)
                .filter(|(_, is)| **is == inside)
                .map(|(field, _)| field.clone())
                .collect()
        };
        Type::Struct([part(false), vec![Field::new(name, Type::Struct(part(true)))]].concat())
    }

    /// Rows from [`Self::nest`], with the type of [`Self::columns`].
    pub fn without_namespace<'a>(&self, rows: &'a StructArray) -> &'a StructArray {
        rows.columns().first().and_then(|inner| inner.as_struct_opt()).filter(|_| self.is_ad_hoc).unwrap_or(rows)
    }

    /// Rows of the target's type, as the dataset has them.
    pub fn nest(&self, rows: StructArray) -> Result<StructArray> {
        let Some(Nesting { name, is_inside }) = &self.nesting else { return Ok(rows) };
        let part = |inside: bool| {
            let columns = rows.fields().iter().cloned().zip(rows.columns().iter().cloned());
            columns.zip(is_inside).filter(|(_, is)| **is == inside).map(|(column, _)| column).collect::<Vec<_>>()
        };
        let (inner, mut outer) = (Arc::new(StructArray::from(part(true))) as ArrayRef, part(false));
        outer.push((Arc::new(ArrowField::new(name, inner.data_type().clone(), true)), inner));
        Ok(outer.into())
    }
}

/// The dataset's columns with the tenant's fields among them, if the frame gives some of those flat.
fn flattened(frame: &[Field], layout: &Layout) -> Option<(Vec<Field>, Option<Nesting>)> {
    let tenant = types::find(&layout.columns, layout.tenant.as_ref()?)?;
    let has = |fields: &[Field], name: &str| types::find(fields, name).is_some();
    let goes_inside = |name: &str| has(tenant.ty.fields(), name) && (layout.is_ours || !has(&layout.columns, name));
    let is_inside: Vec<_> = frame.iter().map(|field| goes_inside(&field.name)).collect();
    if has(frame, &tenant.name) || !is_inside.contains(&true) {
        return None;
    }
    let outer = layout.columns.iter().filter(|field| field.name != tenant.name && !goes_inside(&field.name));
    let columns = outer.chain(tenant.ty.fields().iter().filter(|field| goes_inside(&field.name)));
    Some((columns.cloned().collect(), Some(Nesting { name: tenant.name.clone(), is_inside })))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_of_the_dataset_is_found_in_the_frame_that_gives_it_flat() {
        let fields = |all: &[(&str, Type)]| Vec::from_iter(all.iter().map(|(name, ty)| Field::new(*name, ty.clone())));
        let own = Type::Struct(fields(&[("day", Type::Date), ("n", Type::Long)]));
        let columns = fields(&[("time", Type::Timestamp), ("n", Type::Long), ("_acme", own.clone())]);
        let frame = Type::Struct(fields(&[("time", Type::Long), ("N", Type::Int), ("day", Type::String)]));
        let shape = Shape::of(&frame, &Layout { columns, tenant: Some("_acme".into()), ..Layout::default() }).unwrap();
        let locate =
            |path: &str, ty| shape.locate(&frame, &Vec::from_iter(path.split('.').map(String::from)), &ty).ok();
        assert_eq!(locate("_acme.day", Type::Date), Some(Some(vec![2])));
        assert_eq!(locate("n", Type::Long), Some(Some(vec![1])));
        assert_eq!(locate("_acme.n", Type::Long), Some(None));
        assert_eq!(locate("time", Type::Timestamp), None);
        assert_eq!(locate("_acme", own), None);
    }
}
