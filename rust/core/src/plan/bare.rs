//! A plan in which Spark has nothing to compute: one scan, with at most a limit and a choice of fields above it.

use std::collections::HashMap;

use crate::sql::tree::{Attribute, Node, Operator};

/// What turns a scan's rows into its plan's.
#[derive(Debug, PartialEq)]
pub struct Picks {
    /// For each column of the result, the position of the scan's column, and then those of the fields inside it.
    pub paths: Vec<Vec<usize>>,
    pub limit: Option<i64>,
}

/// `None` if Spark must compute some of the plan.
pub fn picks(plan: &Operator) -> Option<Picks> {
    if plan.leaf.is_some() {
        return Some(Picks { paths: (0..plan.output.len()).map(|at| vec![at]).collect(), limit: None });
    }
    let input = plan.check().and_then(|()| plan.child(0)).ok()?;
    let limit_of = |operator: &Operator| operator.one("limitExpr").ok()?.integer();
    match (plan.name.as_str(), input.name.as_str()) {
        ("GlobalLimit", "LocalLimit") if limit_of(plan) == limit_of(input) => {
            let below = picks(input.child(0).ok()?).filter(|below| below.limit.is_none())?;
            Some(Picks { limit: Some(limit_of(plan)?), ..below })
        }
        ("Project", _) => {
            let Picks { paths, limit } = picks(input)?;
            let columns = input.output.iter().map(|Attribute { id, .. }| *id).zip(paths).collect();
            let paths = plan.list("projectList").iter().map(|item| path_of(item, &columns));
            Some(Picks { paths: paths.collect::<Option<_>>()?, limit })
        }
        _ => None,
    }
}

/// `None` unless the expression only picks a column, or a field of one.
fn path_of(node: &Node, columns: &HashMap<i64, Vec<usize>>) -> Option<Vec<usize>> {
    match node.name.as_str() {
        "AttributeReference" => columns.get(&node.id?).cloned(),
        "Alias" => path_of(node.children.first()?, columns),
        "GetStructField" => {
            let position = node.fields.text("ordinal").ok()?.parse().ok()?;
            Some([path_of(node.children.first()?, columns)?, vec![position]].concat())
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn node(name: &str, id: Option<i64>, fields: Value, children: Value) -> Value {
        json!({"name": name, "ty": 0, "id": id, "fields": fields, "children": children})
    }

    fn operator(name: &str, expressions: Value, child: Value) -> Value {
        json!({"name": name, "output": [], "expressions": expressions, "fields": {}, "children": [child]})
    }

    #[test]
    fn fields_and_a_limit_are_picked_and_anything_else_is_sparks() {
        let output = [7, 8].map(|id| json!({"name": "", "id": id, "ty": 0}));
        let scan = json!({"name": "", "output": output, "expressions": {}, "fields": {}, "children": [], "leaf": 0});
        let picks_of = |function: &str| {
            let column = node("AttributeReference", Some(8), json!({}), json!([]));
            let list = json!({"projectList": [node(function, None, json!({"ordinal": "2"}), json!([column]))]});
            let five = json!({"limitExpr": [node("Literal", None, json!({"value": "5"}), json!([]))]});
            let local = operator("LocalLimit", five.clone(), operator("Project", list, scan.clone()));
            picks(&serde_json::from_value(operator("GlobalLimit", five, local)).unwrap())
        };
        assert_eq!(picks_of("GetStructField"), Some(Picks { paths: vec![vec![1, 2]], limit: Some(5) }));
        assert_eq!(picks_of("Upper"), None);
    }
}
