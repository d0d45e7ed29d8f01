//! Ranges of remote files, from object storage or the Data Access API.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::path::Path;
use object_store::{GetOptions, GetResultPayload};

use super::location::{Client, Cloud, Location};
use crate::base::error::Cause;
use crate::base::message::{chain, excerpt};
use crate::base::{limits, tls, wait};
use crate::platform::export::RemoteFile;
use crate::platform::{Platform, http};
use crate::settings::EMULATED;
use crate::{Error, Kind, Result, bail, error};

pub const CURE: &str = "Storage credentials come from `storage.*` options, else from Catalog, which needs a \
                        `service-token` with the scope acp.foundation.catalog.credentials. Without them, use \
                        batch-source=files or batch-source=ctas.";

const ZONE_CURE: &str = "They are those of the Data Landing Zone. Check that the executors may reach its host.";
/// The zone's credentials are renewed this long before they end.
const MARGIN_SECONDS: u64 = 60;
/// How often one request may be refused for credentials that have expired.
const RENEWALS: u32 = 2;

pub struct Store {
    platform: Platform,
    /// `None` is the Data Access API.
    storage: Option<(Location, Mutex<Arc<Client>>)>,
    /// The whole of the one file that this store serves, if that has been fetched.
    held: Option<Bytes>,
}

impl Store {
    pub fn open(location: Option<&Location>, platform: Platform) -> Result<Self> {
        let connect =
            |location: &Location| Ok::<_, Error>((location.clone(), Arc::new(location.connect(&platform)?).into()));
        Ok(Self { storage: location.map(connect).transpose()?, platform, held: None })
    }

    /// Fetches a file, and gives a store that serves it from memory.
    pub fn holding(&self, file: &RemoteFile) -> Result<Self> {
        Ok(Self { platform: self.platform.clone(), storage: None, held: Some(self.read(file, 0..file.bytes)?) })
    }

    /// Runs a request, with a new client if the zone's credentials are about to end or are refused, or if S3 names
    /// another region.
    fn transfer<T>(&self, work: impl AsyncFn(&Client, &AtomicU64) -> Result<T>) -> Result<T> {
        let Some((location, current)) = &self.storage else { bail!(Service, "the job made no dataset") };
        let (mut refused, mut renewals) = (None, 0);
        loop {
            let client = {
                let mut client = wait::lock_slow(current)?;
                let soon = jiff::Timestamp::now().as_second() as u64 + MARGIN_SECONDS;
                if client.expires.is_some_and(|end| end < soon) || refused.is_some_and(|old| Arc::ptr_eq(&old, &client))
                {
                    *client = Arc::new(location.connect(&self.platform)?);
                }
                client.clone()
            };
            let outcome = self.platform.retry.run(|| {
                let progress = AtomicU64::new(0);
                http::until_silent(work(&client, &progress), &progress, self.platform.access.timeouts.request_timeout)
            });
            match outcome {
                Err(_) if client.is_in_wrong_region() && renewals < RENEWALS => {
                    (refused, renewals) = (Some(client), renewals + 1);
                }
                Err(error) if error.kind != Kind::Auth || error.cause == Some(Cause::UntrustedCertificate) => {
                    return Err(error);
                }
                Err(error) if location.cloud != Cloud::Zone => return Err(error.cure(CURE)),
                Err(error) if renewals == RENEWALS => return Err(error.cure(ZONE_CURE)),
                Err(_) => (refused, renewals) = (Some(client), renewals + 1),
                done => return done,
            }
        }
    }

    /// The files under the location, by name, which is the order of a sorted result.
    pub fn list(&self) -> Result<Vec<RemoteFile>> {
        let listed = self.transfer(async |client, progress| {
            let (mut stream, mut files) = (client.objects.list(Some(&client.folder)), Vec::new());
            while let Some(object) = stream.try_next().await.map_err(failure)? {
                if progress.fetch_add(1, Relaxed) > limits::LISTED_ITEMS as u64 {
                    bail!(Service, "the listing does not end");
                }
                // With a hierarchical namespace, Azure lists folders as empty blobs.
                if object.size > 0 || object.location.as_ref().ends_with("_SUCCESS") {
                    files.push(RemoteFile {
                        folder: String::new(),
                        name: object.location.into(),
                        bytes: object.size,
                        batch: None,
                    });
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
        if let Some(whole) = &self.held {
            return Ok(whole.slice(range.start as usize..range.end as usize));
        }
        let length = (range.end - range.start) as usize;
        let fetch = async |client: &Client, progress: &AtomicU64| {
            let path = Path::parse(&file.name).map_err(|cause| error!(Service, "bad file name: {cause}"))?;
            let options = GetOptions { range: Some(range.clone().into()), ..GetOptions::default() };
            let reply = client.objects.get_opts(&path, options).await.map_err(failure)?;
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
        let bytes = match &self.storage {
            Some(_) => self.transfer(fetch)?,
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
        _ if text.contains(EMULATED) => error!(Usage, "storage was not opened: {text}"),
        _ if text.contains("invalid peer certificate") => {
            error!(Auth, "storage is not trusted: {text}").cure(tls::CURE).because(Cause::UntrustedCertificate)
        }
        _ if refused || matches!(cause, PermissionDenied { .. } | Unauthenticated { .. }) => {
            error!(Auth, "storage refused the credentials: {text}")
        }
        _ if matches!(cause, NotFound { .. }) || text.contains("status code: 404") => {
            error!(NotFound, "the job's output is gone: {text}").cure("Load the dataset again, to run a new job.")
        }
        _ if text.contains("status code: 301") || text.contains("incorrectly configured region") => {
            error!(Usage, "the bucket is in another region: {text}").cure("Set `storage.region`.")
        }
        _ => error!(Unavailable, "storage failed: {text}"),
    }
}
