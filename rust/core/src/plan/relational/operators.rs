//! Each operator of a plan as clauses of a SELECT.

use super::Renderer;
use super::block::{Block, Items, Key, PlanProperties};
use crate::sql::functions::{Level, Scope, aggregates, require, windows};
use crate::sql::names::stem;
use crate::sql::template::sql;
use crate::sql::tree::{Node, Operator};
use crate::sql::typed::{Rendered, Typed};
use crate::sql::{LARGEST_LIMIT, Note};
use crate::types::Type;

/// Conditions that the optimizer adds to speed up a join, and that change no result.
const HINTS: [&str; 2] = ["DynamicPruningSubquery", "BloomFilterMightContain"];

/// Expressions, each with the column of an inner SELECT that holds its value.
type Computed<'a> = Vec<(&'a Node, Typed)>;

impl<'a> Renderer<'a> {
    /// Opens a block, with a column for each scalar subquery of some expressions.
    pub fn prepare(&self, block: Block, nodes: impl IntoIterator<Item = &'a Node>) -> Rendered<Block> {
        let (mut block, mut subqueries) = (block.open(self.context), Vec::new());
        nodes.into_iter().for_each(|node| node.find("ScalarSubquery", &mut subqueries));
        for node in subqueries {
            let (Some(id), Some(plan), []) = (node.id, &node.plan, node.children.as_slice()) else {
                return Err("a correlated subquery is not pushed".into());
            };
            require(self.context.level == Level::Full, "a subquery is not of the basic level")?;
            let (inner, mut items) = (self.render(plan)?.open(self.context), Items::default());
            let value = inner.column(plan.output.first().ok_or("a subquery has no column")?)?.clone().computable()?;
            items.named(self.context, &value);
            let subquery = sql!("({})", inner.select(&items).sql()).using("a subquery as a value");
            block.columns.push((id, Typed::new(subquery, value.ty.clone()).fitting(value.bits)));
            block.properties.is_useful = true;
        }
        Ok(block.open(self.context))
    }

    pub fn project(&self, block: Block, list: &'a [Node], computed: Computed<'a>) -> Rendered<Block> {
        let mut block = self.prepare(block, list)?;
        let scope = Scope { computed, ..block.scope(self.context) };
        let column = |node: &'a Node| Ok((node.id.ok_or("a column has no id")?, scope.pass(node)?));
        let has_collection = |block: &Block| block.columns.iter().any(|(_, value)| is_collection(&value.ty));
        let had_collection = has_collection(&block);
        block.columns = list.iter().map(column).collect::<Rendered<_>>()?;
        block.properties.is_useful |= had_collection && !has_collection(&block) && self.context.level == Level::Full;
        Ok(block)
    }

