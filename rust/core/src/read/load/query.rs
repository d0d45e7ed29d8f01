//! The columns of a user's `query`: from the server's description of its result, and from XDM where they lead there.

use std::collections::HashSet;
use std::sync::Arc;

use crate::plan::source::{QUERY_ALIAS, Relation, Source, SourceColumn};
use crate::platform::Platform;
use crate::read::resolved::Load;
use crate::read::route::choose::{self, RouteInputs};
use crate::settings::{Access, Mode, Settings, Span, Subject};
use crate::sql::user_query::{ColumnOrigins, UserQuery};
use crate::sql::{Dialect, is_plain, table_name};
use crate::types::{Field, Type};
use crate::wire::{Connection, Described, session};
use crate::{Kind, Result, bail};

const NAME: &str = "the query";

struct Probed {
    dialect: Dialect,
    sql: String,
    lineage: Option<ColumnOrigins>,
    columns: Vec<Described>,
}

/// The columns that a query passes through from its dataset.
#[derive(Default)]
struct Traced {
    columns: Vec<Field>,
    /// The part of them that is known to hold data, and so to be in the table.
    filled: Vec<Field>,
}

impl Traced {
    /// Whether a column has a field that SQL could not name, since the table may lack it.
    fn may_lack_a_field(&self, column: &Field) -> bool {
        let filled = crate::types::find(&self.filled, &column.name).map(|filled| &filled.ty);
        !column.ty.innermost().fields().is_empty()
            && filled.is_none_or(|filled| !filled.lacks(&column.ty, "").is_empty())
    }
}

/// `None` means that the options name a dataset, which Catalog describes better.
pub fn load(settings: &Settings) -> Result<Option<Load>> {
    let Settings { access, subject, reading, .. } = settings;
    if subject.query.is_none() && (access.connection.host.is_none() || subject.table.is_none()) {
        return Ok(None);
    }
    let probed = session(access, |connection| probe(access, subject, connection));
    let Some(probed) = probed.map_err(|error| error.during("describing the query"))? else { return Ok(None) };
    let Probed { dialect, sql, lineage, columns: described } = probed;
    if reading.has_snapshot() || reading.batch_id.is_some() {
        bail!(Usage, "snapshot options and `batch-id` need a dataset. In a `query`, write SNAPSHOT after the table.");
    }
    if dialect == Dialect::Postgres && reading.mode == Mode::Batch {
        bail!(Usage, "`host` is not Query Service, so it runs no batch jobs. Use mode=interactive.");
    }
    let distinct = described.iter().map(|column| column.name.to_lowercase()).collect::<HashSet<_>>().len();
    let lineage = lineage.filter(|_| dialect == Dialect::QueryService && distinct == described.len());
    let (dataset, traced) = lineage.map(|lineage| trace(access, &lineage)).transpose()?.flatten().unzip();
    let traced = traced.unwrap_or_default();
    let route =
        choose::route(settings, &RouteInputs { name: NAME, dataset: dataset.as_deref(), rows: None, needs_sql: true })?;
    let abilities = choose::named(route)?.abilities();
    if !abilities.runs_sql {
        bail!(Usage, "batch-source={route} runs no SQL. Give `dataset-id`, or use batch-source=copy.");
    }
    // A computed column's name may not be one by which it can be selected.
    let by_name = distinct == described.len()
        && (dialect == Dialect::Postgres || described.iter().all(|column| is_plain(&column.name)));
    let mut taken = HashSet::new();
    let columns = described.iter().enumerate().map(|(index, column)| {
        let mut column = typed(dialect, column, crate::types::find(&traced.columns, &column.name));
        if traced.may_lack_a_field(&column.field) {
            // It is fetched whole, as JSON.
            (column.known, column.exact) = (None, false);
        }
        if !by_name {
            column.server_name = format!("aep_q{index}");
        }
        while !taken.insert(column.field.name.to_lowercase()) {
            column.field.name = format!("{}_{}", column.field.name, index + 1);
        }
        column
    });
    let columns: Vec<_> = columns.collect();
    let names: Vec<_> = columns.iter().map(|column| column.server_name.as_str()).collect();
    let aliases = if by_name { String::new() } else { format!("({})", names.join(", ")) };
    let source = Source {
        name: NAME.into(),
        dataset,
        rows: None,
        bytes: None,
        relation: Relation::Query(format!("({sql}) {QUERY_ALIAS}{aliases}")),
        dialect,
        abilities,
        pushdown: reading.pushdown,
        span: Span::default(),
        namespace: None,
        columns,
        held: Default::default(),
        has_bare_times: false,
        batch_column: None,
        caveat: None,
        properties: Default::default(),
    };
    Ok(Some(Load { access: access.clone(), reading: reading.clone(), route: route.into(), source }))
}

