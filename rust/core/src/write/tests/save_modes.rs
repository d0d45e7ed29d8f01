//! Random sequences of save modes, keys, failures and rivals, against a list of the rows that must be there.

use std::collections::HashSet;

use fastrand::Rng;

use super::fake_catalog::{DATASET, FakeCatalog};
use crate::plan::source::BATCH_ID;
use crate::settings::Settings;
use crate::sql::condition::fixtures::{column, condition, test, text};
use crate::types::{Field, Type};
use crate::write::task::FileInfo;
use crate::write::{Claim, Job, Output, Request, SaveMode};
use crate::{Kind, Result};

/// A write of one row, whose task has uploaded.
struct Uploaded {
    job: Job,
    row: u32,
    files: Vec<Output>,
}

struct World {
    catalog: FakeCatalog,
    next_row: u32,
    /// The model: the rows that must be there, and the keys that have landed.
    rows: Vec<u32>,
    keys: HashSet<String>,
    /// A revert makes the platform forget a key, so each emptying starts a new set of them.
    emptyings: u32,
}

fn schema() -> Type {
    Type::Struct(vec![Field::new("id", Type::Long)])
}

impl World {
    fn open(&self, mode: SaveMode, key: &str) -> Job {
        let sources = self.catalog.server.sources(&[("dataset-id", DATASET), ("idempotency-key", key)]);
        Job::open(Request::without_frame(sources, schema(), mode)).unwrap()
    }

    fn upload(&mut self, mode: SaveMode, key: &str) -> Uploaded {
        self.upload_for(self.open(mode, key))
    }

    fn upload_for(&mut self, job: Job) -> Uploaded {
        self.next_row += 1;
        let files = vec![Output::File(FileInfo { name: format!("part-{}", self.next_row), bytes: 1, rows: 1 })];
        let write = Uploaded { job, row: self.next_row, files };
        self.run_task(&write).unwrap();
        write
    }

    fn run_task(&self, Uploaded { job, row, files }: &Uploaded) -> Result<()> {
        let Some(task) = job.task()? else { return Ok(()) };
        if let Some(batch) = job.claim(&Claim { attempt: task.attempt, epoch: None, files: files.clone() }).unwrap() {
            self.catalog.upload(&batch, *row);
        }
        Ok(())
    }

    fn commit(&self, write: &Uploaded) -> Result<()> {
        while !write.job.commit(&write.files).inspect_err(|_| drop(write.job.abort()))? {
            self.run_task(write)?;
        }
        assert_eq!(write.job.abort(), None);
        Ok(())
    }

    /// A write with no rival. An empty key is none.
    fn save(&mut self, mode: SaveMode, key: &str) {
        let write = self.upload(mode, key);
        self.commit(&write).unwrap();
        let is_repeat = !key.is_empty() && !self.keys.insert(key.into());
        match mode {
            _ if is_repeat => {}
            SaveMode::Ignore if !self.rows.is_empty() => {}
            SaveMode::Overwrite => self.rows = vec![write.row],
            _ => self.rows.push(write.row),
        }
    }

    /// A write in place of one batch, which is named by its id. Without a row it is a DELETE.
    fn open_part(&self, batch: &str) -> Job {
        let sources = self.catalog.server.sources(&[("dataset-id", DATASET)]);
        let named = condition(batch, test("EqualTo", [column(BATCH_ID), text(batch)]));
        let request = Request::without_frame(sources, schema(), SaveMode::Overwrite);
        Job::of(&Settings::resolve(&request.sources).unwrap(), &request, Some(named.into())).unwrap()
    }

    /// Replaces or deletes a batch. `meanwhile` happens between the upload and the commit of a replacement.
    fn replace(&mut self, rng: &mut Rng, meanwhile: &str) {
        let Some((batch, old)) = rng.choice(self.catalog.visible()) else { return };
        let job = self.open_part(&batch);
        if meanwhile == "delete" {
            assert!(job.commit(&[]).unwrap());
            self.emptyings += 1;
            return self.rows.retain(|row| !old.contains(row));
        }
        let write = self.upload_for(job);
        let is_alone = self.catalog.visible().len() == 1;
        match meanwhile {
            "append" => self.save(SaveMode::Append, ""),
            "compact" => self.catalog.compact(),
            _ => {}
        }
        let outcome = self.commit(&write).map_err(|error| error.kind);
        if meanwhile == "compact" && !is_alone {
            return assert_eq!(outcome, Err(Kind::Usage));
        }
        assert_eq!(outcome, Ok(()));
        self.rows.retain(|row| !old.contains(row));
        self.rows.push(write.row);
    }

    /// One write runs whole between the upload and the commit of another.
    fn race(&mut self, outer: SaveMode, inner: SaveMode) {
        let (write, old) = (self.upload(outer, ""), self.rows.clone());
        self.save(inner, "");
        let outcome = self.commit(&write).map_err(|error| error.kind);
        if (outer, inner) == (SaveMode::Overwrite, SaveMode::Overwrite) {
            return assert_eq!(outcome, Err(Kind::Conflict));
        }
        assert_eq!(outcome, Ok(()));
        self.rows.retain(|row| outer == SaveMode::Append || !old.contains(row));
        self.rows.push(write.row);
    }

    fn step(&mut self, rng: &mut Rng) -> String {
        let [mode, other] = [(); 2].map(|()| if rng.bool() { SaveMode::Append } else { SaveMode::Overwrite });
        let key = format!("{}-{}", self.emptyings, rng.u8(..3));
        let action = rng
            .choice([
                "save", "keyed", "keyed", "ignore", "empty", "fail", "crash", "race", "compact", "replace", "replace",
            ])
            .unwrap();
        match action {
            "save" => self.save(mode, ""),
            "keyed" => self.save(mode, &key),
            "ignore" => self.save(SaveMode::Ignore, ""),
            "empty" => {
                assert!(self.open(SaveMode::Overwrite, "").commit(&[]).unwrap());
                (self.rows, self.emptyings) = (Vec::new(), self.emptyings + 1);
            }
            "fail" => assert_eq!(self.upload(mode, &key).job.abort(), None),
            "crash" => drop(self.upload(mode, &key)),
            "race" => self.race(mode, other),
            "replace" => {
                let meanwhile = rng.choice(["nothing", "append", "compact", "delete"]).unwrap();
                self.replace(rng, meanwhile);
            }
            _ => self.catalog.compact(),
        }
        format!("{action} {mode:?} {other:?} {key}")
    }
}

#[test]
fn after_every_step_the_dataset_has_the_models_rows() {
    for seed in 0..20 {
        let (catalog, mut rng, mut done) = (FakeCatalog::start(), Rng::with_seed(seed), Vec::new());
        let mut world = World { catalog, next_row: 0, rows: Vec::new(), keys: HashSet::new(), emptyings: 0 };
        for _ in 0..15 {
            done.push(world.step(&mut rng));
            world.rows.sort_unstable();
            assert_eq!(world.catalog.rows(), world.rows, "seed {seed}, after {done:#?}");
        }
    }
}
