//! What Spark asks of a source, step by step, and which of those steps the server can take over.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::source::{Relation, Source};
use crate::base::limits::PREDICATE_BYTES;
use crate::settings::{Pushdown, Span};
use crate::sql::aggregate::render_aggregate;
use crate::sql::expr::{self, Expr, Rendered, Typed};
use crate::sql::functions::require;
use crate::sql::{Dialect, LARGEST_LIMIT, alias};
use crate::types::{self, Field, Type};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scan {
    /// The columns to read. `None` means every column.
    pub columns: Option<Vec<Field>>,
    pub filters: Vec<Expr>,
    pub aggregate: Option<Aggregate>,
    pub order: Vec<Order>,
    /// The rows to give after `offset`.
    pub limit: Option<u64>,
    pub offset: u64,
    /// A stream's increment, in place of the source's span.
    pub span: Option<Span>,
    /// The session's time zone, for columns that are read as another type.
    pub zone: Option<String>,
    /// The snapshots of a plan's tables, if it is read in pages or may be read again.
    pub pins: BTreeMap<String, i64>,
    /// Whether the scan is Spark's, and so part of a plan that may be pushed whole.
    pub is_in_plan: bool,
    /// The filters that Spark applies again, so that a job may leave them out.
    pub rechecked: Vec<Expr>,
    /// The jobs that the load has run.
    pub earlier: Vec<CompletedJob>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct CompletedJob {
    pub scan: Scan,
    /// The SQL of a pushed plan, if the job ran one over the scan. Its files then hold something else.
    pub plan: Option<String>,
}

/// An aggregation that Spark offers.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Aggregate {
    pub groups: Vec<Expr>,
    pub calls: Vec<Expr>,
    pub ansi: bool,
    pub in_subquery: bool,
}

/// One key of a sort.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Order {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

/// One step that Spark offers a scan.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum Step {
    Columns(Type),
    Filters(Vec<Expr>),
    Aggregate(Aggregate),
    Limit(Limit),
    /// The rows to skip. Spark applies an offset after any limit.
    Offset(u64),
    /// A sort of the whole result, by the scan's own output columns.
    Sort(Vec<Order>),
}

/// With an order, a limit is a top-N.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Limit {
    pub rows: u64,
    pub order: Vec<Order>,
}

/// How much of a step a scan takes. If it takes a part, Spark must still apply the step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "UPPERCASE")]
pub enum Acceptance {
    No,
    Partly,
    Fully,
}

impl Aggregate {
    pub fn outputs(&self) -> impl Iterator<Item = &Expr> {
        self.groups.iter().chain(&self.calls)
    }

    /// The keys, then the aggregates.
    pub fn render(&self, source: &Source) -> Rendered<Vec<Typed>> {
        let keys = self.groups.iter().map(|group| expr::key(source, group));
        keys.chain(self.calls.iter().map(|call| render_aggregate(source, call, self.ansi))).collect()
    }
}

impl Scan {
    /// Adds a step to the scan if the source can take the step. Each filter gets an answer; any other step gets one.
    pub fn push(&mut self, source: &Source, step: Step) -> Vec<Acceptance> {
        let answer = match step {
            Step::Filters(filters) => return self.push_filters(source, filters),
            Step::Columns(schema) => {
                self.columns = Some(schema.fields().to_vec());
                Acceptance::Fully
            }
            Step::Aggregate(aggregate) => answer("An aggregate", self.push_aggregate(source, aggregate)),
            Step::Limit(Limit { rows, order }) => answer("A limit", self.push_limit(source, rows, order)),
            Step::Offset(rows) => answer("An offset", self.push_offset(source, rows)),
            Step::Sort(order) => answer("A sort", self.push_sort(source, order)),
        };
        vec![answer]
    }

    pub fn span(&self, source: &Source) -> Span {
        self.span.as_ref().unwrap_or(&source.span).clone()
    }

    /// Whether the result is still rows of the source, in any order and number.
    pub fn is_plain(&self) -> bool {
        self.aggregate.is_none() && self.order.is_empty() && self.limit.is_none() && self.offset == 0
    }

    /// Whether the scan gives groups, or the top of an order, rather than plain rows.
    pub fn is_summary(&self, source: &Source) -> bool {
        self.aggregate.is_some()
            || self.limit.is_some() && !self.order.is_empty()
            || source.statement().is_some_and(|statement| statement.is_summary)
    }

    /// Whether every current row of its tables goes into its result.
    pub fn reads_all(&self, source: &Source) -> bool {
        let is_whole = matches!(source.relation, Relation::Table { batch: None, .. })
            || source.statement().is_some_and(|statement| statement.reads_all);
        is_whole && self.filters.is_empty() && self.offset == 0 && self.span(source) == Span::default()
    }

