//! Operators that make several rows of one. Each becomes one `explode` in a select list, the form that Adobe documents.

use super::Renderer;
use super::block::{Block, Items, PlanProperties};
use crate::sql::Sql;
use crate::sql::functions::require;
use crate::sql::template::sql;
use crate::sql::tree::Operator;
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// Gives the name of the element beside the block's own columns.
fn explode(renderer: &Renderer, block: Block, call: Sql, wish: &str) -> (Block, Sql) {
    let mut items = Items::default();
    let element = items.name(renderer.context, call, Some(wish));
    let mut block = block.close(renderer.context, items);
    block.properties =
        PlanProperties { grows: true, most_rows: None, unique: None, is_summary: false, ..block.properties };
    renderer.adds_rows.set(true);
    (block, element)
}

/// `explode`, `posexplode` and `inline`, with or without `_outer`, and the repeats of a row.
pub fn generate<'a>(renderer: &Renderer<'a>, block: Block, operator: &'a Operator) -> Rendered<Block> {
    let (generator, context) = (operator.one("generator")?, renderer.context);
    require(!block.is_ordered(), "the server would not keep the order of exploded rows")?;
    let block = Block { order: Vec::new(), ..renderer.prepare(block, [generator])? };
    let input = block.scope(context).render(generator.child(0)?)?;
    let [a, b] = [(); 2].map(|()| context.variable());
    // Each part is the path of an output inside the element.
    let (mut array, mut parts) = match (generator.name.as_str(), &input.ty) {
        ("Explode" | "PosExplode", Type::Array(_)) => (input.sql, vec![Vec::new()]),
        ("Explode" | "PosExplode", Type::Map(..)) => {
            let (map, pair) = (input.sql, sql!("({a}, {b}) -> struct({a} AS k, {b} AS v)"; a, b));
            (sql!("zip_with(map_keys({map}), map_values({map}), {pair})"; map, pair), vec![vec!["k"], vec!["v"]])
        }
        ("Inline", Type::Array(element)) => {
            (input.sql.clone(), element.fields().iter().map(|field| vec![field.name.as_str()]).collect())
        }
        // EXCEPT ALL and INTERSECT ALL come to a count, and then the columns of the row to repeat.
        ("ReplicateRows", _) => (sql!("IF({} > 0, sequence(1, {}), NULL)", input.sql, input.sql), Vec::new()),
        (name, _) => return Err(format!("{name} is not pushed")),
    };
    if generator.name == "PosExplode" {
        array = sql!("transform({array}, ({a}, {b}) -> struct({b} AS p, {a} AS e))"; array, a, b);
        parts = [vec!["p"]].into_iter().chain(parts.iter().map(|part| [&["e"], &part[..]].concat())).collect();
    }
    let function = if operator.fields.flag("outer") { "explode_outer" } else { "explode" };
    let (mut block, element) = explode(renderer, block, Sql::call(function, [&array]), "element");
    for (output, part) in operator.list("generatorOutput").iter().zip(parts) {
        let sql = part.iter().fold(element.clone(), |value, name| value.field(name));
        let value = Typed::new(sql, context.ty(output.ty)?.clone()).called(output.fields.text("name").ok());
        block.columns.push((output.id.ok_or("a column has no id")?, value));
    }
    let scope = block.scope(context);
    for (output, repeated) in operator.list("generatorOutput").iter().zip(&generator.children[1..]) {
        block.columns.push((output.id.ok_or("a column has no id")?, scope.render(repeated)?));
    }
    block.columns.retain(|(id, _)| operator.output.iter().any(|attribute| attribute.id == *id));
    renderer.drops_rows.set(true);
    Ok(block)
}

/// What rollups, cubes and several DISTINCT aggregates come to: each row once for each of several select lists.
pub fn expand<'a>(renderer: &Renderer<'a>, block: Block, operator: &'a Operator) -> Rendered<Block> {
    let (all, width) = (operator.list("projections"), operator.output.len());
    require(width > 0 && !all.is_empty(), "it has no column")?;
    let mut block = renderer.prepare(block, all)?;
    block.order.clear();
    let numbers: Vec<_> = (0..all.len() / width).map(Sql::plain).collect();
    let (mut block, number) =
        explode(renderer, block, sql!("explode(array({}))", Sql::join(&numbers, ", ")), "copy_number");
    let scope = block.scope(renderer.context);
    block.columns.clear();
    for (at, attribute) in operator.output.iter().enumerate() {
        let nodes: Vec<_> = all.iter().skip(at).step_by(width).collect();
        if nodes.iter().all(|node| node.same(nodes[0])) {
            block.columns.push((attribute.id, scope.render(nodes[0])?));
            continue;
        }
        let values = nodes.into_iter().map(|node| scope.exact(node)).collect::<Rendered<Vec<_>>>()?;
        let branches =
            numbers.iter().zip(&values).map(|(number, value)| sql!("WHEN {number} THEN {}", value.sql; number));
        let sql = sql!("CASE {number} {} END", Sql::join(&branches.collect::<Vec<_>>(), " "); number);
        let bits = values.iter().map(|value| value.bits).max().unwrap_or(0);
        block.columns.push((
            attribute.id,
            Typed::new(sql, renderer.context.ty(attribute.ty)?.clone()).fitting(bits).called(Some(&attribute.name)),
        ));
    }
    Ok(block)
}
