//! Spark's expressions as SQL. An expression is rendered only if the server provably gives Spark's answer,
//! whatever its version, ANSI mode and time zone; otherwise it is declined, with the reason.

use serde::{Deserialize, Serialize};

use super::{Dialect, string_literal};
use crate::base::limits::PREDICATE_BYTES;
use crate::types::Type;
use crate::types::time::{format_date, format_timestamp};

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

/// The SQL, or why there is none.
pub type Rendered<T> = Result<T, String>;

#[derive(Clone, Debug)]
pub struct Typed {
    pub sql: String,
    pub ty: Type,
    /// For an integer, a two's complement width that it is known to fit.
    pub bits: u32,
    /// For an integer literal, its digits, which need no cast when they are only compared.
    digits: Option<String>,
}

impl Typed {
    pub fn new(sql: String, ty: Type) -> Self {
        Self { bits: ty.integer_bits().unwrap_or(0), sql, ty, digits: None }
    }

    /// The same value, known to fit so many bits if it is an integer.
    pub fn fitting(self, bits: u32) -> Self {
        Self { bits: self.bits.min(bits), ..self }
    }

    fn compared(&self) -> &str {
        self.digits.as_ref().unwrap_or(&self.sql)
    }
}

/// What expressions may refer to.
pub trait ColumnResolver {
    fn dialect(&self) -> Dialect;
    /// A column or nested field whose type on the server is the one that Spark sees.
    fn column(&self, path: &[String]) -> Rendered<Typed>;
}

impl Expr {
    pub fn has_column(&self) -> bool {
        match self {
            Self::Column(_) => true,
            Self::Literal(..) => false,
            Self::Cast(inner, _) => inner.has_column(),
            Self::Call(_, arguments) => arguments.iter().any(Self::has_column),
        }
    }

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

    fn number(&self) -> Option<f64> {
        if let Self::Literal(Some(text), _) = self { text.parse().ok() } else { None }
    }
}

/// Refuses types that the server does not compare and sort as Spark does.
pub fn comparable(dialect: Dialect, ty: &Type) -> Rendered<()> {
    let same = match dialect {
        Dialect::QueryService => !ty.is_nested() && !matches!(ty, Type::Binary | Type::Other(_)),
        Dialect::Postgres => {
            ty.integer_bits().is_some() || matches!(ty, Type::Boolean | Type::Date | Type::Decimal(..))
        }
    };
    if same { Ok(()) } else { Err(format!("the server may compare {ty} values differently")) }
}

/// Something to group or sort by. A constant would be read as a column's position.
pub fn key(columns: &dyn ColumnResolver, expr: &Expr) -> Rendered<Typed> {
    let typed = render(columns, expr)?;
    comparable(columns.dialect(), &typed.ty)?;
    if expr.has_column() { Ok(typed) } else { Err("a key is constant".into()) }
}

pub fn render(columns: &dyn ColumnResolver, expr: &Expr) -> Rendered<Typed> {
    match expr {
        Expr::Column(path) => columns.column(path),
        Expr::Literal(text, ty) => literal(columns.dialect(), text.as_deref(), ty),
        Expr::Cast(inner, ty) => cast(columns.dialect(), render(columns, inner)?, ty),
        Expr::Call(name, inputs) => {
            let arguments = inputs.iter().map(|input| render(columns, input)).collect::<Rendered<Vec<_>>>()?;
            let mut found =
                predicate(columns.dialect(), name, inputs, &arguments)?.map(|sql| Typed::new(sql, Type::Boolean));
            if found.is_none() && columns.dialect() == Dialect::QueryService {
                found = arithmetic(name, inputs, &arguments)?.or_else(|| function(name, inputs, &arguments));
            }
            if found.as_ref().is_some_and(|typed| typed.sql.len() > PREDICATE_BYTES) {
                return Err(format!("its SQL is over the limit of {PREDICATE_BYTES} bytes"));
            }
            found.ok_or_else(|| format!("{name} is not known to give Spark's result for these arguments"))
        }
    }
}

pub(super) fn sql_type(dialect: Dialect, ty: &Type) -> Rendered<String> {
    let is_postgres = dialect == Dialect::Postgres;
    Ok(match ty {
        Type::Float if is_postgres => "REAL".into(),
        Type::Double if is_postgres => "DOUBLE PRECISION".into(),
        Type::Byte | Type::String | Type::Timestamp if is_postgres => {
            return Err(format!("values of type {ty} are not sent to PostgreSQL"));
        }
        Type::Byte => "TINYINT".into(),
        Type::Short => "SMALLINT".into(),
        Type::Int => "INT".into(),
        Type::Long => "BIGINT".into(),
        Type::Binary | Type::Other(_) | Type::Struct(_) | Type::Array(_) | Type::Map(..) => {
            return Err(format!("values of type {ty} are not sent to the server"));
        }
        _ => ty.to_string().to_uppercase(),
    })
}

