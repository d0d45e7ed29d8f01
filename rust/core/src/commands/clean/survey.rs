//! Finds what is provably the connector's. Each name that it gives ends in 32 random hex digits, which no person's has.

use std::collections::HashSet;

use crate::platform::authoring::Resource;
use crate::platform::batches::BatchState;
use crate::platform::catalog::{CREATED_TAG, Dataset};
use crate::platform::flows::KINDS;
use crate::platform::{Platform, optional};
use crate::read::TEMPORARY_PREFIX;
use crate::{Error, Kind, Result};

pub enum Thing {
    Batch(String),
    /// One of Flow Service's kinds, and an id.
    FlowPart(&'static str, String),
    Dataset(String),
    /// One of the Schema Registry's kinds, and an id.
    Resource(&'static str, String),
}

pub struct Leftover {
    pub thing: Thing,
    pub name: String,
    /// When the object was made, in milliseconds since 1970. An object without a time never counts as old.
    pub created: Option<i64>,
}

impl Thing {
    pub fn kind(&self) -> &str {
        match self {
            Self::Batch(_) => "open batch",
            Self::Dataset(_) => "dataset",
            Self::Resource("classes", _) => "class",
            Self::FlowPart(kind, _) | Self::Resource(kind, _) => kind.trim_end_matches('s'),
        }
    }

    pub fn id(&self) -> &str {
        let (Self::Batch(id) | Self::FlowPart(_, id) | Self::Dataset(id) | Self::Resource(_, id)) = self;
        id
    }
}

fn is_marker(text: &str) -> bool {
    text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn is_temporary(name: &str) -> bool {
    name.strip_prefix(TEMPORARY_PREFIX).is_some_and(is_marker)
}

/// The marker in the title of a schema, a class or a field group that a write made.
fn marker_of(title: &str) -> Option<&str> {
    let (_, marker) = title.strip_prefix("aep-spark ")?.rsplit_once(' ')?;
    is_marker(marker).then_some(marker)
}

/// The leftovers, in an order in which they can be removed, and why any kind of them could not be listed.
pub fn take(platform: &Platform, is_old: &dyn Fn(Option<i64>) -> bool) -> Result<(Vec<Leftover>, Vec<Error>)> {
    let datasets = platform.datasets(&[])?;
    let temporary = datasets.iter().filter(|dataset| is_temporary(dataset.name()));
    let temporary = temporary.map(|dataset| Leftover {
        thing: Thing::Dataset(dataset.id.clone()),
        name: dataset.name().into(),
        created: dataset.created_at(),
    });
    let kinds =
        [open_batches(platform), flow_parts(platform), Ok(temporary.collect()), resources(platform, &datasets, is_old)];
    let (mut leftovers, mut unlisted) = (Vec::new(), Vec::new());
    for kind in kinds {
        match kind {
            Ok(found) => leftovers.extend(found),
            Err(error) if error.kind == Kind::Cancelled => return Err(error),
            Err(error) => unlisted.push(error),
        }
    }
    Ok((leftovers, unlisted))
}

fn open_batches(platform: &Platform) -> Result<Vec<Leftover>> {
    let ours =
        platform.open_batches()?.into_iter().filter(|batch| batch.is_ours() && batch.state() == BatchState::Open);
    let leftovers = ours.map(|batch| Leftover {
        name: batch.external_id().unwrap_or_default().into(),
        created: batch.created_at(),
        thing: Thing::Batch(batch.id),
    });
    Ok(leftovers.collect())
}

fn flow_parts(platform: &Platform) -> Result<Vec<Leftover>> {
    let mut leftovers = Vec::new();
    for kind in KINDS {
        let listed = match platform.flow_parts(kind) {
            // Who may not list flows has made none.
            Err(error) if error.status == Some(403) => break,
            outcome => outcome?,
        };
        let ours = listed.into_iter().filter(|part| is_temporary(&part.name));
        leftovers.extend(ours.map(|part| Leftover {
            thing: Thing::FlowPart(kind, part.id),
            name: part.name,
            created: part.created,
        }));
    }
    Ok(leftovers)
}

/// Our schemas that no lasting dataset has, and then our classes and field groups that no lasting schema has.
fn resources(platform: &Platform, datasets: &[Dataset], is_old: &dyn Fn(Option<i64>) -> bool) -> Result<Vec<Leftover>> {
    let (going, lasting): (Vec<_>, Vec<_>) =
        datasets.iter().partition(|dataset| is_temporary(dataset.name()) && is_old(dataset.created_at()));
    let schemas_of = |datasets: &[&Dataset]| -> HashSet<String> {
        datasets.iter().filter_map(|dataset| dataset.schema_id().ok()).map(Into::into).collect()
    };
    let (in_use, of_jobs) = (schemas_of(&lasting), schemas_of(&going));
    let live_markers: HashSet<_> = lasting.iter().filter_map(|dataset| dataset.tags.first(CREATED_TAG)).collect();
    let is_ours = |resource: &Resource| {
        marker_of(&resource.title).is_some_and(|marker| !live_markers.contains(marker))
            || resource.title.split(' ').next().is_some_and(is_temporary)
    };
    let mut schemas = platform.resources("schemas")?;
    // A listing may leave out ad hoc schemas, whose classes would then seem unused.
    let listed: HashSet<_> = schemas.iter().map(|schema| schema.id.clone()).collect();
    for id in in_use.union(&of_jobs).filter(|id| !listed.contains(*id)) {
        schemas.extend(optional(platform.schema_resource(id))?);
    }
    let is_unused = |schema: &Resource| {
        (is_ours(schema) || of_jobs.contains(&schema.id) && schema.is_ad_hoc)
            && !in_use.contains(&schema.id)
            && !schema.is_enabled
    };
    let stay = schemas.iter().filter(|schema| !is_unused(schema) || !is_old(schema.created));
    let needed: HashSet<_> = stay.flat_map(|schema| &schema.parts).collect();
    let mut unused: Vec<_> =
        schemas.iter().filter(|schema| is_unused(schema)).map(|schema| ("schemas", schema.clone())).collect();
    for kind in ["fieldgroups", "classes"] {
        let parts = platform.resources(kind)?.into_iter().filter(|part| is_ours(part) && !needed.contains(&part.id));
        unused.extend(parts.map(|part| (kind, part)));
    }
    let leftover = |(kind, one): (_, Resource)| Leftover {
        thing: Thing::Resource(kind, one.id),
        name: one.title,
        created: one.created,
    };
    Ok(unused.into_iter().map(leftover).collect())
}
