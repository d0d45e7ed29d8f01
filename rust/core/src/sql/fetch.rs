//! How a column is selected so that it can be decoded without loss. Query Service's own text for structs, arrays
//! and maps is ambiguous, so it is never asked for.

use super::template::sql;
use super::{Dialect, Note, Sql, is_plain};
use crate::types::{Field, Type, find};

/// Past this many leaves a scan fetches whole structs as JSON, which leaves nulls out and keeps the SQL short.
pub const MOST_LEAVES: usize = 400;

/// Stands for a value that a table does not have, where its type does not matter.
pub fn no_value() -> Sql {
    sql!("CAST(NULL AS STRING)")
}
const EXACT_JSON: &str = "map('timestampFormat', 'yyyy-MM-dd HH:mm:ss.SSSSSSXXX', 'timeZone', 'UTC')";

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
    /// No value: the table lacks the field, so it is null.
    Absent,
}

impl Slot {
    /// The slot of a value that is fetched as `part`, for decoding it as `whole`.
    pub fn widened(self, part: &Type, whole: &Type) -> Self {
        let Self::Struct(slots, width) = self else { return self };
        let mut fetched = slots.into_iter().zip(part.fields()).peekable();
        let slot = |field: &Field| {
            let next = fetched.next_if(|(_, own)| own.name == field.name);
            next.map_or(Self::Absent, |(slot, own)| slot.widened(&own.ty, &field.ty))
        };
        Self::Struct(whole.fields().iter().map(slot).collect(), width)
    }
}

/// The SQL of a column, its type on the server if that is known, and the type to decode: a part of that.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub sql: &'a Sql,
    pub known: Option<&'a Type>,
    pub ty: &'a Type,
    /// Whether the server's own text must do for times.
    pub has_bare_times: bool,
}

/// Adds the expressions that fetch a column as text to `list`.
pub fn as_text(dialect: Dialect, wanted: Wanted, by_leaves: bool, list: &mut Vec<Sql>) -> Slot {
    let Wanted { sql, known, ty, has_bare_times } = wanted;
    let json = |sql: &Sql| if has_bare_times { sql!("to_json({sql})"; sql) } else { to_json(sql, ty) };
    let (item, slot) = match (dialect, known, ty) {
        (Dialect::Postgres, ..) if ty.is_nested() && known != Some(&Type::String) => {
            (sql!("to_json({sql})"; sql), Slot::Json)
        }
        (Dialect::Postgres, ..) => (sql.clone(), if ty.is_nested() { Slot::Json } else { Slot::Plain }),
        (_, Some(whole @ Type::Struct(known)), Type::Struct(fields)) if by_leaves || !whole.same_shape(ty) => {
            list.push(sql!("IF({sql} IS NULL, NULL, 1)"; sql));
            let start = list.len();
            let slots = fields.iter().map(|field| {
                let sql = &sql.field(&field.name);
                let known = find(known, &field.name).and_then(Field::stated_type);
                as_text(dialect, Wanted { sql, known, ty: &field.ty, has_bare_times }, by_leaves, list)
            });
            return Slot::Struct(slots.collect(), list.len() - start);
        }
        (_, Some(known), _) if known.is_nested() => {
            // Without a pattern, `to_json` would stop at the millisecond, and a cast does not.
            let rebuild = Rebuild { as_text: has_bare_times.then_some(&Type::Timestamp), depth: 0 };
            (json(&rebuild.of(sql, known, ty)), Slot::Json)
        }
        (_, None | Some(Type::Binary), _) => (json(&sql!("array({sql})"; sql)), Slot::Wrapped),
        (_, Some(Type::Timestamp), Type::Timestamp) if !has_bare_times => (with_offset(sql), Slot::Plain),
        _ => (sql.clone(), Slot::Plain),
    };
    list.push(item);
    slot
}

