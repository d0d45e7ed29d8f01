//! A folder in object storage, and a client for it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ClientOptions, ObjectStore, RetryConfig};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::base::cache;
use crate::base::secret::StorageOptions;
use crate::base::sync::lock;
use crate::platform::{Platform, http};
use crate::settings::{Access, Reading, is_loopback};
use crate::{Result, bail, error};

/// Words in the keys of options that say how to authenticate. Without one, object_store would go looking for
/// the machine's own identity, which the user has not asked for.
const CREDENTIAL_WORDS: [&str; 10] =
    ["key", "token", "secret", "sas", "msi", "identity", "metadata", "credentials", "skip_signature", "use_"];
/// The `storage.*` options that also apply to the landing zone.
const ZONE_OPTIONS: [&str; 5] = ["region", "default_region", "endpoint", "endpoint_url", "allow_http"];

pub type Options = BTreeMap<String, String>;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Cloud {
    Local,
    Azure,
    S3,
    /// The landing zone, on Azure or S3. Each task fetches the zone's credentials, since they expire.
    Zone,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Location {
    pub cloud: Cloud,
    /// The path, still URL-encoded.
    pub path: String,
    /// For object_store, with the account and container that the address names.
    pub options: StorageOptions,
}

pub struct Client {
    pub objects: Arc<dyn ObjectStore>,
    pub folder: Path,
    /// When the location's credentials end, in seconds since 1970.
    pub expires: Option<u64>,
    /// Unless an option gives the region: the one that this client was made with, and the latest that S3 has named.
    found_region: Option<(Option<String>, Arc<BucketRegion>)>,
}

pub fn given_options(reading: &Reading) -> Result<Options> {
    let given: Options = reading.storage.0.iter().map(|(key, value)| (key.clone(), value.expose().into())).collect();
    let endpoint = given.iter().filter(|(key, _)| key.starts_with("endpoint") || key.starts_with("authority"));
    let is_exposed = |url: Url| url.scheme() == "http" && !is_loopback(&url);
    if endpoint.filter_map(|(_, value)| Url::parse(value).ok()).any(is_exposed)
        && given.get("allow_http").is_none_or(|allowed| allowed != "true")
    {
        bail!(Usage, "a `storage.*` endpoint is plain http. Use https, or set `storage.allow_http` to true.");
    }
    Ok(given)
}

pub fn has_credentials(options: &Options) -> bool {
    options.keys().any(|key| CREDENTIAL_WORDS.iter().any(|word| key.contains(word)))
}

/// Gives object_store our own client, with its trust roots, proxy, refusal of redirects and `loopback-only`.
#[derive(Clone, Debug)]
struct Connector {
    client: HttpClient,
    access: Arc<Access>,
    region: Arc<BucketRegion>,
}

/// The region that S3 has said a bucket is in. The landing zone's credentials do not tell it.
#[derive(Debug, Default)]
struct BucketRegion(Mutex<Option<String>>);

impl Client {
    /// Whether S3 has named another region than this client signs for.
    pub fn is_in_wrong_region(&self) -> bool {
        self.found_region.as_ref().is_some_and(|(used, known)| *lock(&known.0) != *used)
    }
}

impl HttpConnector for Connector {
    fn connect(&self, _options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Connector {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let checked = self.access.connection.check_host(request.uri().host().unwrap_or_default());
        checked.map_err(|refusal| HttpError::new(HttpErrorKind::Unknown, refusal))?;
        let response = self.client.execute(request).await?;
        let named = response.headers().get("x-amz-bucket-region").and_then(|value| value.to_str().ok());
        // The region becomes part of a host's name.
        let is_word = |region: &&str| region.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if let Some(region) = named.filter(is_word).filter(|_| !response.status().is_success()) {
            *lock(&self.region.0) = Some(region.into());
        }
        Ok(response)
    }
}

impl Location {
    pub fn connect(&self, platform: &Platform) -> Result<Client> {
        if !platform.access.connection.lends_machine_identity && !self.has_whole_credentials() {
            bail!(
                Auth,
                "the `storage.*` credentials are incomplete, and this machine's own identity is not lent for them"
            );
        }
        let option = |key: &str| self.options.0.get(key).map(|value| value.expose());
        let region = cache::entry::<BucketRegion>(&format!("{:?}", ["bucket", "endpoint"].map(option)));
        let finds_region = self.cloud == Cloud::S3 && option("region").or(option("default_region")).is_none();
        let found_region = finds_region.then(|| (lock(&region.0).clone(), region.clone()));
        let client = HttpClient::new(http::client(&platform.access)?);
        let connector = Connector { client, access: platform.access.clone(), region };
        let no_retry = RetryConfig { max_retries: 0, ..RetryConfig::default() };
        let options = self.options.0.iter().map(|(key, value)| (key, value.expose()));
        let unusable = |cause: object_store::Error| error!(Usage, "the `storage.*` options are not usable: {cause}");
        let ignored = |key| log::debug!("The option `storage.{key}` does not apply to this kind of storage");
        let objects: Arc<dyn ObjectStore> = match self.cloud {
            Cloud::Zone => return self.connect_to_zone(platform),
            Cloud::Local => Arc::new(LocalFileSystem::new()),
            Cloud::Azure => {
                let mut builder = MicrosoftAzureBuilder::new().with_http_connector(connector).with_retry(no_retry);
                for (key, value) in options {
                    let spellings = [key, &format!("azure_{key}"), &format!("azure_storage_{key}")];
                    match spellings.iter().find_map(|key| key.parse().ok()) {
                        Some(key) => builder = builder.with_config(key, value),
                        None => ignored(key),
                    }
                }
                Arc::new(builder.build().map_err(unusable)?)
            }
            Cloud::S3 => {
                let mut builder = AmazonS3Builder::new().with_http_connector(connector).with_retry(no_retry);
                if let Some((Some(region), _)) = &found_region {
                    builder = builder.with_region(region);
                }
                for (key, value) in options {
                    match key.parse().or_else(|_| format!("aws_{key}").parse()) {
                        Ok(key) => builder = builder.with_config(key, value),
                        Err(_) => ignored(key),
                    }
                }
                Arc::new(builder.build().map_err(unusable)?)
            }
        };
        let folder = Path::from_url_path(&self.path).map_err(|cause| error!(Service, "bad folder name: {cause}"))?;
        Ok(Client { objects, folder, expires: None, found_region })
    }

    /// Whether object_store finds all that it needs in the options. Otherwise it asks the machine for its identity.
    fn has_whole_credentials(&self) -> bool {
        let has = |key: &&str| self.options.0.contains_key(*key);
        let is_on = |key: &str| self.options.0.get(key).is_some_and(|value| value.expose() == "true");
        let azure_keys = ["account_key", "access_key", "master_key", "sas_key", "sas_token", "token", "bearer_token"];
        match self.cloud {
            Cloud::Local | Cloud::Zone => true,
            _ if is_on("skip_signature") => true,
            Cloud::Azure if is_on("use_emulator") => true,
            Cloud::S3 => ["access_key_id", "secret_access_key"].iter().all(has),
            Cloud::Azure => azure_keys.iter().any(has) || ["client_id", "client_secret", "tenant_id"].iter().all(has),
        }
    }

    fn connect_to_zone(&self, platform: &Platform) -> Result<Client> {
        let zone = platform.zone()?;
        let given = self.options.0.iter().filter(|(key, _)| ZONE_OPTIONS.contains(&key.as_str()));
        let given = given.map(|(key, value)| (key.clone(), value.expose().to_owned()));
        let options: Options = zone.options.into_iter().map(|(key, value)| (key.into(), value)).chain(given).collect();
        let path = [zone.root.trim_matches('/'), &self.path].join("/");
        let location = Self { cloud: if zone.is_s3 { Cloud::S3 } else { Cloud::Azure }, path, options: options.into() };
        Ok(Client { expires: zone.expires, ..location.connect(platform)? })
    }
}
