//! Aggregate and window functions. The bare call goes into an inner SELECT, and whatever must be done to its result
//! is an ordinary expression on that column.

use std::cell::RefCell;

use super::arithmetic::narrow;
use super::values::is_duration;
use super::{Call, Scope, guards, require};
use crate::sql::expr::{Rendered, Typed};
use crate::sql::tree::Node;
use crate::sql::{Dialect, direction};
use crate::types::Type;

/// No table has more rows than this many bits can count.
const COUNT_BITS: u32 = 48;

/// Puts a call into the inner SELECT, and gives its name there.
pub type Select<'a> = &'a mut dyn FnMut(String) -> String;

/// How one aggregate or window function is applied.
pub struct Applied<'a> {
    select: RefCell<Select<'a>>,
    is_distinct: bool,
    filter: Option<String>,
    /// The OVER clause, up to its frame.
    window: Option<String>,
    frame: String,
}

impl Applied<'_> {
    fn select(&self, call: &str) -> String {
        self.framed(call, &self.frame)
    }

    fn framed(&self, call: &str, frame: &str) -> String {
        let over = self.window.as_ref().map(|window| format!(" OVER ({})", format!("{window} {frame}").trim()));
        (self.select.borrow_mut())(format!("{call}{}", over.unwrap_or_default()))
    }

    /// Adobe's grammar has no FILTER, so a row that it leaves out gives a null, which these functions skip.
    fn filtered(&self, sql: &str) -> String {
        self.filter.as_ref().map_or(sql.into(), |filter| format!("IF({filter}, {sql}, NULL)"))
    }

    fn call(&self, function: &str, arguments: &[&str], constants: &str) -> String {
        let distinct = if self.is_distinct { "DISTINCT " } else { "" };
        let arguments: Vec<_> = arguments.iter().map(|argument| self.filtered(argument)).collect();
        self.select(&format!("{function}({distinct}{}{constants})", arguments.join(", ")))
    }
}

/// Renders an `AggregateExpression` or a `WindowExpression`.
pub fn render<'a>(scope: &Scope<'a>, mut node: &'a Node, select: Select) -> Rendered<Typed> {
    let mut applied =
        Applied { select: RefCell::new(select), is_distinct: false, filter: None, window: None, frame: String::new() };
    if node.name == "WindowExpression" {
        // The optimizer makes such windows, as for a correlated LIMIT, but the server's analyzer would refuse them.
        let is_aggregate = node.child(0)?.name == "AggregateExpression";
        let counts_rows = window_parts(node).last().is_some_and(|frame| *frame.fields.get("frameType") == "RowFrame");
        let needs_order = !is_aggregate || !counts_rows && !has_whole_frame(node);
        require(!needs_order || window_has_order(node), "a window function has no order")?;
        let (window, frame) = window(scope, node.child(1)?)?;
        (applied.window, applied.frame, node) = (Some(window), frame, node.child(0)?);
    }
    if node.name == "AggregateExpression" {
        node.fields.check()?;
        applied.filter = node.children.get(1).map(|filter| scope.render(filter)).transpose()?.map(|filter| filter.sql);
        (applied.is_distinct, node) = (node.fields.flag("isDistinct"), node.child(0)?);
    }
    // Ties are broken by chance, and floats are added in any order.
    let is_steady = ["Count", "Min", "Max", "Rank", "DenseRank", "PercentRank"].contains(&node.name.as_str())
        || node.name == "Sum" && !scope.context.ty(node.ty)?.is_floating();
    if !is_steady || applied.frame.starts_with("ROWS") && !node.name.ends_with("Rank") {
        scope.context.may_vary.set(true);
    }
    scope.apply(node, &applied)
}

/// Whether a function's result follows the order of its input.
pub fn follows_order(node: &Node) -> bool {
    node.children.first().is_some_and(|function| ["First", "Last", "CollectList"].contains(&function.name.as_str()))
}

/// A window's keys, of its partition and its order, and then its frame.
fn window_parts(call: &Node) -> &[Node] {
    call.children.get(1).map_or(&[], |definition| &definition.children)
}

pub fn window_has_keys(call: &Node) -> bool {
    window_parts(call).len() > 1
}

fn window_has_order(call: &Node) -> bool {
    window_parts(call).iter().any(|part| part.name == "SortOrder")
}

fn has_whole_frame(call: &Node) -> bool {
    let frame = window_parts(call).last();
    frame.is_some_and(|frame| frame.children.iter().all(|bound| bound.name.starts_with("Unbounded")))
}

/// Whether a `WindowExpression` has no order of its own, and gives what the order of its input decides.
pub fn window_follows_input(call: &Node) -> bool {
    !window_has_order(call) && (!has_whole_frame(call) || call.children.first().is_some_and(follows_order))
}

