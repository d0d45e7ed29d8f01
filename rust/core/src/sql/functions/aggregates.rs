//! Aggregate and window functions. The bare call goes into an inner SELECT, and whatever must be done to its result
//! is an ordinary expression on that column.

use std::cell::RefCell;

use serde_json::Value;

use super::arithmetic::narrow;
use super::values::{self, is_duration};
use super::windows::{Bound, Frame, Window};
use super::{Call, Level, Scope, guards, list, require, windows};
use crate::sql::Sql;
use crate::sql::template::sql;
use crate::sql::tree::Node;
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// No table has more rows than this many bits can count.
const COUNT_BITS: u32 = 48;

/// Puts a call into the inner SELECT, and gives its name there.
pub type Select<'a> = &'a mut dyn FnMut(Sql) -> Sql;

/// How one aggregate or window function is applied.
pub struct Applied<'a> {
    select: RefCell<Select<'a>>,
    is_distinct: bool,
    filter: Option<Sql>,
    window: Option<Window>,
}

impl Applied<'_> {
    fn frame(&self) -> Option<Frame> {
        self.window.as_ref().map(|window| window.frame)
    }

    fn select(&self, call: Sql) -> Sql {
        self.framed(call, self.frame())
    }

    fn framed(&self, call: Sql, frame: Option<Frame>) -> Sql {
        let call = self.window.iter().fold(call, |call, window| window.over(&call, frame));
        (self.select.borrow_mut())(call)
    }

    /// Adobe's grammar has no FILTER, so a row that it leaves out gives a null, which these functions skip.
    fn filtered(&self, sql: &Sql) -> Sql {
        self.filter.as_ref().map_or(sql.clone(), |filter| sql!("IF({filter}, {sql}, NULL)"; filter, sql))
    }

    fn call(&self, function: &str, arguments: &[&Sql], constants: &[Sql]) -> Sql {
        let arguments: Vec<_> = arguments.iter().map(|argument| self.filtered(argument)).collect();
        let all = Sql::join(arguments.iter().chain(constants), ", ");
        self.select(Sql::call(function, [&if self.is_distinct { sql!("DISTINCT {all}"; all) } else { all }]))
    }

    /// `first` or `last`.
    fn pick(&self, function: &str, value: &Sql, skips_nulls: bool) -> Sql {
        self.call(function, &[value], skips_nulls.then(|| sql!("TRUE")).as_slice())
    }
}

/// Renders an `AggregateExpression` or a `WindowExpression`.
pub fn render<'a>(scope: &Scope<'a>, mut node: &'a Node, select: Select) -> Rendered<Typed> {
    let mut applied = Applied { select: RefCell::new(select), is_distinct: false, filter: None, window: None };
    if node.name == "WindowExpression" {
        (applied.window, node) = (Some(windows::render(scope, node)?), node.child(0)?);
    }
    if node.name == "AggregateExpression" {
        node.fields.check()?;
        require(scope.context.level == Level::Full || node.children.len() == 1, "FILTER is not of the basic level")?;
        applied.filter = node.children.get(1).map(|filter| scope.render(filter)).transpose()?.map(|filter| filter.sql);
        (applied.is_distinct, node) = (node.fields.flag("isDistinct"), node.child(0)?);
    }
    // Ties are broken by chance, and floats are added in any order.
    let is_steady = ["Count", "Min", "Max", "Rank", "DenseRank", "PercentRank"].contains(&node.name.as_str())
        || node.name == "Sum" && !scope.context.ty(node.ty)?.is_floating();
    if !is_steady || applied.frame().is_some_and(|frame| frame.counts_rows) && !node.name.ends_with("Rank") {
        scope.context.may_vary.set(true);
    }
    scope.apply(node, &applied)
}

