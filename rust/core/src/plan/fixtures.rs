//! Sources for unit tests.

use super::source::{Abilities, Relation, Source, SourceColumn};
use crate::settings::{Pushdown, Span};
use crate::sql::Dialect;
use crate::types::{Field, Type};

/// The table `people`, with the columns `id` and `name`, read by jobs. Catalog gives it a size of `bytes`.
pub fn by_jobs(bytes: u64) -> Source {
    let column = |(name, ty): (&str, Type)| SourceColumn::of(Field::new(name, ty));
    Source {
        name: "people".into(),
        dataset: Some("1".into()),
        rows: Some(1000),
        bytes: Some(bytes),
        relation: Relation::Table { name: "people".into(), batch: None },
        dialect: Dialect::QueryService,
        abilities: Abilities { runs_sql: true, is_interactive: false, only_xdm_types: false },
        pushdown: Pushdown::Full,
        span: Span::default(),
        namespace: None,
        columns: [("id", Type::Long), ("name", Type::String)].map(column).into(),
        held: Default::default(),
        has_bare_times: false,
        batch_column: None,
        caveat: None,
        properties: Default::default(),
    }
}