    /// Whether the scan reads a table with a `timestamp`, and does not filter by that. Query Service then gives only
    /// the recent rows of a dataset from Analytics.
    pub fn lacks_time_filter(&self, source: &Source) -> bool {
        let is_of_events = source.table().is_some() && source.find("timestamp").is_some()
            || source.statement().is_some_and(|statement| statement.lacks_time_filter);
        is_of_events && !self.rendered_filters(source).iter().any(|sql| names_time(sql))
    }

    pub fn rendered_filters(&self, source: &Source) -> Vec<String> {
        self.filters.iter().filter_map(|filter| Some(expr::render(source, filter).ok()?.sql)).collect()
    }

    /// The rows that the offset and the limit leave of a result.
    pub fn rows_of(&self, total: u64) -> u64 {
        total.saturating_sub(self.offset).min(self.limit.unwrap_or(u64::MAX))
    }

    /// Whether a scan that was settled for one route can go by the source's.
    pub fn fits(&self, source: &Source) -> bool {
        self.aggregate.is_none() || self.fields(source).iter().all(|field| source.abilities.stores(&field.ty))
    }

    pub fn is_single_row(&self) -> bool {
        self.aggregate.as_ref().is_some_and(|aggregate| aggregate.groups.is_empty())
    }

    /// The columns of the result.
    pub fn fields(&self, source: &Source) -> Vec<Field> {
        let Some(aggregate) = &self.aggregate else { return self.columns.clone().unwrap_or_else(|| source.fields()) };
        let typed = aggregate.render(source).unwrap_or_default();
        let field = |(index, (output, typed)): (usize, (&Expr, Typed))| match output {
            Expr::Call(name, _) if index >= aggregate.groups.len() => {
                Field::new(format!("{}_{index}", name.to_lowercase().replace(' ', "_")), typed.ty)
            }
            _ => Field::new(format!("key_{index}"), typed.ty),
        };
        aggregate.outputs().zip(typed).enumerate().map(field).collect()
    }

    /// The same columns in the types that the server has, which is how every route fetches them.
    pub fn stored_fields(&self, source: &Source) -> Vec<Field> {
        let mut fields = self.fields(source);
        // PostgreSQL has values that only its own text can hold, such as an infinite date.
        if self.aggregate.is_none() && source.dialect == Dialect::QueryService {
            for field in &mut fields {
                if let Some(known) =
                    source.find(&field.name).filter(|found| found.exact).and_then(|found| found.known.as_ref())
                {
                    field.ty = known.part_for(&field.ty);
                }
            }
        }
        fields
    }

    /// The part of the source's columns that the scan fetches or computes with, as one struct.
    pub fn used_columns(&self, source: &Source) -> Type {
        /// Only the fields on the way to the end of a path.
        fn on_the_way(ty: &Type, path: &[String]) -> Type {
            let next = path.split_first().and_then(|(name, rest)| Some((types::find(ty.fields(), name)?, rest)));
            ty.with_fields(Vec::from_iter(
                next.map(|(field, rest)| Field::new(&field.name, on_the_way(&field.ty, rest))),
            ))
        }
        let fetched = Type::Struct(if self.aggregate.is_none() { self.stored_fields(source) } else { Vec::new() });
        let outputs = self.aggregate.iter().flat_map(Aggregate::outputs);
        let paths =
            self.filters.iter().chain(outputs).chain(self.order.iter().map(|key| &key.expr)).flat_map(Expr::paths);
        let part = |path: &[String]| {
            let (column, rest) = (source.find(path.first()?)?, &path[1..]);
            Some(Type::Struct(vec![Field::new(&column.field.name, on_the_way(column.known.as_ref()?, rest))]))
        };
        paths.filter_map(part).fold(fetched, Type::union)
    }

    /// The SQL of a sort key. After an aggregate it must be one of the outputs.
    pub fn sort_key(&self, source: &Source, key: &Expr) -> Rendered<String> {
        let Some(aggregate) = &self.aggregate else { return Ok(expr::key(source, key)?.sql) };
        let index = aggregate.outputs().position(|output| output == key).ok_or("a sort key is not an output")?;
        expr::comparable(source.dialect, &self.fields(source)[index].ty)?;
        Ok(alias(index))
    }

    pub fn push_filters(&mut self, source: &Source, filters: Vec<Expr>) -> Vec<Acceptance> {
        let length = |filter: &Expr| expr::render(source, filter).map(|typed| typed.sql.len());
        let mut used: usize = self.filters.iter().filter_map(|filter| length(filter).ok()).sum();
        let shared = self.shared_filters(source, &filters);
        let mut push = |filter: Expr| {
            enabled(source)?;
            require(self.is_plain(), "it comes after an aggregate, a sort or a limit")?;
            let total = used + length(&filter)?;
            require(total <= PREDICATE_BYTES, "the predicates' SQL would be too long")?;
            used = total;
            let is_applied = source.abilities.runs_sql && shared.as_ref().is_none_or(|shared| shared.contains(&filter));
            self.rechecked.extend((!is_applied).then(|| filter.clone()));
            self.filters.push(filter);
            Ok(if is_applied { Acceptance::Fully } else { Acceptance::Partly })
        };
        filters.into_iter().map(|filter| answer("A predicate", push(filter))).collect()
    }

