//! Validated settings. The driver resolves them once, and executors receive the result.

mod narrowing;
pub mod options;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use url::Url;

use crate::base::secret::{Secret, StorageOptions};
use crate::base::tls::SslMode;
use crate::types::time::{Zone, parse_timestamp};
use crate::{Error, Result, bail, error};
pub use options::Sources;
use options::{Values, given};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Mode {
    Interactive,
    Batch,
    Auto,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum BatchSource {
    Copy,
    Files,
    Ctas,
}

/// The part of a dataset's history to read: what was added after `after`, up to and including `until`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub after: Option<i64>,
    pub until: Option<i64>,
    /// Where an increment is read in separate parts, in order.
    pub cuts: Vec<Cut>,
}

/// One part ends with the snapshot `end`, and the next starts after `resume`. Any snapshot between is left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    pub end: i64,
    pub resume: i64,
}

/// One field per option: `docs/options.md` explains them. Timeouts are in seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub user_token: Option<Secret>,
    pub service_token: Option<Secret>,
    pub ims_org: Option<String>,
    pub api_key: Option<Secret>,
    pub sandbox: String,
    pub sandbox_id: Option<String>,
    pub client_secret: Option<Secret>,
    pub scopes: Option<String>,
    pub platform_url: String,
    pub ims_url: String,
    /// The content of `ssl-root-cert`, since executors may not have the file.
    pub root_pem: Option<String>,
    pub host: Option<String>,
    pub port: Option<u16>,
    pub database: Option<String>,
    pub user: Option<String>,
    pub password: Option<Secret>,
    pub ssl_mode: SslMode,
    pub server_time_zone: String,
    pub dataset_id: Option<String>,
    pub table: Option<String>,
    pub query: Option<String>,
    pub mode: Mode,
    pub batch_source: BatchSource,
    pub storage: StorageOptions,
    pub num_partitions: u32,
    pub partition_bytes: u64,
    pub pushdown: bool,
    pub span: Span,
    /// Microseconds since 1970.
    pub snapshot_time: Option<i64>,
    pub batch_id: Option<String>,
    pub snapshots_per_trigger: Option<u32>,
    pub create_dataset: Option<String>,
    pub idempotency_key: Option<String>,
    /// What asks an overwrite to spare some rows, for the error that refuses it.
    pub narrowing: Option<String>,
    pub wait: bool,
    pub max_file_bytes: usize,
    pub size_check: bool,
    pub allow_drop: bool,
    pub max_retries: u32,
    pub request_timeout: u64,
    pub query_timeout: u64,
    pub job_timeout: u64,
    pub spool_dir: Option<String>,
}

const WEEK: u64 = 7 * 86_400;

