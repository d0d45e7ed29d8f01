//! Structs, arrays and maps.

use std::collections::HashSet;

use super::guards::{self, guarded};
use super::values::structure;
use super::{Call, list};
use crate::sql::Sql;
use crate::sql::template::sql;
use crate::sql::tree::{Mode, Node};
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// By name, since the server's struct may have more fields. On an array, it gives that field of each element.
pub fn field(call: &Call) -> Rendered<Typed> {
    let [value] = call.arguments()?;
    let fields = if let Type::Array(element) = &value.ty { element.fields() } else { value.ty.fields() };
    let field = call.node.fields.text("ordinal")?.parse().ok().and_then(|at: usize| fields.get(at));
    let is_only = |name: &str| fields.iter().filter(|field| field.name.eq_ignore_ascii_case(name)).count() == 1;
    let Some(field) = field.filter(|field| is_only(&field.name)) else { return call.decline("of a repeated name") };
    Ok(call.typed(value.sql.field(&field.name)))
}

/// A missing key is null in every mode.
pub fn map_value(call: &Call) -> Rendered<Typed> {
    let [map, key] = call.arguments()?;
    Ok(call.typed(map.sql.index(&key.sql)))
}

fn indexing(call: &Call, bad: impl Fn(&Sql, &Sql) -> Sql, fetch: impl Fn(&Sql, &Sql) -> Sql) -> Rendered<Typed> {
    let ([array, index], mode) = (call.arguments()?, call.mode()?);
    let error = if call.node.name == "ElementAt" { guards::INVALID_ELEMENT } else { guards::INVALID_INDEX };
    Ok(call.typed(call.reusing_both(&array.sql, &index.sql, |array, index| {
        let bad = bad(array, index);
        let bad = if mode == Mode::Ansi { sql!("{array} IS NOT NULL AND ({bad})"; array, bad) } else { bad };
        guarded(mode, &bad, error, &fetch(array, index))
    })))
}

pub fn item(call: &Call) -> Rendered<Typed> {
    let is_natural = call.node.child(1)?.integer().is_some_and(|index| index >= 0);
    let negative = |index: &Sql| if is_natural { Sql::default() } else { sql!("{index} < 0 OR "; index) };
    indexing(call, |array, index| sql!("{}{index} >= size({array})", negative(index); index, array), Sql::index)
}

/// The index 0 fails in every mode.
pub fn element_at(call: &Call) -> Rendered<Typed> {
    if matches!(call.scope.context.ty(call.node.child(0)?.ty)?, Type::Map(..)) {
        return map_value(call);
    }
    let bad = |array: &Sql, index: &Sql| sql!("{index} > size({array}) OR {index} < - size({array})"; index, array);
    indexing(call, bad, |array, index| sql!("element_at({array}, {index})"; array, index))
}

/// The size of null is -1 or null, by the mode.
pub fn size(call: &Call) -> Rendered<Typed> {
    let of_null = if call.node.fields.flag("legacySizeOfNull") { "-1" } else { "NULL" };
    Ok(call.typed(call.reusing(
        &call.argument(0)?.sql,
        |value| sql!("IF({value} IS NULL, {of_null}, size({value}))"; value, of_null),
    )))
}

pub fn map_side(call: &Call) -> Rendered<Typed> {
    let function = if call.node.name == "MapKeys" { "map_keys" } else { "map_values" };
    Ok(call.typed(Sql::call(function, [&call.argument(0)?.sql])))
}

/// The call's children are names and values in turn.
pub fn new_struct(call: &Call) -> Rendered<Typed> {
    let values = call.node.children.iter().skip(1).step_by(2);
    let parts =
        call.ty.fields().iter().zip(values).map(|(field, value)| Ok((&*field.name, call.scope.exact(value)?.sql)));
    Ok(call.typed(structure(parts.collect::<Rendered<_>>()?)?))
}

