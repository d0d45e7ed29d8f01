//! The largest subtrees of a plan that the server can compute, and should.

use super::Renderer;
use super::block::Block;
use super::leaf::Leaf;
use super::operators::rows;
use super::statement::{PushedPlan, finish};
use crate::plan::source::Relation;
use crate::sql::functions::{Context, Level, SessionConfs, require};
use crate::sql::tree::{Node, Operator};
use crate::sql::typed::Rendered;
use crate::sql::{LARGEST_LIMIT, Sql};
use crate::types::Type;

/// The operators that send no row of a partition to more than one task. A subquery may yet become a join.
const UNSHUFFLING: [&str; 7] = ["Project", "Filter", "Generate", "Union", "LocalLimit", "GlobalLimit", "Offset"];

pub struct Search<'a> {
    pub types: &'a [Type],
    pub confs: &'a SessionConfs,
    pub leaves: &'a [Leaf<'a>],
    pub server: &'a dyn Server,
}

/// What the server will run.
pub trait Server {
    /// Declines a statement that the server refuses. This may ask the server.
    fn check(&self, pushed: &PushedPlan) -> Rendered<()>;
    /// Declines a condition over a leaf that the server is already known to refuse.
    fn check_known(&self, leaf: usize, sql: &Sql) -> Rendered<()>;
}

#[derive(Default)]
pub struct Findings {
    pub replacements: Vec<Replacement>,
    /// For leaves that stay as they are, why the step above them is not pushed.
    pub reasons: Vec<(usize, String)>,
    /// The paths of aggregates that can be pushed once the rest of their list is a projection of its own.
    pub splits: Vec<Vec<usize>>,
    /// The leaves that stay as they are, and whose rows reach the query's result without a shuffle.
    pub unshuffled: Vec<usize>,
}

pub struct Replacement {
    /// Which child to take at each level.
    pub path: Vec<usize>,
    pub pushed: PushedPlan,
    pub reason: Option<String>,
    /// Whether the rows reach the query's result without a shuffle.
    pub is_unshuffled: bool,
}

/// What the steps above a subtree, which stay in Spark, say of it.
#[derive(Clone, Default)]
struct Above {
    path: Vec<usize>,
    /// How many of the subtree's first rows the steps above need, if not all.
    limit: Option<u64>,
    reason: Option<String>,
    is_unshuffled: bool,
}

