//! The driver's side of `ingestion=stream`: rows go to an HTTP inlet, at least once.
//!
//! There is no batch to commit or abort. The driver only provides the flow, sets the pace, and counts the rows that the
//! tasks have left out.

pub mod flow;
pub mod throttle;

use crate::{Result, bail};

pub const ACCEPTED_ROWS_STAY: &str = "Rows that the inlet has already accepted stay, and another run sends them again.";
const BATCHES: &str = "Use ingestion=batch.";

/// Refuses what only a batch can promise.
pub fn check_terms(only_appends: bool, has_key: bool) -> Result<()> {
    if !only_appends {
        bail!(Usage, "an inlet can only append, so it takes neither overwrite, complete nor ignore. {BATCHES}");
    }
    if has_key {
        bail!(Usage, "an inlet delivers at least once, so it cannot honour an `idempotency-key`. {BATCHES}");
    }
    Ok(())
}
