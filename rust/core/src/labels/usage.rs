//! Which dataset a scan reads, and which of its fields.

use super::dataset::{Labelled, Path, innermost};
use crate::plan::source::Relation;
use crate::platform::Platform;
use crate::platform::governance::Labels;
use crate::read::state::Use;
use crate::sql::expr::Expr;
use crate::sql::user_query::UserQuery;
use crate::types::Field;
use crate::{Result, error};

pub struct Found<'a> {
    pub dataset: &'a str,
    /// The fields as Policy Service spells them. `None` is all.
    pub pointers: Option<Vec<String>>,
    pub labels: Labels,
}

impl Use {
    /// `None` for a `query` that may read more than one dataset.
    fn dataset(&self) -> Option<&str> {
        let source = &self.load.source;
        let is_told = match &source.relation {
            Relation::Query(sql) => UserQuery::parse(sql, source.dialect).is_ok_and(|query| query.has_one_source()),
            _ => true,
        };
        source.dataset.as_deref().filter(|_| is_told)
    }

    /// The fields that the scan gives or filters by. `None` is all, as for a `query`.
    fn fields(&self) -> Option<Vec<Path>> {
        let (source, scan, mut found) = (&self.load.source, &self.scan, Vec::new());
        if matches!(source.relation, Relation::Query(_)) {
            return None;
        }
        if source.is_listing() {
            return Some(found);
        }
        found.extend(scan.filters.iter().flat_map(Expr::paths).map(<[_]>::to_vec));
        leaves(&scan.fields(source), &[], &mut found);
        found.retain(|path| !path.first().is_some_and(|name| source.is_batch_id(name)));
        Some(found)
    }

    /// `option` is the one that asks, for the error.
    pub fn look_up(&self, option: &str) -> Result<Found<'_>> {
        let dataset = self.dataset().ok_or_else(|| {
            error!(Usage, "`{option}` needs to know what the `query` reads, and cannot tell")
                .cure("Load each dataset by itself, and join them in Spark, which still runs the join on the server.")
        })?;
        let (platform, fields) = (Platform::new(&self.load.access)?, self.fields());
        let labelled = Labelled::fetch(&platform, &platform.dataset(dataset)?)?;
        let pointer =
            |path: &Path| labelled.namespace.iter().chain(path).map(|name| format!("/properties/{name}")).collect();
        let pointers = fields.as_ref().map(|fields| fields.iter().map(pointer).collect());
        Ok(Found { dataset, pointers, labels: labelled.of(fields.as_deref()) })
    }
}

fn leaves(fields: &[Field], parent: &[String], found: &mut Vec<Path>) {
    for field in fields {
        let path = [parent, std::slice::from_ref(&field.name)].concat();
        match innermost(&field.ty).fields() {
            [] => found.push(path),
            inner => leaves(inner, &path, found),
        }
    }
}
