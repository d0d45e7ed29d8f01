//! The options of a new dataset, against one that exists. A write never changes that, so they must hold already.

use super::{identity, schema};
use crate::platform::Platform;
use crate::platform::authoring::Primary;
use crate::platform::catalog::Dataset;
use crate::platform::registry::Layout;
use crate::settings::Creating;
use crate::types::Type;
use crate::write::fitting::shape::Shape;
use crate::{Result, bail};

pub fn check(platform: &Platform, options: &Creating, dataset: &Dataset, layout: &Layout) -> Result<()> {
    let other_name = options.schema_id.as_ref().filter(|id| **id != layout.id && **id != layout.alt_id);
    let named = other_name.map(|name| schema::named(platform, name)).transpose()?;
    let is_other_schema = named.is_some_and(|named| named.id != layout.id);
    let is_other_description = options.description.as_deref().is_some_and(|text| Some(text) != dataset.description());
    let differences = [
        (options.class.is_some_and(|class| class != layout.class()), "xdm-class", "is of another class"),
        (is_other_schema, "schema-id", "has another schema"),
        (options.enable_profile && !dataset.feeds_profile(), "enable-profile", "is not enabled for Profile"),
        (options.upsert && !dataset.upserts(), "upsert", "does not take upserts"),
        (is_other_description, "description", "has another description"),
    ];
    if let Some((_, option, fact)) = differences.into_iter().find(|(differs, ..)| *differs) {
        bail!(
            Usage,
            "`{option}` is for a new dataset, and this one exists and {fact}. Use a new name, or leave it out."
        );
    }
    Ok(())
}

pub fn check_identity(options: &Creating, frame: &Type, shape: &Shape, primary: Option<&Primary>) -> Result<()> {
    let (Some(given), Some(primary)) = (&options.identity, primary) else { return Ok(()) };
    identity::agree(primary, &shape.stored_path(&identity::column(frame, given)?), &given.namespace)
}
