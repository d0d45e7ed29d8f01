//! `--write`: how the platform takes a change to the temporary dataset, and how soon it shows one.

use std::time::Instant;

use super::report::{Finding, NOTHING_TO_SET, Report};
use crate::base::wait;
use crate::platform::batches::{Batch, BatchState};
use crate::platform::catalog::Dataset;
use crate::platform::ingest::{Opened, Opening};
use crate::platform::memory::{Fact, Memory};
use crate::platform::{Platform, optional};
use crate::read::unique_name;
use crate::settings::UploadShape;
use crate::types::{Field, Type};
use crate::{Result, error};

type Probe = fn(&Platform, &Dataset) -> Result<Finding>;

/// The last one takes the dataset's rows away.
const PROBES: [(&str, &str, Probe); 5] = [
    ("upload-shape", "Ad hoc uploads are flat", upload_shape),
    ("tags", "A tag can be added, and the others stay", tags),
    ("new-class", "The registry finds a new class at once", new_class),
    ("new-batch", "Catalog lists a new batch at once", new_batch),
    ("revert", "A reverted batch is gone at once", revert),
];

pub fn check(platform: &Platform, dataset: &Dataset, report: &mut Report) -> Result<()> {
    PROBES
        .iter()
        .try_for_each(|(id, claim, probe)| report.add(id, claim, "Please report this", probe(platform, dataset)))
}

/// Holds if a change has shown at the first look. If not, it is timed from `began` until `wait` returns.
fn at_once(has_shown: bool, began: Instant, wait: impl FnOnce() -> Result<()>) -> Result<Finding> {
    if has_shown {
        return Ok(Finding::holds(""));
    }
    wait()?;
    let seconds = began.elapsed().as_secs_f64().ceil();
    Ok(Finding::differs(format!("only within {seconds} s"), "Nothing to set. A write waits for it"))
}

fn upload_shape(platform: &Platform, _: &Dataset) -> Result<Finding> {
    let memory = Memory::of(&platform.access);
    Ok(match UploadShape::ALL.into_iter().find(|shape| memory.knows(&Fact::TakesUploads(*shape))) {
        Some(UploadShape::Flat) => Finding::holds(""),
        Some(UploadShape::Nested) => Finding::differs("they are nested", NOTHING_TO_SET),
        None => Finding::not_tried("`ad-hoc-upload` is set, or nothing can be read back"),
    })
}

fn tags(platform: &Platform, dataset: &Dataset) -> Result<Finding> {
    platform.set_tags(&dataset.id, "adding a tag", &[("aep-spark-check", vec!["true"])])?;
    let now = platform.dataset(&dataset.id)?.tags;
    let is_lost = dataset.tags.names().any(|name| !now.has(name));
    Ok(Finding::unless(is_lost.then_some("another is lost"), "Do not use `enable-profile`, and please report this"))
}

fn new_class(platform: &Platform, _: &Dataset) -> Result<Finding> {
    let (id, _) = platform.create_class(&unique_name(), &Type::Struct(vec![Field::new("id", Type::Long)]))?;
    let began = Instant::now();
    let found = optional(platform.document("classes", &id))
        .and_then(|found| at_once(found.is_some(), began, || platform.await_resource("classes", &id)));
    let delete = || Ok(platform.delete_new_resource("classes", &id));
    wait::clean_up("delete a class", delete).unwrap_or(Ok(())).and(found)
}

fn new_batch(platform: &Platform, dataset: &Dataset) -> Result<Finding> {
    let (dataset, name) = (dataset.id.as_str(), &unique_name());
    let opening = Opening {
        dataset,
        external_id: name,
        writer: name,
        is_exclusive: false,
        part: None,
        predecessors: &[],
        bad_rows_percent: 0,
    };
    let (opened, began) = (platform.open_batch(&opening)?, Instant::now());
    let is_listed = platform.batches(dataset)?.find(&opened.id).is_some();
    let finding = at_once(is_listed, began, || platform.await_listed(dataset, &opened, "as open", |_| true))?;
    platform.abort_batch(&opened.id).map(|()| finding)
}

fn revert(platform: &Platform, dataset: &Dataset) -> Result<Finding> {
    let batches = platform.batches(&dataset.id)?;
    let batch = batches.visible().pop().ok_or_else(|| error!(Service, "no batch is listed"))?;
    if let Some(refusal) = platform.start_revert(&batch.id)? {
        return Err(refusal);
    }
    let (began, is_gone) = (Instant::now(), |batch: &Batch| batch.state() != BatchState::Landed);
    let wait = || platform.await_listed(&dataset.id, &Opened::of(batch), "as reverted", is_gone);
    at_once(is_gone(&platform.batch(&batch.id)?), began, wait)
}
