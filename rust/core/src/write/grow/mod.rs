//! `merge-schema` and `ALTER TABLE … ADD COLUMNS`. A field can never be removed again, so all that can be checked is
//! checked against the grown layout first, and the registry is changed last.

mod additions;
mod alteration;
mod schema_target;

use super::create::names;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::registry::Layout;
use crate::settings::Creating;
use crate::types::{self, Type};
use crate::{Error, Result, bail};
use additions::Addition;
pub use additions::NewColumn;
pub use alteration::Alteration;
use schema_target::SchemaTarget;

/// Fields that have been checked, and are yet to be added.
pub struct Growth {
    target: SchemaTarget,
    additions: Vec<Addition>,
    /// The dataset's layout as it will be.
    pub layout: Layout,
}

impl Growth {
    /// `None` if the dataset has all of the frame's fields.
    pub fn for_frame(platform: &Platform, layout: &Layout, frame: &Type, options: &Creating) -> Result<Option<Self>> {
        // A frame that fits costs no request.
        let tenant = layout.tenant.as_deref().filter(|_| layout.namespace.is_none());
        if additions::of_frame(frame, layout, tenant, options)?.is_empty() {
            return Ok(None);
        }
        let target = SchemaTarget::find(platform, layout).map_err(growing)?;
        // A flat frame with some of the tenant's fields has its new ones there too, wherever the schema defines them.
        let has_custom = |tenant: &&str| {
            let custom = types::find(&layout.columns, tenant).map_or(&[][..], |tenant| tenant.ty.fields());
            let is_in = |fields, name| types::find(fields, name).is_some();
            frame.fields().iter().any(|field| is_in(custom, &field.name) && !is_in(&layout.columns, &field.name))
        };
        let additions = additions::of_frame(frame, layout, target.tenant().or(tenant.filter(has_custom)), options)?;
        Self::checked(target, additions, layout).map(Some)
    }

    fn for_columns(platform: &Platform, layout: &Layout, columns: Vec<NewColumn>, options: &Creating) -> Result<Self> {
        let additions = columns.into_iter().map(|column| additions::of_column(column, layout, options));
        let additions = additions.collect::<Result<_>>()?;
        Self::checked(SchemaTarget::find(platform, layout).map_err(growing)?, additions, layout)
    }

    fn checked(target: SchemaTarget, additions: Vec<Addition>, layout: &Layout) -> Result<Self> {
        let mut columns = Type::Struct(layout.columns.clone());
        for addition in &additions {
            if let Some(tenant) = target.tenant() {
                let (alone, path) = (addition.alone(), addition.path());
                if alone.fields().iter().any(|root| root.name != tenant || root.ty.fields().is_empty()) {
                    bail!(
                        Usage,
                        "this schema takes custom fields only inside the struct `{tenant}`. Put `{path}` there."
                    );
                }
                if let Some((fault, _)) = names::forbidden(alone.fields(), tenant) {
                    let is_standard = names::has_adobes_fields(alone.fields());
                    let cure = if is_standard { "Add Adobe's field group for them in its UI" } else { "Rename them" };
                    bail!(Usage, "nothing was added, since {fault}. {cure}.");
                }
            }
            addition.apply(&mut columns);
        }
        columns.check_limits()?;
        Ok(Self { target, additions, layout: Layout { columns: columns.fields().to_vec(), ..layout.clone() } })
    }

    /// Adds the fields, and gives the layout once the registry shows them.
    pub fn apply(&self, platform: &Platform, dataset: &Dataset) -> Result<Layout> {
        let added = self.target.add(platform, dataset, &self.additions).map_err(growing)?;
        let list: Vec<_> = added.iter().map(|one| format!("`{}` ({})", one.path(), one.field.ty)).collect();
        let (list, schema) = (list.join(", "), &self.layout.id);
        if !added.is_empty() {
            log::warn!("Added {list} to the schema {schema}, for every dataset that has it. This cannot be undone");
        }
        let look = || {
            let layout = platform.full_layout(dataset)?;
            Ok(additions::missing(&self.additions, &layout.columns).is_empty().then_some(layout))
        };
        platform.await_change(&format!("the registry has taken {list}, but does not show them"), look)
    }
}

fn growing(error: Error) -> Error {
    let error = error.during("adding fields to the dataset's schema");
    if error.status.is_some() { error.cure("Add them in Adobe's UI, or write to a new dataset.") } else { error }
}
