//! What `load()` finds out: the relation to read, its columns, and the route that the rows will take.

mod dataset;
mod one_batch;
mod query;

use super::loaded::Load;
use crate::settings::{BY_CATALOG, Settings};
use crate::types::Type;
use crate::{Result, bail};

/// `comments` asks for the registry's descriptions, which cost a request.
pub fn load(settings: Settings, schema: Option<&Type>, comments: bool) -> Result<Load> {
    let settings = &Settings { subject: settings.subject.for_reading(), ..settings };
    let subject = &settings.subject;
    if [&subject.dataset_id, &subject.table, &subject.query].into_iter().flatten().count() != 1 {
        bail!(
            Usage,
            "say what to read with exactly one of the options `dataset-id`, `table` and `query`. {BY_CATALOG}"
        );
    }
    let mut load = match query::load(settings)? {
        Some(load) => load,
        None => dataset::load(settings, schema.is_some(), comments)?,
    };
    if let Some(schema) = schema {
        load.source.adopt(schema)?;
    }
    Ok(load)
}
