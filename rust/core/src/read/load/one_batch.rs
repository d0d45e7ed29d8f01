//! `batch-id`: the condition that picks one batch's rows.
//!
//! Two system columns hold a batch's id, the one that ingested a row and the one that stores it, and Adobe's examples
//! look for Catalog's id in each. So either may match, and the count shows whether the rows were found.

use crate::platform::batches::{Batch, BatchState};
use crate::sql::{string_literal, table_name};
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS};
use crate::{Result, bail};

const STORED_IN: &str = "_acp_batchid";
const METADATA: &str = "_acp_system_metadata";
/// The field that names a row's batch, which Adobe's documents spell in two ways.
const INGESTED_IN: [&str; 2] = ["acp_sourceBatchId", "sourceBatchId"];

pub fn check(batch: &Batch, dataset: &str) -> Result<()> {
    if !batch.belongs_to(dataset) || batch.state() != BatchState::Landed && batch.successor().is_none() {
        let (id, status) = (&batch.id, batch.status());
        bail!(Usage, "batch {id} ({status}) is not a successful batch of this dataset. Check `batch-id`.");
    }
    Ok(())
}

/// The condition that SQL has for a batch's rows, and how many it finds. `None` means that no column tells.
pub fn search(connection: &mut Connection, table: &str, id: &str) -> Result<Option<(String, u64)>> {
    let table = table_name(table);
    connection.try_fetch(SHOW_SYSTEM_COLUMNS)?;
    for columns in candidates(connection, &table)? {
        let tests: Vec<_> = columns.iter().map(|column| format!("{column} = {}", string_literal(id))).collect();
        let condition = format!("({})", tests.join(" OR "));
        if let Some(rows) = connection.try_count(&format!("SELECT count(*) FROM {table} WHERE {condition}"))? {
            return Ok(Some((condition, rows)));
        }
    }
    Ok(None)
}

/// `None` means that SQL does not find the batch's rows, and that its files must be read.
pub fn condition(connection: &mut Connection, table: &str, batch: &Batch) -> Result<Option<String>> {
    let (id, found) = (&batch.id, search(connection, table, &batch.id)?);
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

/// The sets of columns to try, in order.
fn candidates(connection: &mut Connection, table: &str) -> Result<Vec<Vec<String>>> {
    let shown = connection.fetch(&format!("SELECT * FROM {table} WHERE 1=0"))?.columns;
    let has = |name: &str| shown.iter().any(|column| column.name.eq_ignore_ascii_case(name));
    let stored: Vec<String> = has(STORED_IN).then(|| STORED_IN.into()).into_iter().collect();
    let ingested = INGESTED_IN.iter().filter(|_| has(METADATA)).map(|field| format!("{METADATA}.{field}"));
    let both = ingested.map(|column| [stored.clone(), vec![column]].concat());
    Ok(both.chain([stored.clone()]).filter(|columns| !columns.is_empty()).collect())
}
