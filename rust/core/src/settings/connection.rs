//! Where the services are, and how they are trusted.

use std::io::Read;

use serde::{Deserialize, Serialize};
use url::Url;

use super::credentials::Credentials;
use super::endpoint::{is_loopback, is_loopback_host};
use super::sources::Sources;
use super::storage::{self, Role};
use super::values::Values;
use crate::base::limits::PEM_BYTES;
use crate::base::secret::Secret;
use crate::base::tls::{self, SslMode};
use crate::types::time::Zone;
use crate::{Error, Result, bail, error};

/// The port of a `host` that is given without one.
pub const SQL_PORT: u16 = 5432;
/// Starts every refusal under `loopback-only`.
pub const EMULATED: &str = "this run is emulated (`loopback-only`)";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Connection {
    pub platform_url: String,
    pub ims_url: String,
    /// The content of `ssl-root-cert` for REST and storage, since executors may not have the file.
    pub root_pem: Option<String>,
    /// The trust roots for SQL, which differ if a user gave some for a server of their own: see `trust`.
    pub sql_root_pem: Option<String>,
    pub host: Option<String>,
    pub port: Option<u16>,
    pub database: Option<String>,
    pub user: Option<String>,
    pub password: Option<Secret>,
    pub ssl_mode: SslMode,
    pub server_time_zone: String,
    pub loopback_only: bool,
    /// Whether storage may be opened as the machine itself, which only the process's own options may lead to.
    pub lends_machine_identity: bool,
}

impl Connection {
    pub(super) fn resolve(sources: &Sources, values: &Values, credentials: &Credentials) -> Result<Self> {
        let (platform, ims) = default_endpoints(sources.variable("ENVIRONMENT_NAME").map(|(name, _)| name))?;
        let ssl_modes = [
            ("verify-full", SslMode::VerifyFull),
            ("verify-ca", SslMode::VerifyCa),
            ("require", SslMode::Require),
            ("disable", SslMode::Disable),
        ];
        let platform_url = endpoint("platform-url", values.text("platform-url").unwrap_or(platform))?;
        let root_pem = values.text("ssl-root-cert").map(read_pem).transpose()?;
        // The guard is for code that knows nothing of it, so once anybody has set it, nothing undoes it.
        let is_guarded = values.every("loopback-only").any(|given| given.value.eq_ignore_ascii_case("true"));
        let connection = Self {
            platform_url,
            ims_url: endpoint("ims-url", values.text("ims-url").unwrap_or(ims))?,
            sql_root_pem: root_pem.clone(),
            root_pem,
            host: values.owned("host"),
            port: values.optional_number("port", 1, u16::MAX)?,
            database: values.owned("database"),
            user: values.owned("user"),
            password: values.text("password").map(Secret::new),
            ssl_mode: values.choice("ssl-mode", &ssl_modes)?,
            server_time_zone: values.owned("server-time-zone").unwrap_or_default(),
            loopback_only: values.flag("loopback-only")? || is_guarded,
            lends_machine_identity: false,
        };
        connection.zone()?;
        if connection.loopback_only {
            connection.require_loopback(values)?;
        }
        if connection.ssl_mode == SslMode::Disable {
            connection.check_plain_text(credentials)?;
        }
        Ok(connection)
    }

    fn require_loopback(&self, values: &Values) -> Result<()> {
        let is_local = |address: &str| Url::parse(address).is_ok_and(|url| is_loopback(&url));
        let services = [
            ("platform-url", is_local(&self.platform_url)),
            ("ims-url", is_local(&self.ims_url)),
            ("host", self.host.as_deref().is_none_or(is_loopback_host)),
        ];
        let storage = values.storage().filter(|(name, _)| storage::role(name) == Role::Endpoint);
        let mut all = services.into_iter().chain(storage.map(|(_, url)| (url.key.as_str(), is_local(&url.value))));
        all.find(|(_, is_local)| !is_local).map_or(Ok(()), |(key, _)| Err(not_loopback(&format!("`{key}`"))))
    }

    /// Refuses a host under `loopback-only`. A server may name hosts too, so each connection is checked when it opens.
    pub fn check_host(&self, host: &str) -> Result<()> {
        if self.loopback_only && !is_loopback_host(host) { Err(not_loopback(host)) } else { Ok(()) }
    }

    /// Refuses `ssl-mode=disable` where a token would cross a network in the clear.
    fn check_plain_text(&self, credentials: &Credentials) -> Result<()> {
        let Some(host) = &self.host else {
            bail!(Usage, "`ssl-mode` is disable, but Query Service needs TLS. Remove it, or give `host` as well.");
        };
        let mut tokens = credentials.user_token.iter().chain(&credentials.service_token);
        let sends_token = match &self.password {
            Some(password) => tokens.any(|token| token.expose() == password.expose()),
            None => credentials.is_complete(),
        };
        if sends_token && !is_loopback_host(host) {
            let cause =
                error!(Usage, "`ssl-mode` is disable, so the token would go to {host} as a password without TLS");
            return Err(cause.cure("Nothing was sent. Remove `ssl-mode`, or give that server's own `password`."));
        }
        Ok(())
    }

    pub fn zone(&self) -> Result<Zone> {
        let name = &self.server_time_zone;
        Zone::named(name)
            .ok_or_else(|| error!(Usage, "`server-time-zone` is '{name}'. Use an IANA name, such as Europe/Paris."))
    }
}

fn not_loopback(what: &str) -> Error {
    error!(Usage, "{EMULATED}, but {what} is not on loopback. Use the emulator's.")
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

pub(super) fn endpoint(key: &str, text: &str) -> Result<String> {
    let url = Url::parse(text).map_err(|cause| error!(Usage, "`{key}` is not a URL ({cause}). Give https://host."))?;
    if !(url.scheme() == "https" || url.scheme() == "http" && is_loopback(&url)) {
        bail!(Usage, "`{key}` must start with https://. Plain http would expose tokens, so it is for loopback only.");
    }
    if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
        bail!(Usage, "`{key}` must have no user, password or query. Give https://host.");
    }
    Ok(url.as_str().trim_end_matches('/').into())
}

/// The certificates of `ssl-root-cert`, which is their text or a file's path.
pub(super) fn read_pem(given: &str) -> Result<String> {
    let pem = if given.contains("-----BEGIN") { given.into() } else { read_start(given)? };
    if pem.len() > PEM_BYTES {
        bail!(Usage, "`ssl-root-cert` is over {} MiB. Give only the authorities that are needed.", PEM_BYTES >> 20);
    }
    tls::certificates(&pem)?;
    Ok(pem)
}

/// Enough of a file to tell that it is too large. A pipe or a device might never end, or never begin.
fn read_start(path: &str) -> Result<String> {
    let mut bytes = Vec::new();
    let read = std::fs::metadata(path).and_then(|found| match found.is_file() {
        true => std::fs::File::open(path)?.take(2 * PEM_BYTES as u64).read_to_end(&mut bytes),
        false => Err(std::io::Error::other("it is not a plain file")),
    });
    read.map_err(|cause| error!(Usage, "cannot read `ssl-root-cert` {path}: {cause}. Give a PEM file on the driver."))?;
    Ok(String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').into())
}
