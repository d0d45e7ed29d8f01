//! Functions of strings that are not a plain call. Patterns follow the server's JVM.

use super::{Call, list};
use crate::sql::expr::{Rendered, Typed};
use crate::sql::string_literal;

/// Adobe lists none of the three.
pub fn has_part(call: &Call) -> Rendered<Typed> {
    let [text, part] = call.arguments()?;
    Ok(call.typed(match call.node.name.as_str() {
        "Contains" => format!("(instr({}, {}) > 0)", text.sql, part.sql),
        "StartsWith" => format!("(instr({}, {}) = 1)", text.sql, part.sql),
        _ => format!("(instr(reverse({}), reverse({})) = 1)", text.sql, part.sql),
    }))
}

pub fn like(call: &Call) -> Rendered<Typed> {
    if call.node.fields.text("escapeChar")? == "\\" { call.infix("LIKE") } else { call.decline("with ESCAPE") }
}

/// `LIKE ANY`, `LIKE ALL` and their negations.
pub fn like_several(call: &Call) -> Rendered<Typed> {
    let listed = call.node.fields.get("patterns").as_array().into_iter().flatten();
    let patterns: Option<Vec<_>> = listed.map(|pattern| pattern.as_str().map(string_literal)).collect();
    let Some(patterns) = patterns.filter(|all| !all.is_empty()) else { return call.decline("with a null") };
    let like = if call.node.name.starts_with("Not") { "NOT LIKE" } else { "LIKE" };
    let joint = if call.node.name.ends_with("Any") { " OR " } else { " AND " };
    Ok(call.typed(call.reusing(&call.argument(0)?.sql, |text| {
        format!(
            "({})",
            patterns.iter().map(|pattern| format!("{text} {like} {pattern}")).collect::<Vec<_>>().join(joint)
        )
    })))
}

/// With a second argument, the order of the two differs between versions.
pub fn trim(call: &Call) -> Rendered<Typed> {
    let function = if call.node.name == "StringTrim" { "trim" } else { "rtrim" };
    Ok(call.typed(format!("{function}({})", list(&call.arguments::<1>()?))))
}

/// Leaves out a last argument that has its default, and that older servers do not take.
fn without_default(call: &Call, function: &str, default: i64) -> Rendered<Typed> {
    let mut arguments = call.exact_arguments()?;
    if call.node.children.last().and_then(|last| last.integer()) == Some(default) {
        arguments.pop();
    }
    Ok(call.typed(format!("{function}({})", list(&arguments))))
}

pub fn split(call: &Call) -> Rendered<Typed> {
    without_default(call, "split", -1)
}

pub fn replace_matches(call: &Call) -> Rendered<Typed> {
    without_default(call, "regexp_replace", 1)
}

pub fn hash(call: &Call) -> Rendered<Typed> {
    let arguments = call.exact_arguments()?;
    // The hash of -0.0 differs between versions.
    if call.node.fields.text("seed")? != "42" || arguments.iter().any(|one| one.ty.is_floating() || one.ty.is_nested())
    {
        return call.decline("of floats or nested values");
    }
    Ok(call.typed(format!("hash({})", list(&arguments))))
}