    fn push_aggregate(&mut self, source: &Source, aggregate: Aggregate) -> Rendered<Acceptance> {
        runs_sql(source)?;
        require(self.is_plain(), "it comes after an aggregate, a sort or a limit")?;
        // A correlated subquery looks like this. With its aggregate gone, Spark 3.5 gives null for an empty count.
        require(!aggregate.in_subquery || aggregate.groups.is_empty(), "it has groups, and is in a subquery")?;
        let outputs = aggregate.render(source)?;
        require(!outputs.is_empty(), "it has no output")?;
        let storable = outputs.iter().all(|output| source.abilities.stores(&output.ty));
        require(storable, "a temporary dataset cannot hold its type")?;
        let is_planned = self.is_in_plan && source.takes_plans();
        let is_clear = !aggregate.calls.iter().any(|call| is_ambiguous(source, call));
        require(is_clear || !is_planned, "a count of rows or a sum of longs is pushed with its plan")?;
        require(!self.prefers_files(source, &aggregate), "the files of one job have its rows")?;
        self.aggregate = Some(aggregate);
        Ok(Acceptance::Fully)
    }

    fn push_limit(&mut self, source: &Source, rows: u64, order: Vec<Order>) -> Rendered<Acceptance> {
        enabled(source)?;
        require(self.limit.is_none() && self.offset == 0, "it comes after another limit")?;
        if !source.abilities.runs_sql {
            require(order.is_empty() && self.filters.is_empty(), "files are neither sorted nor filtered")?;
            self.limit = Some(rows);
            return Ok(Acceptance::Partly);
        }
        let allowed = source.dialect == Dialect::Postgres || (1..=LARGEST_LIMIT).contains(&rows);
        require(allowed, "Query Service takes limits from 1 to 100,000")?;
        order.iter().try_for_each(|key| self.sort_key(source, &key.expr).map(drop))?;
        (self.limit, self.order) = (Some(rows), order);
        // A job's files have no promised order, so Spark sorts the few rows again.
        let is_applied = self.order.is_empty() && !self.may_be_copied(source);
        Ok(if is_applied || source.abilities.is_interactive { Acceptance::Fully } else { Acceptance::Partly })
    }

    fn push_offset(&mut self, source: &Source, rows: u64) -> Rendered<Acceptance> {
        runs_sql(source)?;
        require(
            self.offset == 0 && self.limit.is_none_or(|limit| limit > rows),
            "it leaves no rows, or is a second one",
        )?;
        require(!self.may_be_copied(source), "the files of one job may have its rows")?;
        (self.offset, self.limit) = (rows, self.limit.map(|limit| limit - rows));
        Ok(Acceptance::Fully)
    }

    fn push_sort(&mut self, source: &Source, mut order: Vec<Order>) -> Rendered<Acceptance> {
        enabled(source)?;
        require(source.abilities.is_interactive, "a job's files have no promised order")?;
        require(self.limit.is_none() && self.offset == 0, "it comes after a limit")?;
        let fields = self.fields(source);
        for key in &mut order {
            if let Some(aggregate) = &self.aggregate {
                let is_key = |field: &Field| key.expr == Expr::Column(vec![field.name.clone()]);
                let output = aggregate.outputs().zip(&fields).find(|(_, field)| is_key(field));
                key.expr = output.ok_or("a sort key is not an output")?.0.clone();
            }
            self.sort_key(source, &key.expr)?;
        }
        self.order = order;
        Ok(Acceptance::Fully)
    }
}

/// Whether a condition's SQL reads an event's `timestamp`.
pub fn names_time(sql: &str) -> bool {
    sql.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == "timestamp")
}

/// Spark offers `try_sum` as SUM, and `count(DISTINCT 1)` as COUNT(*). Only its plan tells them apart.
fn is_ambiguous(source: &Source, call: &Expr) -> bool {
    let is_long = |input: &Expr| expr::render(source, input).is_ok_and(|input| input.ty == Type::Long);
    match call {
        Expr::Call(name, inputs) if name.starts_with("SUM") => inputs.iter().any(is_long),
        Expr::Call(name, inputs) => name == "COUNT" && inputs.is_empty(),
        _ => false,
    }
}

fn enabled(source: &Source) -> Rendered<()> {
    require(source.pushdown != Pushdown::Off, "`pushdown` is false")
}

fn runs_sql(source: &Source) -> Rendered<()> {
    enabled(source)?;
    require(source.abilities.runs_sql, "its `batch-source` runs no SQL")
}

fn answer(what: &str, outcome: Rendered<Acceptance>) -> Acceptance {
    outcome.inspect_err(|reason| log::debug!("{what} was not pushed down: {reason}")).unwrap_or(Acceptance::No)
}
