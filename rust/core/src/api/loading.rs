//! What the shim is told of a load, of a scan, and of the way to a scan's partitions.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value, json};

use super::handles::{self, Object};
use crate::plan::bare::Picks;
use crate::plan::scan::{Acceptance, Scan, Step};
use crate::plan::source::BATCH_ID;
use crate::read::planning::plan_pushdown::{self, OfferedPlan};
use crate::read::planning::scan_description::Description;
use crate::read::route::Partition;
use crate::read::state::{self, Errand, Execution, OpenLoad, OpenScan, Run, Session};
use crate::read::{self, Load, inheritance};
use crate::settings::{Pushdown, Settings, Sources, narrowing};
use crate::types::Type;
use crate::{Result, error, labels};

/// What a `load()` found.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Loaded {
    /// The handle of a `CoreLoad`.
    handle: i64,
    name: String,
    schema: Type,
    /// What `DESCRIBE EXTENDED` shows.
    properties: BTreeMap<String, String>,
    /// Whether the load has the hidden column `_batch_id`.
    has_batch_id: bool,
    /// Whether Spark should offer filters and limits, or only the choice of columns.
    takes_steps: bool,
    /// Whether each plan that reads the load must be judged first.
    is_governed: bool,
    /// The keys that a refresh of the load announces.
    refreshes: Vec<String>,
    /// The longest that a scan may wait for its jobs. `None` means that it has none.
    job_seconds: Option<u64>,
}

impl Loaded {
    pub fn of(open: Arc<OpenLoad>) -> Self {
        let load = open.current();
        Self {
            schema: Type::Struct(load.source.fields()),
            name: load.source.name.clone(),
            properties: load.source.properties.clone(),
            has_batch_id: load.source.is_batch_id(BATCH_ID),
            takes_steps: load.source.pushdown != Pushdown::Off,
            is_governed: load.reading.marketing_action.is_some(),
            refreshes: open.refreshes(),
            job_seconds: read::job_seconds(&load),
            handle: handles::add(Object::Load(open)),
        }
    }
}

pub fn load(session: &Session, sources: &Sources, schema: Option<&Type>, is_of_catalog: bool) -> Result<Loaded> {
    if let Some(key) = narrowing::foreign_history(sources) {
        let cure =
            "Use `startingVersion`, `startingTimestamp`, their `ending` twins, `versionAsOf` or `timestampAsOf`.";
        return Err(error!(Usage, "`{key}` is not supported, and the whole dataset would be read").cure(cure));
    }
    let settings = Settings::resolve(sources)?;
    settings.warn_of_default_sandbox();
    let mut load =
        read::load(settings.clone(), schema, is_of_catalog).map_err(|error| settings.failure(error, "loading"))?;
    if load.reading.shows_labels {
        labels::annotate(&mut load)?;
    }
    // In a program of the user's own, each `load()` starts afresh.
    let is_repeated = is_of_catalog || !sources.stored.is_empty() || sources.is_server;
    let lineage = if is_repeated { inheritance::lineage(&load)? } else { None };
    Ok(Loaded::of(session.open(load, lineage)))
}

/// A scan after it was offered a step.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Pushed {
    /// One answer for each filter, or one for any other step.
    answers: Vec<Acceptance>,
    scan: Scan,
}

impl Pushed {
    pub fn after(load: &Load, mut scan: Scan, step: Step) -> Self {
        Self { answers: read::push(load, &mut scan, step), scan }
    }
}

/// A scan that takes no more steps.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Settled {
    /// The handle of a `CoreScan`.
    handle: i64,
    description: Description,
}

impl Settled {
    pub fn of(scan: Arc<OpenScan>) -> Result<Self> {
        Ok(Self { description: scan.describe()?, handle: handles::add(Object::Scan(scan)) })
    }
}

/// What to change in a plan.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Rewrite {
    replacements: Vec<Replacement>,
    /// The paths of aggregates that can be pushed once the rest of their list is a projection of its own.
    splits: Vec<Vec<usize>>,
}

/// A scan in place of the part of a plan at `path`.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct Replacement {
    path: Vec<usize>,
    /// The positions of the scans that it stands for.
    leaves: Vec<usize>,
    scan: Settled,
}

pub fn rewrite(plan: OfferedPlan, scans: &[i64]) -> Result<Rewrite> {
    let state::Rewritten { replacements, splits } = state::rewrite(plan, &handles::scans(scans)?)?;
    let replacements = (replacements.into_iter())
        .map(|new| Ok(Replacement { path: new.path, leaves: new.leaves, scan: Settled::of(new.scan)? }));
    Ok(Rewrite { replacements: replacements.collect::<Result<_>>()?, splits })
}

pub fn outline(scan: &OpenScan, plan: OfferedPlan) -> Result<Option<Value>> {
    let Some(Picks { paths, limit }) = plan_pushdown::picks(plan)? else { return Ok(None) };
    Ok(Some(json!({"paths": paths, "limit": limit, "rows": scan.describe()?.rows.unwrap_or(0)})))
}

/// The scan is judged here too, in case no rule has seen its plan, as for each step of a stream.
pub fn start_run(scan: &Arc<OpenScan>, execution: Execution) -> Result<i64> {
    state::judge_once(std::slice::from_ref(scan), labels::judge)?;
    Ok(handles::add(Object::Run(Run::start(scan.clone(), execution)?)))
}

/// An errand to run before asking again, or else a scan's partitions.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Progress {
    errand: Option<Box<Errand>>,
    /// The handle of a `CoreTemporary`, if the errand waits for a job that makes a dataset.
    temporary: Option<i64>,
    partitions: Vec<Partition>,
}

impl Progress {
    pub fn of(progress: state::Progress) -> Self {
        match progress {
            state::Progress::Waits(errand, dataset) => {
                let temporary = dataset.map(|dataset| handles::add(Object::Temporary(dataset)));
                Self { errand: Some(errand), temporary, partitions: Vec::new() }
            }
            state::Progress::Done(partitions) => Self { errand: None, temporary: None, partitions },
        }
    }
}
