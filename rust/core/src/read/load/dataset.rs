//! A dataset's columns, its table, and the part of it that the options ask for.

use std::time::Duration;

use super::one_batch;
use crate::base::retry::{Progress, poll};
use crate::plan::source::{Held, Relation, Source, SourceColumn};
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::inventory::DatasetFacts;
use crate::read::resolved::Load;
use crate::read::route::choose::{self, RouteInputs};
use crate::read::route::ctas;
use crate::read::snapshots::span;
use crate::read::tenant::fields;
use crate::settings::Settings;
use crate::sql::Dialect;
use crate::types::Type;
use crate::wire::session;
use crate::{Error, Kind, Result, error};

/// How long a new dataset may take to get its SQL table.
const TABLE_DELAY: Duration = Duration::from_secs(30);

pub fn load(settings: &Settings, every_field: bool) -> Result<Load> {
    let Settings { access, subject, reading, .. } = settings;
    let platform = Platform::new(access)?;
    let dataset = platform.named(subject)?;
    let layout = if every_field { platform.full_layout(&dataset)? } else { platform.read_layout(&dataset)? };
    let name = dataset.title();
    // Only a table of the catalog is ever described, and any other load may have done without the schema.
    let facts = DatasetFacts::of(&dataset, every_field.then_some(&layout));
    let comment = dataset.description().map(|text| ("comment".into(), text.into()));
    let filled = platform.filled_fields(&dataset, layout.namespace.as_deref())?;
    let columns = Type::Struct(layout.columns).without_twins(&filled).fields().to_vec();
    let inputs = RouteInputs {
        name: &name,
        dataset: Some(&dataset.id),
        rows: dataset.rows(),
        needs_sql: reading.has_snapshot(),
    };
    let route = choose::route(settings, &inputs)?;
    let source = Source {
        name,
        dataset: Some(dataset.id.clone()),
        rows: dataset.rows(),
        bytes: dataset.bytes(),
        relation: Relation::Files,
        dialect: Dialect::QueryService,
        abilities: choose::named(route)?.abilities(),
        pushdown: reading.pushdown,
        span: reading.span.clone(),
        namespace: layout.namespace,
        columns: columns.into_iter().map(SourceColumn::of).collect(),
        held: Default::default(),
        has_bare_times: false,
        batch_column: None,
        caveat: None,
        properties: facts.properties().chain(comment).collect(),
    };
    let mut load = Load { access: access.clone(), reading: reading.clone(), route: route.into(), source };
    let located = find_table(&mut load, &platform, &dataset).and_then(|()| span::find(&mut load));
    located.map_err(|error| load.failure(error))?;
    Ok(load)
}

/// A stream needs SQL, and `load()` is not told of one. So files that were chosen for the user give way to CTAS.
pub fn for_stream(load: Load) -> Result<Load> {
    let was_chosen = load.reading.batch_source.is_none() && load.reading.batch_id.is_none();
    let Some(id) = load.source.dataset.as_ref().filter(|_| was_chosen && load.route == choose::FILES) else {
        return Ok(load);
    };
    let platform = Platform::new(&load.access)?;
    let mut by_jobs = load.by(ctas::NAME, choose::named(ctas::NAME)?.abilities());
    find_table(&mut by_jobs, &platform, &platform.dataset(id)?).map_err(|error| load.failure(error))?;
    Ok(by_jobs)
}

fn find_table(load: &mut Load, platform: &Platform, dataset: &Dataset) -> Result<()> {
    let chosen = load.reading.batch_id.as_ref().map(|id| platform.batch(id)).transpose()?;
    chosen.iter().try_for_each(|batch| one_batch::check(batch, &dataset.id))?;
    if !load.source.abilities.runs_sql {
        return Ok(());
    }
    let name = table_name(platform, dataset)?;
    let mut batch = None;
    if let Some(chosen) = &chosen {
        batch = session(&load.access, |connection| one_batch::condition(connection, &name, chosen))?;
        if batch.is_none() {
            *load = load.by(choose::FILES, choose::named(choose::FILES)?.abilities());
            return Ok(());
        }
    }
    load.source.relation = Relation::Table { name, batch };
    let columns = Type::Struct(load.source.fields());
    let filled = platform.filled_fields(dataset, load.source.namespace.as_deref())?;
    if !filled.fields().is_empty() {
        let has_all = filled.lacks(&columns, "").is_empty();
        load.source.held = if has_all { Held::All } else { Held::Part(columns.common(&filled)) };
        return fields::find_nesting(&load.access, &mut load.source);
    }
    // The table may be missing, or Catalog may lag. A read will ask, but it is planned better if the answer is known.
    load.source.held = Held::NoTable;
    if dataset.rows() > Some(0) {
        match fields::confirm(&load.access.with_retries(1), &mut load.source, &Type::Struct(Vec::new())) {
            Err(error) if error.kind != Kind::Cancelled => {
                log::debug!("The table was not asked for its fields: {error}")
            }
            outcome => outcome?,
        }
    }
    Ok(())
}

pub(super) fn table_name(platform: &Platform, dataset: &Dataset) -> Result<String> {
    let listed = || {
        // Catalog will have the name soon, so a failure here only costs time.
        let tables = match session(&platform.access, |connection| connection.try_fetch("SHOW TABLES")) {
            Err(error) if error.kind == Kind::Service => None,
            outcome => outcome?,
        };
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