/// `map` and `map_from_arrays`. Spark fails on a null key, and on a repeated one, whatever its ANSI mode.
pub fn new_map(call: &Call) -> Rendered<Typed> {
    let all = call.exact_arguments()?;
    let is_simple = matches!(call.ty, Type::Map(key, _) if **key == Type::String || key.integer_bits().is_some());
    if all.is_empty() || !is_simple {
        return call.decline("with such keys");
    }
    let is_listed = call.node.name == "CreateMap";
    let constants: HashSet<_> = call.node.children.iter().step_by(2).filter_map(Node::literal).collect();
    if is_listed && constants.len() * 2 == all.len() {
        return Ok(call.typed(sql!("map({})", list(&all))));
    }
    if call.scope.context.confs.last_key_wins {
        return call.decline("under LAST_WIN");
    }
    let [keys, values] = [0, 1].map(|first| match is_listed {
        true => sql!("array({})", list(&all.iter().skip(first).step_by(2).cloned().collect::<Vec<_>>())),
        false => all[first].sql.clone(),
    });
    let key = call.scope.context.variable();
    Ok(call.typed(call.reusing_both(&keys, &values, |keys, values| {
        let fails = |bad: Sql, error, value: &Sql| {
            guarded(
                Mode::Ansi,
                &sql!("{keys} IS NOT NULL AND {values} IS NOT NULL AND {bad}"; keys, values, bad),
                error,
                value,
            )
        };
        let repeats = sql!("size(array_distinct({keys})) < size({keys})"; keys);
        let made = fails(repeats, guards::REPEATED_KEY, &sql!("map_from_arrays({keys}, {values})"; keys, values));
        fails(sql!("exists({keys}, {key} -> {key} IS NULL)"; keys, key), guards::NULL_KEY, &made)
    })))
}

pub fn sequence(call: &Call) -> Rendered<Typed> {
    let arguments = call.exact_arguments()?;
    if arguments.iter().any(|argument| argument.ty.integer_bits().is_none()) {
        return call.decline("of times");
    }
    Ok(call.typed(sql!("sequence({})", list(&arguments))))
}

/// Renders a lambda as its variables with their arrow, and its body. The node's children are the body, and then the
/// variables.
fn lambda<'a>(call: &Call<'a, '_>, node: &'a Node) -> Rendered<(Sql, Sql)> {
    let (mut scope, mut names) = (call.scope.clone(), Vec::new());
    for variable in node.children.iter().skip(1) {
        let (name, ty) = (scope.context.variable(), scope.context.ty(variable.ty)?);
        scope.values.insert(variable.id.ok_or("a variable has no id")?, Typed::new(name.clone(), ty.clone()));
        names.push(name);
    }
    let head = if let [only] = names.as_slice() { only.clone() } else { sql!("({})", Sql::join(&names, ", ")) };
    Ok((sql!("{head} ->"; head), scope.render(node.child(0)?)?.sql))
}

pub fn higher_order(call: &Call) -> Rendered<Typed> {
    let function = match call.node.name.as_str() {
        "ArrayTransform" => "transform",
        "ArrayFilter" => "filter",
        "ArraySort" => "array_sort",
        "ZipWith" => "zip_with",
        "ArrayExists" if !call.node.fields.flag("followThreeValuedLogic") => return call.decline("in its legacy form"),
        "ArrayExists" => "exists",
        _ => "aggregate",
    };
    if function == "aggregate" && call.scope.context.ty(call.node.child(1)?.ty)?.is_nested() {
        return call.decline("into a nested value");
    }
    let part = |child: &'_ Node, at: usize| match child.name.as_str() {
        "LambdaFunction" => lambda(call, call.node.child(at)?).map(|(head, body)| sql!("{head} {body}"; head, body)),
        _ => call.argument(at).map(|argument| argument.sql),
    };
    let parts = call.node.children.iter().enumerate().map(|(at, child)| part(child, at));
    Ok(call.typed(Sql::call(function, &parts.collect::<Rendered<Vec<_>>>()?)))
}

/// Adobe does not list `forall`.
pub fn for_all(call: &Call) -> Rendered<Typed> {
    let (head, body) = lambda(call, call.node.child(1)?)?;
    Ok(call.typed(sql!("(NOT exists({}, {head} NOT {body}))", call.argument(0)?.sql; head, body)))
}
