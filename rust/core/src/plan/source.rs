//! The relation to read, its columns, and what its route can do.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::settings::{Pushdown, Span};
use crate::sql::expr::ColumnResolver;
use crate::sql::fetch::no_value;
use crate::sql::functions::{Level, values};
use crate::sql::layer::{Layer, subquery};
use crate::sql::typed::{Rendered, Typed};
use crate::sql::{self, Dialect, Sql};
use crate::types::{self, Field, Type};
use crate::{Error, Result, error};

/// The alias of the user's query.
pub const QUERY_ALIAS: &str = "aep_q";

/// The hidden column of every dataset that has none of its own by this name.
pub const BATCH_ID: &str = "_batch_id";
/// It has no one name on the server, so this name marks it. `read::batch_tally` finds its SQL.
const BATCH_MARK: &str = "aep_batch_id";
static BATCH_COLUMN: LazyLock<SourceColumn> = LazyLock::new(|| SourceColumn {
    server_name: BATCH_MARK.into(),
    ..SourceColumn::of(Field::new(BATCH_ID, Type::String))
});
const SMALL_BYTES: u64 = 10_000_000_000;
const TINY_BYTES: u64 = 1_000_000_000;

/// All that planning knows of a route.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Abilities {
    pub runs_sql: bool,
    /// Whether rows come as text, in the statement's order and within seconds. Otherwise they come as files.
    pub is_interactive: bool,
    /// Whether the result passes through a dataset, which holds XDM's types only.
    pub only_xdm_types: bool,
}

