//! One of our scans as the start of a statement.

use super::block::{Block, Key, PlanProperties};
use crate::plan::scan::{Order, Scan};
use crate::plan::select;
use crate::plan::source::{Held, Relation, Source, SourceColumn};
use crate::settings::{Pushdown, Span};
use crate::sql::Sql;
use crate::sql::expr::{self, ColumnResolver};
use crate::sql::functions::{Context, require, values};
use crate::sql::tree::Attribute;
use crate::sql::typed::{Rendered, Typed};
use crate::types::{self, Field, Type};

pub struct Leaf<'a> {
    pub source: &'a Source,
    pub scan: &'a Scan,
    /// Equal for scans that one statement can serve: those of one sandbox and login.
    pub login: &'a str,
    pub route: &'a str,
    /// Whether the user asked for several connections.
    pub is_split: bool,
}

impl Leaf<'_> {
    /// The scan as a block. Each column that can only be carried is added to `carried`.
    pub fn block(&self, context: &Context, output: &[Attribute], carried: &mut Vec<SourceColumn>) -> Rendered<Block> {
        let Self { source, scan, .. } = self;
        require(source.pushdown != Pushdown::Off, "`pushdown` is false")?;
        require(source.level() == context.level, "its scans have other values of `pushdown`, or other servers")?;
        require(!scan.is_covered(source), "an earlier job's files have the rows")?;
        require(source.held != Held::NoTable, "the dataset has no table yet")?;
        let columns = source.columns.iter().map(|column| column.server_name.as_str());
        for name in columns.chain(source.namespace.as_deref()).chain(source.table()) {
            context.columns.borrow_mut().reserve(name);
        }
        let mut block = Block { limit: scan.limit, offset: scan.offset, ..Block::default() };
        match &source.relation {
            Relation::Table { name, batch } => {
                let span = scan.span(source);
                block.from = select::table(name, &span);
                if span == Span::default() {
                    block.from = block.from.as_table(name);
                }
                // An increment without an end grows, and has no way to be pinned.
                context.may_vary.set(context.may_vary.get() || span.after.is_some() && span.until.is_none());
                block.conditions.extend(batch.iter().map(Sql::plain));
            }
            Relation::Query(sql) => {
                block.from = Sql::plain(sql);
                context.may_vary.set(true);
            }
            Relation::Plan(statement) => {
                block.from = statement.relation();
                context.may_vary.set(context.may_vary.get() || statement.may_vary);
            }
            Relation::Files => return Err("batch-source=files runs no SQL".into()),
            Relation::Batches | Relation::Snapshots(_) => return Err("a listing runs no SQL".into()),
        }
        for filter in &scan.filters {
            block.conditions.push(expr::render(*source, filter)?.sql);
        }
        let fields = scan.fields(source);
        require(fields.len() == output.len(), "a scan's columns are not those of its plan")?;
        for (attribute, field) in output.iter().zip(&fields) {
            let is_planned = |value: &Typed| context.ty(attribute.ty).is_ok_and(|ty| value.ty.same_shape(ty));
            let exact = self.column(context, field).ok().filter(is_planned);
            block.columns.push((attribute.id, exact.map_or_else(|| self.carried(field, carried), Ok)?));
        }
        for Order { column, descending, nulls_first } in &scan.order {
            let value = source.column(std::slice::from_ref(column))?;
            block.order.push(Key { value, descending: *descending, nulls_first: *nulls_first });
        }
        block.properties = PlanProperties {
            is_summary: source.is_summary(),
            most_rows: scan.limit.or(source.statement().and_then(|statement| statement.most_rows)),
            ..PlanProperties::default()
        };
        if block.is_cut() {
            block = block.close(context, Default::default());
        }
        // Spark sorts the rows of a job again.
        if !source.abilities.is_interactive {
            block.order.clear();
        }
        Ok(block)
    }

    /// A column in the type that Spark has pruned it to.
    fn column(&self, context: &Context, field: &Field) -> Rendered<Typed> {
        let value = self.source.column(std::slice::from_ref(&field.name))?;
        let known = self.source.find(&field.name).and_then(|column| column.known.as_ref());
        if !known.is_some_and(|known| is_part(known, &field.ty)) {
            return Err(format!("`{}` is not known to have the same type on the server", field.name));
        }
        let value = Typed::new(value.sql, field.ty.clone());
        match self.source.held_part(std::slice::from_ref(&field.name), &field.ty) {
            Some(held) if held.same_shape(&field.ty) => Ok(value),
            Some(held) => values::completed(context, value, &held),
            None => values::null(&field.ty),
        }
    }

    /// A column that the result gets as the scan would fetch it, such as one that the user's schema converts.
    fn carried(&self, field: &Field, carried: &mut Vec<SourceColumn>) -> Rendered<Typed> {
        let column = self.source.find(&field.name).ok_or("a scan's columns are not those of its source")?;
        let whole = Type::Struct(vec![Field::new(&field.name, column.known.as_ref().unwrap_or(&field.ty).clone())]);
        require(!self.source.is_in_doubt(&whole), "a column may lack fields, and may have another type")?;
        let mut value = Typed::new(self.source.sql(column, &[]), field.ty.clone());
        value.carried = Some(carried.len());
        carried.push(SourceColumn { field: field.clone(), ..column.clone() });
        Ok(value)
    }

    /// The tables for some of whose fields this scan has nulls, each with only the columns that it reads.
    pub fn with_nulls(&self) -> Vec<Source> {
        let Self { source, scan, .. } = self;
        let used = scan.used_columns(source);
        let column = |field: &Field| SourceColumn {
            field: field.clone(),
            server_name: field.name.clone(),
            known: Some(field.ty.clone()),
            exact: true,
        };
        match source.statement() {
            Some(statement) => statement.with_nulls.clone(),
            None if source.is_in_doubt(&used) => {
                let held = source.held_part(&[], &used).map_or(Held::NoTable, Held::Part);
                vec![Source { columns: used.fields().iter().map(column).collect(), held, ..(*source).clone() }]
            }
            None => Vec::new(),
        }
    }
}

fn is_part(known: &Type, wanted: &Type) -> bool {
    match (known, wanted) {
        (Type::Struct(known), Type::Struct(wanted)) => wanted.iter().all(|field| {
            let is_plain = !field.metadata.keys().any(|key| key.starts_with("__"));
            let known = types::find(known, &field.name).and_then(Field::stated_type);
            is_plain && known.is_some_and(|known| is_part(known, &field.ty))
        }),
        (Type::Array(known), Type::Array(wanted)) => is_part(known, wanted),
        (Type::Map(own, known), Type::Map(key, wanted)) => own == key && is_part(known, wanted),
        _ => known == wanted,
    }
}
