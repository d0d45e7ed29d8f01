//! `batch-id`: the condition that picks one batch's rows.

use crate::platform::batches::{Batch, BatchState};
use crate::read::batch_rows::search;
use crate::wire::Connection;
use crate::{Result, bail};

pub fn check(batch: &Batch, dataset: &str) -> Result<()> {
    if !batch.belongs_to(dataset) || batch.state() != BatchState::Landed && batch.successor().is_none() {
        let (id, status) = (&batch.id, batch.status());
        bail!(Usage, "batch {id} ({status}) is not a successful batch of this dataset. Check `batch-id`.");
    }
    Ok(())
}

/// `None` means that SQL does not find the batch's rows, and that its files must be read.
pub fn condition(connection: &mut Connection, table: &str, batch: &Batch) -> Result<Option<String>> {
    let (id, found) = (&batch.id, search(connection, table, &[&batch.id])?);
    let counted = batch.rows().filter(|rows| *rows > 0);
    let cause = match (found, counted) {
        (Some((condition, rows)), _) if rows > 0 && counted.is_none_or(|counted| counted == rows) => {
            return Ok(Some(condition));
        }
        (Some((_, rows)), Some(counted)) => format!("finds {rows} rows of batch {id}, where Catalog counts {counted}"),
        (Some(_), None) => format!("finds no rows of batch {id}"),
        (None, _) => format!("has no column that tells the rows of batch {id}"),
    };
    log::warn!("Query Service {cause}, so its files are read through the Data Access API");
    Ok(None)
}
