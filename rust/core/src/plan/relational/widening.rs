//! Operators that make several rows of one. Each becomes one `explode` in a select list, the form that Adobe documents.

use super::Renderer;
use super::block::{Block, Items, PlanProperties};
use crate::sql::Dialect;
use crate::sql::functions::require;
use crate::sql::tree::Operator;
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// Gives the name of the element beside the block's own columns.
fn explode(renderer: &Renderer, block: Block, call: String) -> (Block, String) {
    let mut items = Items::default();
    let element = items.name(renderer.context, call);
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
    let [a, b] = ["aep_e"; 2].map(|prefix| context.name(prefix));
    let (mut array, mut parts) = match (generator.name.as_str(), &input.ty) {
        ("Explode" | "PosExplode", Type::Array(_)) => (input.sql, vec![String::new()]),
        ("Explode" | "PosExplode", Type::Map(..)) => {
            let pairs = format!(
                "zip_with(map_keys({0}), map_values({0}), ({a}, {b}) -> struct({a} AS k, {b} AS v))",
                input.sql
            );
            (pairs, vec![".k".into(), ".v".into()])
        }
        ("Inline", Type::Array(element)) => {
            let fields = element.fields().iter().map(|field| format!(".{}", Dialect::QueryService.field(&field.name)));
            (input.sql.clone(), fields.collect())
        }
        // EXCEPT ALL and INTERSECT ALL come to a count, and then the columns of the row to repeat.
        ("ReplicateRows", _) => (format!("IF({0} > 0, sequence(1, {0}), NULL)", input.sql), Vec::new()),
        (name, _) => return Err(format!("{name} is not pushed")),
    };
    if generator.name == "PosExplode" {
        array = format!("transform({array}, ({a}, {b}) -> struct({b} AS p, {a} AS e))");
        parts = [".p".into()].into_iter().chain(parts.iter().map(|part| format!(".e{part}"))).collect();
    }
    let function = if operator.fields.flag("outer") { "explode_outer" } else { "explode" };
    let (mut block, element) = explode(renderer, block, format!("{function}({array})"));
    for (output, part) in operator.list("generatorOutput").iter().zip(parts) {
        let value = Typed::new(format!("{element}{part}"), context.ty(output.ty)?.clone());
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
    let numbers: Vec<_> = (0..all.len() / width).map(|number| number.to_string()).collect();
    let (mut block, number) = explode(renderer, block, format!("explode(array({}))", numbers.join(", ")));
    let scope = block.scope(renderer.context);
    block.columns.clear();
    for (at, attribute) in operator.output.iter().enumerate() {
        let nodes: Vec<_> = all.iter().skip(at).step_by(width).collect();
        if nodes.iter().all(|node| node.same(nodes[0])) {
            block.columns.push((attribute.id, scope.render(nodes[0])?));
            continue;
        }
        let values = nodes.into_iter().map(|node| scope.exact(node)).collect::<Rendered<Vec<_>>>()?;
        let branches = numbers.iter().zip(&values).map(|(number, value)| format!("WHEN {number} THEN {}", value.sql));
        let sql = format!("CASE {number} {} END", branches.collect::<Vec<_>>().join(" "));
        let bits = values.iter().map(|value| value.bits).max().unwrap_or(0);
        block.columns.push((attribute.id, Typed::new(sql, renderer.context.ty(attribute.ty)?.clone()).fitting(bits)));
    }
    Ok(block)
}