pub(super) fn literal(dialect: Dialect, text: Option<&str>, ty: &Type) -> Rendered<Typed> {
    let name = sql_type(dialect, ty)?;
    let Some(text) = text else { return Ok(Typed::new(format!("CAST(NULL AS {name})"), ty.clone())) };
    let whole = || text.parse::<i64>().map_err(|_| format!("a {ty} literal is malformed"));
    let spelled = match ty {
        Type::String => return Ok(Typed::new(string_literal(text), Type::String)),
        Type::Boolean => return Ok(Typed::new((text == "true").to_string().to_uppercase(), Type::Boolean)),
        Type::Date => format_date(whole()?),
        Type::Timestamp => format_timestamp(whole()?),
        Type::Float | Type::Double | Type::Decimal(..) => text.parse::<f64>().ok().map(|_| text.to_owned()),
        _ => {
            let value = whole()?;
            let bits = 65 - if value < 0 { value.leading_ones() } else { value.leading_zeros() };
            let digits = (value != i64::MIN).then(|| value.to_string());
            return Ok(Typed { sql: format!("CAST('{value}' AS {name})"), ty: ty.clone(), bits, digits });
        }
    };
    let spelled = spelled.ok_or_else(|| format!("a {ty} literal is out of range"))?;
    Ok(Typed::new(format!("CAST('{spelled}' AS {name})"), ty.clone()))
}

/// Only casts that cannot fail and do not depend on a time zone.
fn cast(dialect: Dialect, value: Typed, ty: &Type) -> Rendered<Typed> {
    let is_integer = value.ty.integer_bits().is_some();
    let safe = match ty {
        _ if value.ty == *ty => return Ok(value),
        Type::Double => is_integer || value.ty == Type::Float,
        Type::Float => is_integer,
        _ => is_integer && ty.integer_bits().is_some_and(|bits| value.bits <= bits),
    };
    if !safe {
        return Err(format!("a cast from {} to {ty} may differ on the server", value.ty));
    }
    Ok(Typed {
        sql: format!("CAST({} AS {})", value.sql, sql_type(dialect, ty)?),
        ty: ty.clone(),
        bits: value.bits,
        digits: None,
    })
}

fn predicate(dialect: Dialect, name: &str, inputs: &[Expr], arguments: &[Typed]) -> Rendered<Option<String>> {
    let alike = || match arguments.iter().find(|argument| argument.ty != arguments[0].ty) {
        Some(other) => Err(format!("{name} mixes {} and {}", arguments[0].ty, other.ty)),
        None => comparable(dialect, &arguments[0].ty),
    };
    let join = |parts: &[Typed], separator: &str| parts.iter().map(Typed::compared).collect::<Vec<_>>().join(separator);
    Ok(Some(match (name, arguments) {
        ("ALWAYS_TRUE", _) => "(1 = 1)".into(),
        ("ALWAYS_FALSE", _) => "(1 = 0)".into(),
        ("BOOLEAN_EXPRESSION", [only]) if only.ty == Type::Boolean => only.sql.clone(),
        ("AND" | "OR", [_, _, ..]) => format!("({})", join(arguments, &format!(" {name} "))),
        ("NOT", [only]) => format!("(NOT {})", only.sql),
        // PostgreSQL calls a row of nulls null.
        ("IS_NULL" | "IS_NOT_NULL", [only]) if dialect == Dialect::QueryService || !only.ty.is_nested() => {
            format!("({} {})", only.sql, name.replace('_', " "))
        }
        ("=" | "<>" | "<" | "<=" | ">" | ">=", [_, _]) => {
            alike().map(|()| format!("({})", join(arguments, &format!(" {name} "))))?
        }
        ("<=>", [a, b]) => alike()
            .map(|()| format!("coalesce({}, {} IS NULL AND {} IS NULL)", join(arguments, " = "), a.sql, b.sql))?,
        ("IN", [value, list @ ..]) if !list.is_empty() => {
            // Spark looks long lists up in a hash set, where NaN and the zeros are not equal as they are in `=`.
            let is_odd = |item: &Expr| item.number().is_some_and(|number| number == 0.0 || number.is_nan());
            if value.ty.is_floating() && inputs.iter().any(is_odd) {
                return Err("IN with NaN or zero depends on the length of the list".into());
            }
            alike().map(|()| format!("({} IN ({}))", value.sql, join(list, ", ")))?
        }
        ("STARTS_WITH" | "ENDS_WITH" | "CONTAINS", [value, part]) if value.ty == Type::String => {
            alike()?;
            let Expr::Literal(Some(text), _) = &inputs[1] else { return Ok(None) };
            // No LIKE: its escape character is the backslash, whose meaning in a literal is unknown.
            match (name, text.chars().count()) {
                (_, 0) => format!("(length({}) >= 0)", value.sql),
                ("STARTS_WITH", length) => format!("(substring({}, 1, {length}) = {})", value.sql, part.sql),
                ("ENDS_WITH", length) => format!("(substring({}, -{length}) = {})", value.sql, part.sql),
                _ => format!("(instr({}, {}) > 0)", value.sql, part.sql),
            }
        }
        _ => return Ok(None),
    }))
}

