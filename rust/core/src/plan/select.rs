//! A scan as a SELECT statement.

use std::collections::BTreeMap;

use super::scan::Scan;
use super::source::{Abilities, Held, Relation, Source};
use crate::settings::Span;
use crate::sql::expr::{ColumnResolver, render};
use crate::sql::fetch::{self, MOST_LEAVES, Slot, Wanted, no_value};
use crate::sql::layer::{Item, Layer, subquery};
use crate::sql::names::stem;
use crate::sql::template::sql;
use crate::sql::{Sql, alias, sorted, table_alias, table_name};
use crate::types::{Field, Type, child_path};
use crate::{Result, bail, error};

#[derive(Clone)]
pub struct Select {
    /// The result's fields, in their stored types.
    pub fields: Vec<Field>,
    /// For each field, how its values are fetched.
    pub slots: Vec<Slot>,
    items: Vec<Item>,
    from: Sql,
    /// The SELECT of the plan that `from` is, if this one may be merged with it.
    inner: Option<Layer>,
    conditions: Vec<Sql>,
    order: Vec<Sql>,
    pins: BTreeMap<String, i64>,
}

impl Select {
    pub fn new(source: &Source, scan: &Scan) -> Result<Self> {
        let declined = |reason| error!(Internal, "a step that was accepted has no SQL: {reason}");
        let fields = scan.stored_fields(source);
        let mut values = Vec::new();
        let slots = columns(source, &fields, &mut values)?;
        if values.is_empty() {
            values.push(sql!("1"));
        }
        // A job's files are read by our names, which any format can hold.
        let named = |(at, value): (usize, Sql)| {
            let own = value.bare_name().filter(|name| source.abilities.is_interactive && stem(name) == Some(name));
            (value.clone(), own.map_or_else(|| alias(at), Into::into))
        };
        let items: Vec<_> = values.into_iter().enumerate().map(named).collect();
        let (from, batch) = match &source.relation {
            _ if source.held == Held::NoTable => (subquery(&sql!("SELECT 1 AS aep_n"), "aep_t"), Some(sql!("1 = 0"))),
            Relation::Table { name, batch } => (table(name, &scan.span(source)), batch.as_ref().map(Sql::plain)),
            Relation::Query(sql) => (Sql::plain(sql), None),
            Relation::Plan(statement) => (statement.relation(), None),
            Relation::Files | Relation::Batches | Relation::Snapshots(_) => {
                bail!(Internal, "{} has no SQL", source.name)
            }
        };
        let filters = scan.filters.iter().map(|filter| Ok(render(source, filter).map_err(declined)?.sql));
        let conditions = batch.map(Ok).into_iter().chain(filters).collect::<Result<_>>()?;
        let (mut inner, mut order) = (source.statement().map(|statement| statement.select.clone()), Vec::new());
        for key in &scan.order {
            let column = source.column(std::slice::from_ref(&key.column)).map_err(declined)?.sql;
            // A merged SELECT can be sorted only by what it gives.
            let given = items.iter().find(|(value, _)| *value == column).map(|(_, name)| Sql::name(name.clone()));
            inner = inner.filter(|_| given.is_some());
            order.push(sorted(&given.unwrap_or(column), source.dialect, key.descending, key.nulls_first));
        }
        Ok(Self { fields, slots, items, from, inner, conditions, order, pins: scan.pins.clone() })
    }

    /// The values that are fetched, each with its name in the result.
    pub fn items(&self) -> &[Item] {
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
            return self.items.iter().map(|(value, _)| value.to_string()).collect();
        }
        let mut labels = Vec::new();
        add(&self.fields, &self.slots, "", &mut labels);
        labels
    }

    pub fn filter(&mut self, condition: Sql) {
        self.conditions.push(condition);
    }

    /// Breaks every tie by the values as text, so that rows that still tie are identical and pages cannot overlap.
    pub fn order_totally(&mut self) {
        self.order.extend(self.items.iter().map(|(_, name)| fetch::as_string(&Sql::name(name.clone()))));
    }

    /// What follows FROM, up to any order or limit.
    fn source(&self) -> Sql {
        let mut source = self.from.clone();
        source.clause("WHERE", &self.conditions, " AND ");
        source
    }

    fn pinned(&self, sql: &Sql) -> Sql {
        sql.with_tables(|name| table(name, &Span { until: self.pins.get(name).copied(), ..Span::default() }))
    }

    pub fn sql(&self, limit: Option<u64>, offset: u64) -> Sql {
        let merged = self.inner.as_ref().filter(|_| self.conditions.is_empty()).and_then(|it| it.merged(&self.items));
        let mut sql = merged.unwrap_or_else(|| Layer { items: self.items.clone(), source: self.source() }).sql();
        sql.clause("ORDER BY", &self.order, ", ");
        sql.clause("LIMIT", limit.map(Sql::plain).as_slice(), "");
        sql.clause("OFFSET", (offset > 0).then(|| Sql::plain(offset)).as_slice(), "");
        self.pinned(&sql)
    }

    /// Counts the rows before any limit and offset.
    pub fn count(&self) -> Sql {
        self.pinned(&sql!("SELECT count(*) FROM {}", self.source()))
    }
}

fn columns(source: &Source, fields: &[Field], items: &mut Vec<Sql>) -> Result<Vec<Slot>> {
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
            items.extend((!is_interactive).then(no_value));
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
pub fn table(name: &str, span: &Span) -> Sql {
    let (alias, is_plain, name) = (table_alias(name), table_alias(name) == name, Sql::plain(table_name(name)));
    let Some(after) = span.after else {
        return match span.until {
            Some(until) => subquery(&sql!("SELECT * FROM {name} SNAPSHOT AS OF {until}"; name, until), alias),
            None if is_plain => name,
            None => Sql::plain(format!("{name} {alias}")),
        };
    };
    let starts = [after].into_iter().chain(span.cuts.iter().map(|cut| cut.resume));
    let ends = span.cuts.iter().map(|cut| Some(cut.end)).chain([span.until]);
    let parts = starts.zip(ends).filter(|(start, end)| *end != Some(*start)).map(|(start, end)| match end {
        Some(end) => sql!("SELECT * FROM {name} SNAPSHOT BETWEEN {start} AND {end}"; name, start, end),
        None => sql!("SELECT * FROM {name} SNAPSHOT SINCE {start}"; name, start),
    });
    match parts.collect::<Vec<_>>().as_slice() {
        [] => subquery(&sql!("SELECT * FROM {name} WHERE 1=0"; name), alias),
        parts => subquery(&Sql::join(parts, " UNION ALL "), alias),
    }
}
