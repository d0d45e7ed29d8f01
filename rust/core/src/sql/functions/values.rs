//! Types and literals as SQL, and nested values in exactly Spark's shape.

use serde_json::Value;

use super::{Context, list, require};
use crate::sql::Sql;
use crate::sql::template::sql;
use crate::sql::typed::{self, Rendered, Typed};
use crate::sql::{Dialect, is_plain, table_name};
use crate::types::{Type, find};

/// On the server, an interval of days or less is its number of microseconds. It can be compared, but not fetched.
pub fn is_duration(ty: &Type) -> bool {
    matches!(ty, Type::Other(name) if name.starts_with("interval ") && !name.contains("year") && !name.contains("month"))
}

pub(super) fn check_type(ty: &Type) -> Rendered<()> {
    if is_duration(ty) { Ok(()) } else { check_known(ty) }
}

fn check_known(ty: &Type) -> Rendered<()> {
    match ty {
        Type::Other(name) => Err(format!("the type {name} is not pushed")),
        Type::Struct(fields) => fields.iter().try_for_each(|field| check_known(&field.ty)),
        Type::Array(element) => check_known(element),
        Type::Map(key, value) => check_known(key).and_then(|()| check_known(value)),
        _ => Ok(()),
    }
}

/// Refuses a type that a route could not bring back.
pub fn check_fetchable(ty: &Type) -> Rendered<()> {
    match ty {
        Type::Struct(fields) => {
            let is_found = |(at, field): (usize, &crate::types::Field)| {
                !fields[..at].iter().any(|other| other.name.to_lowercase() == field.name.to_lowercase())
            };
            require(!fields.is_empty() && fields.iter().enumerate().all(is_found), "a struct repeats a name")?;
            fields.iter().try_for_each(|field| check_fetchable(&field.ty))
        }
        Type::Array(element) => check_fetchable(element),
        Type::Map(key, value) => {
            require(**key == Type::String, "a map's keys are not strings").and_then(|()| check_fetchable(value))
        }
        _ => check_known(ty),
    }
}

pub(super) fn type_name(ty: &Type) -> Rendered<Sql> {
    Ok(match ty {
        Type::Binary => sql!("BINARY"),
        _ if is_duration(ty) => sql!("BIGINT"),
        _ => typed::sql_type(Dialect::QueryService, ty)?,
    })
}

/// A value of a type, to give its type to a null or to an empty array. Only scalar types are documented in a CAST.
fn specimen(ty: &Type) -> Rendered<Sql> {
    Ok(match ty {
        Type::Struct(fields) => {
            let parts = fields.iter().map(|field| Ok((field.name.as_str(), specimen(&field.ty)?)));
            structure(parts.collect::<Rendered<_>>()?)?
        }
        Type::Array(element) => sql!("array({})", specimen(element)?),
        Type::Map(key, value) if **key == Type::String => sql!("map('', {})", specimen(value)?),
        _ => sql!("CAST(NULL AS {})", type_name(ty)?),
    })
}

pub(super) fn structure(fields: Vec<(&str, Sql)>) -> Rendered<Sql> {
    require(!fields.is_empty(), "a struct is empty")?;
    let mut parts = Vec::new();
    for (name, sql) in fields {
        require(
            !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_ .:@-".contains(c)),
            "a field has an odd name",
        )?;
        // Adobe documents no way to quote an alias. A field such as x.`primary` needs none, since it names itself.
        let aliased = sql!("{sql} AS {}", Sql::plain(table_name(name)); sql);
        parts.push(match sql.own_name() {
            _ if is_plain(name) => aliased,
            Some(own) if own == name => sql,
            _ => aliased.using("a quoted name in a struct"),
        });
    }
    Ok(Sql::call("struct", &parts))
}