/// A `SortOrder`'s value, whether it descends, and whether its nulls come first.
pub fn sort_key<'a>(scope: &Scope<'a>, node: &'a Node) -> Rendered<(Typed, bool, bool)> {
    node.fields.check()?;
    let (descending, nulls) = (node.fields.text("direction")? == "Descending", node.fields.text("nullOrdering")?);
    Ok((scope.exact(node.child(0)?)?, descending, nulls == "NullsFirst"))
}

/// A window's children are its partition's keys, its order's, and then its frame.
fn window<'a>(scope: &Scope<'a>, definition: &'a Node) -> Rendered<(String, String)> {
    let (frame, keys) = definition.children.split_last().ok_or("a window has no frame")?;
    definition.fields.check().and(frame.fields.check())?;
    let (mut partition, mut order) = (Vec::new(), Vec::new());
    for key in keys {
        if key.name == "SortOrder" {
            let (value, descending, nulls_first) = sort_key(scope, key)?;
            order.push(format!("{}{}", value.sql, direction(Dialect::QueryService, descending, nulls_first)));
        } else {
            partition.push(scope.exact(key)?.sql);
        }
    }
    let clauses = [("PARTITION BY", partition), ("ORDER BY", order)].into_iter().filter(|(_, keys)| !keys.is_empty());
    let clauses: Vec<_> = clauses.map(|(words, keys)| format!("{words} {}", keys.join(", "))).collect();
    let bound = |at: usize| {
        let bound = frame.child(at)?;
        let is_whole = scope.context.ty(bound.ty).is_ok_and(|ty| ty.integer_bits().is_some());
        Ok::<_, String>(match (bound.name.as_str(), bound.integer().filter(|_| is_whole)) {
            ("UnboundedPreceding", _) => "UNBOUNDED PRECEDING".into(),
            ("UnboundedFollowing", _) => "UNBOUNDED FOLLOWING".into(),
            ("CurrentRow", _) => "CURRENT ROW".into(),
            (_, Some(rows)) => format!("{} {}", rows.unsigned_abs(), if rows < 0 { "PRECEDING" } else { "FOLLOWING" }),
            _ => return Err("a frame's bound is not a whole number".into()),
        })
    };
    let unit = if frame.fields.text("frameType")? == "RowFrame" { "ROWS" } else { "RANGE" };
    Ok((clauses.join(" "), format!("{unit} BETWEEN {} AND {}", bound(0)?, bound(1)?)))
}

/// Only numbers: the server has an interval as a long.
fn number(call: &Call) -> Rendered<Typed> {
    let value = call.argument(0)?;
    let is_wide = matches!(value.ty, Type::Decimal(29.., _));
    if is_wide || is_duration(&value.ty) { call.decline(&format!("of {}", value.ty)) } else { Ok(value) }
}

pub(super) fn count(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let is_constant = call.node.children.iter().all(|child| child.literal().is_some());
    if is_constant && !applied.is_distinct && applied.filter.is_none() {
        return Ok(call.typed(applied.select("count(*)")).fitting(COUNT_BITS));
    }
    let arguments = if applied.is_distinct { call.exact_arguments()? } else { arguments(call)? };
    let texts: Vec<_> = arguments.iter().map(|argument| argument.sql.as_str()).collect();
    Ok(call.typed(applied.call("count", &texts, "")).fitting(COUNT_BITS))
}

fn arguments(call: &Call) -> Rendered<Vec<Typed>> {
    (0..call.node.children.len()).map(|at| call.argument(at)).collect()
}

/// Longs are summed exactly, as decimals, and then narrowed by the session's mode. Narrower integers would take
/// billions of rows of their largest value to overflow.
pub(super) fn sum(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let value = number(call)?;
    if value.bits <= 32 {
        return Ok(call.typed(applied.call("sum", &[&value.sql], "")));
    }
    let exact = applied.call("sum", &[&format!("CAST({} AS DECIMAL(20,0))", value.sql)], "");
    narrow(call, &exact, 128, guards::OVERFLOW)
}

pub(super) fn average(call: &Call, applied: &Applied) -> Rendered<Typed> {
    Ok(call.typed(applied.call("avg", &[&number(call)?.sql], "")))
}

pub(super) fn extreme(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let value = call.scope.exact(call.node.child(0)?)?;
    Ok(call.typed(applied.call(&call.node.name.to_lowercase(), &[&value.sql], "")).fitting(value.bits))
}

/// Adobe does not list `max_by`. Of rows that tie, Spark too gives any.
pub(super) fn extreme_by(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let [value, key] = call.arguments()?;
    require(!value.ty.is_nested() && !key.ty.is_nested(), "max_by and min_by of nested values are not pushed")?;
    let pair = call.reusing(&key.sql, |key| format!("IF({key} IS NULL, NULL, struct({key} AS k, {} AS v))", value.sql));
    Ok(call.typed(format!("{}.v", applied.call(&call.node.name[..3].to_lowercase(), &[&pair], ""))))
}

