//! Catalyst's expressions as SQL that gives Spark's answer whatever the server's ANSI mode and time zone.
//!
//! `table` lists what is pushed. Nothing that is emitted can fail on the server unless it fails in Spark: where the
//! modes differ, the bad case is tested for first, and then gives what the session's mode gives.

pub mod aggregates;
mod arithmetic;
mod basic;
mod casts;
mod clock;
mod collections;
mod formats;
pub mod guards;
mod logic;
mod strings;
mod table;
mod times;
pub mod values;
pub mod windows;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use serde::Deserialize;

use super::names::ColumnNames;
use super::template::sql;
use super::tree::{Mode, Node};
use super::typed::{self, Rendered, Typed, comparable};
use super::{Dialect, Sql};
use crate::base::limits::{EXPRESSION_DEPTH, PREDICATE_BYTES};
use crate::types::Type;
use table::Form;

/// An operand longer than this is not repeated, since nested repeats would grow without bound.
const REPEATED_BYTES: usize = 200;

/// The confs that change what an expression gives, and that Catalyst does not put into the expression.
#[derive(Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct SessionConfs {
    zone: String,
    /// Whether the session formats times as Spark 2 did.
    has_legacy_formats: bool,
    /// Whether a map may be made with a key twice.
    last_key_wins: bool,
}

/// How much a statement may ask of its server.
#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    /// Everything in the table of functions, on Query Service.
    Full,
    Basic(Dialect),
}

/// What the expressions of one statement share.
pub struct Context<'a> {
    pub types: &'a [Type],
    confs: &'a SessionConfs,
    pub level: Level,
    names: Cell<usize>,
    pub columns: RefCell<ColumnNames>,
    /// Whether two runs on the same snapshots may give other rows, as when ties are broken by chance.
    pub may_vary: Cell<bool>,
}

impl<'a> Context<'a> {
    pub fn new(types: &'a [Type], confs: &'a SessionConfs, level: Level) -> Self {
        Self { types, confs, level, names: Cell::new(0), columns: RefCell::default(), may_vary: Cell::new(false) }
    }

    pub fn dialect(&self) -> Dialect {
        if let Level::Basic(dialect) = self.level { dialect } else { Dialect::QueryService }
    }

    /// A name that the statement has nowhere else.
    pub fn name(&self, prefix: &str) -> String {
        format!("{prefix}{}", self.names.replace(self.names.get() + 1))
    }

    /// A new name for a column of a SELECT. PostgreSQL would fold the case of the user's, so it gets ours.
    pub fn column_name(&self, value: &Sql, wish: Option<&str>) -> String {
        match self.dialect() {
            Dialect::QueryService => self.columns.borrow_mut().give(value, wish),
            Dialect::Postgres => self.name("aep_v"),
        }
    }

    /// A new variable for a lambda.
    pub fn variable(&self) -> Sql {
        Sql::name(self.name("aep_e"))
    }

    pub fn ty(&self, index: usize) -> Rendered<&'a Type> {
        let ty = self.types.get(index).ok_or("a type is missing")?;
        values::check_type(ty).map(|()| ty)
    }
}

/// What an expression may refer to.
#[derive(Clone)]
pub struct Scope<'a> {
    pub context: &'a Context<'a>,
    /// By the id of an attribute, a lambda's variable or a subquery.
    pub values: HashMap<i64, Typed>,
    /// What an inner SELECT has computed: the keys of groups, aggregates and window functions.
    pub computed: Vec<(&'a Node, Typed)>,
}

impl<'a> Scope<'a> {
    /// A value to compute with.
    pub fn render(&self, node: &'a Node) -> Rendered<Typed> {
        self.pass(node)?.computable()
    }

    /// A value for the list of a SELECT, which may be a column that is only carried.
    pub fn pass(&self, node: &'a Node) -> Rendered<Typed> {
        if let Some((_, value)) = self.computed.iter().find(|(known, _)| known.same(node)) {
            return Ok(value.clone());
        }
        match node.name.as_str() {
            "AttributeReference" | "NamedLambdaVariable" | "ScalarSubquery" => {
                node.id.and_then(|id| self.values.get(&id).cloned()).ok_or_else(|| "a column is not in scope".into())
            }
            "Alias" => Ok(self.pass(node.child(0)?)?.called(node.fields.text("name").ok())),
            "Literal" if self.context.dialect() == Dialect::Postgres => {
                require(node.literal().is_some() || node.fields.get("value").is_null(), "a literal is not a scalar")?;
                typed::literal(Dialect::Postgres, node.literal(), self.context.ty(node.ty)?)
            }
            "Literal" => values::literal(node.fields.get("value"), self.context.ty(node.ty)?),
            name => {
                let form = table::form(name).ok_or_else(|| format!("{name} is not pushed"))?;
                let call = self.call(node)?;
                let value = match form {
                    Form::Plain(function) => call.typed(Sql::call(function, [&list(&call.exact_arguments()?)])),
                    Form::Infix(operator) => call.infix(operator)?,
                    Form::Own(render) => render(&call)?,
                    Form::Applied(_) => return Err(format!("{name} is out of place")),
                };
                require(value.sql.text().len() <= PREDICATE_BYTES, "an expression's SQL would be too long")?;
                require(value.sql.depth() <= EXPRESSION_DEPTH, "an expression's SQL would be nested too deeply")?;
                Ok(value)
            }
        }
    }

