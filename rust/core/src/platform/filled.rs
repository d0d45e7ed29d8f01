//! The fields of a dataset that are known to hold data.
//!
//! Catalog's `observableSchema` lists them, but may show a new one late. So the fields in which this process has itself
//! landed values count too. A field that neither source has may hold data all the same: only the table can deny that.

use std::sync::{Arc, Mutex};

use super::Platform;
use super::catalog::Dataset;
use super::registry::Layout;
use crate::Result;
use crate::base::cache;
use crate::base::secret::fingerprint;
use crate::base::sync::lock;
use crate::types::{self, Type, xdm};

#[derive(Default)]
struct Written(Mutex<Option<Type>>);

impl Platform {
    fn written(&self, dataset: &str) -> Arc<Written> {
        cache::entry(&fingerprint(&[&self.access.identity(), dataset]))
    }

    /// Records that values have landed in these columns and fields.
    pub fn note_filled(&self, dataset: &str, columns: Type) {
        let entry = self.written(dataset);
        let mut written = lock(&entry.0);
        *written = Some(written.take().map_or(columns.clone(), |earlier| earlier.union(columns)));
    }

    /// The known fields as one struct, without an ad hoc schema's `namespace`.
    pub fn filled_fields(&self, dataset: &Dataset, namespace: Option<&str>) -> Result<Type> {
        let columns = xdm::columns(&dataset.observable_schema)?;
        let inner = namespace.and_then(|name| types::find(&columns, name)).map(|field| field.ty.clone());
        let written = lock(&self.written(&dataset.id).0).clone();
        Ok(written.into_iter().fold(inner.unwrap_or(Type::Struct(columns)), Type::union))
    }

    /// The fields to read: those that hold data, or all of them for an empty or an ad hoc dataset. Only the full layout
    /// tells the kind of schema.
    pub fn read_layout(&self, dataset: &Dataset) -> Result<Layout> {
        let (columns, filled) = (xdm::columns(&dataset.observable_schema)?, self.filled_fields(dataset, None)?);
        let is_current = Type::Struct(columns.clone()).lacks(&filled, "").is_empty();
        if is_current && !columns.is_empty() && !dataset.may_be_ad_hoc(&columns) {
            return Ok(Layout { columns, ..Layout::default() });
        }
        let full = self.full_layout(dataset)?;
        if columns.is_empty() || full.namespace.is_some() {
            return Ok(full);
        }
        let columns = if is_current { columns } else { Type::Struct(full.columns).common(&filled).fields().to_vec() };
        Ok(Layout { columns, ..Layout::default() })
    }
}
