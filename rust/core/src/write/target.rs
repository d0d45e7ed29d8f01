//! What a write asks for, and the dataset that this comes to.

use serde::Deserialize;

use super::create::Created;
use super::landing::{Behaviour, PROFILE_KEEPS};
use super::{Plan, matching};
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::read::changes;
use crate::settings::{BY_CATALOG, Settings, Sources, Subject};
use crate::types::Type;
use crate::{Error, Result, bail};

/// Spark's `SaveMode`.
#[derive(Clone, Copy, PartialEq, Deserialize)]
pub enum SaveMode {
    Append,
    Overwrite,
    ErrorIfExists,
    Ignore,
}

#[derive(Deserialize)]
pub struct Request {
    pub sources: Sources,
    pub schema: Type,
    pub mode: SaveMode,
    /// The frame's size, if Spark knows it well.
    pub bytes: Option<f64>,
    /// A streaming query's lasting id.
    pub stream: Option<String>,
}

#[derive(Default)]
pub struct Target {
    /// `None` if the save mode says to write nothing.
    pub plan: Option<Plan>,
    pub behaviour: Behaviour,
    /// The keys of a change to the dataset.
    pub changes: Vec<String>,
}

impl Target {
    /// Finds or makes the dataset, and matches the frame to its schema.
    pub fn find(platform: &Platform, settings: &Settings, request: &Request, created: &mut Created) -> Result<Self> {
        let Some(dataset) = destination(platform, &settings.subject, request, created)? else {
            return Ok(Self::default());
        };
        let layout = platform.full_layout(&dataset)?;
        let target = matching::target(&request.schema, &layout.columns).map_err(|error| writing(error, &dataset.id))?;
        let behaviour = Behaviour { feeds_profile: dataset.feeds_profile(), deduplicates: layout.is_relational };
        if behaviour.feeds_profile && request.mode == SaveMode::Overwrite {
            log::warn!("Overwriting dataset {} replaces its rows in the lake only. {PROFILE_KEEPS}", dataset.id);
        }
        let changes = changes::written(&dataset);
        let plan = Plan {
            access: platform.access.clone(),
            writing: settings.writing.clone(),
            dataset: dataset.id,
            source: request.schema.clone(),
            target,
            namespace: layout.namespace,
        };
        Ok(Self { plan: Some(plan), behaviour, changes })
    }
}

pub fn writing(error: Error, dataset: &str) -> Error {
    error.during(format!("writing dataset {dataset}"))
}

/// The dataset to write to, or `None` if the save mode says to leave it alone.
fn destination(
    platform: &Platform,
    subject: &Subject,
    request: &Request,
    created: &mut Created,
) -> Result<Option<Dataset>> {
    let targets = [&subject.dataset_id, &subject.table, &subject.create_dataset];
    if targets.into_iter().flatten().count() != 1 || subject.query.is_some() {
        let cause = "say where to write with exactly one of the options `dataset-id`, `table` and `create-dataset`";
        bail!(Usage, "{cause}. {BY_CATALOG}");
    }
    let Some(name) = &subject.create_dataset else {
        // Adobe's recipes set no save mode, so Spark's default must append.
        let dataset = platform.named(subject)?;
        let has_rows = || Ok::<_, Error>(!platform.settled_batches(&dataset.id)?.visible().is_empty());
        return Ok((request.mode != SaveMode::Ignore || !has_rows()?).then_some(dataset));
    };
    match (platform.find_table(name)?, request.mode) {
        (None, _) => created.make(platform, name, &request.schema).map(Some),
        (Some(_), SaveMode::Ignore) => Ok(None),
        (Some(found), SaveMode::ErrorIfExists) => {
            bail!(Exists, "the dataset '{name}' already exists, as {}. Use another name, or set a save mode.", found.id)
        }
        (Some(found), _) => Ok(Some(found)),
    }
}