impl Settings {
    pub fn resolve(sources: &Sources) -> Result<Self> {
        let values = Values::collect(sources)?;
        let (platform, ims) = default_endpoints(sources.env.get("ENVIRONMENT_NAME").and_then(|name| given(name)))?;
        // A token given more directly than the client secret names the identity that the user means.
        let outranked = values.rank("user-token").zip(values.rank("client-secret")).is_some_and(|(t, s)| t < s);
        let modes = [("interactive", Mode::Interactive), ("batch", Mode::Batch), ("auto", Mode::Auto)];
        let routes = [("copy", BatchSource::Copy), ("files", BatchSource::Files), ("ctas", BatchSource::Ctas)];
        let ssl_modes = [
            ("verify-full", SslMode::VerifyFull),
            ("verify-ca", SslMode::VerifyCa),
            ("require", SslMode::Require),
            ("disable", SslMode::Disable),
        ];
        let settings = Self {
            user_token: header_value(&values, "user-token")?.map(Secret::new),
            service_token: header_value(&values, "service-token")?.map(Secret::new),
            ims_org: header_value(&values, "ims-org")?.map(Into::into),
            api_key: header_value(&values, "api-key")?.map(Secret::new),
            sandbox: header_value(&values, "sandbox-name")?.unwrap_or_default().to_lowercase(),
            sandbox_id: header_value(&values, "sandbox-id")?.map(Into::into),
            client_secret: values.text("client-secret").filter(|_| !outranked).map(Secret::new),
            scopes: values.owned("scopes"),
            platform_url: endpoint("platform-url", values.text("platform-url").unwrap_or(platform))?,
            ims_url: endpoint("ims-url", values.text("ims-url").unwrap_or(ims))?,
            root_pem: values.text("ssl-root-cert").map(read_pem).transpose()?,
            host: values.owned("host"),
            port: values.optional_number("port", 1, u16::MAX)?,
            database: values.owned("database"),
            user: values.owned("user"),
            password: values.text("password").map(Secret::new),
            ssl_mode: values.choice("ssl-mode", &ssl_modes)?,
            server_time_zone: values.owned("server-time-zone").unwrap_or_default(),
            dataset_id: values.owned("dataset-id"),
            table: values.owned("table"),
            query: values.owned("query"),
            mode: values.choice("mode", &modes)?,
            batch_source: values.choice("batch-source", &routes)?,
            storage: values.storage.clone().into(),
            num_partitions: values.number("num-partitions", 1, 1024)?,
            partition_bytes: values.number("partition-bytes", 1, 1 << 40)?,
            pushdown: values.flag("pushdown")?,
            span: span(&values)?,
            snapshot_time: values.text("snapshot-time").map(snapshot_time).transpose()?,
            batch_id: values.owned("batch-id"),
            snapshots_per_trigger: values.optional_number("max-snapshots-per-trigger", 1, 1_000_000)?,
            create_dataset: values.owned("create-dataset"),
            idempotency_key: idempotency_key(&values)?,
            narrowing: narrowing::find(sources, &values),
            wait: values.flag("wait")?,
            max_file_bytes: values.number("max-file-bytes", 1, 240_000_000)?,
            size_check: values.flag("size-check")?,
            allow_drop: values.flag("allow-drop")?,
            max_retries: values.number("max-retries", 0, 100)?,
            request_timeout: values.number("request-timeout", 1, WEEK)?,
            query_timeout: values.number("query-timeout", 1, WEEK)?,
            job_timeout: values.number("job-timeout", 1, WEEK)?,
            spool_dir: values.owned("spool-dir"),
        };
        settings.zone()?;
        if settings.ssl_mode == SslMode::Disable && settings.host.is_none() {
            bail!(Usage, "`ssl-mode` is disable, but Query Service needs TLS. Remove it, or give `host` as well.");
        }
        Ok(settings)
    }

    /// A table in Spark's own catalog reads with the options that it was written with.
    pub fn for_reading(mut self) -> Self {
        if self.dataset_id.is_none() && self.query.is_none() {
            self.table = self.table.or(self.create_dataset.take());
        }
        self
    }

    /// The keys of the credentials that REST calls need and that are not set.
    pub fn missing_credentials(&self) -> Vec<&'static str> {
        let token = self.user_token.is_some() || self.service_token.is_some() || self.client_secret.is_some();
        let checks = [
            ("user-token", token),
            ("ims-org", self.ims_org.is_some()),
            ("api-key", self.api_key.is_some()),
            ("scopes", self.client_secret.is_none() || self.scopes.is_some()),
        ];
        checks.into_iter().filter(|(_, present)| !present).map(|(key, _)| key).collect()
    }

    pub fn zone(&self) -> Result<Zone> {
        let name = &self.server_time_zone;
        Zone::named(name)
            .ok_or_else(|| error!(Usage, "`server-time-zone` is '{name}'. Use an IANA name, such as Europe/Paris."))
    }

    /// Opens a file that only this user can read and that has no name, so that it cannot outlive the process.
    pub fn spool_file(&self) -> Result<std::fs::File> {
        let folder = self.spool_dir.as_ref().map_or_else(std::env::temp_dir, Into::into);
        tempfile::tempfile_in(&folder).map_err(|cause| Error::spool(format!("{}: {cause}", folder.display())))
    }
}

/// How to name a dataset where no option can.
pub const BY_CATALOG: &str = "saveAsTable passes no options on, so give it a name in the connector's catalog, such as \
                              aep.prod.NAME. CREATE TABLE takes them in OPTIONS.";

/// Refuses options that name nothing to read or write, before Spark stores them as a table.
pub fn require_target(sources: &Sources) -> Result<()> {
    if !Values::collect(sources)?.has_target() {
        bail!(
            Usage,
            "give exactly one of the options `dataset-id`, `table`, `query` and `create-dataset`. {BY_CATALOG}"
        );
    }
    Ok(())
}

