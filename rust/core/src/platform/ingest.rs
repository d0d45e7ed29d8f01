//! Batch Ingestion: open a batch, upload files, and end it.

use std::fs::File;
use std::sync::Arc;

use reqwest::Method;
use serde_json::json;

use super::Platform;
use super::batches::{
    APPLICATION_ID_TAG, APPLICATION_NAME_TAG, BATCH_TAG, Batch, BatchState, EXCLUSIVE_TAG, PART_TAG, WRITER_TAG,
};
use super::http::{Body, Request};
use super::lenient::{count, text};
use crate::{Error, Result};

/// Ingestion's code for a field that the schema lacks.
pub const UNKNOWN_FIELD: &str = "INGEST-1205";
/// The longest that the platform is taken to need to open a batch.
const OPENING_MS: i64 = 1000;

/// A batch that is to be opened.
pub struct Opening<'a> {
    pub dataset: &'a str,
    pub external_id: &'a str,
    /// An id that is unique to one `save()`.
    pub writer: &'a str,
    pub is_exclusive: bool,
    /// What tells the rows that the batch replaces, if those are not all.
    pub part: Option<&'a str>,
    /// The batches that the new batch replaces when it lands.
    pub predecessors: &'a [String],
    /// The percentage of the batch's rows that may be dropped for being bad.
    pub bad_rows_percent: u8,
}

/// A batch that has been opened.
#[derive(Clone)]
pub struct Opened {
    pub id: String,
    /// When, in milliseconds since 1970 by the platform's clock, if the platform has said.
    pub at: Option<i64>,
}

impl Opened {
    pub fn of(batch: &Batch) -> Self {
        Self { id: batch.id.clone(), at: batch.created_at() }
    }
}

impl Platform {
    pub fn open_batch(&self, opening: &Opening) -> Result<Opened> {
        let Opening { dataset, external_id, writer, is_exclusive, part, predecessors, bad_rows_percent: bad } =
            *opening;
        let mut body = json!({"datasetId": dataset, "inputFormat": {"format": "parquet"}, "externalId": external_id});
        // Without diagnostics the platform keeps no errors of single rows.
        body["enableErrorDiagnostics"] = true.into();
        body["tags"] = json!({BATCH_TAG: [external_id], WRITER_TAG: [writer]});
        if let Some(application) = &self.access.application {
            body["tags"][APPLICATION_ID_TAG] = json!([application.id]);
            body["tags"][APPLICATION_NAME_TAG] = json!([application.name]);
        }
        if let Some(part) = part {
            body["tags"][PART_TAG] = json!([part]);
        } else if is_exclusive {
            body["tags"][EXCLUSIVE_TAG] = json!(["true"]);
        }
        if bad > 0 {
            // Adobe's guide has the first spelling, and its own client the second.
            (body["partialIngestionPercent"], body["partialIngestionPercentage"]) = (bad.into(), bad.into());
        }
        if !predecessors.is_empty() {
            body["replay"] = json!({"predecessors": predecessors, "reason": "replace"});
        }
        let is_own =
            |batch: &Batch| batch.state() == BatchState::Open && batch.writer().is_none_or(|found| found == writer);
        self.create(
            &self.post(&["import", "batches"], format!("opening a batch for dataset {dataset}"), body),
            |reply| {
                Some(Opened { id: text(&reply["id"])?, at: count(&reply["created"]).and_then(|at| at.try_into().ok()) })
            },
            || Ok(self.find_batches(dataset, external_id)?.into_iter().find(is_own).map(|batch| Opened::of(&batch))),
        )
    }

    /// Uploads a file. The same path replaces it, so this is safe to repeat.
    pub fn upload(&self, batch: &str, dataset: &str, name: &str, file: &Arc<File>, bytes: u64) -> Result<()> {
        let path = ["import", "batches", batch, "datasets", dataset, "files", name];
        let request = self.request(Method::PUT, &path, format!("uploading to batch {batch} of dataset {dataset}"));
        self.send(&Request { body: Body::File(file.clone(), bytes), ..request }).map(drop)
    }

    fn signal(&self, batch: &str, action: &str) -> Result<()> {
        let request = self.request(Method::POST, &["import", "batches", batch], format!("{action} of batch {batch}"));
        self.send(&request.query("action", action)).map(drop)
    }

    /// Sends an action. A repeat after a lost reply may be refused, so on failure Catalog is asked what happened.
    fn move_batch(&self, batch: &str, action: &str, done: &[BatchState]) -> Result<()> {
        self.signal(batch, action).or_else(|error| match self.batch(batch) {
            Ok(found) if done.contains(&found.state()) => Ok(()),
            _ => Err(error),
        })
    }

    pub fn complete_batch(&self, batch: &str) -> Result<()> {
        self.move_batch(batch, "COMPLETE", &[BatchState::UnderWay, BatchState::Landed])
    }

    pub fn abort_batch(&self, batch: &str) -> Result<()> {
        self.move_batch(batch, "ABORT", &[BatchState::Failed])
    }

    /// Asks for a revert, which takes some seconds. A batch that is already going may refuse another, so a refusal is
    /// returned, to be reported if the batch then stays.
    pub fn start_revert(&self, batch: &str) -> Result<Option<Error>> {
        match self.move_batch(batch, "REVERT", &[BatchState::Withdrawn, BatchState::Failed]) {
            Err(refusal) if matches!(refusal.status, Some(400 | 409 | 428)) => Ok(Some(refusal)),
            outcome => outcome.map(|()| None),
        }
    }

    /// Reverts a batch, and waits until Catalog lists it as gone.
    pub fn revert_batch(&self, dataset: &str, batch: &Batch) -> Result<()> {
        let refusal = self.start_revert(&batch.id)?;
        let is_gone = |batch: &Batch| matches!(batch.state(), BatchState::Withdrawn | BatchState::Failed);
        self.await_listed(dataset, &Opened::of(batch), "as reverted", is_gone)
            .map_err(|unseen| refusal.unwrap_or(unseen))
    }

    /// Waits until a listing has a batch of ours, in a state that passes `test`. `how` names that state, for the error.
    pub fn await_listed(&self, dataset: &str, batch: &Opened, how: &str, test: impl Fn(&Batch) -> bool) -> Result<()> {
        // The time in Catalog may be a little earlier than that in the reply.
        let since = batch.at.map_or(0, |at| at - OPENING_MS);
        let look = || Ok(self.batches_since(dataset, since)?.find(&batch.id).filter(|found| test(found)).map(drop));
        self.await_change(&format!("Catalog does not list batch {} {how}", batch.id), look)
    }
}