/// A scalar is text, a struct or an array is a list, and a map is the list of its keys and that of its values.
pub(super) fn literal(value: &Value, ty: &Type) -> Rendered<Typed> {
    let each = |values: &Value, ty: &Type| {
        values.as_array().into_iter().flatten().map(|value| literal(value, ty)).collect::<Rendered<Vec<_>>>()
    };
    let sql = match (value, ty) {
        (Value::Null, _) if ty.is_nested() => sql!("IF(FALSE, {}, NULL)", specimen(ty)?),
        (Value::Null, _) => return Ok(Typed::new(specimen(ty)?, ty.clone()).fitting(1)),
        (Value::String(text), _) => return scalar(text, ty),
        (Value::Array(items), Type::Array(_)) if items.is_empty() => sql!("slice({}, 1, 0)", specimen(ty)?),
        (Value::Array(_), Type::Array(element)) => sql!("array({})", list(&each(value, element)?)),
        (Value::Array(items), Type::Struct(fields)) => {
            let parts = fields.iter().zip(items).map(|(field, item)| Ok((&*field.name, literal(item, &field.ty)?.sql)));
            structure(parts.collect::<Rendered<_>>()?)?
        }
        (Value::Array(_), Type::Map(key, inner)) => {
            let [keys, values] = [(0, key), (1, inner)].map(|(at, ty)| literal(&value[at], &Type::Array(ty.clone())));
            sql!("map_from_arrays({}, {})", keys?.sql, values?.sql)
        }
        _ => return Err(format!("a literal of {ty} is not pushed")),
    };
    Ok(Typed::new(sql, ty.clone()))
}

pub fn null(ty: &Type) -> Rendered<Typed> {
    literal(&Value::Null, ty)
}

fn scalar(text: &str, ty: &Type) -> Rendered<Typed> {
    let stored = if is_duration(ty) { &Type::Long } else { ty };
    let mut value = typed::literal(Dialect::QueryService, Some(text), stored)?;
    if *ty == Type::Int && text != i32::MIN.to_string() {
        value.sql = if text.starts_with('-') { sql!("({})", value.compared()) } else { value.compared().clone() };
    }
    if is_duration(ty) {
        value = Typed::new(value.sql, ty.clone());
    }
    Ok(value)
}

/// A struct of a dataset may have more fields on the server than Spark knows of. That does no harm until it is
/// compared, or stands beside another, so only then is it rebuilt.
pub fn exact(context: &Context, value: Typed) -> Rendered<Typed> {
    Ok(Typed::new(rebuilt(context, value.sql, &value.ty, &value.ty)?, value.ty).fitting(value.bits))
}

/// A value of which the server has only the part `held`, with nulls for its other fields.
pub fn completed(context: &Context, value: Typed, held: &Type) -> Rendered<Typed> {
    Ok(Typed::new(rebuilt(context, value.sql, &value.ty, held)?, value.ty))
}

fn has_struct(ty: &Type) -> bool {
    match ty {
        Type::Array(inner) | Type::Map(_, inner) => has_struct(inner),
        _ => matches!(ty, Type::Struct(_)),
    }
}

fn rebuilt(context: &Context, sql: Sql, ty: &Type, held: &Type) -> Rendered<Sql> {
    let each = |array: Sql, element: &Type| {
        let name = context.variable();
        Ok::<_, String>(
            sql!("transform({array}, {name} -> {})", rebuilt(context, name.clone(), element, held)?; array, name),
        )
    };
    require(
        !has_struct(ty) || sql.text().len().saturating_mul(ty.leaves()) < 1 << 20,
        "a struct is too large to rebuild",
    )?;
    Ok(match ty {
        Type::Struct(fields) => {
            let parts = fields.iter().map(|field| {
                let inner = sql.field(&field.name);
                let value = match find(held.innermost().fields(), &field.name) {
                    Some(held) => rebuilt(context, inner, &field.ty, &held.ty)?,
                    None => null(&field.ty)?.sql,
                };
                Ok((field.name.as_str(), value))
            });
            sql!("IF({sql} IS NULL, NULL, {})", structure(parts.collect::<Rendered<_>>()?)?; sql)
        }
        Type::Array(element) if has_struct(element) => each(sql, element)?,
        Type::Map(_, value) if has_struct(value) => {
            sql!("map_from_arrays(map_keys({sql}), {})", each(sql!("map_values({sql})"; sql), value)?; sql)
        }
        _ => sql,
    })
}
