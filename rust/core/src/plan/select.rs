//! A scan as a SELECT statement.

use std::collections::BTreeMap;

use super::scan::Scan;
use super::source::{Abilities, Held, Relation, Source};
use crate::settings::Span;
use crate::sql::expr::{ColumnResolver, render};
use crate::sql::fetch::{self, MOST_LEAVES, NO_VALUE, Slot, Wanted};
use crate::sql::{alias, clause, direction, table_alias, table_name};
use crate::types::{Field, Type, child_path};
use crate::{Result, bail, error};

#[derive(Clone)]
pub struct Select {
    /// The result's fields, in their stored types.
    pub fields: Vec<Field>,
    /// For each field, how its values are fetched.
    pub slots: Vec<Slot>,
    items: Vec<String>,
    from: String,
    conditions: Vec<String>,
    order: Vec<String>,
}

impl Select {
    pub fn new(source: &Source, scan: &Scan) -> Result<Self> {
        let declined = |reason| error!(Internal, "a step that was accepted has no SQL: {reason}");
        let fields = scan.stored_fields(source);
        let mut items = Vec::new();
        let slots = columns(source, &fields, &mut items)?;
        if items.is_empty() {
            items.push("1".into());
        }
        let (from, batch) = match &source.relation {
            _ if source.held == Held::NoTable => ("(SELECT 1 AS aep_n) aep_t".into(), Some("1 = 0".into())),
            Relation::Table { name, batch } => (table(name, &scan.span(source)), batch.clone()),
            Relation::Query(sql) => (sql.clone(), None),
            Relation::Plan(statement) => (pinned(&statement.sql, &scan.pins), None),
            Relation::Files => bail!(Internal, "files have no SQL"),
        };
        let filters = scan.filters.iter().map(|filter| Ok(render(source, filter).map_err(declined)?.sql));
        let order = scan.order.iter().map(|key| {
            let column = source.column(std::slice::from_ref(&key.column)).map_err(declined)?;
            Ok(column.sql + &direction(source.dialect, key.descending, key.nulls_first))
        });
        let conditions = batch.map(Ok).into_iter().chain(filters).collect::<Result<_>>()?;
        let order = order.collect::<Result<_>>()?;
        Ok(Self { fields, slots, items, from, conditions, order })
    }

    pub fn items(&self) -> &[String] {
        &self.items
    }

    pub fn width(&self) -> usize {
        self.items.len()
    }

    /// What each item fetches, for messages: a field's path.
    pub fn labels(&self) -> Vec<String> {
        fn add(fields: &[Field], slots: &[Slot], parent: &str, labels: &mut Vec<String>) {
            for (field, slot) in fields.iter().zip(slots).filter(|(_, slot)| **slot != Slot::Absent) {
                let path = child_path(parent, &field.name);
                labels.push(path.clone());
                if let Slot::Struct(inner, _) = slot {
                    add(field.ty.fields(), inner, &path, labels);
                }
            }
        }
        if self.fields.is_empty() {
            return self.items.clone();
        }
        let mut labels = Vec::new();
        add(&self.fields, &self.slots, "", &mut labels);
        labels
    }

    pub fn filter(&mut self, condition: String) {
        self.conditions.push(condition);
    }

    /// Breaks every tie by the values as text, so that rows that still tie are identical and pages cannot overlap.
    pub fn order_totally(&mut self) {
        self.order.extend((0..self.width()).map(|index| format!("CAST({} AS STRING)", alias(index))));
    }

    fn unordered(&self, list: &str) -> String {
        let mut sql = format!("SELECT {list} FROM {}", self.from);
        clause(&mut sql, "WHERE", &self.conditions, " AND ");
        sql
    }

    pub fn sql(&self, limit: Option<u64>, offset: u64) -> String {
        let list: Vec<_> = self.items.iter().enumerate().map(|(at, item)| format!("{item} AS {}", alias(at))).collect();
        let mut sql = self.unordered(&list.join(", "));
        clause(&mut sql, "ORDER BY", &self.order, ", ");
        clause(&mut sql, "LIMIT", limit.map(|rows| rows.to_string()).as_slice(), "");
        clause(&mut sql, "OFFSET", (offset > 0).then(|| offset.to_string()).as_slice(), "");
        sql
    }

