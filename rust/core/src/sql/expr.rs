//! The expressions that Spark offers a source before any plan is seen: a scan's filters, and a join's keys.
//!
//! Each becomes the tree that Catalyst would have for it, and is rendered like that of a plan at the basic level.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::Dialect;
use super::functions::{Context, Level, Scope, SessionConfs, require};
use super::tree::Node;
use super::typed::{Rendered, Typed};
use crate::types::Type;

/// A Spark V2 expression, as the shim hands it over.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Expr {
    Column(Vec<String>),
    /// Dates are in days and timestamps in microseconds.
    Literal(Option<String>, Type),
    Cast(Box<Expr>, Type),
    /// An operator or a function, by Spark's name for it.
    Call(String, Vec<Expr>),
}

/// What expressions may refer to.
pub trait ColumnResolver {
    fn dialect(&self) -> Dialect;
    /// A column or nested field whose type on the server is the one that Spark sees.
    fn column(&self, path: &[String]) -> Rendered<Typed>;
}

impl Expr {
    /// The path of each column or field that it names.
    pub fn paths(&self) -> Vec<&[String]> {
        match self {
            Self::Column(path) => vec![path],
            Self::Literal(..) => Vec::new(),
            Self::Cast(inner, _) => inner.paths(),
            Self::Call(_, arguments) => arguments.iter().flat_map(Self::paths).collect(),
        }
    }

    /// The same with other names for the columns, if each has one.
    pub fn renamed(&self, name: &impl Fn(&str) -> Option<String>) -> Option<Self> {
        Some(match self {
            Self::Column(path) => Self::Column([&[name(path.first()?)?], &path[1..]].concat()),
            Self::Literal(..) => self.clone(),
            Self::Cast(inner, ty) => Self::Cast(inner.renamed(name)?.into(), ty.clone()),
            Self::Call(call, inputs) => {
                Self::Call(call.clone(), inputs.iter().map(|input| input.renamed(name)).collect::<Option<_>>()?)
            }
        })
    }
}

/// What a call takes and gives.
enum Signature {
    /// Values of one type, and a boolean.
    Test,
    /// Values of one type, and one more of that type.
    Alike,
    /// Values of these types, of which the last may be left out, and a value of the other type.
    Fixed(&'static [Type], Type),
}

/// Catalyst's class for one of Spark's names, unless the basic level lacks the call.
fn class_of(name: &str, inputs: usize) -> Option<(&'static str, Signature)> {
    use Signature::{Alike, Fixed, Test};
    let part_of_date = || Fixed(&[Type::Date], Type::Int);
    Some(match (name, inputs) {
        ("AND", 2..) => ("And", Test),
        ("OR", 2..) => ("Or", Test),
        ("NOT", 1) => ("Not", Test),
        ("IS_NULL", 1) => ("IsNull", Test),
        ("IS_NOT_NULL", 1) => ("IsNotNull", Test),
        ("=", 2) => ("EqualTo", Test),
        ("<", 2) => ("LessThan", Test),
        ("<=", 2) => ("LessThanOrEqual", Test),
        (">", 2) => ("GreaterThan", Test),
        (">=", 2) => ("GreaterThanOrEqual", Test),
        ("<=>", 2) => ("EqualNullSafe", Test),
        ("IN", 2..) => ("In", Test),
        ("STARTS_WITH", 2) => ("StartsWith", Test),
        ("ENDS_WITH", 2) => ("EndsWith", Test),
        ("CONTAINS", 2) => ("Contains", Test),
        ("+", 2) => ("Add", Alike),
        ("-", 2) => ("Subtract", Alike),
        ("-", 1) => ("UnaryMinus", Alike),
        ("*", 2) => ("Multiply", Alike),
        ("/", 2) => ("Divide", Alike),
        ("%", 2) => ("Remainder", Alike),
        ("ABS", 1) => ("Abs", Alike),
        ("COALESCE", 1..) => ("Coalesce", Alike),
        ("EXTRACT_YEAR", 1) => ("Year", part_of_date()),
        ("EXTRACT_QUARTER", 1) => ("Quarter", part_of_date()),
        ("EXTRACT_MONTH", 1) => ("Month", part_of_date()),
        ("EXTRACT_WEEK", 1) => ("WeekOfYear", part_of_date()),
        ("EXTRACT_DAY", 1) => ("DayOfMonth", part_of_date()),
        ("EXTRACT_DAY_OF_YEAR", 1) => ("DayOfYear", part_of_date()),
        ("DATE_DIFF", 2) => ("DateDiff", Fixed(&[Type::Date, Type::Date], Type::Int)),
        ("DATE_ADD", 2) => ("DateAdd", Fixed(&[Type::Date, Type::Int], Type::Date)),
        ("CHAR_LENGTH", 1) => ("Length", Fixed(&[Type::String], Type::Int)),
        ("SUBSTRING", 2 | 3) => ("Substring", Fixed(&[Type::String, Type::Int, Type::Int], Type::String)),
        _ => return None,
    })
}

/// Makes Catalyst's tree, and gathers the types and the columns that it refers to.
struct Conversion<'a> {
    columns: &'a dyn ColumnResolver,
    types: Vec<Type>,
    values: HashMap<i64, Typed>,
}

