//! When the usage policies must be asked. Spark shows a plan several times, and then each of its scans alone.

use std::sync::Arc;

use super::scan::{OpenScan, Use, uses};
use crate::Result;
use crate::base::sync::lock;

/// Has a plan's scans judged together, unless each that has a `marketing-action` was already allowed beside them all.
pub fn judge_once(scans: &[Arc<OpenScan>], judge: impl FnOnce(&[Use]) -> Result<()>) -> Result<()> {
    let parts = || scans.iter().flat_map(|scan| &scan.parts);
    let governed = || parts().filter(|part| part.load.current().reading.marketing_action.is_some());
    let plan: Vec<_> = parts().map(|part| part.key()).collect();
    if governed().all(|part| plan.iter().all(|key| lock(&part.allowed_with).contains(key))) {
        return Ok(());
    }
    judge(&uses(scans))?;
    governed().for_each(|part| lock(&part.allowed_with).clone_from(&plan));
    Ok(())
}
