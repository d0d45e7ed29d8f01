//! Plan pushdown over open scans: the new scans that it makes, and what it tells those that stay.

use std::sync::Arc;

use super::scan::OpenScan;
use crate::Result;
use crate::base::sync::lock;
use crate::read::planning::plan_pushdown::{self, OfferedPlan};

pub struct Rewritten {
    pub replacements: Vec<NewScan>,
    /// The paths of aggregates that can be pushed once the rest of their list is a projection of its own.
    pub splits: Vec<Vec<usize>>,
}

/// A scan in place of the part of a plan at `path`.
pub struct NewScan {
    pub path: Vec<usize>,
    /// The positions of the scans that it stands for.
    pub leaves: Vec<usize>,
    pub scan: Arc<OpenScan>,
}

/// `scans` are the plan's leaves.
pub fn rewrite(plan: OfferedPlan, scans: &[Arc<OpenScan>]) -> Result<Rewritten> {
    let findings = plan_pushdown::search(plan, scans.iter().map(|open| (open.load(), open.scan.clone())).collect())?;
    for (leaf, reason) in findings.reasons {
        *lock(&scans[leaf].reason) = Some(reason);
    }
    findings.unshuffled.iter().for_each(|leaf| scans[*leaf].note_unshuffled());
    let replacements = findings.replacements.into_iter().map(|found| {
        let parts = found.pushed.leaves.iter().flat_map(|leaf| scans[*leaf].parts.clone()).collect();
        let scan = OpenScan::new(parts, Some(found.pushed.source), found.pushed.scan);
        *lock(&scan.reason) = found.reason;
        if found.is_unshuffled {
            scan.note_unshuffled();
        }
        NewScan { path: found.path, leaves: found.pushed.leaves, scan }
    });
    Ok(Rewritten { replacements: replacements.collect(), splits: findings.splits })
}
