//! What the options name to read or write.

use super::sources::Sources;
use super::values::Values;
use crate::{Result, bail};

/// How to name a dataset where no option can.
pub const BY_CATALOG: &str = "saveAsTable passes no options on, so give it a name in the connector's catalog, such as \
                              aep.prod.NAME. CREATE TABLE takes them in OPTIONS.";

#[derive(Clone, Debug, Default)]
pub struct Subject {
    pub dataset_id: Option<String>,
    pub table: Option<String>,
    pub query: Option<String>,
    pub profile_snapshot: Option<String>,
    pub create_dataset: Option<String>,
}

impl Subject {
    pub(super) fn resolve(values: &Values) -> Self {
        Self {
            dataset_id: values.owned("dataset-id"),
            table: values.owned("table"),
            query: values.owned("query"),
            profile_snapshot: values.owned("profile-snapshot"),
            create_dataset: values.owned("create-dataset"),
        }
    }

    pub fn name(self) -> String {
        self.dataset_id.or(self.table).or(self.create_dataset).unwrap_or_default()
    }

    /// A table in Spark's own catalog reads with the options that it was written with.
    pub fn for_reading(mut self) -> Self {
        if self.dataset_id.is_none() && self.query.is_none() {
            self.table = self.table.or(self.create_dataset.take());
        }
        self
    }
}

/// Refuses options that name nothing to read or write, before Spark stores them as a table.
pub fn require_target(sources: &Sources) -> Result<()> {
    let values = Values::collect(sources)?;
    if !values.has_target() && values.text("export-flow-id").is_none() {
        bail!(
            Usage,
            "give exactly one of the options `dataset-id`, `table`, `query` and `create-dataset`. {BY_CATALOG}"
        );
    }
    Ok(())
}