/// The error for options that are needed and not set.
pub fn missing(keys: &[&str]) -> Error {
    let describe = |key: &&str| match options::definition(key).and_then(|option| option.variable) {
        Some(variable) => format!("the option `{key}` or the variable {variable}"),
        None => format!("the option `{key}`"),
    };
    error!(Usage, "credentials are missing. Set {}.", keys.iter().map(describe).collect::<Vec<_>>().join("; and "))
}

pub fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

fn default_endpoints(environment: Option<&str>) -> Result<(&'static str, &'static str)> {
    const STAGE_IMS: &str = "https://ims-na1-stg1.adobelogin.com";
    Ok(match environment.unwrap_or("prod").to_lowercase().as_str() {
        "prod" => ("https://platform.adobe.io", "https://ims-na1.adobelogin.com"),
        "stage" => ("https://platform-stage.adobe.io", STAGE_IMS),
        "dev" | "int" => ("https://platform-int.adobe.io", STAGE_IMS),
        other => bail!(Usage, "the variable ENVIRONMENT_NAME is '{other}'. Use prod, stage or dev."),
    })
}

fn endpoint(key: &str, text: &str) -> Result<String> {
    let url = Url::parse(text).map_err(|cause| error!(Usage, "`{key}` is not a URL ({cause}). Give https://host."))?;
    if !(url.scheme() == "https" || url.scheme() == "http" && is_loopback(&url)) {
        bail!(Usage, "`{key}` must start with https://. Plain http would expose tokens, so it is for loopback only.");
    }
    if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
        bail!(Usage, "`{key}` must have no user, password or query. Give https://host.");
    }
    Ok(url.as_str().trim_end_matches('/').into())
}

/// A value that travels in an HTTP header. The message never quotes it.
fn header_value<'a>(values: &'a Values, key: &str) -> Result<Option<&'a str>> {
    let Some(mut value) = values.text(key) else { return Ok(None) };
    if key.ends_with("token") && value.get(..7).is_some_and(|start| start.eq_ignore_ascii_case("bearer ")) {
        value = value[7..].trim_start();
    }
    if !value.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        bail!(Usage, "`{key}` holds a line break or a character outside ASCII. Copy the value again.");
    }
    Ok(Some(value))
}

fn read_pem(path: &str) -> Result<String> {
    let bytes = std::fs::read(path).map_err(|cause| {
        error!(Usage, "cannot read `ssl-root-cert` {path}: {cause}. Give a PEM file on the driver.")
    })?;
    let pem = String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').to_owned();
    crate::base::tls::certificates(&pem)?;
    Ok(pem)
}

/// `idempotency-key`, or the pair of options that code written for Delta gives.
fn idempotency_key(values: &Values) -> Result<Option<String>> {
    if ["idempotency-key", "txn-version"].iter().any(|key| values.rank(key) > Some(0)) {
        bail!(Usage, "an idempotency key in a conf would skip every later write. Give it as an option of one write.");
    }
    match (values.owned("idempotency-key"), values.text("txn-app-id"), values.text("txn-version")) {
        (key, None, None) => Ok(key),
        (None, Some(application), Some(version)) => Ok(Some(format!("{application}\0{version}"))),
        _ => bail!(Usage, "give either `idempotency-key`, or both `txnAppId` and `txnVersion`."),
    }
}

fn snapshot_time(text: &str) -> Result<i64> {
    parse_timestamp(text.as_bytes(), &Zone::default())
        .ok_or_else(|| error!(Usage, "`snapshot-time` is '{text}'. Give a time such as 2026-01-31T12:00:00Z."))
}

fn span(values: &Values) -> Result<Span> {
    let id = |key: &str| values.optional_number(key, i64::MIN, i64::MAX);
    match (id("snapshot-id")?, id("start-snapshot-id")?, id("end-snapshot-id")?) {
        (None, after, until) | (until, after @ None, None) => Ok(Span { after, until, cuts: Vec::new() }),
        _ => bail!(
            Usage,
            "give `snapshot-id` for a past state, or start and end snapshot ids for an increment, not both."
        ),
    }
}
