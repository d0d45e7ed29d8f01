//! Conditions and branches.

use super::{Call, Level, list, values};
use crate::sql::Sql;
use crate::sql::template::sql;
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// For nodes that only tell Spark's own planner something.
pub fn unchanged(call: &Call) -> Rendered<Typed> {
    call.argument(0)
}

/// A chain such as `a OR b OR c` is one list, so that its length costs no depth.
pub fn chain(call: &Call) -> Rendered<Typed> {
    let (mut waiting, mut parts) = (vec![call.node], Vec::new());
    while let Some(node) = waiting.pop() {
        if node.name == call.node.name && !call.scope.computed.iter().any(|(known, _)| known.same(node)) {
            node.fields.check()?;
            waiting.extend(node.children.iter().rev());
        } else {
            parts.push(call.scope.render(node)?.sql);
        }
    }
    Ok(call.typed(sql!("({})", Sql::join(&parts, if call.node.name == "And" { " AND " } else { " OR " }))))
}

pub fn compare(call: &Call) -> Rendered<Typed> {
    let operator = match call.node.name.as_str() {
        "EqualTo" => "=",
        "LessThan" => "<",
        "LessThanOrEqual" => "<=",
        "GreaterThan" => ">",
        _ => ">=",
    };
    let [a, b] = [0, 1].map(|at| call.scope.exact(call.node.child(at)?));
    let (a, b) = (a?, b?);
    let test = sql!("({} {operator} {})", a.compared(), b.compared(); operator);
    Ok(call.typed(if matches!(a.ty, Type::Array(_)) { test.using("equality of arrays") } else { test }))
}

pub fn not(call: &Call) -> Rendered<Typed> {
    Ok(call.typed(sql!("(NOT {})", call.argument(0)?.sql)))
}

pub fn is_null(call: &Call) -> Rendered<Typed> {
    let not = if call.node.name == "IsNull" { "" } else { "NOT " };
    Ok(call.typed(sql!("({} IS {not}NULL)", call.argument(0)?.sql; not)))
}

/// Adobe does not list `<=>`. Arrays compare their nulls as equal, and the server can still join on them by hash. The
/// basic level has no joins, and so needs no arrays.
pub fn null_safe_equal(call: &Call) -> Rendered<Typed> {
    let [a, b] = [0, 1].map(|at| call.scope.exact(call.node.child(at)?));
    let (a, b) = (a?.sql, b?.sql);
    Ok(call.typed(match call.scope.context.level {
        Level::Full => sql!("(array({a}) = array({b}))"; a, b),
        Level::Basic(_) => sql!("coalesce({a} = {b}, {a} IS NULL AND {b} IS NULL)"; a, b),
    }))
}

pub fn is_in(call: &Call) -> Rendered<Typed> {
    let mut all = call.exact_arguments()?;
    let listed = call.node.fields.get("hset").as_array().into_iter().flatten();
    let ty = all.first().ok_or("IN has no value")?.ty.clone();
    let texts = call.node.children.iter().map(|child| child.literal()).chain(listed.clone().map(|item| item.as_str()));
    // Spark looks long lists up in a hash set, where NaN and the zeros are not equal as they are in `=`.
    let is_odd = |text: &str| text.parse::<f64>().is_ok_and(|number| number == 0.0 || number.is_nan());
    if ty.is_floating() && texts.flatten().any(is_odd) {
        return call.decline("with NaN or zero");
    }
    let mut items = listed.map(|item| values::literal(item, &ty)).collect::<Rendered<Vec<_>>>()?;
    // A set has no order, and equal plans must have equal SQL.
    items.sort_by(|a, b| a.sql.text().cmp(b.sql.text()));
    all.extend(items);
    match all.as_slice() {
        [value, items @ ..] if !items.is_empty() => {
            let items = Sql::join(items.iter().map(Typed::compared), ", ");
            Ok(call.typed(sql!("({} IN ({}))", value.sql, items)))
        }
        _ => call.decline("of an empty list"),
    }
}

fn widest<'a>(values: impl Iterator<Item = &'a Typed>) -> u32 {
    values.map(|value| value.bits).max().unwrap_or(0)
}

/// The children of `If` and of `CaseWhen` are alike: conditions with their values, and perhaps a last value.
pub fn case(call: &Call) -> Rendered<Typed> {
    let all = call.exact_arguments()?;
    let branches = all.chunks(2).map(|branch| match branch {
        [condition, value] => sql!("WHEN {} THEN {}", condition.sql, value.sql),
        last => sql!("ELSE {}", list(last)),
    });
    Ok(call.typed(sql!("CASE {} END", Sql::join(&branches.collect::<Vec<_>>(), " "))).fitting(widest(all.iter())))
}

/// A function that gives one of its arguments, and has the name of its class.
pub fn choice(call: &Call) -> Rendered<Typed> {
    let all = call.exact_arguments()?;
    Ok(call.typed(Sql::call(&call.node.name.to_lowercase(), [&list(&all)])).fitting(widest(all.iter())))
}

/// What `na.drop` makes.
pub fn at_least(call: &Call) -> Rendered<Typed> {
    let mut counts = Vec::new();
    for child in &call.node.children {
        let value = call.scope.render(child)?;
        let nan = if value.ty.is_floating() { sql!(" OR isnan({})", value.sql) } else { Sql::default() };
        counts.push(sql!("IF({} IS NULL{nan}, 0, 1)", value.sql; nan));
    }
    counts.push(sql!("0"));
    Ok(call.typed(sql!("({} >= {})", Sql::join(&counts, " + "), Sql::plain(call.node.fields.text("n")?))))
}
