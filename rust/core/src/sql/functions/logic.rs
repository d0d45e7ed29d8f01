//! Conditions and branches.

use super::{Call, Level, list, values};
use crate::sql::typed::{Rendered, Typed};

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
    Ok(call.typed(format!("({})", parts.join(&format!(" {} ", call.node.name.to_uppercase())))))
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
    Ok(call.typed(format!("({} {operator} {})", a?.compared(), b?.compared())))
}

pub fn not(call: &Call) -> Rendered<Typed> {
    Ok(call.typed(format!("(NOT {})", call.argument(0)?.sql)))
}

pub fn is_null(call: &Call) -> Rendered<Typed> {
    let not = if call.node.name == "IsNull" { "" } else { "NOT " };
    Ok(call.typed(format!("({} IS {not}NULL)", call.argument(0)?.sql)))
}

/// Adobe does not list `<=>`. Arrays compare their nulls as equal, and the server can still join on them by hash. The
/// basic level has no joins, and so needs no arrays.
pub fn null_safe_equal(call: &Call) -> Rendered<Typed> {
    let [a, b] = [0, 1].map(|at| call.scope.exact(call.node.child(at)?));
    let (a, b) = (a?.sql, b?.sql);
    Ok(call.typed(match call.scope.context.level {
        Level::Full => format!("(array({a}) = array({b}))"),
        Level::Basic(_) => format!("coalesce({a} = {b}, {a} IS NULL AND {b} IS NULL)"),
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
    items.sort_by(|a, b| a.sql.cmp(&b.sql));
    all.extend(items);
    match all.as_slice() {
        [value, items @ ..] if !items.is_empty() => {
            let items: Vec<_> = items.iter().map(Typed::compared).collect();
            Ok(call.typed(format!("({} IN ({}))", value.sql, items.join(", "))))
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
        [condition, value] => format!("WHEN {} THEN {}", condition.sql, value.sql),
        last => format!("ELSE {}", list(last)),
    });
    Ok(call.typed(format!("CASE {} END", branches.collect::<Vec<_>>().join(" "))).fitting(widest(all.iter())))
}

/// A function that gives one of its arguments, and has the name of its class.
pub fn choice(call: &Call) -> Rendered<Typed> {
    let all = call.exact_arguments()?;
    Ok(call.typed(format!("{}({})", call.node.name.to_lowercase(), list(&all))).fitting(widest(all.iter())))
}

/// What `na.drop` makes.
pub fn at_least(call: &Call) -> Rendered<Typed> {
    let mut counts = Vec::new();
    for child in &call.node.children {
        let value = call.scope.render(child)?;
        let nan = if value.ty.is_floating() { format!(" OR isnan({})", value.sql) } else { String::new() };
        counts.push(format!("IF({} IS NULL{nan}, 0, 1)", value.sql));
    }
    counts.push("0".into());
    Ok(call.typed(format!("({} >= {})", counts.join(" + "), call.node.fields.text("n")?)))
}
