//! What `load()` finds out: the relation to read, its columns, and the route that the rows will take.

mod dataset;
pub mod inheritance;
pub mod invalidation;
mod listing;
pub(super) mod one_batch;
mod profile;
mod query;

use std::sync::Arc;

use super::route::export;
use crate::platform::Platform;
use crate::read::resolved::Load;
use crate::settings::{Access, BY_CATALOG, Reading, Settings, Sources};
use crate::types::Type;
use crate::{Error, Result, bail};
pub use dataset::for_stream;

/// A catalog's table has every field of its schema, so that its columns never go away. Any other load has those that
/// hold data.
pub fn load(settings: Settings, schema: Option<&Type>, is_of_catalog: bool) -> Result<Load> {
    let mut settings = Settings { subject: settings.subject.for_reading(), ..settings };
    profile::find_snapshot(&mut settings)?;
    follow_flow(&mut settings)?;
    let settings = &settings;
    let subject = &settings.subject;
    if [&subject.dataset_id, &subject.table, &subject.query].into_iter().flatten().count() != 1 {
        bail!(
            Usage,
            "say what to read with exactly one of the options `dataset-id`, `table` and `query`. {BY_CATALOG}"
        );
    }
    let mut load = match query::load(settings)?.map_or_else(|| listing::load(settings), |load| Ok(Some(load)))? {
        Some(load) => load,
        None if is_of_catalog => dataset::load(settings, true)?,
        None => dataset::load(settings, schema.is_some()).map_err(|error| suggesting(&settings.access, error))?,
    };
    if let Some(schema) = schema {
        load.source.adopt(schema)?;
    }
    Ok(load)
}

fn suggesting(access: &Arc<Access>, error: Error) -> Error {
    Platform::new(access).into_iter().fold(error, |error, platform| platform.suggesting(error))
}

/// A load of every field for the connector's own use, with none of the user's options for reading.
pub fn own(access: &Arc<Access>, dataset: &str, adjust: impl FnOnce(&mut Reading)) -> Result<Load> {
    let mut settings = Settings { access: access.clone(), ..Settings::resolve(&Sources::default())? };
    settings.subject.dataset_id = Some(dataset.into());
    adjust(&mut settings.reading);
    load(settings, None, true)
}

/// Puts the dataset that `export-flow-id` stands for among the settings.
fn follow_flow(Settings { access, subject, reading, .. }: &mut Settings) -> Result<()> {
    let Some(flow) = &reading.export_flow_id else { return Ok(()) };
    if subject.query.is_some() || reading.has_snapshot() || reading.batch_id.is_some() {
        bail!(Usage, "`export-flow-id` reads a whole dataset, so it takes no `query`, snapshot or `batch-id`.");
    }
    let platform = Platform::new(access)?;
    let is_named = subject.dataset_id.is_some() || subject.table.is_some();
    let named = is_named.then(|| platform.named(subject)).transpose()?.map(|dataset| dataset.id);
    let dataset = export::dataset_of(&platform, flow, named, reading.allow_incremental_export)?;
    (subject.dataset_id, subject.table) = (Some(dataset), None);
    Ok(())
}
