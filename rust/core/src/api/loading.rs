//! What the shim is told of a load.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::read::inheritance::{self, Lineage};
use crate::read::{self, Load, invalidation};
use crate::settings::{self, Pushdown, Settings, Sources, narrowing};
use crate::types::Type;
use crate::{Result, error, labels};

/// What a `load()` found.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Loaded {
    load: Load,
    name: String,
    schema: Type,
    /// What `DESCRIBE EXTENDED` shows.
    properties: BTreeMap<String, String>,
    /// Whether Spark should offer filters, limits and aggregates, or only the choice of columns.
    takes_steps: bool,
    /// Whether the session should get the rules that push whole plans.
    takes_plans: bool,
    /// Whether each plan that reads the load must be judged first.
    is_governed: bool,
    /// The keys of the changes that make the load stale.
    depends_on: Vec<String>,
    /// The keys that a refresh of the load announces.
    refreshes: Vec<String>,
    /// Which earlier load's jobs this one may take over, if any.
    lineage: Option<Lineage>,
    /// The longest that a scan may wait for its jobs. `None` means that it has none.
    job_seconds: Option<u64>,
}

pub fn load(sources: &Sources, schema: Option<&Type>, is_of_catalog: bool) -> Result<Loaded> {
    if let Some(key) = narrowing::foreign_history(sources) {
        let cure = "Use `start-snapshot-id`, `end-snapshot-id`, `snapshot-id` or `snapshot-time`.";
        return Err(error!(Usage, "`{key}` is not supported, and the whole dataset would be read").cure(cure));
    }
    let mut load = read::load(Settings::resolve(sources)?, schema, is_of_catalog)?;
    if load.reading.shows_labels {
        labels::annotate(&mut load)?;
    }
    // In a program of the user's own, each `load()` starts afresh.
    let is_repeated = is_of_catalog || !sources.stored.is_empty() || sources.is_server;
    Ok(Loaded {
        schema: Type::Struct(load.source.fields()),
        name: load.source.name.clone(),
        properties: load.source.properties.clone(),
        takes_steps: load.source.pushdown != Pushdown::Off,
        takes_plans: load.source.takes_plans(),
        is_governed: load.reading.marketing_action.is_some(),
        depends_on: invalidation::depended_on(&load.source),
        refreshes: invalidation::refreshed(&load.source),
        job_seconds: read::job_seconds(&load),
        lineage: if is_repeated { inheritance::lineage(&load)? } else { None },
        load,
    })
}

pub fn renew(mut load: Load, sources: &Sources) -> Load {
    settings::renew(sources, &mut load.access, &mut load.reading);
    load
}