impl Conversion<'_> {
    fn node(&mut self, class: &str, ty: Type, children: Vec<Node>) -> Node {
        self.types.push(ty);
        Node::new(class, self.types.len() - 1, children)
    }

    fn convert(&mut self, expr: &Expr) -> Rendered<Node> {
        match expr {
            Expr::Column(path) => {
                let (value, id) = (self.columns.column(path)?, self.values.len() as i64);
                let node = self.node("AttributeReference", value.ty.clone(), Vec::new());
                self.values.insert(id, value);
                Ok(Node { id: Some(id), ..node })
            }
            Expr::Literal(text, ty) => Ok(self.node("Literal", ty.clone(), Vec::new()).with("value", text.clone())),
            Expr::Cast(inner, ty) => self.convert(inner).map(|inner| self.node("Cast", ty.clone(), vec![inner])),
            Expr::Call(name, inputs) => self.call(name, inputs),
        }
    }

    fn call(&mut self, name: &str, inputs: &[Expr]) -> Rendered<Node> {
        let number = |digit: &str| Expr::Literal(Some(digit.into()), Type::Int);
        match (name, inputs) {
            ("ALWAYS_TRUE", _) => return self.call("=", &[number("1"), number("1")]),
            ("ALWAYS_FALSE", _) => return self.call("=", &[number("1"), number("0")]),
            ("BOOLEAN_EXPRESSION", [only]) => return self.convert(only),
            ("<>", _) => return self.call("=", inputs).map(|equal| self.node("Not", Type::Boolean, vec![equal])),
            _ => {}
        }
        let children = inputs.iter().map(|input| self.convert(input)).collect::<Rendered<Vec<_>>>()?;
        let unknown = || format!("{name} is not known to give Spark's result for these arguments");
        let (class, signature) = class_of(name, inputs.len()).ok_or_else(unknown)?;
        let types = || children.iter().map(|child| &self.types[child.ty]);
        let first = &self.types[children[0].ty];
        let (fits, ty) = match signature {
            Signature::Test => (types().all(|ty| ty == first), Type::Boolean),
            Signature::Alike => (types().all(|ty| ty == first), first.clone()),
            Signature::Fixed(wanted, ty) => (types().zip(wanted).all(|(given, wanted)| given == wanted), ty),
        };
        require(fits, &unknown())?;
        Ok(self.node(class, ty, children))
    }
}

pub fn render(columns: &dyn ColumnResolver, expr: &Expr) -> Rendered<Typed> {
    let mut conversion = Conversion { columns, types: Vec::new(), values: HashMap::new() };
    let (node, confs) = (conversion.convert(expr)?, SessionConfs::default());
    let context = Context::new(&conversion.types, &confs, Level::Basic(columns.dialect()));
    Scope { context: &context, values: conversion.values, computed: Vec::new() }.render(&node)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A table whose columns have the names of their types.
    impl ColumnResolver for Dialect {
        fn dialect(&self) -> Dialect {
            *self
        }

        fn column(&self, path: &[String]) -> Rendered<Typed> {
            Ok(Typed::new(
                Dialect::path(*self, "t", &[&path[0]]),
                serde_json::from_value(path[0].clone().into()).unwrap(),
            ))
        }
    }

    fn column(ty: &str) -> Expr {
        Expr::Column(vec![ty.into()])
    }

    fn call<const N: usize>(name: &str, inputs: [Expr; N]) -> Expr {
        Expr::Call(name.into(), inputs.into())
    }

    fn literal(text: &str, ty: Type) -> Expr {
        Expr::Literal(Some(text.into()), ty)
    }

    #[test]
    fn each_server_gets_only_what_it_computes_as_spark_does() {
        let (one, widened) = (|| literal("1", Type::Long), || Expr::Cast(column("integer").into(), Type::Long));
        // An expression, and whether Query Service and PostgreSQL take it.
        for (expr, taken) in [
            (call("<>", [column("long"), one()]), [true, true]),
            (call("<=>", [widened(), one()]), [true, true]),
            (call("=", [column("integer"), one()]), [false, false]),
            (call("<", [column("string"), literal("a", Type::String)]), [true, false]),
            (call("IN", [column("double"), literal("1.5", Type::Double)]), [true, false]),
            (call("IN", [column("double"), literal("NaN", Type::Double)]), [false, false]),
            (call("+", [widened(), one()]), [true, false]),
            (call("+", [column("long"), one()]), [false, false]),
            (call("%", [column("long"), one()]), [true, false]),
            (call("%", [one(), column("long")]), [false, false]),
            (call("/", [column("long"), one()]), [false, false]),
            (call("EXTRACT_YEAR", [column("date")]), [true, false]),
            (call("EXTRACT_YEAR", [column("timestamp")]), [false, false]),
            (call("UPPER", [column("string")]), [false, false]),
            (Expr::Cast(column("long").into(), Type::Double), [true, true]),
            (Expr::Cast(column("long").into(), Type::Int), [false, false]),
            (Expr::Cast(column("long").into(), Type::String), [false, false]),
        ] {
            let servers = [Dialect::QueryService, Dialect::Postgres];
            assert_eq!(servers.map(|server| render(&server, &expr).is_ok()), taken, "{expr:?}");
        }
    }
}