    fn apply(&self, node: &'a Node, applied: &aggregates::Applied) -> Rendered<Typed> {
        match table::form(&node.name) {
            Some(Form::Applied(render)) => render(&self.call(node)?, applied),
            _ => Err(format!("{} is not pushed", node.name)),
        }
    }

    /// A value to group, sort or compare by.
    pub fn exact(&self, node: &'a Node) -> Rendered<Typed> {
        let value = self.render(node)?;
        if let Level::Basic(dialect) = self.context.level {
            comparable(dialect, &value.ty)?;
        }
        // A new struct, array or literal has just been made of exact parts.
        let is_made = ["CreateNamedStruct", "CreateArray", "Literal"].contains(&node.name.as_str());
        if is_made { Ok(value) } else { values::exact(self.context, value) }
    }

    fn call<'b>(&'b self, node: &'a Node) -> Rendered<Call<'a, 'b>> {
        let described = |reason| format!("{}: {reason}", node.name);
        node.fields.check().map_err(described)?;
        let call = Call { scope: self, node, ty: self.context.ty(node.ty).map_err(described)? };
        if let Level::Basic(dialect) = self.context.level {
            basic::admit(&call, dialect)?;
        }
        Ok(call)
    }
}

/// One function with its arguments, which are rendered when they are asked for.
pub struct Call<'a, 'b> {
    scope: &'b Scope<'a>,
    node: &'a Node,
    /// The type of the call's result.
    ty: &'a Type,
}

impl Call<'_, '_> {
    fn argument(&self, index: usize) -> Rendered<Typed> {
        self.scope.render(self.node.child(index)?)
    }

    fn exact_arguments(&self) -> Rendered<Vec<Typed>> {
        self.node.children.iter().map(|child| self.scope.exact(child)).collect()
    }

    fn arguments<const N: usize>(&self) -> Rendered<[Typed; N]> {
        let all = self.node.children.iter().map(|child| self.scope.render(child)).collect::<Rendered<Vec<_>>>()?;
        all.try_into().or_else(|all: Vec<_>| self.decline(&format!("with {} arguments", all.len())))
    }

    fn typed(&self, sql: Sql) -> Typed {
        Typed::new(sql, self.ty.clone())
    }

    /// The name of the result's type.
    fn type_name(&self) -> Rendered<Sql> {
        match self.scope.context.dialect() {
            Dialect::QueryService => values::type_name(self.ty),
            dialect => typed::sql_type(dialect, self.ty),
        }
    }

    fn infix(&self, operator: &'static str) -> Rendered<Typed> {
        let [a, b] = [0, 1].map(|at| self.scope.exact(self.node.child(at)?));
        Ok(self.typed(sql!("({} {operator} {})", a?.sql, b?.sql; operator)))
    }

    /// The mode is asked for only where a value may be bad. At the basic level, only a sum's total is tested for that.
    fn mode(&self) -> Rendered<Mode> {
        if self.scope.context.level != Level::Full && self.node.name != "Sum" {
            return self.decline("that may overflow or divide by zero, at the basic level,");
        }
        self.node.fields.mode()
    }

    fn decline<T>(&self, what: &str) -> Rendered<T> {
        Err(format!("{} {what} is not pushed", self.node.name))
    }

    /// SQL that uses a value more than once.
    fn reusing(&self, sql: &Sql, body: impl FnOnce(&Sql) -> Sql) -> Sql {
        if sql.text().len() <= REPEATED_BYTES {
            return body(sql);
        }
        let name = self.scope.context.variable();
        sql!("transform(array({sql}), {name} -> {})[0]", body(&name); sql, name)
    }

    fn reusing_both(&self, a: &Sql, b: &Sql, body: impl FnOnce(&Sql, &Sql) -> Sql) -> Sql {
        if a.text().len().max(b.text().len()) <= REPEATED_BYTES {
            return body(a, b);
        }
        let [x, y] = [(); 2].map(|()| self.scope.context.variable());
        sql!("zip_with(array({a}), array({b}), ({x}, {y}) -> {})[0]", body(&x, &y); a, b, x, y)
    }
}

fn list(values: &[Typed]) -> Sql {
    Sql::join(values.iter().map(|value| &value.sql), ", ")
}

pub fn require(condition: bool, otherwise: &str) -> Rendered<()> {
    if condition { Ok(()) } else { Err(otherwise.into()) }
}
