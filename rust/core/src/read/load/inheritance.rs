//! When a load may take over the jobs and exports that an earlier load has paid for.
//!
//! Spark loads a catalog's table again for each statement, and a Connect server may do so for each action. The user
//! sees one table, and expects to pay for it once.

use crate::base::secret::fingerprint;
use crate::platform::Platform;
use crate::read::resolved::Load;
use crate::read::route::choose;
use crate::{Kind, Result};

/// Loads with one key and version may share their jobs.
#[derive(PartialEq)]
pub struct Lineage {
    /// Equal for loads of one dataset with the same options and credentials.
    pub key: String,
    /// Equal while the dataset's rows and columns are.
    pub version: String,
}

/// `None` for a load that pays for nothing, or whose changes cannot be told, as those of a `query` cannot.
pub fn lineage(load: &Load) -> Result<Option<Lineage>> {
    let source = &load.source;
    let is_paid_for = choose::runs_jobs(&load.route) && load.reading.export_flow_id.is_none();
    let is_dataset = source.table().is_some() || !source.abilities.runs_sql;
    let Some(dataset) = source.dataset.as_ref().filter(|_| is_paid_for && is_dataset) else { return Ok(None) };
    let change = match Platform::new(&load.access)?.last_change(dataset) {
        Err(cause) if cause.kind != Kind::Cancelled => {
            log::warn!("No earlier job of {} is used again, since its changes cannot be told: {cause}", source.name);
            return Ok(None);
        }
        change => change?.version,
    };
    let key = serde_json::json!([load.access, load.reading, load.route, dataset]).to_string();
    // The source has the lake's own count, which is all that shows rows that expired or were deleted.
    let version = fingerprint(&[&change, &serde_json::json!(source).to_string()]);
    Ok(Some(Lineage { key: fingerprint(&[&key]), version }))
}
