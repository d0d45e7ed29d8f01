//! Parts of a type: the same type with only some of its fields, at any depth.

use std::collections::{BTreeSet, HashMap};

use super::{DEPRECATED_TWIN, Field, Type, child_path, find};

/// The names on the way to a leaf. Arrays and maps add none, so `items.sku` is a leaf of `items array<struct<sku>>`.
pub type LeafPath = Vec<String>;

impl Type {
    /// The part of this type that is needed to make a value of `wanted`. Fields take the order and spelling of that.
    pub fn part_for(&self, wanted: &Self) -> Self {
        match (self, wanted) {
            (Self::Struct(own), Self::Struct(wanted)) => {
                let part =
                    |field: &Field| Some(Field::new(&field.name, find(own, &field.name)?.ty.part_for(&field.ty)));
                Self::Struct(wanted.iter().filter_map(part).collect())
            }
            (Self::Array(own), Self::Array(wanted)) => Self::Array(own.part_for(wanted).into()),
            (Self::Map(key, own), Self::Map(_, wanted)) => Self::Map(key.clone(), own.part_for(wanted).into()),
            _ => self.clone(),
        }
    }

    /// Two parts of one type, together.
    pub fn union(self, other: Self) -> Self {
        match (self, other) {
            (Self::Struct(mut fields), Self::Struct(more)) => {
                for field in more {
                    match fields.iter_mut().find(|known| known.name == field.name) {
                        Some(known) => known.ty = known.ty.clone().union(field.ty),
                        None => fields.push(field),
                    }
                }
                Self::Struct(fields)
            }
            (Self::Array(own), Self::Array(other)) => Self::Array(own.union(*other).into()),
            (Self::Map(key, own), Self::Map(_, other)) => Self::Map(key, own.union(*other).into()),
            (scalar, _) => scalar,
        }
    }

    /// The paths of the fields that `wanted` has and this type, which lies at `path`, does not.
    pub fn lacks(&self, wanted: &Self, path: &str) -> Vec<String> {
        match (self, wanted) {
            (Self::Struct(own), Self::Struct(wanted)) => {
                let lacking = |field: &Field| match (find(own, &field.name), child_path(path, &field.name)) {
                    (Some(own), path) => own.ty.lacks(&field.ty, &path),
                    (None, path) => vec![path],
                };
                wanted.iter().flat_map(lacking).collect()
            }
            (Self::Array(own), Self::Array(wanted)) | (Self::Map(_, own), Self::Map(_, wanted)) => {
                own.lacks(wanted, path)
            }
            _ => Vec::new(),
        }
    }