impl Search<'_> {
    /// `is_whole` says whether the plan gives its query's result.
    pub fn run(&self, plan: &Operator, is_whole: bool) -> Findings {
        let mut findings = Findings::default();
        // Spark has yet to turn such a subquery into a join, and must see its aggregate to get empty groups right.
        if !(plan.name == "Subquery" && plan.fields.flag("correlated")) {
            self.visit(plan, Above { is_unshuffled: is_whole, ..Above::default() }, &mut findings);
        }
        findings
    }

    /// A statement has the level of its first scan, and takes no scan of another level.
    fn context(&self, operator: &Operator) -> Context<'_> {
        let level = first_leaf(operator).map_or(Level::Full, |leaf| self.leaves[leaf].source.level());
        Context::new(self.types, self.confs, level)
    }

    fn visit(&self, operator: &Operator, above: Above, findings: &mut Findings) {
        if first_leaf(operator).is_none() {
            return;
        }
        // A `LocalLimit` stands for a limit that is further up.
        let own_limit = rows(operator, "limitExpr").ok().filter(|_| operator.name == "LocalLimit");
        let reason = match self.attempt(operator, above.limit.into_iter().chain(own_limit).min(), &[], true) {
            Ok(Some(pushed)) => {
                let Above { path, reason, is_unshuffled, .. } = above;
                return findings.replacements.push(Replacement { path, pushed, reason, is_unshuffled });
            }
            Ok(None) => above.reason.clone(),
            Err(reason) if operator.leaf.is_some() => above.reason.as_ref().map(|_| reason),
            Err(reason) if reason.starts_with(&operator.name) => Some(reason),
            Err(reason) => Some(format!("{}: {reason}", operator.name)),
        };
        if let Some(leaf) = operator.leaf {
            findings.unshuffled.extend(above.is_unshuffled.then_some(leaf));
            return findings.reasons.extend(reason.map(|reason| (leaf, reason)));
        }
        if operator.name == "Aggregate" && self.gains_by_a_split(operator) {
            return findings.splits.push(above.path);
        }
        let path = |index: usize| [&above.path[..], &[index]].concat();
        let is_unshuffled = above.is_unshuffled && UNSHUFFLING.contains(&operator.name.as_str());
        if let Some(pushed) = self.part_of(operator, above.limit) {
            return findings.replacements.push(Replacement { path: path(0), pushed, reason, is_unshuffled });
        }
        let limit = match operator.name.as_str() {
            "GlobalLimit" | "LocalLimit" => rows(operator, "limitExpr").ok().into_iter().chain(above.limit).min(),
            "Offset" => above.limit.zip(rows(operator, "offsetExpr").ok()).map(|(limit, offset)| limit + offset),
            "Project" => above.limit,
            _ => None,
        };
        for (index, child) in operator.children.iter().enumerate() {
            self.visit(child, Above { path: path(index), limit, reason: reason.clone(), is_unshuffled }, findings);
        }
    }

    /// The optimizer moves a projection, such as that of `show()` or a UDF, into the aggregate below it.
    fn gains_by_a_split(&self, aggregate: &Operator) -> bool {
        let keys = aggregate.list("groupingExpressions");
        let is_bare = |node: &Node| node.name == "AggregateExpression" || keys.iter().any(|key| key.same(node));
        let list = aggregate.list("aggregateExpressions");
        if list.iter().all(|node| is_bare(node) || node.name == "Alias" && node.children.iter().all(is_bare)) {
            return false;
        }
        let context = self.context(aggregate);
        let renderer = Renderer::new(&context, self.leaves);
        let input = aggregate.check().and_then(|()| renderer.render(aggregate.child(0)?));
        input.and_then(|input| renderer.group(input, aggregate)).is_ok()
    }

    /// An input that has had part of the work of its operator, which Spark then does again.
    fn part_of(&self, operator: &Operator, limit: Option<u64>) -> Option<PushedPlan> {
        match operator.name.as_str() {
            "Sort" if limit.is_some() => self.attempt(operator, limit, &[], false).ok()?,
            "Filter" => {
                let (input, all) = (operator.child(0).ok()?, operator.one("condition").ok()?.conjuncts());
                let is_done = |relation: &Relation| matches!(relation, Relation::Plan(plan) if plan.has_part_of_filter);
                if input.leaf.is_some_and(|leaf| is_done(&self.leaves[leaf].source.relation)) {
                    return None;
                }
                let mut pushed = self.attempt(input, None, &self.safe_conditions(input, &all)?, true).ok()??;
                if let Relation::Plan(plan) = &mut pushed.source.relation {
                    plan.has_part_of_filter = true;
                }
                Some(pushed)
            }
            _ => None,
        }
    }

    /// The conditions that can be pushed, and cannot fail on a row that another condition would have dropped first.
    fn safe_conditions<'a>(&self, input: &Operator, all: &[&'a Node]) -> Option<Vec<&'a Node>> {
        let is_safe = |condition: &&Node| {
            let context = self.context(input);
            let renderer = Renderer::new(&context, self.leaves);
            let before = renderer.render(input).map(|block| block.close(&context, Default::default()));
            let filtered = before.and_then(|block| renderer.filter(block, &[condition]));
            let is_taken =
                |sql: &Sql| renderer.used.borrow().iter().all(|leaf| self.server.check_known(*leaf, sql).is_ok());
            let is_safe = |sql: &Sql| !sql.uses("assert_true()") && is_taken(sql);
            filtered.is_ok_and(|block| block.conditions.first().is_some_and(is_safe))
        };
        Some(all.iter().copied().filter(is_safe).collect::<Vec<_>>())
            .filter(|safe| !safe.is_empty() && safe.len() < all.len())
    }

    /// Renders a subtree, with more conditions and a limit. Without `keeps_order`, Spark sorts the rows again.
    fn attempt(
        &self,
        operator: &Operator,
        limit: Option<u64>,
        conditions: &[&Node],
        keeps_order: bool,
    ) -> Rendered<Option<PushedPlan>> {
        let context = self.context(operator);
        let renderer = Renderer::new(&context, self.leaves);
        let mut block = renderer.render(operator)?;
        if !conditions.is_empty() {
            block = renderer.filter(block, conditions)?;
        }
        if let Some(rows) = limit.filter(|rows| (1..=LARGEST_LIMIT).contains(rows)) {
            block = renderer.limit(block, rows)?;
        }
        if !keeps_order {
            block = Block { order: Vec::new(), ..block.close(&context, Default::default()) };
        }
        let pushed = finish(&renderer, block, &operator.output)?;
        if let Some(pushed) = &pushed {
            // The top few rows are no reason to copy gigabytes.
            if keeps_order || !pushed.scan.is_glimpse(&pushed.source) {
                self.check_job(pushed)?;
            }
            self.server.check(pushed)?;
        }
        Ok(pushed)
    }

    /// A job takes minutes, so a small dataset is better copied once than asked one thing after another.
    fn check_job(&self, pushed: &PushedPlan) -> Rendered<()> {
        let mut leaves = pushed.leaves.iter().map(|index| &self.leaves[*index]);
        let Relation::Plan(plan) = &pushed.source.relation else { return Ok(()) };
        if !pushed.source.is_small() {
            return Ok(());
        }
        let sql = plan.relation();
        let is_first_or_same = |leaf: &Leaf| {
            leaf.scan.earlier.is_empty() || leaf.scan.earlier.iter().any(|job| job.plan.as_deref() == Some(sql.text()))
        };
        require(plan.is_summary && leaves.all(is_first_or_same), "one job copies a small dataset for all of its scans")
    }
}

fn first_leaf(operator: &Operator) -> Option<usize> {
    operator.leaf.or_else(|| operator.children.iter().find_map(first_leaf))
}
