//! The shim's offer of a whole plan, and the scans that replace parts of it.

use serde::{Deserialize, Serialize};

use super::acceptance;
use crate::base::wait::Worker;
use crate::plan::relational::{Leaf, PushedPlan, Search, Server};
use crate::plan::scan::Scan;
use crate::plan::source::Held;
use crate::read::resolved::Load;
use crate::read::tenant::fields;
use crate::sql::expr::Rendered;
use crate::sql::functions::SessionConfs;
use crate::sql::tree::{Operator, parse_type};
use crate::{Kind, Result, error};

/// A whole plan over some of our scans.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Offer {
    /// The plan's JSON as text, since the tree may be too deep for the caller's stack.
    plan: String,
    types: Vec<String>,
    confs: SessionConfs,
    loads: Vec<Load>,
    leaves: Vec<OfferedLeaf>,
}

/// One of a plan's scans.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct OfferedLeaf {
    /// A position among the loads.
    load: usize,
    scan: Scan,
}

/// What to change in a plan.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Rewrite {
    replacements: Vec<Replacement>,
    reasons: Vec<Reason>,
    splits: Vec<Vec<usize>>,
}

/// A scan in place of the part of a plan at `path`.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Replacement {
    path: Vec<usize>,
    load: Load,
    scan: Scan,
    leaves: Vec<usize>,
    reason: Option<String>,
}

/// Why the step above a leaf stays in Spark.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Reason {
    leaf: usize,
    text: String,
}

impl Offer {
    fn load_of(&self, leaf: usize) -> &Load {
        &self.loads[self.leaves[leaf].load]
    }

    /// A plan's SQL has its nulls for good, so each table is first asked about the fields that its scans use.
    fn confirm_fields(&mut self) -> Result<()> {
        for OfferedLeaf { load, scan } in &self.leaves {
            let Load { access, source, .. } = &mut self.loads[*load];
            let used = scan.used_columns(source);
            match fields::confirm(&access.with_retries(1), source, &used) {
                Err(error) if error.kind != Kind::Cancelled => {
                    log::info!("No plan over {} is pushed, since its table could not be asked: {error}", source.name);
                    source.held = Held::NoTable;
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }
}

impl Server for Offer {
    fn check(&self, pushed: &PushedPlan) -> Rendered<()> {
        acceptance::check(self.load_of(pushed.leaves[0]), &pushed.source, &pushed.scan)
    }

    fn check_known(&self, leaf: usize, sql: &str) -> Rendered<()> {
        acceptance::check_known(self.load_of(leaf), sql)
    }
}

pub fn rewrite(mut offer: Offer) -> Result<Rewrite> {
    let work = move || {
        offer.confirm_fields()?;
        search(&offer)
    };
    Worker::spawn("aep-plan", work)?.finish()
}

fn search(offer: &Offer) -> Result<Rewrite> {
    let mut input = serde_json::Deserializer::from_str(&offer.plan);
    input.disable_recursion_limit();
    let plan =
        Operator::deserialize(&mut input).map_err(|cause| error!(Internal, "cannot understand the plan: {cause}"))?;
    let logins: Vec<_> =
        offer.loads.iter().map(|load| serde_json::json!([load.access.credentials, load.access.connection])).collect();
    let leaves = offer.leaves.iter().map(|OfferedLeaf { load: at, scan }| {
        let (load, login) = (&offer.loads[*at], logins.iter().position(|login| *login == logins[*at]).unwrap_or(*at));
        let is_split = load.reading.num_partitions > 1 && load.source.abilities.is_interactive;
        Leaf { source: &load.source, scan, login, route: &load.route, is_split }
    });
    let (leaves, types): (Vec<_>, Vec<_>) =
        (leaves.collect(), offer.types.iter().map(|json| parse_type(json)).collect());
    let findings = Search { types: &types, confs: &offer.confs, leaves: &leaves, server: offer }.run(&plan);
    let replacements = findings.replacements.into_iter().map(|found| {
        let Load { access, reading, route, .. } = offer.load_of(found.pushed.leaves[0]);
        let load = Load {
            access: access.clone(),
            reading: reading.clone(),
            route: route.clone(),
            source: found.pushed.source,
        };
        Replacement {
            path: found.path,
            load,
            scan: found.pushed.scan,
            leaves: found.pushed.leaves,
            reason: found.reason,
        }
    });
    let reasons = findings.reasons.into_iter().map(|(leaf, text)| Reason { leaf, text }).collect();
    Ok(Rewrite { replacements: replacements.collect(), reasons, splits: findings.splits })
}
