//! The search of a whole plan for the parts that the server should compute, with the requests which that takes.

use std::sync::Arc;

use serde::Deserialize;

use super::acceptance;
use crate::base::wait::Worker;
use crate::plan::bare::{self, Picks};
use crate::plan::relational::{Findings, Leaf, PushedPlan, Search, Server};
use crate::plan::scan::Scan;
use crate::plan::source::Held;
use crate::read::batch_tally;
use crate::read::resolved::Load;
use crate::read::tenant::fields;
use crate::sql::Sql;
use crate::sql::condition::Condition;
use crate::sql::functions::SessionConfs;
use crate::sql::tree::{Operator, parse_type};
use crate::sql::typed::Rendered;
use crate::types::Type;
use crate::{Kind, Result, error};

/// A plan over some of our scans.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct OfferedPlan {
    /// The plan's JSON as text, since the tree may be too deep for the caller's stack.
    tree: String,
    types: Vec<String>,
    confs: SessionConfs,
    /// Whether the plan gives its query's result, and is not the copy of a part that gives a join's keys.
    is_whole: bool,
}

/// What each leaf of a plan reads.
struct Leaves(Vec<(Arc<Load>, Scan)>);

impl OfferedPlan {
    fn parse(&self) -> Result<Operator> {
        let mut input = serde_json::Deserializer::from_str(&self.tree);
        input.disable_recursion_limit();
        Operator::deserialize(&mut input).map_err(|cause| error!(Internal, "cannot understand the plan: {cause}"))
    }

    fn parse_types(&self) -> Vec<Type> {
        self.types.iter().map(|json| parse_type(json)).collect()
    }

    /// For a plan that only projects a condition.
    pub fn into_condition(self, text: String) -> Result<Condition> {
        Ok(Condition { text, plan: self.parse()?, types: self.parse_types(), confs: self.confs })
    }
}

/// What turns a scan's rows into those of a plan over that scan, unless Spark must compute some of the plan.
pub fn picks(plan: OfferedPlan) -> Result<Option<Picks>> {
    Worker::spawn("aep-plan", move || Ok(bare::picks(&plan.parse()?)))?.finish()
}

impl Leaves {
    /// A plan's SQL has its nulls for good, so each table is first asked about the fields that its scans use.
    fn confirm_fields(&mut self) -> Result<()> {
        for (load, scan) in &mut self.0 {
            let used = scan.used_columns(&load.source);
            if !load.source.is_in_doubt(&used) {
                continue;
            }
            let Load { access, source, .. } = Arc::make_mut(load);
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

    /// The SQL of `_batch_id` costs an aggregate, so it is found only for the leaves that are pushed. True means that
    /// some were, and that the search must be made again.
    fn find_batch_columns(&mut self, findings: &Findings) -> Result<bool> {
        let mut pushed: Vec<_> = findings.replacements.iter().flat_map(|found| found.pushed.leaves.clone()).collect();
        pushed.retain(|leaf| {
            let (load, scan) = &self.0[*leaf];
            scan.uses_batch_id(&load.source) && load.source.batch_column.is_none()
        });
        for leaf in &pushed {
            let (load, scan) = &mut self.0[*leaf];
            match batch_tally::batch_column(load, scan) {
                Err(error) if error.kind == Kind::Cancelled => return Err(error),
                Ok(Some(sql)) => Arc::make_mut(load).source.batch_column = Some(sql),
                // The scan stays as it is, and asks again when it runs.
                _ => Arc::make_mut(load).source.held = Held::NoTable,
            }
        }
        Ok(!pushed.is_empty())
    }

    fn search(&self, plan: &OfferedPlan) -> Result<Findings> {
        let logins: Vec<_> = self.0.iter().map(|(load, _)| load.access.identity()).collect();
        let leaves = self.0.iter().zip(&logins).map(|((load, scan), login)| {
            let is_split = load.reading.num_partitions > 1 && load.source.abilities.is_interactive;
            Leaf { source: &load.source, scan, login, route: &load.route, is_split }
        });
        let (leaves, types) = (Vec::from_iter(leaves), plan.parse_types());
        Ok(Search { types: &types, confs: &plan.confs, leaves: &leaves, server: self }
            .run(&plan.parse()?, plan.is_whole))
    }
}

impl Server for Leaves {
    fn check(&self, pushed: &PushedPlan) -> Rendered<()> {
        acceptance::check(&self.0[pushed.leaves[0]].0, &pushed.source, &pushed.scan)
    }

    fn check_known(&self, leaf: usize, sql: &Sql) -> Rendered<()> {
        acceptance::check_known(&self.0[leaf].0, sql)
    }
}

pub fn search(plan: OfferedPlan, leaves: Vec<(Arc<Load>, Scan)>) -> Result<Findings> {
    let mut leaves = Leaves(leaves);
    let search = move || {
        leaves.confirm_fields()?;
        loop {
            let findings = leaves.search(&plan)?;
            if !leaves.find_batch_columns(&findings)? {
                return Ok(findings);
            }
        }
    };
    Worker::spawn("aep-plan", search)?.finish()
}
