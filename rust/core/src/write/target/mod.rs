//! What a write asks for, and the dataset that this comes to.

pub mod frame;
pub mod narrowing;
mod open;

use std::sync::Arc;

use serde::Deserialize;

use super::create::{Created, agreement, primary_of, sharing};
use super::fitting::profile::Rules;
use super::fitting::shape::Shape;
use super::grow::Growth;
use super::landing::proof::Proof;
use super::landing::{Behaviour, PROFILE_KEEPS};
use super::task::Plan;
use super::task::messages::Channel;
use crate::base::error::Cause;
use crate::labels::Inherited;
use crate::plan::source::BATCH_ID;
use crate::platform::Platform;
use crate::platform::authoring::IdentitySource;
use crate::platform::catalog::Dataset;
use crate::platform::registry::Layout;
use crate::read::invalidation;
use crate::read::state::{self, OpenScan};
use crate::settings::{BY_CATALOG, Settings, Sources, UploadShape};
use crate::types::{self, Type};
use crate::{Error, Result, bail};
use frame::Frame;
pub use open::OpenTarget;

/// How often a write looks for a name again, after another writer has taken that name or given it up.
const NAMING_TRIES: usize = 4;

/// Spark's `SaveMode`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub enum SaveMode {
    Append,
    Overwrite,
    ErrorIfExists,
    Ignore,
}

/// A write as Spark asks for it.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Write"))]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub sources: Sources,
    pub schema: Type,
    /// The session's time zone.
    pub zone: String,
    pub mode: SaveMode,
    /// False for a stream's epoch, and for a write of no rows.
    pub has_frame: bool,
    /// The frame's plan, if that could be seen.
    pub frame: Option<Frame>,
    /// The rows that an overwrite replaces, if those are not all.
    pub condition: Option<narrowing::OfferedCondition>,
    /// A streaming query's lasting id.
    pub stream: Option<String>,
    /// The frame's scans of datasets. Only an overwrite and `inherit-labels` need them.
    #[serde(skip)]
    pub scans: Vec<Arc<OpenScan>>,
}

impl Request {
    /// A write that no DataFrame is behind.
    pub fn without_frame(sources: Sources, schema: Type, mode: SaveMode) -> Self {
        Self {
            sources,
            schema,
            zone: "UTC".into(),
            mode,
            has_frame: false,
            frame: None,
            condition: None,
            stream: None,
            scans: Vec::new(),
        }
    }
}

/// The parts of an [`OpenTarget`] that come from the dataset.
struct Target {
    has_hidden_id: bool,
    plan: Plan,
    behaviour: Behaviour,
    proof: Proof,
    changes: Vec<String>,
    is_joined: bool,
}

impl Target {
    /// Finds or makes the dataset, and matches the frame to its schema. `None` means that nothing is to be written.
    fn find(
        platform: &Platform,
        settings: &Settings,
        request: &Request,
        created: &mut Created,
    ) -> Result<Option<Self>> {
        if settings.writing.inherit_labels && request.stream.is_some() {
            bail!(Usage, "`inherit-labels` cannot see what a stream reads. Use it on a write inside foreachBatch.");
        }
        let inherits_labels = settings.writing.inherit_labels && request.has_frame;
        let inherited = inherits_labels.then(|| Inherited::of(&state::uses(&request.scans))).transpose()?;
        let Some(dataset) =
            destination(platform, settings, request, created).map_err(|error| settings.failure(error, "writing"))?
        else {
            return Ok(None);
        };
        let (id, is_joined) = (dataset.id.clone(), dataset.is_ours() && !created.has_dataset());
        let writing = format!("writing {}", dataset.title());
        let labelled = inherited.map_or(Ok(()), |labels| labels.pass_to(platform, &id, created.has_dataset()));
        let target = labelled.and_then(|()| Self::of(platform, settings, request, dataset, created.is_enabling_due()));
        Ok(Some(Self { is_joined, ..target.map_err(|error| platform.access.failure(error, writing))? }))
    }

