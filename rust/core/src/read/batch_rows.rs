//! Which rows of a table are a batch's.
//!
//! Two system columns hold a batch's id, the one that ingested a row and the one that stores it, and Adobe's examples
//! look for Catalog's id in each. So either may match, and the count shows whether the rows were found.

use crate::Result;
use crate::sql::{string_literal, table_name};
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS};

const STORED_IN: &str = "_acp_batchid";
const METADATA: &str = "_acp_system_metadata";
/// The field that names a row's batch, which Adobe's documents spell in two ways.
const INGESTED_IN: [&str; 2] = ["acp_sourceBatchId", "sourceBatchId"];

/// The condition that SQL has for some batches' rows, and how many it finds. `None` means that no column tells.
pub fn search(connection: &mut Connection, table: &str, ids: &[&str]) -> Result<Option<(String, u64)>> {
    let table = table_name(table);
    connection.try_fetch(SHOW_SYSTEM_COLUMNS)?;
    for columns in candidates(connection, &table)? {
        let of_one =
            |id: &&str| Vec::from_iter(columns.iter().map(|column| format!("{column} = {}", string_literal(id))));
        let tests: Vec<_> = ids.iter().flat_map(of_one).collect();
        let condition = format!("({})", tests.join(" OR "));
        if let Some(rows) = connection.try_count(&format!("SELECT count(*) FROM {table} WHERE {condition}"))? {
            return Ok(Some((condition, rows)));
        }
    }
    Ok(None)
}

/// The sets of columns to try, in order.
pub(super) fn candidates(connection: &mut Connection, table: &str) -> Result<Vec<Vec<String>>> {
    let shown = connection.fetch(&format!("SELECT * FROM {table} WHERE 1=0"))?.columns;
    let has = |name: &str| shown.iter().any(|column| column.name.eq_ignore_ascii_case(name));
    let stored: Vec<String> = has(STORED_IN).then(|| STORED_IN.into()).into_iter().collect();
    let ingested = INGESTED_IN.iter().filter(|_| has(METADATA)).map(|field| format!("{METADATA}.{field}"));
    let both = ingested.map(|column| [stored.clone(), vec![column]].concat());
    Ok(both.chain([stored.clone()]).filter(|columns| !columns.is_empty()).collect())
}
