//! A batch after its upload: waiting for ingestion, checking the count, and taking back what must not stay.

use crate::platform::batches::{Batch, Stage};
use crate::platform::jobs::reasons;
use crate::platform::{Platform, optional};
use crate::retry::{Progress, poll};
use crate::{Error, Kind, Result, bail, error, wait};

/// Completes a batch that holds `rows` and, if `wait` is set, sees that exactly those land.
pub fn land(platform: &Platform, id: &str, rows: u64, replaces: bool) -> Result<()> {
    let completed = platform.complete_batch(id);
    let outcome = completed.and_then(|()| platform.settings.wait.then(|| await_end(platform, id)).transpose());
    let batch = match outcome {
        Ok(None) => return Ok(()),
        Ok(Some(batch)) => batch,
        // It may have landed meanwhile, and then the write has succeeded.
        Err(error) => withdraw(platform, id, error)?,
    };
    verify(platform, &batch, rows, replaces)
}

pub fn await_end(platform: &Platform, id: &str) -> Result<Batch> {
    let look = || {
        Ok(match optional(platform.batch(id))? {
            Some(batch) if !matches!(batch.stage(), Stage::Open | Stage::UnderWay) => Progress::Done(batch),
            batch => Progress::Pending(batch.as_ref().map_or("not yet in Catalog", Batch::status).into()),
        })
    };
    poll(&format!("Batch {id}"), platform.job_timeout(), look)?.ok_or_else(|| {
        error!(Timeout, "batch {id} was not ingested in {} s", platform.settings.job_timeout)
            .cure("Raise `job-timeout`, or set `wait` to false.")
    })
}

/// Stops a batch whose fate is not known, and gives the error with what became of it; or the batch, if it landed.
fn withdraw(platform: &Platform, id: &str, error: Error) -> Result<Batch> {
    if wait::clean_up(&format!("abort batch {id}"), || platform.abort_batch(id)).is_some() {
        return Err(error.cure(format!("Batch {id} was aborted, and none of its rows are visible.")));
    }
    let found = wait::clean_up(&format!("look up batch {id}"), || platform.batch(id));
    found.filter(|batch| batch.stage() == Stage::Landed).ok_or_else(|| {
        error.cure(format!("Batch {id} could not be aborted and may still land: look it up before you write again."))
    })
}

pub fn verify(platform: &Platform, batch: &Batch, rows: u64, replaces: bool) -> Result<()> {
    let id = &batch.id;
    let explain = |what: String| {
        let sample = wait::clean_up("fetch row errors", || platform.row_errors(id)).filter(|sample| !sample.is_empty());
        let sample = sample.map(|sample| format!(". Row errors: {}", sample.join("; "))).unwrap_or_default();
        format!("batch {id} {what}: {}{sample}", reasons(&batch.properties["errors"]))
    };
    if batch.stage() != Stage::Landed {
        let error = Error::new(Kind::Service, explain(format!("ended as {}", batch.status())));
        return match batch.stage() {
            Stage::Stalled => verify(platform, &withdraw(platform, id, error)?, rows, replaces),
            _ => Err(error.cure("None of its rows are visible.")),
        };
    }
    let rejected = batch.rejected_rows();
    let landed = batch.rows().or(batch.received_rows().map(|read| read.saturating_sub(rejected)));
    if rejected == 0 && landed.is_none_or(|landed| landed == rows) {
        if landed.is_none() {
            log::warn!("Catalog gives no row count for batch {id}, so its {rows} rows could not be checked");
        }
        log::info!("Batch {id} landed with {rows} rows");
        return Ok(());
    }
    let landed = landed.unwrap_or(rows.saturating_sub(rejected));
    let cause = explain(format!("ingested {landed} rows of {rows} and rejected {rejected}"));
    match wait::clean_up(&format!("revert batch {id}"), || platform.revert_batch(id)) {
        Some(()) if replaces => bail!(Data, "{cause}. It was reverted. Check that the batches it replaced are back."),
        Some(()) => bail!(Data, "{cause}. It was reverted."),
        None => bail!(Data, "{cause}. It could not be reverted: revert it before you write again."),
    }
}