/// A time as text with its offset. The server's own text is in the server's zone, and does not say which that is.
pub fn with_offset(time: &Sql) -> Sql {
    sql!("date_format({time}, 'yyyy-MM-dd HH:mm:ss.SSSSSSXXXXX')"; time).noting(Note::TimeWithOffset)
}

/// By default `to_json` stops at the millisecond, and drops the seconds of an old zone's offset.
pub fn to_json(sql: &Sql, ty: &Type) -> Sql {
    if ty.holds(&Type::Timestamp) {
        sql!("to_json({sql}, {EXACT_JSON})"; sql, EXACT_JSON).noting(Note::TimesInJson)
    } else {
        sql!("to_json({sql})"; sql)
    }
}

/// Adds the one expression that fetches a column as Parquet to `list`. XDM's longs stop at 2^53, so on their way
/// through a dataset they go as text, for which the type must pass [`can_retype`].
pub fn as_parquet(wanted: Wanted, has_longs_as_text: bool, list: &mut Vec<Sql>) -> Slot {
    match wanted.known {
        Some(known) => {
            list.push(
                Rebuild { as_text: has_longs_as_text.then_some(&Type::Long), depth: 0 }
                    .of(wanted.sql, known, wanted.ty),
            );
            Slot::Plain
        }
        None => as_text(Dialect::QueryService, wanted, false, list),
    }
}

pub fn as_string(sql: &Sql) -> Sql {
    sql!("CAST({sql} AS STRING)"; sql)
}

/// Whether each `leaf` in a type lies where [`Rebuild`] reaches it.
pub fn can_retype(ty: &Type, leaf: &Type) -> bool {
    match ty {
        Type::Struct(fields) => {
            fields.iter().all(|field| !field.ty.holds(leaf) || is_plain(&field.name) && can_retype(&field.ty, leaf))
        }
        Type::Array(element) => can_retype(element, leaf),
        Type::Map(..) => !ty.holds(leaf),
        _ => true,
    }
}

/// Whether a column's times keep their microseconds on a server that formats none by a pattern.
pub fn has_exact_bare_times(ty: &Type) -> bool {
    match ty {
        Type::Struct(fields) => fields.iter().all(|field| has_exact_bare_times(&field.ty)),
        _ => can_retype(ty, &Type::Timestamp),
    }
}

/// Makes a nested value with only the wanted fields. Maps stay whole: no listed function rebuilds their values.
#[derive(Clone, Copy)]
struct Rebuild {
    /// The scalar type whose values are cast to strings.
    as_text: Option<&'static Type>,
    /// The number of arrays around the value.
    depth: usize,
}

impl Rebuild {
    fn of(self, sql: &Sql, known: &Type, wanted: &Type) -> Sql {
        let retypes = self.as_text.is_some_and(|leaf| known.holds(leaf));
        match (known, wanted) {
            _ if retypes && !known.is_nested() => as_string(sql),
            _ if known.same_shape(wanted) && !retypes => sql.clone(),
            (Type::Struct(known), Type::Struct(fields)) if !fields.is_empty() => {
                let parts = fields.iter().map(|field| {
                    let value = sql.field(&field.name);
                    // An alias has no documented way to be quoted, so such a field stays whole, and names itself.
                    if !is_plain(&field.name) {
                        return value;
                    }
                    let known = find(known, &field.name).map_or(&field.ty, |field| &field.ty);
                    sql!("{} AS {}", self.of(&value, known, &field.ty), Sql::plain(&field.name))
                });
                sql!("IF({sql} IS NULL, NULL, struct({}))", Sql::join(&parts.collect::<Vec<_>>(), ", "); sql)
            }
            (Type::Array(known), Type::Array(wanted)) if known.is_nested() || retypes => {
                let element = Sql::name(format!("aep_e{}", self.depth));
                let inner = Self { depth: self.depth + 1, ..self }.of(&element, known, wanted);
                sql!("transform({sql}, {element} -> {inner})"; sql, element, inner)
            }
            _ => sql.clone(),
        }
    }
}
