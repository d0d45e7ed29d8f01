//! What Spark asks of a source, step by step, and which of those steps the server can take over.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::source::{Relation, Source};
use crate::base::limits::PREDICATE_BYTES;
use crate::settings::{Pushdown, Span};
use crate::sql::expr::{self, Expr};
use crate::sql::functions::require;
use crate::sql::typed::Rendered;
use crate::sql::{Dialect, LARGEST_LIMIT, Note, Sql};
use crate::types::{self, Field, Type};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scan {
    /// The columns to read. `None` means every column.
    pub columns: Option<Vec<Field>>,
    pub filters: Vec<Expr>,
    /// Only a pushed plan has an order or an offset.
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

/// One key of a pushed plan's sort.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    /// A column of the plan's statement.
    pub column: String,
    pub descending: bool,
    pub nulls_first: bool,
}

/// One step that Spark offers a scan. Every other step is pushed with its plan.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum Step {
    Columns(Type),
    Filters(Vec<Expr>),
    Limit(u64),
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

impl Scan {
    /// Adds a step to the scan if the source can take the step. Each filter gets an answer; any other step gets one.
    pub fn push(&mut self, source: &Source, step: Step) -> Vec<Acceptance> {
        let answer = match step {
            Step::Filters(filters) => return self.push_filters(source, filters),
            Step::Columns(schema) => {
                self.columns = Some(schema.fields().to_vec());
                Acceptance::Fully
            }
            Step::Limit(rows) => answer("A limit", self.push_limit(source, rows)),
        };
        vec![answer]
    }

    pub fn span(&self, source: &Source) -> Span {
        self.span.as_ref().unwrap_or(&source.span).clone()
    }

    /// Whether the result is still rows of the source, in any order and number.
    pub fn is_plain(&self) -> bool {
        self.order.is_empty() && self.limit.is_none() && self.offset == 0
    }

    /// Whether every current row of its tables goes into its result.
    pub fn reads_all(&self, source: &Source) -> bool {
        let is_whole = matches!(source.relation, Relation::Table { batch: None, .. })
            || source.statement().is_some_and(|statement| statement.reads_all);
        is_whole && self.filters.is_empty() && self.offset == 0 && self.span(source) == Span::default()
    }

    /// Whether the scan reads a table with a `timestamp`, and does not filter by that. Query Service then gives only
    /// the recent rows of a dataset from Analytics. An increment is recent, and may well be empty.
    pub fn lacks_time_filter(&self, source: &Source) -> bool {
        let is_of_events = source.table().is_some() && source.find("timestamp").is_some()
            || source.statement().is_some_and(|statement| statement.lacks_time_filter);
        is_of_events
            && self.span(source).after.is_none()
            && !self.rendered_filters(source).iter().any(|sql| sql.has(Note::EventTime))
    }

    pub fn rendered_filters(&self, source: &Source) -> Vec<Sql> {
        self.filters.iter().filter_map(|filter| Some(expr::render(source, filter).ok()?.sql)).collect()
    }

    /// The rows that the offset and the limit leave of a result.
    pub fn rows_of(&self, total: u64) -> u64 {
        total.saturating_sub(self.offset).min(self.limit.unwrap_or(u64::MAX))
    }

    /// Whether the scan gives the hidden column `_batch_id`, or filters by it.
    pub fn uses_batch_id(&self, source: &Source) -> bool {
        let mut filtered = self.filters.iter().flat_map(Expr::paths).filter_map(<[_]>::first);
        let is_given = match &self.columns {
            Some(fields) => fields.iter().any(|field| source.is_batch_id(&field.name)),
            None => source.columns.iter().any(|column| source.is_batch_id(&column.field.name)),
        };
        is_given || filtered.any(|name| source.is_batch_id(name))
    }

    pub fn needs_system_columns(&self, source: &Source) -> bool {
        matches!(source.relation, Relation::Table { batch: Some(_), .. })
            || source.statement().is_some_and(|statement| statement.needs_system_columns)
            || self.uses_batch_id(source)
    }

    /// The columns of the result.
    pub fn fields(&self, source: &Source) -> Vec<Field> {
        self.columns.clone().unwrap_or_else(|| source.fields())
    }

    /// The same columns in the types that the server has, which is how every route fetches them.
    pub fn stored_fields(&self, source: &Source) -> Vec<Field> {
        let mut fields = self.fields(source);
        // PostgreSQL has values that only its own text can hold, such as an infinite date.
        if source.dialect == Dialect::QueryService {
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
        let (fetched, paths) = (Type::Struct(self.stored_fields(source)), self.filters.iter().flat_map(Expr::paths));
        let part = |path: &[String]| {
            let (column, rest) = (source.find(path.first()?)?, &path[1..]);
            Some(Type::Struct(vec![Field::new(&column.field.name, on_the_way(column.known.as_ref()?, rest))]))
        };
        let used = paths.filter_map(part).fold(fetched, Type::union);
        Type::Struct(used.fields().iter().filter(|field| !source.is_batch_id(&field.name)).cloned().collect())
    }

    pub fn push_filters(&mut self, source: &Source, filters: Vec<Expr>) -> Vec<Acceptance> {
        let length = |filter: &Expr| expr::render(source, filter).map(|typed| typed.sql.text().len());
        let mut used: usize = self.filters.iter().filter_map(|filter| length(filter).ok()).sum();
        let shared = self.shared_filters(source, &filters);
        let mut push = |filter: Expr| {
            enabled(source)?;
            require(self.is_plain(), "it comes after a sort or a limit")?;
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

    fn push_limit(&mut self, source: &Source, rows: u64) -> Rendered<Acceptance> {
        enabled(source)?;
        require(self.limit.is_none(), "it comes after another limit")?;
        let runs_sql = source.abilities.runs_sql;
        require(runs_sql || self.filters.is_empty(), "files are not filtered")?;
        let is_allowed = !runs_sql || source.dialect == Dialect::Postgres || (1..=LARGEST_LIMIT).contains(&rows);
        require(is_allowed, "Query Service takes limits from 1 to 100,000")?;
        self.limit = Some(rows);
        Ok(if runs_sql && !self.may_be_copied(source) { Acceptance::Fully } else { Acceptance::Partly })
    }
}

fn enabled(source: &Source) -> Rendered<()> {
    require(source.pushdown != Pushdown::Off, "`pushdown` is false")
}

fn answer(what: &str, outcome: Rendered<Acceptance>) -> Acceptance {
    outcome.inspect_err(|reason| log::debug!("{what} was not pushed down: {reason}")).unwrap_or(Acceptance::No)
}
