//! The OVER clause of a `WindowExpression`, and what a window needs of its input's order.

use super::values::is_duration;
use super::{Scope, clock, require};
use crate::sql::template::sql;
use crate::sql::tree::Node;
use crate::sql::typed::{Rendered, Typed};
use crate::sql::{Dialect, Sql, sorted};
use crate::types::Type;

/// Whether a function's result follows the order of its input.
pub fn follows_order(node: &Node) -> bool {
    node.children.first().is_some_and(|function| ["First", "Last", "CollectList"].contains(&function.name.as_str()))
}

/// A window's keys, of its partition and its order, and then its frame.
fn parts(call: &Node) -> &[Node] {
    call.children.get(1).map_or(&[], |definition| &definition.children)
}

pub fn has_keys(call: &Node) -> bool {
    parts(call).len() > 1
}

/// Whether a call's keys are these. Spark runs a window by its operator's keys, and the optimizer may change those and
/// leave the call's copy as it was, as it does for a correlated subquery.
pub fn has_same_keys(call: &Node, partition: &[Node], order: &[Node]) -> bool {
    let (own, given) = (parts(call).split_last().map_or(&[][..], |(_, keys)| keys), partition.iter().chain(order));
    own.len() == partition.len() + order.len() && own.iter().zip(given).all(|(one, other)| is_same(one, other))
}

fn is_same(one: &Node, other: &Node) -> bool {
    (&one.name, one.id, one.children.len()) == (&other.name, other.id, other.children.len())
        && (one.id.is_some() || one.fields == other.fields)
        && one.children.iter().zip(&other.children).all(|(one, other)| is_same(one, other))
}

fn has_order(call: &Node) -> bool {
    parts(call).iter().any(|part| part.name == "SortOrder")
}

fn has_whole_frame(call: &Node) -> bool {
    let frame = parts(call).last();
    frame.is_some_and(|frame| frame.children.iter().all(|bound| bound.name.starts_with("Unbounded")))
}

/// Whether a `WindowExpression` has no order of its own, and gives what the order of its input decides.
pub fn follows_input(call: &Node) -> bool {
    !has_order(call) && (!has_whole_frame(call) || call.children.first().is_some_and(follows_order))
}

/// A `SortOrder`'s value, whether it descends, and whether its nulls come first.
pub fn sort_key<'a>(scope: &Scope<'a>, node: &'a Node) -> Rendered<(Typed, bool, bool)> {
    node.fields.check()?;
    let (descending, nulls) = (node.fields.text("direction")? == "Descending", node.fields.text("nullOrdering")?);
    Ok((scope.exact(node.child(0)?)?, descending, nulls == "NullsFirst"))
}

pub(super) struct Window {
    /// PARTITION BY and ORDER BY.
    keys: Sql,
    pub frame: Frame,
}

#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// Whether an offset is a number of rows, or else a difference of the sort key.
    pub counts_rows: bool,
    pub start: Bound,
    pub end: Bound,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Bound {
    First,
    Current,
    Last,
    /// Below 0, it precedes the current row.
    Offset(i64),
}

impl Window {
    /// A call over this window's keys, with a frame unless the function has one of its own.
    pub fn over(&self, call: &Sql, frame: Option<Frame>) -> Sql {
        let bound = |bound| match bound {
            Bound::First => sql!("UNBOUNDED PRECEDING"),
            Bound::Current => sql!("CURRENT ROW"),
            Bound::Last => sql!("UNBOUNDED FOLLOWING"),
            Bound::Offset(far) => sql!("{} {}", far.unsigned_abs(), if far < 0 { "PRECEDING" } else { "FOLLOWING" }),
        };
        let mut clauses = self.keys.clone();
        if let Some(Frame { counts_rows, start, end }) = frame {
            let bounds = sql!("BETWEEN {} AND {}", bound(start), bound(end));
            clauses.clause(if counts_rows { "ROWS" } else { "RANGE" }, &[bounds], "");
        }
        sql!("{call} OVER ({clauses})"; call, clauses)
    }
}

pub(super) fn render<'a>(scope: &Scope<'a>, call: &'a Node) -> Rendered<Window> {
    let (frame, keys) = parts(call).split_last().ok_or("a window has no frame")?;
    call.child(1)?.fields.check().and(frame.fields.check())?;
    let counts_rows = frame.fields.text("frameType")? == "RowFrame";
    // The optimizer makes such windows, as for a correlated LIMIT, but the server's analyzer would refuse them.
    let needs_order = call.child(0)?.name != "AggregateExpression" || !counts_rows && !has_whole_frame(call);
    require(!needs_order || has_order(call), "a window function has no order")?;
    let is_interval = |bound: &Node| scope.context.ty(bound.ty).is_ok_and(is_duration);
    let (mut partition, mut order, mut unit) = (Vec::new(), Vec::new(), 1);
    for key in keys {
        if key.name == "SortOrder" {
            let (mut value, descending, nulls_first) = sort_key(scope, key)?;
            if frame.children.iter().any(is_interval) {
                (value.sql, unit) = as_number(scope, &value, frame)?;
            }
            order.push(sorted(&value.sql, Dialect::QueryService, descending, nulls_first));
        } else {
            partition.push(scope.exact(key)?.sql);
        }
    }
    let mut keys = Sql::default();
    keys.clause("PARTITION BY", &partition, ", ");
    keys.clause("ORDER BY", &order, ", ");
    let bound = |at: usize| {
        let bound = frame.child(at)?;
        let is_whole = scope.context.ty(bound.ty).is_ok_and(|ty| ty.integer_bits().is_some() || is_duration(ty));
        Ok::<_, String>(match (bound.name.as_str(), bound.integer().filter(|_| is_whole)) {
            ("UnboundedPreceding", _) => Bound::First,
            ("UnboundedFollowing", _) => Bound::Last,
            ("CurrentRow", _) => Bound::Current,
            (_, Some(far)) => Bound::Offset(far / unit),
            _ => return Err("a frame's bound is not a whole number".into()),
        })
    };
    Ok(Window { keys, frame: Frame { counts_rows, start: bound(0)?, end: bound(1)? } })
}

/// The key of a frame that intervals bound, as a number, and the microseconds in one step of that number. The server
/// would add a day by its own zone's calendar.
fn as_number(scope: &Scope, key: &Typed, frame: &Node) -> Rendered<(Sql, i64)> {
    let mut bounds = frame.children.iter().filter_map(Node::integer);
    let longest = if clock::is_utc(&scope.context.confs.zone) { clock::LONGEST_MICROS } else { clock::DAY_MICROS };
    match key.ty {
        Type::Date if bounds.all(|micros| micros % clock::DAY_MICROS == 0) => {
            Ok((clock::days(&key.sql), clock::DAY_MICROS))
        }
        Type::Timestamp if bounds.all(|micros| (1 - longest..longest).contains(&micros)) => {
            Ok((clock::micros_of_path(&key.sql), 1))
        }
        _ => Err("a frame of a day or more is not pushed outside UTC".into()),
    }
}
