//! What each route needs of a tenant, and the error for when none has it.

use crate::platform::Platform;
use crate::{Error, Kind, Result, error};

pub const DISTILLER: &str = "the Data Distiller add-on";
pub const DATA_ACCESS: &str = "the Data Access API";
pub const STORAGE_CREDENTIALS: &str = "credentials for its output: `storage.*` options, or a `service-token` with the \
                                       scope acp.foundation.catalog.credentials";
pub const EXPORT_LICENCE: &str = "Real-Time CDP Prime or Ultimate, Journey Optimizer or Customer Journey Analytics, and \
                                  the permissions View Datasets, View Destinations, Manage Destinations, and Manage \
                                  and Activate Dataset Destinations";

/// How many other datasets are tried, since some of them may have an access label too.
const OTHER_DATASETS: usize = 3;

/// What is known to be missing. Whatever is not known to be is taken to be there.
#[derive(Default)]
pub struct Lacks {
    pub distiller: bool,
    pub storage_credentials: bool,
    pub data_access: bool,
    /// Whether the read is a query, a snapshot or a stream, which files cannot serve.
    pub needs_sql: bool,
}

/// Whether a request was refused for want of a right. Any other answer of the platform leaves that open.
pub fn is_refused<T>(outcome: Result<T>) -> Result<bool> {
    match outcome {
        Err(Error { status: Some(403), .. }) => Ok(true),
        Err(error) if !matches!(error.kind, Kind::NotFound | Kind::Service | Kind::Usage) => Err(error),
        _ => Ok(false),
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DataAccess {
    /// Nothing says otherwise.
    Open,
    /// Other datasets are open, so this one has an access label.
    ClosedForDataset,
    Closed,
}

/// Tries the Data Access API on one batch of a dataset, or of any. Each request is sent once, since one may take a minute.
pub fn data_access(platform: &Platform, dataset: Option<&str>) -> Result<DataAccess> {
    // The token is fetched with the usual retries, since it serves the read too.
    platform.token()?;
    let platform = platform.with_retries(0);
    let is_closed = |dataset: &str| match platform.batch_with_files(dataset) {
        Ok(Some(batch)) => is_refused(platform.try_data_access(&batch)).map(Some),
        outcome => is_refused(outcome).map(|_| None),
    };
    if let Some(dataset) = dataset
        && is_closed(dataset)? != Some(true)
    {
        return Ok(DataAccess::Open);
    }
    let others =
        platform.some_datasets_with_rows().or_else(|error| is_refused::<()>(Err(error)).map(|_| Vec::new()))?;
    let mut is_any_closed = dataset.is_some();
    for other in others.iter().filter(|other| Some(other.id.as_str()) != dataset).take(OTHER_DATASETS) {
        match is_closed(&other.id)? {
            Some(false) => return Ok(if dataset.is_some() { DataAccess::ClosedForDataset } else { DataAccess::Open }),
            answer => is_any_closed |= answer.is_some(),
        }
    }
    Ok(if is_any_closed { DataAccess::Closed } else { DataAccess::Open })
}

/// Whether even the dataset that a job makes could not be read.
pub fn lacks_data_access(platform: &Platform, dataset: Option<&str>) -> Result<bool> {
    Ok(data_access(platform, dataset)? == DataAccess::Closed)
}

impl Lacks {
    /// One line for each route.
    pub fn none_open(&self, platform: &Platform) -> Error {
        let state = |needs: &[(bool, &str)]| {
            let missing: Vec<_> = needs.iter().filter(|(lacks, _)| *lacks).map(|(_, what)| *what).collect();
            if missing.is_empty() { "may be open: name it".into() } else { format!("lacks {}", missing.join("; and ")) }
        };
        let (distiller, access) = ((self.distiller, DISTILLER), (self.data_access, DATA_ACCESS));
        let copy = state(&[distiller, (self.storage_credentials, STORAGE_CREDENTIALS)]);
        let files = if self.needs_sql { "runs no SQL, which this read needs".into() } else { state(&[access]) };
        let ctas = state(&[distiller, access]);
        let cannot_export = is_refused(platform.zone()).unwrap_or(false);
        let export = state(&[(cannot_export, EXPORT_LICENCE), (self.distiller && self.needs_sql, DISTILLER)]);
        error!(
            Auth,
            "mode=batch found no route that it can take by itself:\n  batch-source=copy {copy}\n  batch-source=files \
             {files}\n  batch-source=ctas {ctas}\n  batch-source=export, which spends a yearly allowance, {export}\n  \
             mode=interactive suits up to about 5 million rows"
        )
    }
}
