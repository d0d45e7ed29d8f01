//! The remote job of a batch read: COPY to storage, or CREATE TABLE AS into a temporary dataset.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::base::retry::{Progress, poll};
use crate::base::wait;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::{Route, Source};
use crate::platform::Platform;
use crate::platform::batches::Stage;
use crate::platform::export::RemoteFile;
use crate::platform::jobs::JobOutput;
use crate::{Result, error};

/// How long Catalog may take to show the batches of a job that has succeeded.
const CATALOG_DELAY: Duration = Duration::from_secs(120);

#[derive(Serialize, Deserialize)]
pub struct RemoteJob {
    id: String,
    name: String,
    /// Whether it leaves a dataset of that name, to be deleted when the application ends.
    temporary: bool,
}

pub fn sql(source: &Source, scan: &Scan) -> Result<String> {
    let select = Select::new(source, scan)?.sql(scan.limit, scan.offset);
    Ok(match source.route {
        Route::Copy => format!("COPY ({select}) TO '%scratch_space%/aep-spark' WITH FORMAT 'parquet'"),
        _ => select,
    })
}

pub fn submit(source: &Source, sql: &str) -> Result<RemoteJob> {
    let (name, temporary) = (format!("aep_spark_tmp_{}", uuid::Uuid::new_v4().simple()), source.route == Route::Ctas);
    let id = Platform::new(&source.access)?.submit_job(&name, sql, temporary).map_err(|error| source.failure(error))?;
    log::info!("Submitted Query Service job {id} to read {}", source.name);
    Ok(RemoteJob { id, name, temporary })
}

impl RemoteJob {
    pub fn finish(&self, source: &Source) -> Result<JobOutput> {
        let platform = Platform::new(&source.access)?;
        let finish = || {
            let mut output = platform.await_job(&self.id)?;
            if self.temporary {
                let named = || Ok::<_, crate::Error>(platform.find_named(&self.name)?.map(|dataset| dataset.id));
                let dataset = output.dataset.take().map_or_else(named, |id| Ok(Some(id)))?;
                let dataset = dataset.ok_or_else(|| error!(Service, "job {} made no dataset", self.id))?;
                let tags = json!({"aep-spark/temporary": ["true"]});
                wait::clean_up("tag a temporary dataset", || platform.tag_dataset(&dataset, tags));
                output.dataset = Some(dataset);
            }
            Ok(output)
        };
        finish().map_err(|error| source.failure(error))
    }

    pub fn cancel(&self, source: &Source) {
        wait::clean_up(&format!("cancel job {}", self.id), || Platform::new(&source.access)?.cancel_job(&self.id));
    }

    pub fn clean(&self, source: &Source) {
        wait::clean_up(&format!("delete the temporary dataset {}", self.name), || {
            let platform = Platform::new(&source.access)?;
            platform.find_named(&self.name)?.map(|dataset| platform.delete_dataset(&dataset.id)).transpose()
        });
    }
}

/// The files of a dataset that a job has just made, and their rows: by the job's count, or else by Catalog's.
pub fn created_files(platform: &Platform, dataset: &str, rows: Option<u64>) -> Result<(Vec<RemoteFile>, Option<u64>)> {
    let look = || {
        let batches = platform.settled_batches(dataset)?;
        let pending =
            batches.all.is_empty() && rows.is_some() || batches.all.iter().any(|batch| batch.stage() == Stage::Open);
        Ok(if pending { Progress::Pending("awaited".into()) } else { Progress::Done(batches) })
    };
    let batches = poll("The job's batch", CATALOG_DELAY, look)?.unwrap_or_default();
    let batches = batches.visible();
    let files = wait::parallel(&batches, super::parquet::PLANNING_THREADS, |batch| platform.batch_files(&batch.id))?;
    let counted: Option<u64> = batches.iter().map(|batch| batch.rows().filter(|rows| *rows > 0)).sum();
    Ok((files.concat(), rows.or(counted.filter(|rows| *rows > 0))))
}
