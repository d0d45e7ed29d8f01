//! The calls that need no dataset to be loaded: credentials, and the catalog's listings and changes.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value;

use crate::platform::Platform;
use crate::read::invalidation;
use crate::settings::{Access, Settings, Sources, is_servers_secret};
use crate::write::{Job, Request, SaveMode, declaration};
use crate::{Error, Result, bail};

/// A value for `ClientContext`. What is not set is empty, which as an option means unset.
///
/// A shared server's own secrets are empty too: they apply without being passed, and SQL's `reflect` can call this.
pub fn credential(sources: &Sources, key: &str) -> Result<String> {
    let access = &Settings::resolve(sources)?.access;
    let credentials = access.credentials.clone();
    let origin = match key {
        "ims-org" => return Ok(credentials.ims_org.unwrap_or_default()),
        "sandbox-name" => return Ok(credentials.sandbox),
        "sandbox-id" => return Ok(credentials.sandbox_id.unwrap_or_default()),
        "api-key" | "service-token" => key,
        _ if credentials.client_secret.is_some() => "client-secret",
        _ => "user-token",
    };
    let secret = match origin {
        _ if is_servers_secret(sources, origin)? => None,
        "api-key" => credentials.api_key,
        "service-token" => credentials.service_token,
        "client-secret" => Some(Platform::new(access)?.token()?),
        _ => credentials.user_token,
    };
    Ok(secret.map(|secret| secret.expose().into()).unwrap_or_default())
}

/// Each conf that Adobe's recipes read, with the option whose value it has.
const RECIPE_CONFS: [(&str, &str); 6] = [
    ("ML_FRAMEWORK_IMS_TOKEN", "user-token"),
    ("ML_FRAMEWORK_IMS_ML_TOKEN", "service-token"),
    ("ML_FRAMEWORK_IMS_ORG_ID", "ims-org"),
    ("ML_FRAMEWORK_IMS_CLIENT_ID", "api-key"),
    ("sandboxName", "sandbox-name"),
    ("sandboxId", "sandbox-id"),
];

pub fn recipe_confs(sources: &Sources) -> Result<BTreeMap<String, String>> {
    RECIPE_CONFS.iter().map(|(conf, key)| Ok((conf.to_string(), credential(sources, key)?))).collect()
}

/// Gives the keys of the change, or none if there is no such table.
pub fn drop_table(settings: &Settings) -> Result<Vec<String>> {
    let platform = Platform::new(&settings.access)?;
    let table = settings.subject.table.as_deref().unwrap_or_default();
    if !settings.writing.allow_drop {
        bail!(Usage, "dropping '{table}' would delete its dataset for good. To permit it, set `allow-drop` to true.");
    }
    let Some(dataset) = platform.find_table(table)? else { return Ok(Vec::new()) };
    platform.delete_dataset(&dataset.id)?;
    Ok(invalidation::written(&dataset))
}

/// Makes an empty dataset with declared columns, and gives the keys of the change.
pub fn create_table(mut sources: Sources, schema: Value) -> Result<Vec<String>> {
    let schema = declaration::columns(schema)?;
    sources.options.insert("ingestion".into(), "batch".into());
    declaration::check_borrowed(&schema, &Settings::resolve(&sources)?.creating)?;
    let job = Job::open(Request::without_frame(sources, schema, SaveMode::ErrorIfExists))?;
    let outcome = job.commit(&[]);
    let left = job.abort();
    outcome.map_err(|error| left.into_iter().fold(error, Error::cure)).map(|_| job.changes().to_vec())
}

pub fn sandboxes(access: &Arc<Access>) -> Result<Vec<String>> {
    Platform::new(access)?.sandboxes()
}

/// The platform has no one way to say that a sandbox is unknown, so the list of sandboxes decides.
pub fn is_unknown_sandbox(sources: &Sources) -> bool {
    // The list is asked for with the catalog's own options, and not with those that name the table.
    let mut others = sources.clone();
    let Some(wanted) = others.options.remove("sandbox-name") else { return false };
    others.options.clear();
    let listed = Settings::resolve(&others).and_then(|settings| sandboxes(&settings.access));
    listed.is_ok_and(|all| !all.iter().any(|name| name.eq_ignore_ascii_case(&wanted)))
}

pub fn tables(access: &Arc<Access>) -> Result<Vec<String>> {
    let datasets = Platform::new(access)?.datasets(&[])?;
    Ok(datasets.iter().map(|dataset| dataset.table().unwrap_or_else(|| dataset.name().into())).collect())
}