    fn of(
        platform: &Platform,
        settings: &Settings,
        request: &Request,
        dataset: Dataset,
        enables: bool,
    ) -> Result<Self> {
        let (mut layout, options) = (platform.full_layout(&dataset)?, &settings.creating);
        if !enables {
            agreement::check(platform, options, &dataset, &layout)?;
        }
        let streaming = settings.writing.streaming.as_ref();
        if streaming.is_some() {
            check_for_inlet(&dataset, &layout, options.upsert)?;
        }
        let grow = || Growth::for_frame(platform, &layout, &request.schema, options);
        let growth = if settings.writing.merge_schema { grow()? } else { None };
        let mut shape = Shape::of(&request.schema, growth.as_ref().map_or(&layout, |growth| &growth.layout))
            .map_err(naming_merge_schema)?;
        let behaviour = Behaviour {
            feeds_profile: enables || dataset.feeds_profile(),
            deduplicates: layout.is_relational,
            bad_rows_percent: settings.writing.bad_rows_percent,
        };
        let has_identity = behaviour.feeds_profile || options.identity.is_some();
        let identity = if has_identity { primary_of(platform, &dataset, &layout)? } else { IdentitySource::Unknown };
        agreement::check_identity(options, &request.schema, &shape, identity.field().as_ref())?;
        let has_grown = growth.is_some();
        if let Some(growth) = growth {
            // Another writer may have added a field of the same name first, with another type.
            layout = growth.apply(platform, &dataset)?;
            shape = Shape::of(&request.schema, &layout)?;
        }
        let required =
            layout.columns.iter().filter(|field| field.required && enables && behaviour.bad_rows_percent == 0);
        if dataset.feeds_profile() && request.mode == SaveMode::Overwrite {
            log::warn!("Rows of dataset {} are replaced or deleted in the lake only. {PROFILE_KEEPS}", dataset.id);
        }
        let (title, changes) = (dataset.title(), invalidation::written(&dataset));
        let is_paced = streaming.map(|streaming| streaming.rows_per_second.is_some());
        let channel = is_paced.map(|is_paced| Channel::new(&dataset, &layout, is_paced, behaviour.bad_rows_percent));
        let proof =
            Proof::new(platform, &settings.writing, &dataset, &layout, &shape, has_grown, behaviour.feeds_profile)?;
        let retention = dataset.profile_retention().filter(|_| behaviour.feeds_profile && layout.is_event);
        let rules = Rules::new(&layout, &identity, behaviour.feeds_profile, settings.writing.id_check)
            .with_retention(retention);
        let plan = Plan {
            channel,
            access: platform.access.clone(),
            writing: settings.writing.clone(),
            dataset: dataset.id,
            title,
            source: request.schema.clone(),
            zone: request.zone.clone(),
            shape,
            upload: UploadShape::Flat,
            notes_leaves: false,
            rules,
            required: required.map(|field| field.name.clone()).collect(),
            is_trial: false,
        };
        Ok(Self {
            has_hidden_id: types::find(&layout.columns, BATCH_ID).is_none(),
            plan,
            behaviour,
            proof,
            changes,
            is_joined: false,
        })
    }
}

fn naming_merge_schema(mut error: Error) -> Error {
    if error.cause == Some(Cause::UnknownField) {
        error.message += "\nTo add fields to the schema, for good, set `merge-schema`.";
    }
    error
}

/// The dataset to write to, or `None` if the save mode says to leave it alone.
fn destination(
    platform: &Platform,
    Settings { subject, creating, .. }: &Settings,
    request: &Request,
    created: &mut Created,
) -> Result<Option<Dataset>> {
    let targets = [&subject.dataset_id, &subject.table, &subject.create_dataset];
    if targets.into_iter().flatten().count() != 1 || subject.query.is_some() || subject.profile_snapshot.is_some() {
        let cause = "say where to write with exactly one of the options `dataset-id`, `table` and `create-dataset`";
        bail!(Usage, "{cause}. {BY_CATALOG}");
    }
    let Some(name) = &subject.create_dataset else {
        // Adobe's recipes set no save mode, so Spark's default must append.
        let Some(dataset) =
            sharing::join(platform, platform.named(subject).map_err(|error| platform.suggesting(error))?)?
        else {
            bail!(NotFound, "the write that made the dataset has failed, and removed it. Nothing was written.");
        };
        let has_rows = || Ok::<_, Error>(!platform.settled_batches(&dataset.id)?.visible().is_empty());
        return Ok((request.mode != SaveMode::Ignore || !has_rows()?).then_some(dataset));
    };
    for _ in 0..NAMING_TRIES {
        let dataset = match (platform.find_table(name)?, request.mode) {
            (None, _) => created.make(platform, name, &request.schema, creating)?,
            (Some(_), SaveMode::Ignore) => return Ok(None),
            (Some(found), SaveMode::ErrorIfExists) => {
                bail!(
                    Exists,
                    "the dataset '{name}' already exists, as {}. Use another name, or set a save mode.",
                    found.id
                )
            }
            (Some(found), _) => sharing::join(platform, found)?,
        };
        if dataset.is_some() {
            return Ok(dataset);
        }
    }
    bail!(
        Conflict,
        "other writers keep making and removing a dataset named '{name}'. Nothing was written: write again."
    )
}

/// Refuses the datasets for which Adobe does not say what an inlet does with a row.
fn check_for_inlet(dataset: &Dataset, layout: &Layout, will_upsert: bool) -> Result<()> {
    let kinds = [
        (layout.namespace.is_some(), "an ad hoc"),
        (layout.is_relational, "a relational"),
        (dataset.upserts() || will_upsert, "an upsert"),
    ];
    if let Some((_, kind)) = kinds.into_iter().find(|(is_so, _)| *is_so) {
        bail!(Usage, "ingestion=stream is not for {kind} dataset. Use ingestion=batch.");
    }
    Ok(())
}
