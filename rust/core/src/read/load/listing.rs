//! The names `t.batches` and `t.snapshots`, where `t` is a dataset's table, name or id.

use super::dataset::table_name;
use crate::plan::source::{Relation, Source, SourceColumn};
use crate::platform::Platform;
use crate::read::resolved::Load;
use crate::read::route::{choose, listing};
use crate::settings::{Settings, Span, Subject};
use crate::sql::Dialect;
use crate::{Result, bail};

/// `None` means that the options name a dataset itself. One whose own name ends so goes first.
pub fn load(Settings { access, subject, reading, .. }: &Settings) -> Result<Option<Load>> {
    let given = subject.dataset_id.as_ref().or(subject.table.as_ref());
    let Some((own, kind)) = given.and_then(|given| given.rsplit_once('.')) else { return Ok(None) };
    let (kind, platform) = (kind.to_lowercase(), Platform::new(access)?);
    let is_dataset = || subject.table.as_ref().map(|name| platform.find_named(name)).transpose();
    if !["batches", "snapshots"].contains(&kind.as_str()) || is_dataset()?.flatten().is_some() {
        return Ok(None);
    }
    if reading.has_snapshot() || reading.batch_id.is_some() {
        bail!(
            Usage,
            "`{kind}` lists all of a dataset's past, so it takes no snapshot option or `batch-id`. Use a filter."
        );
    }
    let shortened = |name: &Option<String>| name.as_ref().map(|_| own.to_owned());
    let (dataset_id, table) = (shortened(&subject.dataset_id), shortened(&subject.table));
    let dataset = platform.named(&Subject { dataset_id, table, ..Subject::default() })?;
    let (relation, fields) = match kind.as_str() {
        "batches" => (Relation::Batches, listing::columns_of_batches()),
        _ => (Relation::Snapshots(table_name(&platform, &dataset)?), listing::columns_of_snapshots()),
    };
    let source = Source {
        name: format!("the {kind} of {}", dataset.title()),
        dataset: Some(dataset.id),
        rows: None,
        bytes: None,
        relation,
        dialect: Dialect::QueryService,
        abilities: choose::named(choose::LISTING)?.abilities(),
        pushdown: reading.pushdown,
        span: Span::default(),
        namespace: None,
        columns: fields.into_iter().map(SourceColumn::of).collect(),
        held: Default::default(),
        has_bare_times: false,
        batch_column: None,
        caveat: None,
        properties: Default::default(),
    };
    Ok(Some(Load { access: access.clone(), reading: reading.clone(), route: choose::LISTING.into(), source }))
}
