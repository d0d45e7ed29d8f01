//! `create-dataset`: a schema with its parts, a dataset, and their removal if the write fails.
//!
//! Enabling a schema for Profile cannot be undone, so it is left for last: see [`Created::enable`].

pub mod agreement;
pub mod declaration;
mod identity;
pub mod names;
mod schema;
pub mod sharing;

use serde_json::json;

use super::fitting::shape::Shape;
use crate::base::wait;
use crate::platform::batches::Batch;
use crate::platform::catalog::{CREATED_TAG, Dataset};
use crate::platform::lenient::parse;
use crate::platform::registry::Layout;
use crate::platform::{Platform, optional};
use crate::settings::{Class, Creating};
use crate::types::Type;
use crate::{Result, bail};
pub use identity::primary_of;
pub use schema::with_wide_decimals;

#[derive(Default)]
pub struct Created {
    /// The kinds and ids of what was made in the registry, in order.
    resources: Vec<(&'static str, String)>,
    dataset: Option<String>,
    enabling: Option<Enabling>,
}

struct Enabling {
    schema: Layout,
    upserts: bool,
    step: EnablingStep,
}

#[derive(PartialEq)]
enum EnablingStep {
    Due,
    /// The request may have arrived.
    Asked,
    SchemaEnabled,
    Done,
}

impl Created {
    /// Makes the dataset, noting each part as it is made. `None` means that another writer made one of that name
    /// first, and that ours has been removed again.
    pub fn make(
        &mut self,
        platform: &Platform,
        name: &str,
        frame: &Type,
        options: &Creating,
    ) -> Result<Option<Dataset>> {
        let marker = uuid::Uuid::new_v4().simple().to_string();
        let mut tags = json!({CREATED_TAG: [marker]});
        if options.enable_profile {
            tags[sharing::FIRST_STATE_TAG] = json!([sharing::ENABLING]);
        }
        let existing = schema::existing(platform, name, options)?;
        let class = existing.as_ref().map_or(options.class.unwrap_or(Class::AdHoc), Layout::class);
        options.check(class)?;
        let wanted = identity::Wanted::check(platform, frame, options, existing.as_ref())?;
        let layout = match existing {
            Some(layout) => layout,
            None => {
                let frame = wanted.as_ref().map_or(frame.clone(), |wanted| wanted.as_text(frame));
                let frame = schema::with_wide_decimals(&frame, options);
                let id = schema::Draft { platform, name, marker: &marker, frame: &frame }.make(
                    class,
                    &mut self.resources,
                    &mut tags,
                )?;
                platform.once_found(|| platform.layout(&id, &parse(tags.clone()), "the new schema"))?
            }
        };
        let shape = Shape::of(frame, &layout)?;
        if let Some(wanted) = wanted
            && let Some(id) = wanted.set(platform, &layout, &shape, &mut tags)?
        {
            self.resources.push(("descriptors", id));
            platform.await_identity(&layout.id)?;
        }
        let create = || platform.create_dataset(name, options.description.as_deref(), &layout.id, &tags);
        let mut id = self.dataset.insert(platform.once_found(create)?).clone();
        let first = platform.all_named_with(name, &id)?.swap_remove(0);
        // After a lost reply the request is sent again, unless Catalog already lists what the first one made.
        if first.id != id && first.tags.first(CREATED_TAG).as_ref() == Some(&marker) {
            platform.delete_dataset(&id)?;
            id = self.dataset.insert(first.id.clone()).clone();
        }
        if first.id != id {
            // The winner may rely on an identity that this write gave to a schema which they share.
            if self.resources.iter().all(|(kind, _)| *kind != "schemas") {
                self.resources.clear();
            }
            let Some(left) = std::mem::take(self).undo(platform, |_| false) else { return Ok(None) };
            bail!(
                Conflict,
                "another write made a dataset named '{name}' at the same time. Nothing was written. {left}"
            );
        }
        // A warning, because Spark's shells show nothing less and the user needs the id.
        log::warn!("Created the dataset '{name}' with the id {id}");
        let dataset = platform.once_found(|| platform.dataset(&id))?;
        let enabling = Enabling { schema: layout, upserts: options.upsert, step: EnablingStep::Due };
        self.enabling = options.enable_profile.then_some(enabling);
        Ok(Some(dataset))
    }

