//! Operators of several inputs. Semi and anti joins, which Adobe's grammar lacks, become EXISTS.

use super::Renderer;
use super::block::{Block, Items, PlanProperties};
use crate::sql::Sql;
use crate::sql::functions::{Scope, values};
use crate::sql::template::sql;
use crate::sql::tree::{Attribute, Node, Operator};
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// A statement takes seconds, and the service runs one at a time. So a union of more parts is sent as one statement,
/// even if that sends no fewer rows.
const MOST_SEPARATE_PARTS: usize = 2;

pub fn join<'a>(renderer: &Renderer<'a>, operator: &'a Operator) -> Rendered<Block> {
    let (context, kind, condition) = (renderer.context, operator.fields.text("joinType")?, operator.list("condition"));
    operator.check()?;
    let mut left = renderer.render(operator.child(0)?)?;
    let mut subqueries = Vec::new();
    condition.iter().for_each(|node| node.find("ScalarSubquery", &mut subqueries));
    if !subqueries.is_empty() {
        left = renderer.prepare(left, condition)?;
    }
    let (mut left, right) =
        (left.joinable(context, true), renderer.render(operator.child(1)?)?.joinable(context, false));
    let mut scope = left.scope(context);
    scope.values.extend(right.columns.iter().cloned());
    let on = condition.first().map_or(Ok(sql!("1 = 1")), |node| scope.render(node).map(|value| value.sql))?;
    let exists = sql!("EXISTS (SELECT 1 FROM {} WHERE {on})", right.from; on);
    renderer.drops_rows.set(true);
    let words = match kind {
        "Inner" | "Cross" => "JOIN",
        "LeftOuter" => "LEFT JOIN",
        "RightOuter" => "RIGHT JOIN",
        "FullOuter" => "FULL JOIN",
        "LeftSemi" | "LeftAnti" => {
            left.conditions.push(if kind == "LeftSemi" { exists } else { sql!("NOT {exists}"; exists) });
            left.properties = PlanProperties { is_useful: true, grows: false, has_join_keys: false, ..left.properties };
            return Ok(left);
        }
        "ExistenceJoin" => {
            left.columns.push((
                operator.one("exists")?.id.ok_or("a column has no id")?,
                Typed::new(exists.using("EXISTS as a value"), Type::Boolean).called(Some("matched")),
            ));
            left.properties.is_useful = true;
            return Ok(left.close(context, Items::default()));
        }
        _ => return Err(format!("a join of the type {kind} is not pushed")),
    };
    let pairs = equal_columns(&scope, condition);
    let [left_once, right_once] =
        [(&left, &right), (&right, &left)].map(|(own, other)| matches_once(own, other, &pairs));
    renderer.adds_rows.set(renderer.adds_rows.get() || !left_once && !right_once);
    let properties = PlanProperties {
        is_useful: true,
        grows: !left_once && !right_once || left.properties.grows || right.properties.grows,
        is_repartitioned: false,
        has_join_keys: false,
        has_lost_order: false,
        row_count: None,
        is_summary: left.properties.is_summary && right.properties.is_summary,
        most_rows: left.properties.most_rows.zip(right.properties.most_rows).and_then(|(a, b)| match words {
            "JOIN" => a.checked_mul(b),
            _ => a.checked_mul(b)?.checked_add(a + b),
        }),
        unique: match words {
            "JOIN" | "LEFT JOIN" if right_once => left.properties.unique,
            "JOIN" | "RIGHT JOIN" if left_once => right.properties.unique,
            _ => None,
        },
    };
    let from = sql!("{} {words} {} ON {on}", left.from, right.from; words, on);
    Ok(Block { from, is_join: true, columns: [left.columns, right.columns].concat(), properties, ..Block::default() })
}

/// For each equality that a condition demands, both ways round: the SQL of one side, and the other side.
fn equal_columns<'a>(scope: &Scope<'a>, condition: &'a [Node]) -> Vec<(Sql, &'a Node)> {
    let equalities = condition.iter().flat_map(Node::conjuncts).filter(|node| node.name.starts_with("Equal"));
    let sides = equalities.filter_map(|node| Some((node.child(0).ok()?, node.child(1).ok()?)));
    sides.flat_map(|(a, b)| [(a, b), (b, a)]).filter_map(|(a, b)| Some((scope.render(a).ok()?.sql, b))).collect()
}

/// Whether a row of `other` matches one row of `own` at most. It guides what is pushed, and no result rests on it.
fn matches_once(own: &Block, other: &Block, pairs: &[(Sql, &Node)]) -> bool {
    let is_others = |side: &Node| {
        let mut columns = Vec::new();
        side.find("AttributeReference", &mut columns);
        columns.iter().any(|column| other.columns.iter().any(|(id, _)| column.id == Some(*id)))
    };
    let is_matched = |key: &Sql| pairs.iter().any(|(a, b)| a == key && is_others(b));
    own.properties.most_rows == Some(1)
        || own.properties.unique.as_ref().is_some_and(|keys| keys.iter().all(is_matched))
}

pub fn union<'a>(renderer: &Renderer<'a>, operator: &'a Operator) -> Rendered<Block> {
    operator.check()?;
    let context = renderer.context;
    let blocks = operator.children.iter().map(|child| renderer.render(child)).collect::<Rendered<Vec<_>>>()?;
    let name = |attribute: &Attribute| context.column_name(&Sql::default(), Some(&attribute.name));
    let names: Vec<_> = operator.output.iter().map(name).collect();
    let mut properties = PlanProperties { is_summary: true, most_rows: Some(0), ..PlanProperties::default() };
    let (mut parts, mut bits) = (Vec::new(), vec![0; names.len()]);
    for (child, mut block) in operator.children.iter().zip(blocks) {
        properties.has_lost_order |= block.is_ordered();
        if block.is_cut() {
            block = block.close(context, Items::default());
        }
        let mut items = Items::default();
        for (attribute, name) in child.output.iter().zip(&names) {
            items.add(values::exact(context, block.column(attribute)?.clone().computable()?)?.sql, name.clone());
        }
        parts.push(block.select(&items).sql());
        for (most, attribute) in bits.iter_mut().zip(&child.output) {
            *most = block.column(attribute)?.bits.max(*most);
        }
        properties.is_useful |= block.properties.is_useful;
        properties.grows |= block.properties.grows;
        properties.is_repartitioned |= block.properties.is_repartitioned;
        properties.has_join_keys |= block.properties.has_join_keys;
        properties.is_summary &= block.properties.is_summary;
        properties.most_rows = properties.most_rows.zip(block.properties.most_rows).and_then(|(a, b)| a.checked_add(b));
    }
    properties.is_useful |= parts.len() > MOST_SEPARATE_PARTS;
    let mut block = Block { properties, ..Block::subquery(context, &Sql::join(&parts, " UNION ALL ")) };
    for ((attribute, name), bits) in operator.output.iter().zip(names).zip(bits) {
        block
            .columns
            .push((attribute.id, Typed::new(Sql::name(name), context.ty(attribute.ty)?.clone()).fitting(bits)));
    }
    Ok(block)
}