pub(super) fn first(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let (value, skips_nulls) = (call.argument(0)?, call.node.fields.flag("ignoreNulls"));
    if applied.filter.is_some() && !skips_nulls {
        return call.decline("with FILTER");
    }
    let sql = applied.call(&call.node.name.to_lowercase(), &[&value.sql], if skips_nulls { ", TRUE" } else { "" });
    Ok(call.typed(sql).fitting(value.bits))
}

/// The optimizer makes `nth_value(x, 1)` of a window's `first(x)`. Adobe lists only the latter.
pub(super) fn nth(call: &Call, applied: &Applied) -> Rendered<Typed> {
    if call.node.child(1)?.integer() != Some(1) {
        return call.decline("past the first");
    }
    let (value, skips_nulls) = (call.argument(0)?, call.node.fields.flag("ignoreNulls"));
    Ok(call.typed(applied.call("first", &[&value.sql], if skips_nulls { ", TRUE" } else { "" })).fitting(value.bits))
}

pub(super) fn collect(call: &Call, applied: &Applied) -> Rendered<Typed> {
    if *call.node.fields.get("ignoreNulls") == false {
        return call.decline("that keeps nulls");
    }
    let function = if call.node.name == "CollectList" { "collect_list" } else { "collect_set" };
    Ok(call.typed(applied.call(function, &[&call.scope.exact(call.node.child(0)?)?.sql], "")))
}

pub(super) fn statistic(call: &Call, applied: &Applied) -> Rendered<Typed> {
    if !call.node.fields.flag("nullOnDivideByZero") {
        return call.decline("in its legacy form");
    }
    let function = match call.node.name.as_str() {
        "StddevSamp" => "stddev_samp",
        "StddevPop" => "stddev_pop",
        "VarianceSamp" => "var_samp",
        "VariancePop" => "var_pop",
        "Kurtosis" => "kurtosis",
        _ => "corr",
    };
    let arguments = arguments(call)?;
    let texts: Vec<_> = arguments.iter().map(|argument| argument.sql.as_str()).collect();
    Ok(call.typed(applied.call(function, &texts, "")))
}

pub(super) fn percentile(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let (value, [_, percentage, third]) = (number(call)?, call.arguments()?);
    let sql = match call.node.name.as_str() {
        "ApproximatePercentile" => {
            applied.call("percentile_approx", &[&value.sql], &format!(", {}, {}", percentage.sql, third.sql))
        }
        _ if call.node.child(2)?.integer() == Some(1) => {
            applied.call("percentile", &[&value.sql], &format!(", {}", percentage.sql))
        }
        _ => return call.decline("with frequencies"),
    };
    Ok(call.typed(sql))
}

pub(super) fn approximate_count(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let error = format!(", {}", call.node.fields.text("relativeSD")?);
    let sql = applied.call("approx_count_distinct", &[&call.scope.exact(call.node.child(0)?)?.sql], &error);
    Ok(call.typed(sql).fitting(COUNT_BITS))
}

/// A ranking function has a frame of its own. The children of a rank repeat the window's order.
pub(super) fn rank(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let function = match call.node.name.as_str() {
        "RowNumber" => "row_number()".into(),
        "Rank" => "rank()".into(),
        "DenseRank" => "dense_rank()".into(),
        "PercentRank" => "percent_rank()".into(),
        _ => format!("ntile({})", call.argument(0)?.sql),
    };
    Ok(call.typed(applied.framed(&function, "")))
}

/// Adobe does not list `cume_dist`.
pub(super) fn cumulative(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let count = |end: &str| applied.framed("count(*)", &format!("RANGE BETWEEN UNBOUNDED PRECEDING AND {end}"));
    Ok(call.typed(format!("({} / {})", count("CURRENT ROW"), count("UNBOUNDED FOLLOWING"))))
}

pub(super) fn neighbour(call: &Call, applied: &Applied) -> Rendered<Typed> {
    if call.node.fields.flag("ignoreNulls") {
        return call.decline("with IGNORE NULLS");
    }
    // Spark gives it a frame of the one row that it reads.
    let frame = applied.frame.strip_prefix("ROWS BETWEEN ").and_then(|frame| frame.split_once(" AND "));
    let Some((rows, side)) = frame.and_then(|(lower, _)| lower.split_once(' ')) else {
        return call.decline("by this offset");
    };
    let (function, default) = (if side == "PRECEDING" { "lag" } else { "lead" }, call.node.child(2)?);
    let (value, default) = match default.name.as_str() {
        "Literal" if default.fields.get("value").is_null() => (call.argument(0)?, None),
        _ => (call.scope.exact(call.node.child(0)?)?, Some(call.scope.exact(default)?)),
    };
    let bits = default.iter().map(|default| default.bits).fold(value.bits, u32::max);
    let default = default.map(|default| format!(", {}", default.sql)).unwrap_or_default();
    Ok(call.typed(applied.framed(&format!("{function}({}, {rows}{default})", value.sql), "")).fitting(bits))
}