    /// Counts the rows before any limit and offset.
    pub fn count(&self) -> String {
        self.unordered("count(*)")
    }
}

fn columns(source: &Source, fields: &[Field], items: &mut Vec<String>) -> Result<Vec<Slot>> {
    let Abilities { is_interactive, only_xdm_types, .. } = source.abilities;
    let held = |field: &Field, ty: &Type| source.held_part(std::slice::from_ref(&field.name), ty);
    let parts: Vec<_> = fields.iter().map(|field| held(field, &field.ty)).collect();
    let by_leaves = parts.iter().flatten().map(Type::leaves).sum::<usize>() <= MOST_LEAVES;
    let slot = |(field, part): (&Field, &Option<Type>)| {
        let column = source.find(&field.name).ok_or_else(|| error!(Usage, "there is no column `{}`", field.name))?;
        // A dataset holds XDM's types only, so any other goes through one as JSON, like a type that is not known.
        let fits = |known: &&Type| {
            source.abilities.stores(known) && (!only_xdm_types || fetch::can_retype(known, &Type::Long))
        };
        let known = column.known.as_ref().filter(fits);
        // A job's files have the same columns whatever the table holds, since they may be read when it holds more.
        let Some(part) = part else {
            items.extend((!is_interactive).then(|| NO_VALUE.into()));
            return Ok(if is_interactive {
                Slot::Absent
            } else if known.is_some() {
                Slot::Plain
            } else {
                Slot::Wrapped
            });
        };
        let (sql, known) = (&source.sql(column, &[]), known.and_then(|known| held(field, known)));
        let wanted = Wanted { sql, known: known.as_ref(), ty: part, has_bare_times: source.has_bare_times };
        Ok(if is_interactive {
            fetch::as_text(source.dialect, wanted, by_leaves, items).widened(part, &field.ty)
        } else {
            fetch::as_parquet(wanted, only_xdm_types, items)
        })
    };
    fields.iter().zip(&parts).map(slot).collect()
}

/// A SNAPSHOT clause goes in a subquery, since the grammar does not say where the table's alias would go.
pub fn table(name: &str, span: &Span) -> String {
    let (name, alias) = (table_name(name), table_alias(name));
    let Some(after) = span.after else {
        return match span.until {
            Some(until) => format!("(SELECT * FROM {name} SNAPSHOT AS OF {until}) {alias}"),
            None if name == alias => name,
            None => format!("{name} {alias}"),
        };
    };
    let starts = [after].into_iter().chain(span.cuts.iter().map(|cut| cut.resume));
    let ends = span.cuts.iter().map(|cut| Some(cut.end)).chain([span.until]);
    let parts = starts.zip(ends).filter(|(start, end)| *end != Some(*start)).map(|(start, end)| match end {
        Some(end) => format!("SELECT * FROM {name} SNAPSHOT BETWEEN {start} AND {end}"),
        None => format!("SELECT * FROM {name} SNAPSHOT SINCE {start}"),
    });
    match parts.collect::<Vec<_>>().as_slice() {
        [] => format!("(SELECT * FROM {name} WHERE 1=0) {alias}"),
        parts => format!("({}) {alias}", parts.join(" UNION ALL ")),
    }
}

/// No statement can hold this character.
pub const TABLE_MARK: char = '\0';

/// Stands for a table in a plan's SQL until its snapshot is settled.
pub fn unpinned(name: &str) -> String {
    format!("{TABLE_MARK}{name}{TABLE_MARK}")
}

pub fn unpinned_tables(sql: &str) -> impl Iterator<Item = &str> {
    sql.split(TABLE_MARK).skip(1).step_by(2)
}

fn pinned(sql: &str, pins: &BTreeMap<String, i64>) -> String {
    let part = |(at, part): (usize, &str)| match at % 2 {
        0 => part.into(),
        _ => table(part, &Span { until: pins.get(part).copied(), ..Span::default() }),
    };
    sql.split(TABLE_MARK).enumerate().map(part).collect()
}
