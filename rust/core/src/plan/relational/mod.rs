//! Plan pushdown: whole subtrees of Catalyst's optimized plan as single statements.
//!
//! `search` walks the plan from the top. At each operator a `Renderer` tries to make one SELECT of everything below it,
//! and `statement` decides whether that is worth sending. The basic level is the same search with fewer operators and
//! functions.

mod block;
mod joins;
mod leaf;
mod operators;
mod search;
mod statement;
#[cfg(test)]
mod tests;
mod widening;

use std::cell::{Cell, RefCell};

use crate::plan::source::SourceColumn;
use crate::sql::functions::{Context, Level};
use crate::sql::tree::Operator;
use crate::sql::typed::Rendered;
use block::{Block, PlanProperties};
pub use leaf::Leaf;
use operators::rows;
pub use search::{Findings, Search, Server};
pub use statement::PushedPlan;

/// Renders one statement.
struct Renderer<'a> {
    context: &'a Context<'a>,
    leaves: &'a [Leaf<'a>],
    /// The positions of the leaves that the statement reads.
    used: RefCell<Vec<usize>>,
    /// The columns that the statement only carries, by the numbers that their values have.
    carried: RefCell<Vec<SourceColumn>>,
    /// Whether any step may drop rows, or add some.
    drops_rows: Cell<bool>,
    adds_rows: Cell<bool>,
    /// Whether any condition reads an event's `timestamp`.
    filters_time: Cell<bool>,
}

impl<'a> Renderer<'a> {
    fn new(context: &'a Context<'a>, leaves: &'a [Leaf<'a>]) -> Self {
        let (used, carried, drops_rows, adds_rows, filters_time) = Default::default();
        Self { context, leaves, used, carried, drops_rows, adds_rows, filters_time }
    }

    fn render(&self, operator: &'a Operator) -> Rendered<Block> {
        if let Some(index) = operator.leaf {
            self.used.borrow_mut().push(index);
            return self.leaves[index].block(self.context, &operator.output, &mut self.carried.borrow_mut());
        }
        let input = || operator.check().and_then(|()| self.render(operator.child(0)?));
        match operator.name.as_str() {
            "Project" => self.project(input()?, operator.list("projectList"), Vec::new()),
            "Filter" => self.filter(input()?, &operator.one("condition")?.conjuncts()),
            "Aggregate" => self.aggregate(input()?, operator),
            "Sort" if operator.fields.flag("global") => self.sort(input()?, operator.list("order")),
            "GlobalLimit" => self.limit(input()?, rows(operator, "limitExpr")?),
            "Offset" => self.offset(input()?, rows(operator, "offsetExpr")?),
            // The optimizer puts these two operators below a step that drops the same rows.
            "LocalLimit" | "WindowGroupLimit" => input(),
            "Repartition" | "RepartitionByExpression" | "RebalancePartitions" => {
                let block = self.render(operator.child(0)?)?;
                Ok(Block { properties: PlanProperties { is_repartitioned: true, ..block.properties }, ..block })
            }
            "Sample" => Err("Sample is not pushed, but a filter such as pmod(hash(_id), 100) = 0 would be".into()),
            name if self.context.level != Level::Full => Err(format!("{name} is not of the basic level")),
            "Window" => self.window(input()?, operator),
            "Generate" => widening::generate(self, input()?, operator),
            "Expand" => widening::expand(self, input()?, operator),
            "Union" => joins::union(self, operator),
            "Join" => joins::join(self, operator),
            name => Err(format!("{name} is not pushed")),
        }
    }
}