/// Two functions that Adobe does not list are spelt with a count over a window, which a SELECT further in must make:
///
/// | Function          | The count                    | The call                           |
/// |-------------------|------------------------------|------------------------------------|
/// | `mode(x)`         | Of the group's rows with `x` | The `x` with the largest count     |
/// | `nth_value(x, 3)` | Of the window's rows so far  | The first `x` where the count is 3 |
///
/// Gives the function's node, for which the scope is then to hold the count's column, and the count's SQL.
pub fn inner_count<'a>(scope: &Scope<'a>, call: &'a Node, groups: &'a [Node]) -> Rendered<Option<(&'a Node, Sql)>> {
    let function = call.child(0)?;
    let sql = match function.name.as_str() {
        "Mode" => {
            let keys = groups.iter().chain([function.child(0)?]).map(|key| scope.exact(key));
            sql!("count(*) OVER (PARTITION BY {})", list(&keys.collect::<Rendered<Vec<_>>>()?))
        }
        "NthValue" if function.child(1)?.integer() != Some(1) => {
            let counted =
                if function.fields.flag("ignoreNulls") { scope.render(function.child(0)?)?.sql } else { sql!("*") };
            let so_far = Frame { counts_rows: true, start: Bound::First, end: Bound::Current };
            windows::render(scope, call)?.over(&sql!("count({counted})"; counted), Some(so_far))
        }
        _ => return Ok(None),
    };
    Ok(Some((function, sql)))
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
        return Ok(call.typed(applied.select(sql!("count(*)"))).fitting(COUNT_BITS));
    }
    let arguments = if applied.is_distinct { call.exact_arguments()? } else { arguments(call)? };
    let texts: Vec<_> = arguments.iter().map(|argument| &argument.sql).collect();
    Ok(call.typed(applied.call("count", &texts, &[])).fitting(COUNT_BITS))
}

fn arguments(call: &Call) -> Rendered<Vec<Typed>> {
    (0..call.node.children.len()).map(|at| call.argument(at)).collect()
}

/// Longs are summed exactly, as decimals, and then narrowed by the session's mode. Narrower integers would take
/// billions of rows of their largest value to overflow.
pub(super) fn sum(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let value = number(call)?;
    if value.bits <= 32 {
        return Ok(call.typed(applied.call("sum", &[&value.sql], &[])));
    }
    let exact = applied.call("sum", &[&sql!("CAST({} AS DECIMAL(20,0))", value.sql)], &[]);
    narrow(call, &exact, 128, guards::OVERFLOW)
}

pub(super) fn average(call: &Call, applied: &Applied) -> Rendered<Typed> {
    Ok(call.typed(applied.call("avg", &[&number(call)?.sql], &[])))
}

pub(super) fn extreme(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let value = call.scope.exact(call.node.child(0)?)?;
    Ok(call.typed(applied.call(&call.node.name.to_lowercase(), &[&value.sql], &[])).fitting(value.bits))
}

/// Adobe does not list `max_by`. Of rows that tie, Spark too gives any.
pub(super) fn extreme_by(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let [value, key] = call.arguments()?;
    require(!value.ty.is_nested() && !key.ty.is_nested(), "max_by and min_by of nested values are not pushed")?;
    let pair =
        call.reusing(&key.sql, |key| sql!("IF({key} IS NULL, NULL, struct({key} AS k, {} AS v))", value.sql; key));
    Ok(call.typed(applied.call(&call.node.name[..3].to_lowercase(), &[&pair], &[]).field("v")))
}

pub(super) fn first(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let (value, skips_nulls) = (call.argument(0)?, call.node.fields.flag("ignoreNulls"));
    if applied.filter.is_some() && !skips_nulls {
        return call.decline("with FILTER");
    }
    let sql = applied.pick(&call.node.name.to_lowercase(), &value.sql, skips_nulls);
    Ok(call.typed(sql).fitting(value.bits))
}

/// Adobe lists `first`, but not `nth_value`.
pub(super) fn nth(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let (value, nth) = (call.argument(0)?, call.node.child(1)?.integer().ok_or("a position is not a number")?);
    let sql = match nth {
        1 => applied.pick("first", &value.sql, call.node.fields.flag("ignoreNulls")),
        _ if applied.frame().is_some_and(|frame| frame.start == Bound::First) => {
            let so_far = call.scope.render(call.node)?.sql;
            applied.pick("first", &sql!("IF({so_far} = {nth}, {}, NULL)", value.sql; so_far, nth), true)
        }
        _ => return call.decline("past the first, in a frame whose start moves,"),
    };
    Ok(call.typed(sql).fitting(value.bits))
}

/// Of values that tie, Spark gives any, unless `reverseOpt` asks for the least or the greatest.
pub(super) fn mode(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let value = call.argument(0)?;
    let is_bare = applied.window.is_none() && applied.filter.is_none() && !applied.is_distinct;
    if !is_bare || value.ty.is_nested() || value.ty.is_floating() || value.ty == Type::Binary {
        return call.decline("of this kind");
    }
    let (function, sign) = if call.node.fields.flag("reverseOpt") { ("min", "- ") } else { ("max", "") };
    let count = call.scope.render(call.node)?.sql;
    let pair = call
        .reusing(&value.sql, |x| sql!("IF({x} IS NULL, NULL, struct({sign}{count} AS k, {x} AS v))"; x, sign, count));
    Ok(call.typed(applied.call(function, &[&pair], &[]).field("v")).fitting(value.bits))
}