    /// This type with only the fields that `other` has too. They keep their own order, spelling and metadata.
    pub fn common(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Struct(own), Self::Struct(other)) => {
                let part =
                    |field: &Field| Some(Field { ty: field.ty.common(&find(other, &field.name)?.ty), ..field.clone() });
                Self::Struct(own.iter().filter_map(part).collect())
            }
            (Self::Array(own), Self::Array(other)) => Self::Array(own.common(other).into()),
            (Self::Map(key, own), Self::Map(_, other)) => Self::Map(key.clone(), own.common(other).into()),
            _ => self.clone(),
        }
    }

    /// This type with one of each two fields whose names differ only in case, since SQL could name neither. The one that
    /// stays is the one that holds data, by `filled`, or else the one that is not deprecated. If both hold data, both stay.
    pub fn without_twins(&self, filled: &Self) -> Self {
        let (fields, filled) = (self.innermost().fields(), filled.innermost().fields());
        let has_data = |field: &Field| filled.iter().any(|other| other.name == field.name);
        let rank = |field: &Field| (has_data(field), !field.metadata.contains_key(DEPRECATED_TWIN));
        let mut best = HashMap::new();
        for field in fields {
            let known = best.entry(field.name.to_lowercase()).or_insert(rank(field));
            *known = rank(field).max(*known);
        }
        let kept = fields.iter().filter(|field| has_data(field) || best[&field.name.to_lowercase()] == rank(field));
        let none = Self::Struct(Vec::new());
        let inner =
            |field: &Field| field.ty.without_twins(find(filled, &field.name).map_or(&none, |filled| &filled.ty));
        self.with_fields(kept.map(|field| Field { ty: inner(field), ..field.clone() }).collect())
    }

    /// What an array or a map holds, through any number of them; or else the type itself.
    pub fn innermost(&self) -> &Self {
        match self {
            Self::Array(inner) | Self::Map(_, inner) => inner.innermost(),
            _ => self,
        }
    }

    /// The same type with other fields in its innermost struct.
    pub fn with_fields(&self, fields: Vec<Field>) -> Self {
        match self {
            Self::Struct(_) => Self::Struct(fields),
            Self::Array(element) => Self::Array(element.with_fields(fields).into()),
            Self::Map(key, value) => Self::Map(key.clone(), value.with_fields(fields).into()),
            scalar => scalar.clone(),
        }
    }

    pub fn leaf_paths(&self) -> BTreeSet<LeafPath> {
        let Self::Struct(fields) = self.innermost() else { return [Vec::new()].into() };
        let below = |field: &Field| -> Vec<_> {
            field.ty.leaf_paths().into_iter().map(|path| [vec![field.name.clone()], path].concat()).collect()
        };
        fields.iter().flat_map(below).collect()
    }

    /// The part of this type that has only these leaves.
    pub fn with_leaves(&self, leaves: &BTreeSet<LeafPath>) -> Self {
        fn part(ty: &Type, path: &[String], leaves: &BTreeSet<LeafPath>) -> Type {
            let kept = ty.innermost().fields().iter().filter_map(|field| {
                let path = [path, std::slice::from_ref(&field.name)].concat();
                let is_on_the_way = leaves.range(path.clone()..).next().is_some_and(|leaf| leaf.starts_with(&path));
                is_on_the_way.then(|| Field { ty: part(&field.ty, &path, leaves), ..field.clone() })
            });
            ty.with_fields(kept.collect())
        }
        part(self, &[], leaves)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(fields: &[(&str, Type)]) -> Type {
        Type::Struct(fields.iter().map(|(name, ty)| Field::new(*name, ty.clone())).collect())
    }

    #[test]
    fn of_two_twins_the_one_with_data_stays_and_else_the_one_that_is_not_deprecated() {
        let deprecated = serde_json::json!({"type": "string", "meta:status": "deprecated"});
        let schema =
            serde_json::json!({"properties": {"POIID": deprecated, "poiID": {"type": "string"}, "old": deprecated}});
        let whole = of(&[("s", Type::Array(Type::Struct(crate::types::xdm::columns(&schema).unwrap()).into()))]);
        for (filled, kept) in [
            (&[][..], "poiID old"),
            (&["poiID"], "poiID old"),
            (&["POIID"], "POIID old"),
            (&["POIID", "poiID"], "POIID poiID old"),
        ] {
            let filled = Vec::from_iter(filled.iter().map(|name| (*name, Type::String)));
            let found = whole.without_twins(&of(&[("s", Type::Array(of(&filled).into()))]));
            let names = found.fields()[0].ty.innermost().fields().iter().map(|field| field.name.as_str());
            assert_eq!(Vec::from_iter(names).join(" "), kept);
        }
    }

    #[test]
    fn a_part_keeps_the_arrays_and_maps_on_the_way_to_its_leaves() {
        let nest = |item: Type| Type::Map(Type::String.into(), Type::Array(item.into()).into());
        let whole = of(&[("id", Type::Long), ("items", nest(of(&[("sku", Type::String), ("n", Type::Int)])))]);
        let part = of(&[("items", nest(of(&[("n", Type::Int)])))]);
        let paths = |ty: &Type| ty.leaf_paths().iter().map(|path| path.join(".")).collect::<Vec<_>>();
        assert_eq!(paths(&whole), ["id", "items.n", "items.sku"]);
        assert_eq!(whole.with_leaves(&part.leaf_paths()), part);
        assert_eq!(whole.common(&of(&[("ITEMS", nest(of(&[("N", Type::Int), ("x", Type::Int)])))])), part);
    }
}