/// Arithmetic that cannot overflow or divide by zero, the cases where ANSI mode changes the outcome.
fn arithmetic(name: &str, inputs: &[Expr], arguments: &[Typed]) -> Rendered<Option<Typed>> {
    let Some(first) = arguments.first() else { return Ok(None) };
    let (ty, width) = (&first.ty, first.ty.integer_bits());
    if !(ty.is_floating() || width.is_some()) || arguments.iter().any(|argument| argument.ty != *ty) {
        return Ok(None);
    }
    let divides = || inputs[1].number().is_some_and(|divisor| divisor != 0.0);
    let infix = |b: &Typed| format!("({} {name} {})", first.sql, b.sql);
    let (sql, bits) = match (name, &arguments[1..]) {
        ("-", []) => (format!("(- {})", first.sql), first.bits + 1),
        ("ABS", []) => (format!("abs({})", first.sql), first.bits + 1),
        ("+" | "-", [b]) => (infix(b), first.bits.max(b.bits) + 1),
        ("*", [b]) => (infix(b), first.bits + b.bits),
        ("/", [b]) if *ty == Type::Double && divides() => (infix(b), 0),
        ("%", [b]) if divides() => (infix(b), first.bits.min(b.bits)),
        _ => return Ok(None),
    };
    if width.is_some_and(|width| bits > width) {
        return Err(format!("{name} on {ty} may overflow; cast to a wider type first"));
    }
    Ok(Some(Typed { sql, ty: ty.clone(), bits, digits: None }))
}

fn function(name: &str, inputs: &[Expr], arguments: &[Typed]) -> Option<Typed> {
    let types: Vec<_> = arguments.iter().map(|argument| &argument.ty).collect();
    let days = || inputs[1].number().is_some_and(|days| days.abs() < 1e6);
    let (function, ty) = match (name, types.as_slice()) {
        ("EXTRACT_YEAR", [Type::Date]) => ("year", Type::Int),
        ("EXTRACT_QUARTER", [Type::Date]) => ("quarter", Type::Int),
        ("EXTRACT_MONTH", [Type::Date]) => ("month", Type::Int),
        ("EXTRACT_WEEK", [Type::Date]) => ("weekofyear", Type::Int),
        ("EXTRACT_DAY", [Type::Date]) => ("dayofmonth", Type::Int),
        ("EXTRACT_DAY_OF_YEAR", [Type::Date]) => ("dayofyear", Type::Int),
        ("DATE_DIFF", [Type::Date, Type::Date]) => ("datediff", Type::Int),
        ("DATE_ADD", [Type::Date, Type::Int]) if days() => ("date_add", Type::Date),
        ("CHAR_LENGTH", [Type::String]) => ("length", Type::Int),
        ("SUBSTRING", [Type::String, Type::Int] | [Type::String, Type::Int, Type::Int]) => ("substring", Type::String),
        ("COALESCE", [first, rest @ ..]) if !first.is_nested() && rest.iter().all(|ty| ty == first) => {
            ("coalesce", (*first).clone())
        }
        _ => return None,
    };
    let list: Vec<_> = arguments.iter().map(|argument| argument.sql.as_str()).collect();
    let typed = Typed::new(format!("{function}({})", list.join(", ")), ty);
    // No part of a date needs more bits than the largest year, so sums of them cannot overflow.
    Some(if name.starts_with("EXTRACT") { Typed { bits: 24, ..typed } } else { typed })
}
