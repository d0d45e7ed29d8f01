//! The shape in which a tenant takes ad hoc uploads: what is known of it, and a trial in a dataset of its own.

use std::sync::Arc;

use arrow_array::{ArrayRef, StringArray, StructArray};

use super::verdict::Leaves;
use crate::base::wait::{self, now_ms};
use crate::platform::Platform;
use crate::platform::batches::Batch;
use crate::platform::catalog::Dataset;
use crate::platform::ingest::Opening;
use crate::platform::memory::{Fact, Memory, PROVED};
use crate::read::{read_back, unique_name};
use crate::settings::{Settings, Sources, UploadShape};
use crate::types::{Field, Type};
use crate::write::create::Created;
use crate::write::fitting::shape::Shape;
use crate::write::landing::{self, Behaviour, Sent};
use crate::write::task::parquet::FileWriter;
use crate::{Error, Kind, Result, error};

/// Tells other processes the shape that has landed values in a dataset. `docs/guide/compatibility.md` has the format.
const TAG: &str = "aep-spark-upload";
const TAG_LASTS_MS: i64 = 30 * 86_400_000;
const COLUMN: &str = "trial";

fn of_tag(value: &str, now: i64) -> Option<UploadShape> {
    let (name, time) = value.strip_prefix("1:")?.split_once(':')?;
    let is_current = now - time.parse::<i64>().ok()? < TAG_LASTS_MS;
    UploadShape::ALL.into_iter().find(|shape| shape.name() == name && is_current)
}

/// The shape that values have proved, to this process or for this dataset.
pub fn proved(platform: &Platform, dataset: &Dataset) -> Option<UploadShape> {
    let memory = Memory::of(&platform.access);
    let remembered = UploadShape::ALL.into_iter().find(|shape| memory.knows(&Fact::TakesUploads(*shape)));
    remembered.or_else(|| of_tag(&dataset.tags.first(TAG)?, now_ms()))
}

/// The shape that has landed before, although its values could not be read back.
pub fn accepted(platform: &Platform) -> Option<UploadShape> {
    let memory = Memory::of(&platform.access);
    UploadShape::ALL.into_iter().find(|shape| memory.knows(&Fact::AcceptsUnreadUploads(*shape)))
}

pub fn note_accepted(platform: &Platform, shape: UploadShape) {
    Memory::of(&platform.access).learn(Fact::AcceptsUnreadUploads(shape), PROVED);
}

pub fn note_proved(platform: &Platform, dataset: &str, shape: UploadShape) {
    log::info!("Ad hoc uploads are {} on this tenant", shape.name());
    Memory::of(&platform.access).learn(Fact::TakesUploads(shape), PROVED);
    let value = format!("1:{}:{}", shape.name(), now_ms());
    let tag = || platform.set_tags(dataset, &format!("tagging dataset {dataset}"), &[(TAG, vec![&value])]);
    wait::clean_up("record the shape of uploads for later runs", tag);
}

/// Sends one row to a new dataset, in each shape until its value lands, and removes that dataset again.
pub fn try_elsewhere(platform: &Platform) -> Result<UploadShape> {
    let (mut created, settings) = (Created::default(), Settings::resolve(&Sources::default())?);
    let frame = Type::Struct(vec![Field::new(COLUMN, Type::String)]);
    log::warn!("A temporary dataset is made, to find the shape of ad hoc uploads. That takes as long as a small write");
    let mut attempt = || {
        let dataset = created.make(platform, &unique_name(), &frame, &settings.creating)?;
        let dataset = dataset.ok_or_else(|| error!(Internal, "a unique name was taken"))?;
        let flat = StructArray::try_from(vec![(COLUMN, Arc::new(StringArray::from(vec!["value"])) as ArrayRef)])?;
        let nested = Shape::of(&frame, &platform.full_layout(&dataset)?)?.nest(flat.clone())?;
        let mut fault = error!(Data, "in neither shape did the row land with its value");
        for (shape, rows) in UploadShape::ALL.into_iter().zip([flat, nested]) {
            let batch = match send(platform, &settings, &dataset.id, &rows) {
                Err(error) if matches!(error.kind, Kind::Service | Kind::Data) => {
                    fault = error;
                    continue;
                }
                outcome => outcome?,
            };
            let found =
                read_back::filled_leaves(&platform.access, &dataset.id, &batch, &Leaves::from([vec![COLUMN.into()]]));
            if !found.inspect_err(|_| note_accepted(platform, shape))?.is_empty() {
                return Ok(shape);
            }
            landing::take_back(platform, &dataset.id, &batch);
        }
        Err(fault)
    };
    let outcome = attempt();
    created.undo(platform, |_| true);
    outcome
}

fn send(platform: &Platform, settings: &Settings, dataset: &str, rows: &StructArray) -> Result<Batch> {
    let mut writer = FileWriter::new(settings.writing.spool.file()?, rows.fields())?;
    writer.write(rows)?;
    let file = Arc::new(writer.finish()?);
    let (name, bytes) = (format!("aep-spark-{}", uuid::Uuid::new_v4()), file.metadata().map_err(Error::spool)?.len());
    let opening = Opening {
        dataset,
        external_id: &name,
        writer: &name,
        is_exclusive: false,
        part: None,
        predecessors: &[],
        bad_rows_percent: 0,
    };
    let opened = platform.open_batch(&opening)?;
    platform.upload(&opened.id, dataset, "trial.parquet", &file, bytes)?;
    landing::land(
        platform,
        dataset,
        &opened.id,
        Sent { rows: 1, is_replay: false, dataset: Behaviour::default() },
        true,
    )?;
    platform.await_listed(dataset, &opened, "as landed", Batch::has_ever_landed)?;
    platform.batch(&opened.id)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tag_keeps_its_stored_format_and_expires() {
        let in_a_week = 1_790_000_000_000 + 7 * 86_400_000;
        assert_eq!(of_tag("1:nested:1790000000000", in_a_week), Some(UploadShape::Nested));
        assert_eq!(of_tag("1:flat:1790000000000", in_a_week + TAG_LASTS_MS), None);
        assert_eq!(of_tag("2:flat:1790000000000", in_a_week), None);
    }
}