    pub fn filter(&self, block: Block, conditions: &[&'a Node]) -> Rendered<Block> {
        let (hints, conditions): (Vec<&Node>, Vec<&Node>) =
            conditions.iter().partition(|node| HINTS.contains(&node.name.as_str()));
        let mut block = self.prepare(block, conditions.iter().copied())?;
        let scope = block.scope(self.context);
        for condition in &conditions {
            block.conditions.push(scope.render(condition)?.sql);
        }
        self.filters_time.set(self.filters_time.get() || block.conditions.iter().any(|sql| sql.has(Note::EventTime)));
        // The optimizer infers tests for null, which seldom drop much.
        let is_selective = conditions.iter().any(|condition| condition.name != "IsNotNull");
        block.properties.is_useful |= !conditions.is_empty();
        block.properties.grows &= !is_selective;
        block.properties.has_join_keys |= !hints.is_empty();
        self.drops_rows.set(true);
        Ok(block)
    }

    pub fn aggregate(&self, block: Block, operator: &'a Operator) -> Rendered<Block> {
        let (block, computed) = self.group(block, operator)?;
        self.project(block, operator.list("aggregateExpressions"), computed)
    }

    /// An aggregate's keys and calls, without what its list makes of them.
    pub fn group(&self, block: Block, operator: &'a Operator) -> Rendered<(Block, Computed<'a>)> {
        let (groups, list) = (operator.list("groupingExpressions"), operator.list("aggregateExpressions"));
        let mut calls = Vec::new();
        list.iter().for_each(|node| node.find("AggregateExpression", &mut calls));
        let follows_order = calls.iter().any(|call| windows::follows_order(call));
        require(!block.is_ordered() || !follows_order, "the server would not keep the order of a group's rows")?;
        let mut block = self.prepare(block, groups.iter().chain(calls.iter().copied()))?;
        block.order.clear();
        let (mut block, counts) = self.with_inner_counts(block, &calls, groups)?;
        let scope = block.scope(self.context);
        let alias = |key: &Node| {
            list.iter().find(|item| item.children.first().is_some_and(|it| it.same(key)) && item.name == "Alias")
        };
        let key = |node| Ok(scope.exact(node)?.called(alias(node).and_then(|item| item.fields.text("name").ok())));
        let mut keys = groups.iter().map(key).collect::<Rendered<Vec<_>>>()?;
        if !keys.iter().all(|key| key.sql.is_path()) {
            let mut items = Items::default();
            keys = keys.iter().map(|key| items.named(self.context, key)).collect();
            block = block.close(self.context, items);
        }
        let (scope, mut items) = (Scope { computed: counts, ..block.scope(self.context) }, Items::default());
        let mut computed: Vec<_> =
            groups.iter().zip(&keys).map(|(node, key)| (node, items.named(self.context, key))).collect();
        let unique = computed.iter().map(|(_, key)| key.sql.clone()).collect();
        for call in calls {
            let name = name_of(call, list);
            computed
                .push((call, aggregates::render(&scope, call, &mut |sql| items.name(self.context, sql, Some(&name)))?));
        }
        block.groups = Some(keys.into_iter().map(|key| key.sql).collect());
        block.columns.clear();
        let most_rows = if groups.is_empty() { Some(1) } else { block.properties.most_rows };
        block.properties = PlanProperties {
            is_useful: true,
            is_summary: true,
            most_rows,
            unique: Some(unique),
            ..PlanProperties::default()
        };
        block.properties.row_count = items.find(&sql!("count(*)")).filter(|_| groups.is_empty());
        // A subquery among the results closes the block again, and these must come through.
        let columns = items.as_columns();
        Ok((Block { columns, ..block.close(self.context, items) }, computed))
    }

    /// The block with a column for each count that the calls need of a SELECT further in.
    fn with_inner_counts(
        &self,
        block: Block,
        calls: &[&'a Node],
        groups: &'a [Node],
    ) -> Rendered<(Block, Computed<'a>)> {
        let (scope, mut items, mut counts) = (block.scope(self.context), Items::default(), Vec::new());
        for call in calls {
            if let Some((function, sql)) = aggregates::inner_count(&scope, call, groups)? {
                counts.push((function, Typed::new(items.name(self.context, sql, Some("seen")), Type::Long)));
            }
        }
        if counts.is_empty() {
            return Ok((block, counts));
        }
        let added = items.as_columns();
        let mut block = block.close(self.context, items);
        block.columns.extend(added);
        Ok((block, counts))
    }

    pub fn window(&self, block: Block, operator: &'a Operator) -> Rendered<Block> {
        let list = operator.list("windowExpressions");
        let (mut block, mut calls) = (self.prepare(block, list)?, Vec::new());
        list.iter().for_each(|node| node.find("WindowExpression", &mut calls));
        let is_current =
            |call: &&Node| windows::has_same_keys(call, operator.list("partitionSpec"), operator.list("orderSpec"));
        require(calls.iter().all(is_current), "Spark has changed a window's keys")?;
        let follows_input = calls.iter().any(|call| windows::follows_input(call));
        require(!block.is_ordered() || !follows_input, "the server would not keep the order of a window's rows")?;
        // Spark sorts by a window's keys. With none, as in `sum(n) OVER ()`, the rows stay in their order.
        if calls.iter().any(|call| windows::has_keys(call)) {
            block.order.clear();
            block.properties.has_lost_order = false;
        }
        let (block, counts) = self.with_inner_counts(block, &calls, &[])?;
        let scope = Scope { computed: counts, ..block.scope(self.context) };
        let (mut items, mut computed) = (Items::default(), Vec::new());
        for call in calls {
            let name = name_of(call, list);
            computed
                .push((call, aggregates::render(&scope, call, &mut |sql| items.name(self.context, sql, Some(&name)))?));
        }
        let mut block = block.close(self.context, items);
        let scope = Scope { computed, ..block.scope(self.context) };
        for node in list {
            block.columns.push((node.id.ok_or("a column has no id")?, scope.render(node)?));
        }
        Ok(block)
    }

    pub fn sort(&self, block: Block, order: &'a [Node]) -> Rendered<Block> {
        let mut block = self.prepare(block, order)?;
        let scope = block.scope(self.context);
        let key = |node| {
            windows::sort_key(&scope, node).map(|(value, descending, nulls_first)| Key {
                value,
                descending,
                nulls_first,
            })
        };
        block.order = order.iter().map(key).collect::<Rendered<_>>()?;
        block.properties.is_repartitioned = false;
        block.properties.has_lost_order = false;
        Ok(block)
    }

    pub fn limit(&self, mut block: Block, rows: u64) -> Rendered<Block> {
        if block.properties.most_rows.is_some_and(|most| most <= rows) {
            return Ok(block);
        }
        block.require_known_order()?;
        require((1..=LARGEST_LIMIT).contains(&rows), "Query Service takes limits from 1 to 100,000")?;
        block.limit = Some(rows);
        let is_summary = block.properties.is_summary || !block.order.is_empty();
        block.properties = PlanProperties {
            is_useful: true,
            is_summary,
            most_rows: Some(rows),
            unique: block.properties.unique,
            ..PlanProperties::default()
        };
        Ok(block)
    }

    pub fn offset(&self, block: Block, rows: u64) -> Rendered<Block> {
        block.require_known_order()?;
        // The limit must stay above 0, which to the server means none.
        let has_room = block.limit.is_none_or(|limit| limit > rows);
        let mut block = if has_room { block } else { block.close(self.context, Items::default()) };
        (block.offset, block.limit) = (block.offset + rows, block.limit.map(|limit| limit - rows));
        block.properties.most_rows = block.properties.most_rows.map(|most| most.saturating_sub(rows));
        block.properties.is_useful = true;
        self.drops_rows.set(true);
        Ok(block)
    }
}

/// What to call the column of an aggregate or a window function: by the user's alias for it, else by its class.
fn name_of(call: &Node, list: &[Node]) -> String {
    let has_call = |item: &&Node| {
        let mut calls = Vec::new();
        item.find(&call.name, &mut calls);
        matches!(calls[..], [only] if only.same(call))
    };
    let alias = list.iter().filter(has_call).find_map(|item| item.fields.text("name").ok());
    let mut function = call;
    while let (true, Ok(inner)) = (function.name.ends_with("Expression"), function.child(0)) {
        function = inner;
    }
    // The analyzer's own aliases start with an underscore.
    alias.filter(|alias| stem(alias) == Some(alias)).map_or_else(|| function.name.to_lowercase(), Into::into)
}

pub fn rows(operator: &Operator, field: &str) -> Rendered<u64> {
    let rows = operator.one(field)?.integer().and_then(|rows| rows.try_into().ok());
    rows.ok_or_else(|| "a limit is not a number".into())
}

fn is_collection(ty: &Type) -> bool {
    matches!(ty, Type::Array(_) | Type::Map(..)) || ty.fields().iter().any(|field| is_collection(&field.ty))
}
