//! The Data Landing Zone's address and credentials.

use serde_json::Value;
use url::Url;

use super::Platform;
use super::lenient::{count, text};
use crate::settings::is_loopback;
use crate::{Result, bail, error};

pub struct LandingZone {
    pub is_s3: bool,
    /// The folder that all of its files are in.
    pub root: String,
    /// The zone's credentials, under object_store's keys.
    pub options: Vec<(&'static str, String)>,
    /// When the credentials end, in seconds since 1970.
    pub expires: Option<u64>,
}

impl Platform {
    /// Looks up the zone's credentials. To refresh them would shut out every other user of the sandbox's zone.
    pub fn zone(&self) -> Result<LandingZone> {
        let path = ["connectors", "landingzone", "credentials"];
        let request = self.get(&path, "fetching the credentials of the Data Landing Zone");
        let reply = self.json(&request.query("type", "dlz_destination"))?;
        let zone = if reply["dlzPath"].is_object() { on_s3(&reply) } else { on_azure(&reply) };
        let zone = zone.ok_or_else(|| error!(Service, "the credentials of the Data Landing Zone are incomplete"))?;
        let is_safe = |url: Url| if is_loopback(&url) { self.is_loopback() } else { url.scheme() == "https" };
        if zone.options.iter().any(|(key, value)| *key == "endpoint" && !Url::parse(value).is_ok_and(is_safe)) {
            bail!(Service, "the address of the Data Landing Zone is not https, or is local");
        }
        Ok(zone)
    }
}

fn on_s3(reply: &Value) -> Option<LandingZone> {
    let credentials = &reply["credentials"];
    let mut options = vec![
        ("bucket", text(&reply["dlzPath"]["bucketName"])?),
        ("access_key_id", text(&credentials["awsAccessKeyId"])?),
        ("secret_access_key", text(&credentials["awsSecretAccessKey"])?),
    ];
    options.extend(text(&credentials["awsSessionToken"]).map(|token| ("session_token", token)));
    let root = text(&reply["dlzPath"]["dlzFolder"]).unwrap_or_default();
    Some(LandingZone { is_s3: true, root, options, expires: count(&reply["expiryTime"]) })
}

fn on_azure(reply: &Value) -> Option<LandingZone> {
    let (account, container) = (text(&reply["storageAccountName"])?, text(&reply["containerName"])?);
    let endpoint = match reply["SASUri"].as_str().and_then(|address| address.split('?').next()) {
        Some(address) => address.trim_end_matches('/').trim_end_matches(&format!("/{container}")).into(),
        None => format!("https://{account}.blob.core.windows.net"),
    };
    let signature = text(&reply["SASToken"])?;
    let options =
        [("account_name", account), ("container_name", container), ("endpoint", endpoint), ("sas_key", signature)];
    Some(LandingZone { is_s3: false, root: String::new(), options: options.into(), expires: None })
}
