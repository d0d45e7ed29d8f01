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
        (_, Some(known), _) if known.is_nested() => (to_json(&Rebuild::default().of(sql, known, ty), ty), Slot::Json),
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

/// Adds the one expression that fetches a column as Parquet to `list`. XDM's longs stop at 2^53, so on their way
/// through a dataset they go as text.
pub fn as_parquet(wanted: Wanted, has_longs_as_text: bool, list: &mut Vec<String>) -> Slot {
    match wanted.known.filter(|known| !has_longs_as_text || can_retype(known)) {
        Some(known) => {
            list.push(Rebuild { has_longs_as_text, depth: 0 }.of(wanted.sql, known, wanted.ty));
            Slot::Plain
        }
        None => as_text(Dialect::QueryService, Wanted { known: None, ..wanted }, false, list),
    }
}

pub fn long_as_text(sql: &str) -> String {
    format!("CAST({sql} AS STRING)")
}

/// Whether each long in a type lies where [`Rebuild`] reaches it.
fn can_retype(ty: &Type) -> bool {
    match ty {
        Type::Struct(fields) => {
            fields.iter().all(|field| !field.ty.holds(&Type::Long) || is_plain(&field.name) && can_retype(&field.ty))
        }
        Type::Array(element) => can_retype(element),
        Type::Map(..) => !ty.holds(&Type::Long),
        _ => true,
    }
}

/// Makes a nested value with only the wanted fields. Maps stay whole: no listed function rebuilds their values.
#[derive(Clone, Copy, Default)]
struct Rebuild {
    has_longs_as_text: bool,
    /// The number of arrays around the value.
    depth: usize,
}

impl Rebuild {
    fn of(self, sql: &str, known: &Type, wanted: &Type) -> String {
        let retypes = self.has_longs_as_text && known.holds(&Type::Long);
        match (known, wanted) {
            (Type::Long, _) if retypes => long_as_text(sql),
            _ if known.same_shape(wanted) && !retypes => sql.into(),
            (Type::Struct(known), Type::Struct(fields)) if !fields.is_empty() => {
                let parts = fields.iter().map(|field| {
                    let name = Dialect::QueryService.field(&field.name);
                    // An alias has no documented way to be quoted, so such a field stays whole, and names itself.
                    if !is_plain(&field.name) {
                        return format!("{sql}.{name}");
                    }
                    let known = find(known, &field.name).map_or(&field.ty, |field| &field.ty);
                    format!("{} AS {name}", self.of(&format!("{sql}.{name}"), known, &field.ty))
                });
                format!("IF({sql} IS NULL, NULL, struct({}))", parts.collect::<Vec<_>>().join(", "))
            }
            (Type::Array(known), Type::Array(wanted)) if known.is_nested() || retypes => {
                let element = format!("aep_e{}", self.depth);
                let inner = Self { depth: self.depth + 1, ..self }.of(&element, known, wanted);
                format!("transform({sql}, {element} -> {inner})")
            }
            _ => sql.into(),
        }
    }
}
