//! Ranges of remote files, from object storage or the Data Access API.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::client::{HttpClient, HttpConnector};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ClientOptions, GetOptions, GetResultPayload, ObjectStore, RetryConfig};
use serde::{Deserialize, Serialize};

use crate::base::message::{chain, excerpt};
use crate::base::secret::StorageOptions;
use crate::base::{limits, tls};
use crate::platform::export::RemoteFile;
use crate::platform::{Platform, http};
use crate::{Error, Result, bail, error};

pub const CURE: &str = "Storage credentials come from `storage.*` options, else from Catalog, which needs a \
                        `service-token` with the scope acp.foundation.catalog.credentials. Without them, use \
                        batch-source=files or batch-source=ctas.";

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Cloud {
    Local,
    Azure,
    S3,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Location {
    pub cloud: Cloud,
    /// Still URL-encoded.
    pub path: String,
    /// For object_store, with the account and container that the address names.
    pub options: StorageOptions,
}

pub struct Store {
    platform: Platform,
    objects: Option<(Arc<dyn ObjectStore>, Path)>,
}

/// Gives object_store our own client, with its trust roots, proxy and refusal of redirects.
#[derive(Debug)]
struct Connector(reqwest::Client);

impl HttpConnector for Connector {
    fn connect(&self, _options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.0.clone()))
    }
}

impl Store {
    pub fn open(location: Option<&Location>, platform: Platform) -> Result<Self> {
        let Some(location) = location else { return Ok(Self { platform, objects: None }) };
        let connector = Connector(http::client(&platform.access)?);
        let no_retry = RetryConfig { max_retries: 0, ..RetryConfig::default() };
        let options = location.options.0.iter().map(|(key, value)| (key, value.expose()));
        let unusable = |cause: object_store::Error| error!(Usage, "the `storage.*` options are not usable: {cause}");
        let ignored = |key| log::debug!("The option `storage.{key}` does not apply to this kind of storage");
        let objects: Arc<dyn ObjectStore> = match location.cloud {
            Cloud::Local => Arc::new(LocalFileSystem::new()),
            Cloud::Azure => {
                let mut builder = MicrosoftAzureBuilder::new().with_http_connector(connector).with_retry(no_retry);
                for (key, value) in options {
                    match [key, &format!("azure_{key}"), &format!("azure_storage_{key}")]
                        .iter()
                        .find_map(|k| k.parse().ok())
                    {
                        Some(key) => builder = builder.with_config(key, value),
                        None => ignored(key),
                    }
                }
                Arc::new(builder.build().map_err(unusable)?)
            }
            Cloud::S3 => {
                let mut builder = AmazonS3Builder::new().with_http_connector(connector).with_retry(no_retry);
                for (key, value) in options {
                    match key.parse().or_else(|_| format!("aws_{key}").parse()) {
                        Ok(key) => builder = builder.with_config(key, value),
                        Err(_) => ignored(key),
                    }
                }
                Arc::new(builder.build().map_err(unusable)?)
            }
        };
        let prefix = Path::from_url_path(&location.path).map_err(|cause| error!(Service, "bad copyURI: {cause}"))?;
        Ok(Self { platform, objects: Some((objects, prefix)) })
    }

    fn transfer<T>(&self, work: impl AsyncFn(&AtomicU64) -> Result<T>) -> Result<T> {
        self.platform.retry.run(|| {
            let progress = AtomicU64::new(0);
            http::until_silent(work(&progress), &progress, self.platform.access.patience.request_timeout)
        })
    }

    /// The files under the location, by name, which is the order of a sorted result.
    pub fn list(&self) -> Result<Vec<RemoteFile>> {
        let Some((objects, prefix)) = &self.objects else { bail!(Service, "the job made no dataset") };
        let listed = self.transfer(async |progress| {
            let (mut stream, mut files) = (objects.list(Some(prefix)), Vec::new());
            while let Some(object) = stream.try_next().await.map_err(failure)? {
                if progress.fetch_add(1, Relaxed) > limits::LISTED_ITEMS as u64 {
                    bail!(Service, "the listing does not end");
                }
                // With a hierarchical namespace, Azure lists folders as empty blobs.
                if object.size > 0 || object.location.as_ref().ends_with("_SUCCESS") {
                    files.push(RemoteFile { folder: String::new(), name: object.location.into(), bytes: object.size });
                }
            }
            Ok(files)
        });
        let mut files = listed.map_err(|error| error.during("listing the job's output"))?;
        files.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(files)
    }

    pub fn read(&self, file: &RemoteFile, range: Range<u64>) -> Result<Bytes> {
        if range.start >= range.end || range.end > file.bytes {
            bail!(Data, "the file is damaged: it refers to bytes that it does not have");
        }
        let length = (range.end - range.start) as usize;
        let fetch = async |objects: &dyn ObjectStore, progress: &AtomicU64| {
            let path = Path::parse(&file.name).map_err(|cause| error!(Service, "bad file name: {cause}"))?;
            let options = GetOptions { range: Some(range.clone().into()), ..GetOptions::default() };
            let reply = objects.get_opts(&path, options).await.map_err(failure)?;
            let bytes = if let GetResultPayload::File(..) = reply.payload {
                reply.bytes().await.map_err(failure)?
            } else {
                let (mut stream, mut bytes) = (reply.into_stream(), Vec::with_capacity(length));
                while let Some(chunk) = stream.try_next().await.map_err(failure)?.filter(|_| bytes.len() <= length) {
                    progress.fetch_add(1, Relaxed);
                    bytes.extend_from_slice(&chunk);
                }
                bytes.into()
            };
            if bytes.len() == length { Ok(bytes) } else { Err(error!(Unavailable, "storage sent another range")) }
        };
        let bytes = match &self.objects {
            Some((objects, _)) => self.transfer(async |progress| fetch(objects.as_ref(), progress).await)?,
            None => self.platform.download(file, range.clone())?.into(),
        };
        self.platform.retry.metrics.bytes.add(length as u64);
        Ok(bytes)
    }
}

fn failure(cause: object_store::Error) -> Error {
    use object_store::Error::{NotFound, PermissionDenied, Unauthenticated};
    let text = excerpt(chain(&cause).as_bytes(), 1000);
    // A failed listing or token request is a generic error, whose status is only in its text.
    let refused = ["400", "401", "403"].iter().any(|status| text.contains(&format!("status code: {status}")));
    match cause {
        _ if text.contains("invalid peer certificate") => {
            error!(Auth, "storage is not trusted: {text}").cure(tls::CURE)
        }
        _ if refused || matches!(cause, PermissionDenied { .. } | Unauthenticated { .. }) => {
            error!(Auth, "storage refused the credentials: {text}").cure(CURE)
        }
        _ if matches!(cause, NotFound { .. }) || text.contains("status code: 404") => {
            error!(NotFound, "the job's output is gone: {text}").cure("Load the dataset again, to run a new job.")
        }
        _ => error!(Unavailable, "storage failed: {text}"),
    }
}
