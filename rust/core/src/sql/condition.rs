//! The condition of a `DELETE`, a `REPLACE WHERE` or a `replaceWhere`, as Spark has resolved and optimized it.

use std::collections::HashMap;

use super::Sql;
use super::functions::{Context, Level, Scope, SessionConfs, require};
use super::tree::{Node, Operator};
use super::typed::{Rendered, Typed};
use crate::types::Type;

pub struct Condition {
    /// For messages.
    pub text: String,
    /// A projection of the condition alone, over the columns that it may name.
    pub plan: Operator,
    pub types: Vec<Type>,
    pub confs: SessionConfs,
}

/// A column, or a field of a struct.
pub struct Reference<'a> {
    pub path: Vec<String>,
    pub ty: &'a Type,
    node: &'a Node,
}

impl Condition {
    fn root(&self) -> Rendered<&Node> {
        self.plan.one("projectList")?.child(0)
    }

    fn path(&self, node: &Node) -> Option<Vec<String>> {
        match node.name.as_str() {
            "AttributeReference" => Some(vec![node.fields.text("name").ok()?.into()]),
            "GetStructField" => {
                let (parent, at) = (node.child(0).ok()?, node.fields.text("ordinal").ok()?.parse::<usize>().ok()?);
                let name = self.types.get(parent.ty)?.fields().get(at)?.name.clone();
                Some([self.path(parent)?, vec![name]].concat())
            }
            _ => None,
        }
    }

    /// The nodes of the condition, without those inside a reference.
    fn nodes(&self) -> Vec<&Node> {
        let (mut all, mut next) = (Vec::from_iter(self.root()), 0);
        while let Some(node) = all.get(next).copied() {
            all.extend(node.children.iter().filter(|_| self.path(node).is_none()));
            next += 1;
        }
        all
    }

    pub fn references(&self) -> Vec<Reference<'_>> {
        let reference = |node| Some(Reference { path: self.path(node)?, ty: self.types.get(node.ty)?, node });
        self.nodes().into_iter().filter_map(reference).collect()
    }

    /// The text of each constant.
    pub fn constants(&self) -> Vec<&str> {
        let nodes = self.nodes();
        let sets = nodes.iter().filter_map(|node| node.fields.get("hset").as_array()).flatten();
        sets.filter_map(|member| member.as_str()).chain(nodes.iter().filter_map(|node| node.literal())).collect()
    }

    /// Whether the condition only asks if one column is among its constants.
    pub fn is_list_for(&self, column: &str) -> bool {
        let is_column = |node: &Node| self.path(node).is_some_and(|path| path == [column]);
        let is_part = |node: &&Node| match (node.name.as_str(), node.children.split_first()) {
            ("EqualTo" | "In" | "InSet", Some((first, rest))) => {
                is_column(first) && rest.iter().all(|one| one.literal().is_some())
            }
            ("Or", _) => node.children.iter().all(|part| !part.children.is_empty()),
            _ => is_column(node) || node.literal().is_some(),
        };
        self.root().is_ok_and(|root| !root.children.is_empty()) && self.nodes().iter().all(is_part)
    }

    /// SQL that gives Spark's answer, with each reference as `column` spells it.
    pub fn render(&self, column: impl Fn(&Reference) -> Rendered<Typed>) -> Rendered<Sql> {
        let context = Context::new(&self.types, &self.confs, Level::Full);
        let spelt = self.references().into_iter().map(|reference| Ok((reference.node, column(&reference)?)));
        let scope = Scope { context: &context, values: HashMap::new(), computed: spelt.collect::<Rendered<_>>()? };
        let value = scope.render(self.root()?)?;
        require(value.ty == Type::Boolean, "it is not true or false")?;
        Ok(value.sql)
    }
}

#[cfg(test)]
pub mod fixtures {
    use super::*;

    pub fn column(name: &str) -> Node {
        Node { id: Some(name.len() as i64), ..Node::new("AttributeReference", 1, Vec::new()).with("name", name) }
    }

    pub fn text(value: &str) -> Node {
        Node::new("Literal", 1, Vec::new()).with("value", value)
    }

    pub fn test(class: &str, inputs: impl Into<Vec<Node>>) -> Node {
        Node::new(class, 0, inputs.into())
    }

    /// A condition over strings.
    pub fn condition(text: &str, root: Node) -> Condition {
        let expressions = [("projectList".to_owned(), vec![test("Alias", [root])])].into();
        let (output, fields) = Default::default();
        let plan = Operator { name: "Project".into(), output, children: Vec::new(), expressions, fields, leaf: None };
        Condition { text: text.into(), plan, types: vec![Type::Boolean, Type::String], confs: SessionConfs::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::fixtures::*;

    #[test]
    fn only_equality_with_constants_is_a_list() {
        let equal = |name, value| test("EqualTo", [column(name), text(value)]);
        let set = test("InSet", [column("id")]).with("hset", vec!["b", "c"]);
        let list = condition("", test("Or", [equal("id", "a"), set]));
        assert!(list.is_list_for("id") && !list.is_list_for("other"));
        assert_eq!(list.constants(), ["b", "c", "a"]);
        for root in [
            test("Not", [equal("id", "a")]),
            test("And", [equal("id", "a"), equal("id", "b")]),
            test("Or", [equal("id", "a"), equal("other", "b")]),
            test("Or", [equal("id", "a"), text("true")]),
            test("EqualTo", [column("id"), column("id")]),
            text("true"),
        ] {
            assert!(!condition("", root).is_list_for("id"));
        }
    }
}
