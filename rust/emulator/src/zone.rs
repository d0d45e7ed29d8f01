//! The Data Landing Zone: where exports land, and the credentials that open it.
//!
//! By default it is a folder, which the REST port serves as Azure's Blob service would.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use object_store::ObjectStoreExt;
use serde_json::{Value, json};

use crate::state::State;
use crate::store::now;

pub const ACCOUNT: &str = "dlz";
pub const CONTAINER: &str = "dlz-destination";

pub fn folder(state: &State) -> PathBuf {
    state.engine.scratch.path().join(CONTAINER)
}

/// Copies a file to a path in the zone.
pub fn put(state: &State, path: &str, file: &Path) -> Result<()> {
    let settings = state.settings();
    let Some(base) = settings.landing_zone else {
        let kept = folder(state).join(path);
        std::fs::create_dir_all(kept.parent().context("a file has no folder")?)?;
        return Ok(std::fs::copy(file, kept).map(drop)?);
    };
    let address = format!("{}/{path}", base.trim_end_matches('/'));
    let (store, path) = object_store::parse_url_opts(&address.parse()?, settings.storage)?;
    tokio::runtime::Handle::current().block_on(store.put(&path, std::fs::read(file)?.into()))?;
    Ok(())
}

/// Removes the file at a path in the zone, as its seventh day does.
pub fn expire(state: &State, path: &str) -> Result<()> {
    ensure!(Path::new(path).components().all(|part| matches!(part, Component::Normal(_))), "the path leaves the zone");
    Ok(std::fs::remove_file(folder(state).join(path))?)
}

/// The reply has another shape for each cloud.
pub fn credentials(state: &State) -> Result<Value> {
    let settings = state.settings();
    let azure = |account: &str, endpoint: &str, container: &str, signature: &str| {
        json!({
            "containerName": container, "storageAccountName": account, "SASToken": signature,
            "SASUri": format!("{endpoint}/{container}?{signature}"),
        })
    };
    let Some(base) = &settings.landing_zone else {
        let signature = format!("sv=2020-10-02&sr=c&sp=rl&sig={}", state.sign(settings.zone_seconds));
        return Ok(azure(ACCOUNT, &format!("{}/{ACCOUNT}", state.url), CONTAINER, &signature));
    };
    let url = url::Url::parse(base)?;
    let root = url.host_str().context("`landing_zone` has no bucket or container")?;
    let option = |key: &str| settings.storage.get(key).with_context(|| format!("`storage` has no {key}"));
    if url.scheme() != "s3" {
        return Ok(azure(option("account_name")?, option("endpoint")?, root, option("sas_key")?));
    }
    Ok(json!({
        "credentials": {
            "awsAccessKeyId": option("access_key_id")?, "awsSecretAccessKey": option("secret_access_key")?,
            "awsSessionToken": state.sign(settings.zone_seconds),
        },
        "dlzPath": {"bucketName": root, "dlzFolder": url.path().trim_matches('/')},
        "dlzProvider": "Amazon S3",
        "expiryTime": now() / 1000 + settings.zone_seconds as i64,
    }))
}
