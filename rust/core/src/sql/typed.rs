//! A rendered value with its type, and the scalars that can be spelt on either server.

use super::template::sql;
use super::{Dialect, Sql, string_literal};
use crate::types::Type;
use crate::types::time::{format_date, format_timestamp};

/// The SQL, or why there is none.
pub type Rendered<T> = Result<T, String>;

#[derive(Clone, Debug)]
pub struct Typed {
    pub sql: Sql,
    pub ty: Type,
    /// For an integer, a two's complement width that it is known to fit.
    pub bits: u32,
    /// For an integer literal, its digits, which need no cast when they are only compared.
    digits: Option<Sql>,
    /// What the user calls the value.
    pub alias: Option<String>,
    /// For a column whose values on the server may not be Spark's, a number that stands for the column. Such a value can
    /// be passed on to the result, but nothing can be computed from it.
    pub carried: Option<usize>,
}

impl Typed {
    pub fn new(sql: Sql, ty: Type) -> Self {
        Self { bits: ty.integer_bits().unwrap_or(0), sql, ty, digits: None, alias: None, carried: None }
    }

    /// The same value under the name that an inner SELECT has given it.
    pub fn renamed(&self, sql: Sql) -> Self {
        Self { sql, digits: None, ..self.clone() }
    }

    pub fn called(self, alias: Option<&str>) -> Self {
        Self { alias: alias.map(Into::into), ..self }
    }

    /// The same value, known to fit so many bits if it is an integer.
    pub fn fitting(self, bits: u32) -> Self {
        Self { bits: self.bits.min(bits), ..self }
    }

    pub fn computable(self) -> Rendered<Self> {
        match self.carried {
            Some(_) => Err("a column is not known to have the same type on the server".into()),
            None => Ok(self),
        }
    }

    pub fn compared(&self) -> &Sql {
        self.digits.as_ref().unwrap_or(&self.sql)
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

pub(super) fn sql_type(dialect: Dialect, ty: &Type) -> Rendered<Sql> {
    let is_postgres = dialect == Dialect::Postgres;
    Ok(Sql::plain(match ty {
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
    }))
}

pub(super) fn literal(dialect: Dialect, text: Option<&str>, ty: &Type) -> Rendered<Typed> {
    let name = sql_type(dialect, ty)?;
    let Some(text) = text else { return Ok(Typed::new(sql!("CAST(NULL AS {name})"; name), ty.clone())) };
    let whole = || text.parse::<i64>().map_err(|_| format!("a {ty} literal is malformed"));
    let spelled = match ty {
        Type::String => return Ok(Typed::new(string_literal(text), Type::String)),
        Type::Boolean => {
            return Ok(Typed::new(Sql::words(if text == "true" { "TRUE" } else { "FALSE" }), Type::Boolean));
        }
        Type::Date => format_date(whole()?),
        Type::Timestamp => format_timestamp(whole()?),
        Type::Float | Type::Double | Type::Decimal(..) => text.parse::<f64>().ok().map(|_| text.to_owned()),
        _ => {
            let value = whole()?;
            let bits = 65 - if value < 0 { value.leading_ones() } else { value.leading_zeros() };
            let digits = (value != i64::MIN).then(|| Sql::plain(value));
            return Ok(Typed {
                bits,
                digits,
                ..Typed::new(sql!("CAST('{value}' AS {name})"; value, name), ty.clone())
            });
        }
    };
    let spelled = spelled.ok_or_else(|| format!("a {ty} literal is out of range"))?;
    Ok(Typed::new(sql!("CAST('{}' AS {name})", Sql::plain(spelled); name), ty.clone()))
}
