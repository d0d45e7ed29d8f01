//! A job of Query Service, from its submission to the checks on what it left.

use serde::{Deserialize, Serialize};

use super::loaded::Load;
use crate::Result;
use crate::base::wait;
use crate::platform::Platform;
use crate::platform::jobs::JobOutput;

#[derive(Serialize, Deserialize)]
pub struct RemoteJob {
    pub id: String,
    pub name: String,
    /// Whether it leaves a dataset of that name, to be deleted when the application ends.
    temporary: bool,
}

impl RemoteJob {
    pub fn submit(load: &Load, sql: &str, temporary: bool) -> Result<Self> {
        let name = format!("aep_spark_tmp_{}", uuid::Uuid::new_v4().simple());
        let id = Platform::new(&load.access)?.submit_job(&name, sql, temporary)?;
        log::info!("Submitted Query Service job {id} to read {}", load.source.name);
        Ok(Self { id, name, temporary })
    }

    pub fn finish(&self, load: &Load) -> Result<JobOutput> {
        Platform::new(&load.access)?.await_job(&self.id)
    }

    pub fn cancel(&self, load: &Load) {
        wait::clean_up(&format!("cancel job {}", self.id), || Platform::new(&load.access)?.cancel_job(&self.id));
    }

    pub fn clean(&self, load: &Load) {
        wait::clean_up(&format!("delete the temporary dataset {}", self.name), || {
            let platform = Platform::new(&load.access)?;
            platform.find_named(&self.name)?.map(|dataset| platform.delete_dataset(&dataset.id)).transpose()
        });
    }
}
