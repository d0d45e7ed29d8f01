//! What `load()` finds out: the relation to read, its columns, and the route that the rows will take.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::base::retry::{Progress, poll};
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::read::hidden;
use crate::read::load::{one_batch, query};
use crate::read::snapshots::history;
use crate::read::snapshots::increment::{self, Rows};
use crate::settings::{Access, BY_CATALOG, BatchSource, Mode, Reading, Settings, Span};
use crate::sql::expr::{Rendered, Scope, Typed};
use crate::sql::{self, Dialect};
use crate::types::{self, Field, Type};
use crate::wire::session;
use crate::{Error, Result, bail, error};

/// Adobe advises batch mode above this.
const INTERACTIVE_ROWS: u64 = 5_000_000;
/// How long a new dataset may take to get its SQL table.
const TABLE_DELAY: Duration = Duration::from_secs(30);
pub const SHOW_SYSTEM_COLUMNS: &str = "SET drop_system_columns=false";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Route {
    Interactive,
    Copy,
    Ctas,
    Files,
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
    Files,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SourceColumn {
    /// As Spark sees it.
    pub field: Field,
    pub server_name: String,
    /// Its type on the server, if that is known.
    pub known: Option<Type>,
    /// False if `known` only approximates the server's type, so that expressions on it could differ.
    pub exact: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Source {
    pub access: Arc<Access>,
    pub reading: Reading,
    /// For plans and messages.
    pub name: String,
    pub dataset: Option<String>,
    /// Catalog's estimates.
    pub rows: Option<u64>,
    pub bytes: Option<u64>,
    pub relation: Relation,
    pub dialect: Dialect,
    pub route: Route,
    pub span: Span,
    /// The struct that holds the columns of an ad hoc dataset.
    pub namespace: Option<String>,
    pub columns: Vec<SourceColumn>,
}

impl Source {
    pub fn load(settings: Settings, schema: Option<&Type>, comments: bool) -> Result<Self> {
        let settings = &Settings { subject: settings.subject.for_reading(), ..settings };
        let subject = &settings.subject;
        if [&subject.dataset_id, &subject.table, &subject.query].into_iter().flatten().count() != 1 {
            bail!(
                Usage,
                "say what to read with exactly one of the options `dataset-id`, `table` and `query`. {BY_CATALOG}"
            );
        }
        let mut source = match query::load(settings)? {
            Some(source) => source,
            None => load_dataset(settings, schema.is_some(), comments)?,
        };
        if let Some(schema) = schema {
            schema.check_limits()?;
            source.columns = schema.fields().iter().map(|field| source.adopt(field)).collect::<Result<_>>()?;
        }
        Ok(source)
    }

    /// A column of the schema that the user gave.
    fn adopt(&self, field: &Field) -> Result<SourceColumn> {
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
        types::position(self.columns.iter().map(|column| column.field.name.as_str()), name).map(|at| &self.columns[at])
    }

    pub fn table(&self) -> Option<&str> {
        if let Relation::Table { name, .. } = &self.relation { Some(name) } else { None }
    }

    /// The SQL of a column, or of a field inside it.
    pub fn sql(&self, column: &SourceColumn, fields: &[String]) -> String {
        let names = self.namespace.iter().chain([&column.server_name]).chain(fields);
        self.dialect
            .path(self.table().map_or(query::ALIAS, sql::table_alias), &names.map(String::as_str).collect::<Vec<_>>())
    }

    pub fn failure(&self, error: Error) -> Error {
        hidden::explain(self, error).during(format!("reading {}", self.name))
    }
}

impl Scope for Source {
    fn dialect(&self) -> Dialect {
        self.dialect
    }

    fn column(&self, path: &[String]) -> Rendered<Typed> {
        let unknown = || format!("`{}` is not known to have the same type on the server", path.join("."));
        let (name, inner) = path.split_first().ok_or_else(unknown)?;
        let column = self.find(name).filter(|column| column.exact).ok_or_else(unknown)?;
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
        if same { Ok(Typed::new(self.sql(column, inner), field.ty.clone())) } else { Err(unknown()) }
    }
}

pub fn route(reading: &Reading, name: &str, rows: Option<u64>) -> Route {
    let batch = reading.mode == Mode::Batch || reading.mode == Mode::Auto && rows > Some(INTERACTIVE_ROWS);
    if reading.mode == Mode::Auto {
        let count = rows.map_or("has no row count".into(), |rows| format!("counts {rows} rows"));
        let mode = if batch { "batch" } else { "interactive" };
        log::info!("mode=auto chose {mode} for {name}: Catalog {count}, and batch is for over {INTERACTIVE_ROWS}");
    }
    match reading.batch_source {
        _ if !batch => Route::Interactive,
        // A job cannot run the SET that shows which batch a row came in.
        _ if reading.batch_id.is_some() => Route::Files,
        BatchSource::Copy => Route::Copy,
        BatchSource::Ctas => Route::Ctas,
        BatchSource::Files => Route::Files,
    }
}

fn load_dataset(settings: &Settings, every_field: bool, comments: bool) -> Result<Source> {
    let Settings { access, subject, reading, .. } = settings;
    let platform = Platform::new(access)?;
    let dataset = platform.named(subject)?;
    let mut layout = if every_field { platform.full_layout(&dataset)? } else { platform.read_layout(&dataset)? };
    if comments {
        copy_comments(&mut layout.columns, &platform.full_layout(&dataset)?.columns);
    }
    let name = format!("dataset {} ({})", dataset.id, dataset.name());
    let columns = layout.columns.into_iter().map(|field| SourceColumn {
        server_name: field.name.clone(),
        known: field.stated_type().cloned(),
        exact: true,
        field,
    });
    let mut source = Source {
        route: route(reading, &name, dataset.rows()),
        name,
        dataset: Some(dataset.id.clone()),
        rows: dataset.rows(),
        bytes: dataset.bytes(),
        relation: Relation::Files,
        dialect: Dialect::QueryService,
        span: reading.span.clone(),
        namespace: layout.namespace,
        columns: columns.collect(),
        access: access.clone(),
        reading: reading.clone(),
    };
    locate(&mut source, &platform, &dataset).map_err(|error| source.failure(error))?;
    Ok(source)
}

/// Finds the dataset's table, and the part of it that the options ask for.
fn locate(source: &mut Source, platform: &Platform, dataset: &Dataset) -> Result<()> {
    let (access, reading) = (&platform.access, source.reading.clone());
    let chosen = reading.batch_id.as_ref().map(|id| platform.batch(id)).transpose()?;
    chosen.iter().try_for_each(|batch| one_batch::check(batch, &dataset.id))?;
    if source.route != Route::Files {
        let name = table_name(platform, dataset)?;
        let condition = |batch| session(access, |connection| one_batch::condition(connection, &name, batch));
        let batch = chosen.as_ref().map(condition).transpose()?;
        if batch == Some(None) {
            source.route = Route::Files;
        } else {
            source.relation = Relation::Table { name, batch: batch.flatten() };
        }
    }
    let Some(table) = source.table().map(str::to_owned) else {
        if reading.has_snapshot() {
            bail!(Usage, "a dataset's files have no snapshots. Use mode=interactive, or batch-source=copy.");
        }
        return Ok(());
    };
    if let Some(namespace) = &source.namespace {
        let sql = format!("SELECT * FROM {} WHERE 1=0", sql::table_name(&table));
        let columns = session(access, |connection| connection.fetch(&sql))?.columns;
        if !columns.iter().any(|column| column.name.eq_ignore_ascii_case(namespace)) {
            source.namespace = None;
        }
    }
    if let Some(time) = reading.snapshot_time {
        if reading.span != Span::default() {
            bail!(Usage, "`snapshot-time` and a snapshot id are both given. Keep one.");
        }
        source.span.until = Some(history::at_time(source, time)?);
    }
    source.span = increment::cut(source, source.span.clone(), Rows::Added)?;
    Ok(())
}

fn table_name(platform: &Platform, dataset: &Dataset) -> Result<String> {
    let listed = || {
        let tables = session(&platform.access, |connection| connection.try_fetch("SHOW TABLES"))?;
        Ok::<_, Error>(tables.and_then(|tables| {
            let row = tables.rows.iter().find(|row| tables.get(row, "dataSetId") == Some(&dataset.id))?;
            tables.get(row, "name").map(String::from)
        }))
    };
    if let Some(name) = dataset.table().map_or_else(listed, |name| Ok(Some(name)))? {
        return Ok(name);
    }
    let look =
        || Ok(platform.dataset(&dataset.id)?.table().map_or(Progress::Pending("awaited".into()), Progress::Done));
    poll(&format!("The table of dataset {}", dataset.id), TABLE_DELAY, look)?.ok_or_else(|| {
        error!(Service, "it has no SQL table yet. Try later, or use mode=batch with batch-source=files.")
    })
}

fn copy_comments(fields: &mut [Field], described: &[Field]) {
    for field in fields {
        let Some(other) = types::find(described, &field.name) else { continue };
        field.metadata.extend(other.metadata.clone());
        if let Type::Struct(inner) = &mut field.ty {
            copy_comments(inner, other.ty.fields());
        }
    }
}
