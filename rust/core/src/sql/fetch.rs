//! How a column is selected so that it can be decoded without loss. Query Service's own text for structs, arrays
//! and maps is ambiguous, so it is never asked for.

use super::{Dialect, is_plain};
use crate::types::{Field, Type, find};

/// Past this many leaves a scan fetches whole structs as JSON, which leaves nulls out and keeps the SQL short.
pub const MOST_LEAVES: usize = 400;

/// How one Spark column, or one field of it, arrives.
#[derive(Clone, Debug, PartialEq)]
pub enum Slot {
    /// One value: a scalar, as text or as a Parquet column of any type.
    Plain,
    /// One value of JSON.
    Json,
    /// One value of JSON inside `[` and `]`.
    Wrapped,
    /// A value that is null if the struct is, followed by the values of its fields, with their number.
    Struct(Vec<Slot>, usize),
}

/// The SQL of a column, its type on the server if that is known, and the type to decode: a part of that.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub sql: &'a str,
    pub known: Option<&'a Type>,
    pub ty: &'a Type,
}

/// Adds the expressions that fetch a column as text to `list`.
pub fn as_text(dialect: Dialect, wanted: Wanted, by_leaves: bool, list: &mut Vec<String>) -> Slot {
    let Wanted { sql, known, ty } = wanted;
    let (item, slot) = match (dialect, known, ty) {
        (Dialect::Postgres, ..) if ty.is_nested() && known != Some(&Type::String) => {
            (format!("to_json({sql})"), Slot::Json)
        }
        (Dialect::Postgres, ..) => (sql.into(), if ty.is_nested() { Slot::Json } else { Slot::Plain }),
        (_, Some(whole @ Type::Struct(known)), Type::Struct(fields)) if by_leaves || !whole.same_shape(ty) => {
            list.push(format!("IF({sql} IS NULL, NULL, 1)"));
            let start = list.len();
            let slots = fields.iter().map(|field| {
                let sql = &format!("{sql}.{}", dialect.field(&field.name));
                let known = find(known, &field.name).and_then(Field::stated_type);
                as_text(dialect, Wanted { sql, known, ty: &field.ty }, by_leaves, list)
            });
            return Slot::Struct(slots.collect(), list.len() - start);
        }
        (_, Some(known), _) if known.is_nested() => (to_json(&pruned(sql, known, ty, 0), ty), Slot::Json),
        (_, None | Some(Type::Binary), _) => (to_json(&format!("array({sql})"), ty), Slot::Wrapped),
        (_, Some(Type::Timestamp), Type::Timestamp) => (with_offset(sql), Slot::Plain),
        _ => (sql.into(), Slot::Plain),
    };
    list.push(item);
    slot
}

/// A time as text with its offset. The server's own text is in the server's zone, and does not say which that is.
pub fn with_offset(time: &str) -> String {
    format!("date_format({time}, 'yyyy-MM-dd HH:mm:ss.SSSSSSXXXXX')")
}

/// By default `to_json` stops at the millisecond, and drops the seconds of an old zone's offset.
pub fn to_json(sql: &str, ty: &Type) -> String {
    const EXACT: &str = "map('timestampFormat', 'yyyy-MM-dd HH:mm:ss.SSSSSSXXX', 'timeZone', 'UTC')";
    if ty.holds(&Type::Timestamp) { format!("to_json({sql}, {EXACT})") } else { format!("to_json({sql})") }
}

/// Adds the one expression that fetches a column as Parquet to `list`.
pub fn as_parquet(wanted: Wanted, list: &mut Vec<String>) -> Slot {
    match wanted.known {
        Some(known) => {
            list.push(pruned(wanted.sql, known, wanted.ty, 0));
            Slot::Plain
        }
        None => as_text(Dialect::QueryService, wanted, false, list),
    }
}

/// A nested value with only the wanted fields. Maps stay whole: no listed function rebuilds their values.
fn pruned(sql: &str, known: &Type, wanted: &Type, depth: usize) -> String {
    match (known, wanted) {
        _ if known.same_shape(wanted) => sql.into(),
        (Type::Struct(known), Type::Struct(fields)) if !fields.is_empty() => {
            let parts = fields.iter().map(|field| {
                let name = Dialect::QueryService.field(&field.name);
                // An alias has no documented way to be quoted, so such a field stays whole, and names itself.
                if !is_plain(&field.name) {
                    return format!("{sql}.{name}");
                }
                let known = find(known, &field.name).map_or(&field.ty, |field| &field.ty);
                format!("{} AS {name}", pruned(&format!("{sql}.{name}"), known, &field.ty, depth))
            });
            format!("IF({sql} IS NULL, NULL, struct({}))", parts.collect::<Vec<_>>().join(", "))
        }
        (Type::Array(known), Type::Array(wanted)) if known.is_nested() => {
            let element = format!("aep_e{depth}");
            format!("transform({sql}, {element} -> {})", pruned(&element, known, wanted, depth + 1))
        }
        _ => sql.into(),
    }
}