/// The second half of a `pivot`: an array with, for each listed key, the value of the group's one row that has it.
pub(super) fn pivot(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let [key, value] = call.arguments()?;
    let listed = call.node.fields.get("pivotColumnValues").as_array().map_or(&[][..], Vec::as_slice);
    let are_distinct = listed.iter().enumerate().all(|(at, one)| !listed[..at].contains(one));
    if listed.is_empty() || !are_distinct || key.ty.is_nested() || key.ty.is_floating() {
        return call.decline("by these keys");
    }
    let mut cells = Vec::new();
    for one in listed {
        let test = match one {
            Value::Null => sql!("IS NULL"),
            Value::Bool(flag) if key.ty == Type::Boolean => sql!("= {}", if *flag { "TRUE" } else { "FALSE" }),
            _ => sql!("= {}", values::literal(one, &key.ty)?.sql),
        };
        cells.push(applied.call("max", &[&sql!("IF({} {test}, {}, NULL)", key.sql, value.sql; test)], &[]));
    }
    Ok(call.typed(Sql::call("array", &cells)))
}

pub(super) fn collect(call: &Call, applied: &Applied) -> Rendered<Typed> {
    if *call.node.fields.get("ignoreNulls") == false {
        return call.decline("that keeps nulls");
    }
    let function = if call.node.name == "CollectList" { "collect_list" } else { "collect_set" };
    Ok(call.typed(applied.call(function, &[&call.scope.exact(call.node.child(0)?)?.sql], &[])))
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
    let texts: Vec<_> = arguments.iter().map(|argument| &argument.sql).collect();
    Ok(call.typed(applied.call(function, &texts, &[])))
}

pub(super) fn percentile(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let (value, [_, percentage, third]) = (number(call)?, call.arguments()?);
    let sql = match call.node.name.as_str() {
        "ApproximatePercentile" => applied.call("percentile_approx", &[&value.sql], &[percentage.sql, third.sql]),
        _ if call.node.child(2)?.integer() == Some(1) => applied.call("percentile", &[&value.sql], &[percentage.sql]),
        _ => return call.decline("with frequencies"),
    };
    Ok(call.typed(sql))
}

pub(super) fn approximate_count(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let error = [Sql::plain(call.node.fields.text("relativeSD")?)];
    let sql = applied.call("approx_count_distinct", &[&call.scope.exact(call.node.child(0)?)?.sql], &error);
    Ok(call.typed(sql).fitting(COUNT_BITS))
}

/// A ranking function has a frame of its own. The children of a rank repeat the window's order.
pub(super) fn rank(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let function = match call.node.name.as_str() {
        "RowNumber" => sql!("row_number()"),
        "Rank" => sql!("rank()"),
        "DenseRank" => sql!("dense_rank()"),
        "PercentRank" => sql!("percent_rank()"),
        _ => sql!("ntile({})", call.argument(0)?.sql),
    };
    Ok(call.typed(applied.framed(function, None)))
}

/// Adobe does not list `cume_dist`.
pub(super) fn cumulative(call: &Call, applied: &Applied) -> Rendered<Typed> {
    let count = |end| applied.framed(sql!("count(*)"), Some(Frame { counts_rows: false, start: Bound::First, end }));
    Ok(call.typed(sql!("({} / {})", count(Bound::Current), count(Bound::Last))))
}

pub(super) fn neighbour(call: &Call, applied: &Applied) -> Rendered<Typed> {
    if call.node.fields.flag("ignoreNulls") {
        return call.decline("with IGNORE NULLS");
    }
    // Spark gives it a frame of the one row that it reads.
    let (function, rows) = match applied.frame().filter(|frame| frame.counts_rows).map(|frame| frame.start) {
        Some(Bound::Offset(rows)) => (if rows < 0 { "lag" } else { "lead" }, rows.unsigned_abs()),
        _ => return call.decline("by this offset"),
    };
    let default = call.node.child(2)?;
    let (value, default) = match default.name.as_str() {
        "Literal" if default.fields.get("value").is_null() => (call.argument(0)?, None),
        _ => (call.scope.exact(call.node.child(0)?)?, Some(call.scope.exact(default)?)),
    };
    let bits = default.iter().map(|default| default.bits).fold(value.bits, u32::max);
    let arguments: Vec<_> = [value.sql, Sql::plain(rows)].into_iter().chain(default.map(|one| one.sql)).collect();
    Ok(call.typed(applied.framed(Sql::call(function, &arguments), None)).fitting(bits))
}
