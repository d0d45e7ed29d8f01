//! Functions of strings that are not a plain call. Patterns follow the server's JVM.

use super::{Call, list};
use crate::sql::Sql;
use crate::sql::string_literal;
use crate::sql::template::sql;
use crate::sql::typed::{Rendered, Typed};

/// Adobe lists none of the three. LIKE would need a backslash, whose meaning in a literal is unknown.
pub fn has_part(call: &Call) -> Rendered<Typed> {
    let [text, part] = call.arguments()?.map(|argument| argument.sql);
    let length = call.node.child(1)?.literal().map(|part| part.chars().count());
    Ok(call.typed(match (call.node.name.as_str(), length) {
        (_, Some(0)) => sql!("(length({text}) >= 0)"; text),
        ("Contains", _) => sql!("(instr({text}, {part}) > 0)"; text, part),
        ("StartsWith", Some(length)) => sql!("(substring({text}, 1, {length}) = {part})"; text, length, part),
        ("StartsWith", None) => sql!("(instr({text}, {part}) = 1)"; text, part),
        (_, Some(length)) => sql!("(substring({text}, -{length}) = {part})"; text, length, part),
        (_, None) => sql!("(instr(reverse({text}), reverse({part})) = 1)"; text, part),
    }))
}

/// Adobe's grammar has no ESCAPE, so a pattern with another escape is rewritten for the backslash.
pub fn like(call: &Call) -> Rendered<Typed> {
    let escape = call.node.fields.text("escapeChar")?;
    if escape == "\\" {
        return call.infix("LIKE");
    }
    match call.node.child(1)?.literal().and_then(|pattern| with_backslashes(pattern, escape.chars().next()?)) {
        Some(pattern) => Ok(call.typed(sql!("({} LIKE {})", call.argument(0)?.sql, string_literal(&pattern)))),
        None => call.decline("with this ESCAPE"),
    }
}

/// With the escape `!`, `a!%\` gives `a\%\\`. `None` for a pattern that Spark refuses, or an escape that is a wildcard.
fn with_backslashes(pattern: &str, escape: char) -> Option<String> {
    let (mut rest, mut rewritten) = (pattern.chars(), String::new());
    while let Some(c) = rest.next() {
        match if c == escape { (true, rest.next()?) } else { (false, c) } {
            (true, wildcard @ ('%' | '_')) => rewritten.extend(['\\', wildcard]),
            (true, other) if other != escape => return None,
            (_, '\\') => rewritten.push_str("\\\\"),
            (_, plain) => rewritten.push(plain),
        }
    }
    Some(rewritten).filter(|_| !"%_".contains(escape))
}

/// `LIKE ANY`, `LIKE ALL` and their negations.
pub fn like_several(call: &Call) -> Rendered<Typed> {
    let listed = call.node.fields.get("patterns").as_array().into_iter().flatten();
    let patterns: Option<Vec<_>> = listed.map(|pattern| pattern.as_str().map(string_literal)).collect();
    let Some(patterns) = patterns.filter(|all| !all.is_empty()) else { return call.decline("with a null") };
    let like = if call.node.name.starts_with("Not") { "NOT LIKE" } else { "LIKE" };
    let joint = if call.node.name.ends_with("Any") { " OR " } else { " AND " };
    Ok(call.typed(call.reusing(&call.argument(0)?.sql, |text| {
        let tests: Vec<_> =
            patterns.iter().map(|pattern| sql!("{text} {like} {pattern}"; text, like, pattern)).collect();
        sql!("({})", Sql::join(&tests, joint))
    })))
}

/// With a second argument, the order of the two differs between versions.
pub fn trim(call: &Call) -> Rendered<Typed> {
    let function = if call.node.name == "StringTrim" { "trim" } else { "rtrim" };
    Ok(call.typed(Sql::call(function, [&list(&call.arguments::<1>()?)])))
}

/// Leaves out a last argument that has its default, and that older servers do not take.
fn without_default(call: &Call, function: &str, default: i64) -> Rendered<Typed> {
    let mut arguments = call.exact_arguments()?;
    if call.node.children.last().and_then(|last| last.integer()) == Some(default) {
        arguments.pop();
    }
    Ok(call.typed(Sql::call(function, [&list(&arguments)])))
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
    Ok(call.typed(sql!("hash({})", list(&arguments))))
}

/// Adobe does not list `regexp_extract_all`. So each match becomes its group between two marks, and the text is split
/// at those. The mark holds the text's own hash, which the text cannot contain.
pub fn extract_all(call: &Call) -> Rendered<Typed> {
    let ([text, pattern, _], group) = (call.arguments()?, call.node.child(2)?.integer());
    let Some(group @ 0..=9) = group else { return call.decline("of this group") };
    let [part, at] = [(); 2].map(|()| call.scope.context.variable());
    let group = string_literal(&format!("${group}"));
    Ok(call.typed(call.reusing(&text.sql, |text| {
        let mark = sql!("concat('x', md5({text}))"; text);
        let marked =
            sql!("regexp_replace({text}, {}, concat({mark}, {group}, {mark}))", pattern.sql; text, mark, group);
        sql!("filter(split({marked}, {mark}), ({part}, {at}) -> {at} % 2 = 1)"; marked, mark, part, at)
    })))
}