impl Abilities {
    /// Whether values of a type can take the route as they are.
    pub fn stores(&self, ty: &Type) -> bool {
        !self.only_xdm_types || types::xdm::has_type(ty)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Relation {
    /// `batch` is the condition that `batch-id` stands for.
    Table {
        name: String,
        batch: Option<String>,
    },
    /// The user's query in parentheses, with its alias.
    Query(String),
    Plan(Box<Statement>),
    Files,
    /// A row for each of the dataset's batches.
    Batches,
    /// A row for each snapshot of a table.
    Snapshots(String),
}

/// Which of a source's fields its table is known to have. A table has only those that were ingested, so SQL names no
/// other, and the rest are null. `read::tenant` asks the table before a statement relies on that.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Held {
    #[default]
    All,
    /// The table's columns, as one struct.
    Part(Type),
    /// There may be no table to name: the dataset has had no batch, or its table has yet to answer. No plan is pushed.
    NoTable,
}

/// What a read of a source's own span must say first.
#[derive(Clone, Serialize, Deserialize)]
pub enum Caveat {
    /// The history does not have the start that the options name.
    NoStart(Error),
    /// The span passes a removal of rows, as this text tells.
    Removal(String),
}

/// A part of Spark's plan.
#[derive(Clone, Serialize, Deserialize)]
pub struct Statement {
    /// A table without a snapshot is marked in it, so that it can be pinned later.
    pub select: Layer,
    /// The table that the statement reads, if it reads nothing else.
    pub sole_table: Option<String>,
    /// Whether two runs on the same snapshots may give other rows.
    pub may_vary: bool,
    pub needs_system_columns: bool,
    /// Whether the statement gives groups, or the top of an order, rather than plain rows.
    pub is_summary: bool,
    /// The most rows that the statement can give, if that is known.
    pub most_rows: Option<u64>,
    /// Whether the statement filters nothing.
    pub reads_all: bool,
    /// Whether the statement reads events, and does not filter by their time.
    pub lacks_time_filter: bool,
    /// Whether the statement reads an interactive load, whose rows must not be remembered.
    pub has_live_part: bool,
    /// Whether the statement's columns have the names that Spark gives them.
    pub has_names: bool,
    /// The position of `count(*)`, if the result is one row whatever the tables hold.
    pub row_count: Option<usize>,
    /// Whether the statement holds the pushable conditions of a filter that stays above in Spark.
    pub has_part_of_filter: bool,
    /// The tables for some of whose fields the SQL has nulls, each with the columns that the statement reads.
    pub with_nulls: Vec<Source>,
}

impl Statement {
    /// The statement as something to select from.
    pub fn relation(&self) -> Sql {
        subquery(&self.select.sql(), QUERY_ALIAS)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SourceColumn {
    /// The column as Spark sees it.
    pub field: Field,
    pub server_name: String,
    /// The column's type on the server, if that is known.
    pub known: Option<Type>,
    /// False if `known` only approximates the server's type, so that expressions on it could differ.
    pub exact: bool,
}

impl SourceColumn {
    /// A column that the server has under the same name, and in the type that the field states.
    pub fn of(field: Field) -> Self {
        Self { server_name: field.name.clone(), known: field.stated_type().cloned(), exact: true, field }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Source {
    /// What plans and messages call the source.
    pub name: String,
    pub dataset: Option<String>,
    /// Catalog's estimates of the rows and the bytes.
    pub rows: Option<u64>,
    pub bytes: Option<u64>,
    pub relation: Relation,
    pub dialect: Dialect,
    pub abilities: Abilities,
    pub pushdown: Pushdown,
    pub span: Span,
    #[serde(default)]
    pub caveat: Option<Caveat>,
    /// The struct that holds the columns of an ad hoc dataset.
    pub namespace: Option<String>,
    pub columns: Vec<SourceColumn>,
    #[serde(default)]
    pub held: Held,
    /// Whether times are fetched as the server prints them, since it does not format them by a pattern.
    #[serde(default)]
    pub has_bare_times: bool,
    /// The SQL of `_batch_id`, once the table has been asked.
    #[serde(default)]
    pub batch_column: Option<String>,
    /// What `DESCRIBE EXTENDED` shows of a dataset.
    #[serde(default)]
    pub properties: BTreeMap<String, String>,
}

impl Source {
    /// Takes the columns of a schema that the user gave.
    pub fn adopt(&mut self, schema: &Type) -> Result<()> {
        schema.check_limits()?;
        self.columns = schema.fields().iter().map(|field| self.adopted(field)).collect::<Result<_>>()?;
        Ok(())
    }

    fn adopted(&self, field: &Field) -> Result<SourceColumn> {
        let column = self.find(&field.name).ok_or_else(|| {
            let names: Vec<_> = self.columns.iter().take(50).map(|column| column.field.name.as_str()).collect();
            error!(Usage, "the schema has `{}`, which {} lacks. It has: {}.", field.name, self.name, names.join(", "))
        })?;
        for path in column.known.iter().flat_map(|known| known.lacks(&field.ty, &field.name)) {
            log::warn!("The schema has `{path}`, which {} lacks, so it is read as null", self.name);
        }
        Ok(SourceColumn { field: field.clone(), ..column.clone() })
    }

    pub fn fields(&self) -> Vec<Field> {
        self.columns.iter().map(|column| column.field.clone()).collect()
    }

    pub fn find(&self, name: &str) -> Option<&SourceColumn> {
        let own = types::position(self.columns.iter().map(|column| column.field.name.as_str()), name);
        let is_dataset = matches!(self.relation, Relation::Table { .. } | Relation::Files);
        let hidden = || (is_dataset && name.eq_ignore_ascii_case(BATCH_ID)).then(|| &*BATCH_COLUMN);
        own.map(|at| &self.columns[at]).or_else(hidden)
    }

    /// Whether a name is that of the hidden column.
    pub fn is_batch_id(&self, name: &str) -> bool {
        name.eq_ignore_ascii_case(BATCH_ID) && self.find(name).is_some_and(|column| column.server_name == BATCH_MARK)
    }

    pub fn table(&self) -> Option<&str> {
        if let Relation::Table { name, .. } = &self.relation { Some(name) } else { None }
    }

    /// Whether the rows tell of a dataset, and are not its own.
    pub fn is_listing(&self) -> bool {
        matches!(self.relation, Relation::Batches | Relation::Snapshots(_))
    }

    /// The table that the source is, or the only one that its plan reads.
    pub fn sole_table(&self) -> Option<&str> {
        self.table().or_else(|| self.statement()?.sole_table.as_deref())
    }

    pub fn statement(&self) -> Option<&Statement> {
        if let Relation::Plan(statement) = &self.relation { Some(statement) } else { None }
    }

    pub fn has_live_part(&self) -> bool {
        self.statement().is_some_and(|statement| statement.has_live_part)
    }

    /// How much of a plan the options and the server allow to be pushed, if any is.
    pub fn level(&self) -> Level {
        let is_full = self.pushdown == Pushdown::Full && self.dialect == Dialect::QueryService;
        if is_full { Level::Full } else { Level::Basic(self.dialect) }
    }

    /// Whether the source gives groups, or the top of an order, rather than plain rows.
    pub fn is_summary(&self) -> bool {
        self.statement().is_some_and(|statement| statement.is_summary)
    }

    /// Whether the source's scans run as jobs, each of which may serve later scans.
    pub fn shares_jobs(&self) -> bool {
        self.pushdown == Pushdown::Full && self.abilities.runs_sql && !self.abilities.is_interactive
    }

    /// Whether the source is read by jobs, and Catalog says that a whole copy costs less than a second job would.
    pub fn is_small(&self) -> bool {
        self.shares_jobs() && self.bytes.is_some_and(|bytes| (1..SMALL_BYTES).contains(&bytes))
    }

    /// Whether a whole copy costs so few compute hours that it is worth making for a `show()`.
    pub fn is_tiny(&self) -> bool {
        self.is_small() && self.bytes < Some(TINY_BYTES)
    }

    pub fn is_large(&self) -> bool {
        self.shares_jobs() && self.bytes.is_some_and(|bytes| bytes >= SMALL_BYTES)
    }

    /// The part of `ty` that the table has, where `ty` is the type of the field at `path`, or a part of that. `None`
    /// means that the table lacks the field. The empty path stands for the whole row.
    pub fn held_part(&self, path: &[String], ty: &Type) -> Option<Type> {
        match &self.held {
            Held::All => Some(ty.clone()),
            Held::Part(_) if path.first().is_some_and(|name| self.is_batch_id(name)) => Some(ty.clone()),
            Held::Part(held) => held.at(path).map(|held| ty.common(held)),
            Held::NoTable => None,
        }
    }

    /// The paths of the fields among `columns` that would be given as null.
    pub fn unheld(&self, columns: &Type) -> Vec<String> {
        self.held_part(&[], columns).unwrap_or(Type::Struct(Vec::new())).lacks(columns, "")
    }

    /// Whether a statement over these columns would take something to be absent.
    pub fn is_in_doubt(&self, columns: &Type) -> bool {
        self.held == Held::NoTable || !self.unheld(columns).is_empty()
    }

    /// The SQL of a column, or of a field inside it.
    pub fn sql(&self, column: &SourceColumn, fields: &[String]) -> Sql {
        if column.server_name == BATCH_MARK {
            // The usual column stands in for `explain()`, and for a trial of the statement.
            return Sql::plain(self.batch_column.as_deref().unwrap_or("_acp_batchid"));
        }
        let names = self.namespace.iter().chain([&column.server_name]).chain(fields);
        self.dialect
            .path(self.table().map_or(QUERY_ALIAS, sql::table_alias), &names.map(String::as_str).collect::<Vec<_>>())
    }
}

impl ColumnResolver for Source {
    fn dialect(&self) -> Dialect {
        self.dialect
    }

    fn column(&self, path: &[String]) -> Rendered<Typed> {
        let unknown = || format!("`{}` is not known to have the same type on the server", path.join("."));
        let (name, inner) = path.split_first().ok_or_else(unknown)?;
        let is_in_reach = self.abilities.is_interactive || !self.is_batch_id(name);
        let column = self.find(name).filter(|column| column.exact && is_in_reach).ok_or_else(unknown)?;
        let field = inner.iter().try_fold(&column.field, |field, name| types::find(field.ty.fields(), name));
        let field = field.ok_or_else(unknown)?;
        let stated =
            |known| inner.iter().try_fold(known, |ty: &Type, name| types::find(ty.fields(), name)?.stated_type());
        let known = column.known.as_ref().and_then(stated).ok_or_else(unknown)?;
        // Spark keeps a string's collation, and the padding of CHAR, in metadata.
        if field.metadata.keys().any(|key| key.starts_with("__")) {
            return Err(format!("`{}` has a collation or a fixed length", path.join(".")));
        }
        let same = *known == field.ty || known.is_nested() && field.ty.is_nested();
        match self.held_part(path, &Type::Boolean) {
            _ if !same => Err(unknown()),
            Some(_) => Ok(Typed::new(self.sql(column, inner), field.ty.clone())),
            // A nested value is only ever counted, or tested for null.
            None if field.ty.is_nested() => Ok(Typed::new(no_value(), field.ty.clone())),
            None => values::null(&field.ty),
        }
    }
}
