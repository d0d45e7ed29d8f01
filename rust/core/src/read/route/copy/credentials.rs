//! The credentials for COPY's output, and what is known of them before a job runs.

use std::sync::Mutex;

use crate::base::cache;
use crate::base::secret::fingerprint;
use crate::base::sync::lock;
use crate::platform::Platform;
use crate::platform::catalog::Principal;
use crate::read::route::entitlements::is_refused;
use crate::read::route::parquet::{Options, given_options, has_credentials};
use crate::settings::Reading;
use crate::{Kind, Result, error};

/// Why COPY was of no use when it was last tried.
#[derive(Default)]
struct Failed(Mutex<Option<String>>);

fn failed(platform: &Platform, reading: &Reading) -> std::sync::Arc<Failed> {
    let access = &platform.access;
    let identity = serde_json::json!([access.credentials, access.connection.platform_url, reading.storage]);
    cache::entry(&fingerprint(&[&identity.to_string()]))
}

/// Spares later loads with the same credentials a job.
pub fn note_failure(platform: &Platform, reading: &Reading, why: &str) {
    *lock(&failed(platform, reading).0) = Some(why.into());
}

/// Why a job's output could not be opened, if that is known without one.
pub fn lacking(platform: &Platform, reading: &Reading, dataset: Option<&str>) -> Result<Option<String>> {
    if let Some(why) = lock(&failed(platform, reading).0).clone() {
        return Ok(Some(why));
    }
    let why = match platform.access.credentials.service_token {
        _ if has_credentials(&given_options(reading)?) => return Ok(None),
        None => "there is no `service-token`, and no `storage.*` option is a credential",
        Some(_) => match principal(platform, dataset) {
            Err(error) if error.status == Some(401) => "the `service-token` is not valid",
            Err(error) if error.status.is_none() && error.kind == Kind::Auth => return Ok(None),
            outcome if is_refused(outcome.as_ref().map_err(Clone::clone))? => {
                "Catalog refuses the `service-token` its storage credentials"
            }
            _ => return Ok(None),
        },
    };
    Ok(Some(why.into()))
}

/// The lake's service principal. Catalog gives it with a dataset, and a query may have none of its own.
pub fn principal(platform: &Platform, dataset: Option<&str>) -> Result<Options> {
    let dataset = dataset.map_or_else(|| platform.any_dataset(), |id| Ok(Some(id.into())))?;
    let dataset = dataset.ok_or_else(|| error!(Auth, "there are no credentials for the job's output"))?;
    let Principal { client_id, client_key, tenant_id } = platform.storage_credentials(&dataset)?;
    let names = [("client_id", client_id), ("client_secret", client_key), ("tenant_id", tenant_id)];
    let pairs = names.into_iter().map(|(key, value)| Some((key.to_owned(), value.0?)));
    pairs.collect::<Option<_>>().ok_or_else(|| error!(Auth, "Catalog gave no storage credentials"))
}
