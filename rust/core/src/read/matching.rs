//! How many rows of each batch a condition takes. A write asks, before it replaces or deletes those batches.

use std::sync::Arc;

use super::batch_tally::Tally;
use super::load;
use super::tenant::fields;
use crate::base::wait::Worker;
use crate::plan::scan::Scan;
use crate::plan::source::{Held, Source};
use crate::settings::{Access, Span};
use crate::sql::Sql;
use crate::sql::condition::{Condition, Reference};
use crate::sql::expr::{ColumnResolver, Expr};
use crate::sql::functions::require;
use crate::sql::typed::Typed;
use crate::wire::session;
use crate::{Error, Result, bail, error};

fn cannot_send(condition: &Condition, reason: String) -> Error {
    error!(Usage, "the condition {} cannot be tested on the server: {reason}", condition.text)
        .cure("Nothing was written. Use functions that are pushed down, or name the batches by `_batch_id`.")
}

/// Refuses a condition that no table could be asked about.
pub fn check(condition: &Condition) -> Result<()> {
    let any_column = |reference: &Reference| Ok(Typed::new(Sql::name("aep_c0".into()), reference.ty.clone()));
    condition.render(any_column).map(drop).map_err(|reason| cannot_send(condition, reason))
}

fn sql(condition: &Condition, source: &Source) -> Result<Sql> {
    let column = |Reference { path, ty, .. }: &Reference| {
        let value = source.column(path)?;
        require(value.ty.same_shape(ty), &format!("`{}` is stored as another type", path.join(".")))?;
        Ok(value)
    };
    condition.render(column).map_err(|reason| cannot_send(condition, reason))
}

pub fn tally(access: &Arc<Access>, dataset: &str, condition: &Arc<Condition>) -> Result<Tally> {
    let (mut source, access, condition) =
        (load::own(access, dataset, |_| {})?.source, access.clone(), condition.clone());
    let filters = condition.references().into_iter().map(|reference| Expr::Column(reference.path)).collect();
    let used = Scan { columns: Some(Vec::new()), filters, ..Scan::default() }.used_columns(&source);
    fields::confirm(&access, &mut source, &used)?;
    if source.held == Held::NoTable {
        return Ok(Tally::default());
    }
    // To take such a field for null could delete every row.
    if let Some(path) = source.unheld(&used).first() {
        bail!(
            Usage,
            "the condition names `{path}`, which the table lacks: it has never had data, or an access label hides it. \
             Nothing was written. Append the first rows that have it."
        );
    }
    let count = move || {
        let test = |batch: &str| sql(&condition, &Source { batch_column: Some(batch.into()), ..source.clone() });
        let table = source.table().unwrap_or_default();
        session(&access, |connection| Tally::take(connection, table, &Span::default(), Some(&test)))
    };
    // A worker has room for a deep condition.
    Worker::spawn("aep-plan", count)?.finish()
}
