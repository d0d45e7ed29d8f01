//! One HTTP exchange: no retries, no redirects, bounded in time and size.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::{Either, select};
use once_cell::sync::OnceCell;
use reqwest::{Client, Method, NoProxy, Proxy, RequestBuilder, Response};
use serde_json::Value;
use url::Url;

use super::reply::Reply;
use crate::base::error::Cause;
use crate::base::jvm::Jvm;
use crate::base::message::chain;
use crate::base::secret::Secret;
use crate::base::tls::{self, SslMode};
use crate::base::{cache, limits, wait};
use crate::settings::Access;
use crate::{Error, Result, bail, error};

const UPLOAD_CHUNK: u64 = 256 << 10;
const PROXY_CURE: &str = "The JVM's https.proxyHost is not used. Set the variable HTTPS_PROXY to http://host:port, for \
                          the driver and as spark.executorEnv.HTTPS_PROXY.";

pub enum Body {
    Empty,
    Json(Value),
    JsonText(bytes::Bytes),
    JsonPatch(Value),
    Form(Vec<(&'static str, String)>),
    File(Arc<File>, u64),
}

pub struct Request {
    pub method: Method,
    pub url: Url,
    /// What the request does, for errors.
    pub operation: String,
    pub accept: &'static str,
    pub body: Body,
    pub range: Option<Range<u64>>,
    /// A token to send in place of the user's.
    pub token: Option<Secret>,
    pub acting_for: Option<Secret>,
    pub if_match: Option<String>,
}

impl Request {
    pub fn new(method: Method, url: Url, operation: String) -> Self {
        let accept = "application/json";
        Self {
            method,
            url,
            operation,
            accept,
            body: Body::Empty,
            range: None,
            token: None,
            acting_for: None,
            if_match: None,
        }
    }

    pub fn query(mut self, key: &str, value: impl ToString) -> Self {
        // `+` means a space to form decoders only; `%20` means one to all.
        let value: String = url::form_urlencoded::byte_serialize(value.to_string().as_bytes()).collect();
        let pair = format!("{key}={}", value.replace('+', "%20"));
        self.url.set_query(Some(&self.url.query().map_or(pair.clone(), |earlier| format!("{earlier}&{pair}"))));
        self
    }
}

/// The process's client for these trust roots. Sharing it shares its connections.
pub fn client(access: &Access) -> Result<Client> {
    let shared = cache::entry::<OnceCell<Client>>(access.connection.root_pem.as_deref().unwrap_or_default());
    shared.get_or_try_init(|| new_client(access)).cloned()
}

fn proxy_address() -> Option<String> {
    ["HTTPS_PROXY", "https_proxy"].iter().find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
}

fn new_client(access: &Access) -> Result<Client> {
    let mut builder = Client::builder()
        .tls_backend_preconfigured(tls::config(access.connection.root_pem.as_deref(), SslMode::VerifyFull)?)
        .user_agent(concat!("aep-spark/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .pool_idle_timeout(Duration::from_secs(15))
        .pool_max_idle_per_host(64)
        .no_proxy();
    // Only HTTPS is proxied: plain HTTP is for loopback, and a proxy would see its tokens.
    if let Some(address) = proxy_address() {
        let proxy =
            Proxy::https(address).map_err(|_| error!(Usage, "HTTPS_PROXY is not a URL. Give http://host:port."))?;
        builder = builder.proxy(proxy.no_proxy(NoProxy::from_env()));
    }
    builder.build().map_err(|cause| error!(Internal, "cannot set up HTTP: {}", chain(&cause)))
}

pub fn exchange(
    client: &Client,
    access: &Access,
    request: &Request,
    url: &Url,
    credentials: &[(&'static str, String)],
) -> Result<Reply> {
    access.connection.check_host(url.host_str().unwrap_or_default())?;
    let id = uuid::Uuid::new_v4().simple().to_string();
    let progress = Arc::new(AtomicU64::new(0));
    let mut builder = client.request(request.method.clone(), url.clone());
    builder = builder.header("accept", request.accept).header("x-request-id", &id);
    for (name, value) in credentials {
        builder = builder.header(*name, value);
    }
    if let Some(etag) = &request.if_match {
        builder = builder.header("if-match", etag);
    }
    if let Some(range) = &request.range {
        builder = builder.header("range", format!("bytes={}-{}", range.start, range.end - 1));
    }
    let builder = with_body(builder, request, &progress);
    let transfer = async {
        let response = builder.send().await.map_err(|cause| network_error(url, cause))?;
        receive(response, request, id.clone(), &progress).await
    };
    until_silent(transfer, &progress, access.timeouts.request_timeout).map_err(|error| error.of_request(&id))
}

/// Waits for a transfer for as long as `progress` keeps changing.
pub fn until_silent<T>(transfer: impl Future<Output = Result<T>>, progress: &AtomicU64, seconds: u64) -> Result<T> {
    let watchdog = async {
        let (mut seen, mut silent) = (0, 0);
        while silent < seconds * 10 {
            tokio::time::sleep(Duration::from_millis(100)).await;
            let now = progress.load(Relaxed);
            (seen, silent) = (now, if now == seen { silent + 1 } else { 0 });
        }
    };
    wait::block_on(async {
        match select(std::pin::pin!(transfer), std::pin::pin!(watchdog)).await {
            Either::Left((outcome, _)) => outcome,
            Either::Right(_) => {
                Err(naming_a_proxy(error!(Unavailable, "the server was silent for {seconds} s (`request-timeout`)")))
            }
        }
    })?
}

fn with_body(builder: RequestBuilder, request: &Request, progress: &Arc<AtomicU64>) -> RequestBuilder {
    match &request.body {
        Body::Empty if request.method == Method::POST => builder.header("content-length", 0),
        Body::Empty => builder,
        Body::Json(value) => builder.header("content-type", "application/json").body(value.to_string()),
        Body::JsonText(text) => builder.header("content-type", "application/json").body(text.clone()),
        Body::JsonPatch(steps) => builder.header("content-type", "application/json-patch+json").body(steps.to_string()),
        Body::Form(pairs) => builder.form(pairs),
        Body::File(file, length) => {
            let (file, length, progress) = (file.clone(), *length, progress.clone());
            let chunks = (0..length).step_by(UPLOAD_CHUNK as usize).map(move |start| {
                let mut chunk = vec![0; UPLOAD_CHUNK.min(length - start) as usize];
                progress.fetch_add(1, Relaxed);
                file.read_exact_at(&mut chunk, start).map(|()| chunk)
            });
            let builder = builder.header("content-type", "application/octet-stream").header("content-length", length);
            builder.body(reqwest::Body::wrap_stream(futures_util::stream::iter(chunks)))
        }
    }
}

/// Reads a reply. Of a download it keeps the part that was asked for, which the server need not have honoured.
async fn receive(mut response: Response, request: &Request, id: String, progress: &AtomicU64) -> Result<Reply> {
    let url = response.url().clone();
    let mut reply = Reply { status: response.status().as_u16(), headers: response.headers().clone(), body: vec![], id };
    let (mut skip, most) = match &request.range {
        Some(range) if response.status().is_success() => (reply.bytes_before(range.start)?, range.end - range.start),
        _ => (0, u64::MAX),
    };
    while let Some(chunk) = response.chunk().await.map_err(|cause| network_error(&url, cause))? {
        progress.fetch_add(1, Relaxed);
        let skipped = skip.min(chunk.len() as u64);
        skip -= skipped;
        let room = most - reply.body.len() as u64;
        let rest = &chunk[skipped as usize..];
        reply.body.extend_from_slice(&rest[..room.min(rest.len() as u64) as usize]);
        if rest.len() as u64 > room {
            break;
        }
        if most == u64::MAX && reply.body.len() > limits::REPLY_BYTES {
            bail!(Service, "the reply is over the limit of {} MiB. Check `platform-url`.", limits::REPLY_BYTES >> 20);
        }
    }
    Ok(reply)
}

fn network_error(url: &Url, cause: reqwest::Error) -> Error {
    let (origin, text) = (url.origin().ascii_serialization(), chain(&cause.without_url()));
    // The TLS error sits inside I/O errors that hide it from `source()`, so only its text tells.
    if text.contains("invalid peer certificate") {
        error!(Auth, "the certificate of {origin} is not trusted: {text}").cure(tls::CURE)
    } else {
        naming_a_proxy(error!(Unavailable, "the connection to {origin} failed: {text}"))
    }
}

/// A firewall that lets only a proxy out may refuse a connection, or be silent.
fn naming_a_proxy(error: Error) -> Error {
    let is_ignored = Jvm::current().has_proxy && proxy_address().is_none();
    if is_ignored { error.cure(PROXY_CURE).because(Cause::IgnoredProxy) } else { error }
}
