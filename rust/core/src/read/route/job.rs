//! Work that the platform does before a scan can be read, from its start to what it leaves.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use log::Level;
use serde::{Deserialize, Serialize};

use super::entitlements::{Lacks, lacks_data_access};
use crate::base::{cache, wait};
use crate::plan::source::Relation;
use crate::platform::Platform;
use crate::platform::flows::Parts;
use crate::platform::jobs::JobOutput;
use crate::read::resolved::Load;
use crate::settings::Access;
use crate::{Error, Result, bail, error};

#[derive(Clone, Serialize, Deserialize)]
pub struct RemoteJob {
    pub work: Work,
    /// The name of a dataset that it leaves, to be deleted once nothing can read it.
    pub temporary: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Work {
    /// A job of Query Service, by its id.
    Query(String),
    Export(Export),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Export {
    pub flow: String,
    /// What to delete when the export ends. `None` for a flow of the user's.
    pub parts: Option<Parts>,
    pub dataset: String,
    /// The dataset's rows when the export started, by Catalog or by the job that made the rows.
    pub rows: Option<u64>,
}

/// What `explain()` says of a job's price.
pub const COST: &str = "cost=metered compute hours";
pub const TEMPORARY_PREFIX: &str = "aep_spark_tmp_";

/// The one name of a job and of whatever it makes.
pub fn unique_name() -> String {
    format!("{TEMPORARY_PREFIX}{}", uuid::Uuid::new_v4().simple())
}

#[derive(Default)]
struct HasWarned(AtomicBool);

fn without_distiller(platform: &Platform, load: &Load, error: Error) -> Error {
    let data_access = lacks_data_access(platform, load.source.dataset.as_deref()).unwrap_or(false);
    let needs_sql = matches!(load.source.relation, Relation::Query(_)) || load.reading.has_snapshot();
    error.cure(Lacks { distiller: true, data_access, needs_sql, ..Lacks::default() }.none_open(platform))
}

impl RemoteJob {
    pub fn submit(load: &Load, sql: &str, is_ctas: bool) -> Result<Self> {
        let name = unique_name();
        let platform = Platform::new(&load.access)?;
        let id = platform.submit_job(&name, sql, is_ctas).map_err(|error| match error.status {
            Some(403) if load.reading.batch_source.is_none() => without_distiller(&platform, load, error),
            _ => error,
        })?;
        // Spark's shells show only warnings, and a stream runs a job for each epoch.
        let is_first = !cache::entry::<HasWarned>(&load.source.name).0.swap(true, Relaxed);
        log::log!(
            if is_first { Level::Warn } else { Level::Info },
            "Submitted Query Service job {id} to read {}. Each job uses Data Distiller's metered compute hours.",
            load.source.name
        );
        Ok(Self { work: Work::Query(id), temporary: is_ctas.then_some(name) })
    }

    /// Waits for a job of Query Service. If it leaves a dataset, that is found and tagged.
    pub fn await_query(&self, load: &Load) -> Result<JobOutput> {
        let Work::Query(id) = &self.work else { bail!(Internal, "an export was taken for a query") };
        let platform = Platform::new(&load.access)?;
        let mut output = platform.await_job(id).map_err(|error| error.of_job(id))?;
        let Some(name) = &self.temporary else { return Ok(JobOutput { dataset: None, ..output }) };
        if output.dataset.is_none() {
            let look = || Ok(platform.find_named(name)?.map(|dataset| dataset.id));
            output.dataset =
                Some(platform.await_change(&format!("Catalog does not list the dataset of job {id}"), look)?);
        }
        let dataset = output.dataset.as_ref().ok_or_else(|| error!(Service, "job {id} made no dataset"))?;
        let tags = [("aep-spark-temporary", vec!["true"])];
        wait::clean_up("tag a temporary dataset", || platform.set_tags(dataset, &format!("tagging {name}"), &tags));
        Ok(output)
    }

    /// Called when the wait is over, however it ended.
    pub fn end(&self, load: &Load, has_succeeded: bool) {
        let Ok(platform) = Platform::new(&load.access) else { return };
        match &self.work {
            Work::Query(_) if has_succeeded => {}
            Work::Query(id) => drop(wait::clean_up(&format!("cancel job {id}"), || platform.cancel_job(id))),
            Work::Export(export) => export.parts.iter().for_each(|parts| platform.delete_export(parts)),
        }
    }
}

pub fn delete_temporary(access: &Arc<Access>, name: &str) {
    wait::clean_up(&format!("delete the temporary dataset {name}"), || {
        let platform = Platform::new(access)?;
        platform.find_named(name)?.map(|dataset| platform.delete_with_schema(&dataset)).transpose()
    });
}