fn probe(access: &Access, subject: &Subject, connection: &mut Connection) -> Result<Option<Probed>> {
    // Only a syntax error tells PostgreSQL. Taking any other failure for it would turn off the guard on the row cap.
    let is_postgres =
        match access.connection.host.as_ref().map(|_| connection.fetch("SELECT to_json(array(1))")).transpose() {
            Err(error) if error.kind == Kind::Usage => true,
            outcome => outcome.map(|_| false)?,
        };
    let dialect = if is_postgres { Dialect::Postgres } else { Dialect::QueryService };
    let text = match (&subject.query, &subject.table) {
        (Some(query), _) => query.clone(),
        (_, Some(table)) if is_postgres || !access.credentials.is_complete() => {
            let quote = |(at, part)| if at == 0 || is_plain(part) { table_name(part) } else { dialect.field(part) };
            format!("SELECT * FROM {}", table.split('.').enumerate().map(quote).collect::<Vec<_>>().join("."))
        }
        _ => return Ok(None),
    };
    let query = UserQuery::parse(&text, dialect)?;
    // Where a final LIMIT 0 means "every row", it would lose that meaning inside our own SELECT.
    let sql = match query.without_limit_zero() {
        Some(rest) if connection.limit_zero_gives_rows()? => rest,
        _ => &query.sql,
    };
    let columns = connection.fetch(&format!("SELECT * FROM ({}) {QUERY_ALIAS} WHERE 1=0", sql.trim()))?.columns;
    Ok(Some(Probed { dialect, sql: sql.trim().into(), lineage: query.lineage(), columns }))
}

/// The dataset that a query reads, and the XDM types of the columns that it passes through.
fn trace(access: &Arc<Access>, lineage: &ColumnOrigins) -> Result<Option<(String, Traced)>> {
    if !access.credentials.is_complete() {
        return Ok(None);
    }
    let platform = Platform::new(access)?;
    let find = || {
        let is_table = |name: String| name.eq_ignore_ascii_case(&lineage.table);
        let found = platform.find_table(&lineage.table)?.filter(|found| found.table().is_some_and(is_table));
        let Some(dataset) = found.map(|found| platform.dataset(&found.id)).transpose()? else { return Ok(None) };
        let layout = platform.read_layout(&dataset)?;
        Ok(Some((platform.filled_fields(&dataset, layout.namespace.as_deref())?, layout, dataset.id)))
    };
    let found = match find() {
        // The right to query does not imply the right to browse Catalog.
        Err(crate::Error { kind: Kind::Auth | Kind::Usage | Kind::NotFound | Kind::Data, message, .. }) => {
            log::info!("The query's nested columns are read as JSON, since their types were not found: {message}");
            None
        }
        outcome => outcome?,
    };
    let Some((filled, layout, dataset)) = found else { return Ok(None) };
    let selected = |columns: &[Field]| -> Vec<Field> {
        let nested = layout.namespace.iter().map(|namespace| Field::new(namespace, Type::Struct(columns.to_vec())));
        let table = Type::Struct(columns.iter().cloned().chain(nested).collect());
        let fields = lineage.items.iter().flat_map(|(path, name)| match (table.at(path), name) {
            (Some(ty), Some(name)) => vec![Field::new(name, ty.clone())],
            (Some(ty), None) => ty.fields().to_vec(),
            (None, _) => vec![],
        });
        fields.collect()
    };
    let columns = Type::Struct(layout.columns.clone()).without_twins(&filled);
    Ok(Some((dataset, Traced { columns: selected(columns.fields()), filled: selected(filled.fields()) })))
}

fn typed(dialect: Dialect, column: &Described, traced: Option<&Field>) -> SourceColumn {
    const TEXT: [u32; 5] = [19, 25, 114, 1043, 3802];
    let is_postgres = dialect == Dialect::Postgres;
    let (known, exact) = match (traced, scalar(column.oid, column.modifier)) {
        (Some(field), _) if field.stated_type().is_some() => (Some(field.ty.clone()), true),
        (_, Some(ty)) => (Some(ty), true),
        // A numeric of unstated precision: Spark's JDBC source makes the same choice.
        _ if column.oid == 1700 => (Some(Type::Decimal(38, 18)), false),
        // Query Service may call a struct text too.
        _ if !is_postgres => (None, false),
        _ if TEXT.contains(&column.oid) => (Some(Type::String), true),
        _ => (array_element(column.oid).map(|element| Type::Array(element.into())), true),
    };
    // The server may give a name in lower case.
    let field = Field::new(traced.map_or(&column.name, |field| &field.name), known.clone().unwrap_or(Type::String));
    SourceColumn { field, server_name: column.name.clone(), known, exact }
}

/// The type of one of PostgreSQL's built-in OIDs.
fn scalar(oid: u32, modifier: i32) -> Option<Type> {
    Some(match oid {
        16 => Type::Boolean,
        17 => Type::Binary,
        20 => Type::Long,
        21 => Type::Short,
        23 => Type::Int,
        700 => Type::Float,
        701 => Type::Double,
        1082 => Type::Date,
        1114 | 1184 => Type::Timestamp,
        1700 => {
            u32::try_from(modifier).ok()?.checked_sub(4).and_then(|bits| Type::decimal(bits >> 16, bits & 0xffff))?
        }
        _ => return None,
    })
}

fn array_element(oid: u32) -> Option<Type> {
    Some(match oid {
        1000 => Type::Boolean,
        1005 => Type::Short,
        1007 => Type::Int,
        1016 => Type::Long,
        1021 => Type::Float,
        1022 => Type::Double,
        1009 | 1015 => Type::String,
        1182 => Type::Date,
        1115 | 1185 => Type::Timestamp,
        _ => return None,
    })
}