    pub fn has_dataset(&self) -> bool {
        self.dataset.is_some()
    }

    pub fn is_enabling_due(&self) -> bool {
        self.enabling.as_ref().is_some_and(|enabling| enabling.step != EnablingStep::Done)
    }

    /// Enables the schema and the dataset, if that is due. Call it once rows have passed every check, and before any
    /// is sent: Profile never sees what lands earlier.
    pub fn enable(&mut self, platform: &Platform) -> Result<()> {
        let Some(enabling) = self.enabling.as_mut().filter(|enabling| enabling.step != EnablingStep::Done) else {
            return Ok(());
        };
        let Some(dataset) = &self.dataset else { bail!(Internal, "there is no dataset to enable") };
        if !enabling.schema.is_enabled {
            enabling.step = EnablingStep::Asked;
            platform.enable_schema(&enabling.schema.alt_id)?;
            enabling.step = EnablingStep::SchemaEnabled;
            log::warn!("Enabled the schema {} for Profile, which cannot be undone", enabling.schema.id);
        }
        platform.enable_dataset(dataset, enabling.upserts)?;
        enabling.step = EnablingStep::Done;
        sharing::open_to_others(platform, dataset)
    }

    /// Removes what it can, and says what is left behind, if anything is. A dataset stays, with its schema, if it has a
    /// batch that is not the write's own.
    pub fn undo(self, platform: &Platform, is_own: impl Fn(&Batch) -> bool) -> Option<String> {
        let is_closed = self.enabling.as_ref().is_some_and(|enabling| enabling.step == EnablingStep::Due);
        let kept = self.dataset.as_ref().and_then(|id| {
            let remove = || optional(sharing::remove(platform, id, is_closed, &is_own)).map(Option::flatten);
            match wait::clean_up(&format!("delete the unfinished dataset {id}"), remove) {
                Some(foreign) => {
                    foreign.map(|batch| format!("dataset {id}, in which another writer has batch {batch}"))
                }
                None => Some(format!("dataset {id}, which could not be deleted")),
            }
        });
        let (is_in_use, mut left) = (kept.is_some(), Vec::from_iter(kept));
        let enabled = self.enabling.and_then(|enabling| enabling.lasting(platform));
        for (kind, id) in self.resources.iter().rev() {
            let delete = || platform.delete_new_resource(kind, id);
            match &enabled {
                Some((schema, _)) if schema == id => {}
                Some(_) if *kind == "descriptors" => left.push(format!("its primary identity {id}")),
                Some(_) => left.push(format!("its field group {id}")),
                None if is_in_use => left.push(format!("its {id} in the registry's {kind}")),
                None if wait::clean_up(&format!("delete {id}"), delete).is_some() => {}
                None => left.push(format!("{id} in the registry's {kind}, which could not be deleted")),
            }
        }
        let cure = enabled.as_ref().map(|(id, _)| format!(" To use it in the next run, set `schema-id` to {id}."));
        let all: Vec<_> =
            enabled.into_iter().map(|(id, state)| format!("the schema {id}, {state}")).chain(left).collect();
        let note = format!("Left behind: {}. All else was removed.{}", all.join("; "), cure.unwrap_or_default());
        (!all.is_empty()).then_some(note).inspect(|note| log::warn!("{note}"))
    }
}

impl Enabling {
    /// The schema and its state, if this write has enabled it or may have.
    fn lasting(self, platform: &Platform) -> Option<(String, &'static str)> {
        let look = || platform.layout(&self.schema.id, &Default::default(), "the schema");
        let is_enabled = match self.step {
            _ if self.schema.is_enabled => Some(false),
            EnablingStep::Due => Some(false),
            EnablingStep::Asked => wait::clean_up("look the schema up", look).map(|layout| layout.is_enabled),
            EnablingStep::SchemaEnabled | EnablingStep::Done => Some(true),
        };
        let state = match is_enabled {
            Some(false) => return None,
            Some(true) => "which is now enabled for Profile, and can never be disabled or deleted",
            None => "which may now be enabled for Profile",
        };
        Some((self.schema.id, state))
    }
}
