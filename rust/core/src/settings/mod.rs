//! Validated settings, one field for each option of `docs/guide/options.md`. The driver resolves them once, and each task
//! receives only the parts that it needs.

mod application;
mod command_line;
mod connection;
mod creating;
mod credentials;
mod endpoint;
pub mod narrowing;
pub mod options;
mod origins;
mod policy;
mod reading;
mod sources;
mod spool;
mod storage;
mod streaming;
mod subject;
#[cfg(test)]
mod tests;
mod timeouts;
mod trust;
mod values;
mod writing;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::secret::fingerprint;
use crate::{Error, Result};
pub use application::Application;
pub use command_line::{CommandLine, asks_for_help};
pub use connection::{Connection, EMULATED, SQL_PORT};
pub use creating::{Class, Creating, Identity};
pub use credentials::{Credentials, missing};
pub use endpoint::is_loopback;
pub use origins::{Origins, RawOptions};
pub use reading::{Cut, HandOver, Mode, Pushdown, Reading, Span, Start};
use sources::Giver;
pub use sources::Sources;
pub use spool::Spool;
pub use streaming::Streaming;
pub use subject::{BY_CATALOG, Subject, require_target};
pub use timeouts::Timeouts;
use values::Values;
pub use writing::{UploadShape, Writing};

/// All that it takes to talk to the services.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Access {
    pub credentials: Credentials,
    pub connection: Connection,
    pub timeouts: Timeouts,
    pub application: Option<Application>,
}

impl Access {
    /// A key for what is kept of one user of one tenant. It holds no secret.
    pub fn identity(&self) -> String {
        fingerprint(&[&serde_json::json!([self.credentials, self.connection]).to_string()])
    }

    /// Puts an operation, such as "reading events", and the sandbox before an error's cause.
    pub fn failure(&self, error: Error, operation: String) -> Error {
        // Another server, such as PostgreSQL, has no sandboxes.
        let has_sandbox = self.connection.host.is_none() || self.credentials.is_complete();
        let sandbox = format!(" in the sandbox '{}'", self.credentials.sandbox);
        error.during(if has_sandbox { operation + &sandbox } else { operation })
    }

    /// The same access with at most so many retries, for a request that there is a way round.
    pub fn with_retries(&self, most: u32) -> Arc<Self> {
        let timeouts = Timeouts { max_retries: self.timeouts.max_retries.min(most), ..self.timeouts };
        Arc::new(Self { timeouts, ..self.clone() })
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub access: Arc<Access>,
    pub subject: Subject,
    pub reading: Reading,
    pub writing: Writing,
    pub creating: Creating,
    /// Whether the sandbox is only the default, on a driver that has none of the variables of whoever submitted it.
    pub may_lack_sandbox: bool,
}

impl Settings {
    pub fn resolve(sources: &Sources) -> Result<Self> {
        let mut settings = Self::as_given(sources)?;
        renew(sources, &mut settings.access, &mut settings.reading);
        Ok(settings)
    }

    /// Called once for each load and each write.
    pub fn warn_of_default_sandbox(&self) {
        if self.may_lack_sandbox {
            log::warn!(
                "No sandbox is named, so this uses 'prod'. In cluster mode the driver does not get your SANDBOX_NAME: \
                 set the conf spark.datasource.aep.sandbox-name"
            );
        }
    }

    /// For an error from before the dataset was found: names it as the options do, and the sandbox, unless the error has.
    pub fn failure(&self, error: Error, verb: &str) -> Error {
        let name = self.subject.clone().name();
        let is_named = name.is_empty() || error.message.contains("in the sandbox '");
        if is_named { error } else { self.access.failure(error, format!("{verb} {name}")) }
    }

    fn as_given(sources: &Sources) -> Result<Self> {
        let values = Values::collect(sources)?;
        let credentials = Credentials::resolve(&values)?;
        let mut connection = Connection::resolve(sources, &values, &credentials)?;
        trust::check(&values, &credentials, &mut connection)?;
        let (timeouts, application) = (Timeouts::resolve(&values)?, Application::of(sources));
        let access = Access { credentials, connection, timeouts, application };
        access.check_database(&values)?;
        let is_in_cluster = sources.start_conf.get("spark.submit.deployMode").is_some_and(|mode| mode == "cluster")
            || sources.start_conf.get("spark.kubernetes.submitInDriver").is_some_and(|flag| flag == "true");
        Ok(Self {
            access: Arc::new(access),
            subject: Subject::resolve(&values),
            reading: Reading::resolve(sources, &values)?,
            writing: Writing::resolve(sources, &values)?,
            creating: Creating::resolve(&values)?,
            may_lack_sandbox: is_in_cluster && values.rank("sandbox-name").is_none(),
        })
    }
}

/// Gives earlier settings the credentials that their session has now, if those are for the same application and the
/// same endpoints. Otherwise the session has moved on to other work, and the settings keep what they have.
pub fn renew(sources: &Sources, access: &mut Arc<Access>, reading: &mut Reading) {
    let Some(Ok(latest)) = sources.latest.as_deref().map(Settings::as_given) else { return };
    let (old, new) = (&access.credentials, &latest.access.credentials);
    let has_lost_something = old.is_complete() && !new.is_complete()
        || access.connection.password.is_some() != latest.access.connection.password.is_some();
    if has_lost_something || destination(access, reading) != destination(&latest.access, &latest.reading) {
        return;
    }
    let credentials = Credentials { sandbox: old.sandbox.clone(), sandbox_id: old.sandbox_id.clone(), ..new.clone() };
    let connection = Connection { password: latest.access.connection.password.clone(), ..access.connection.clone() };
    *access = Arc::new(Access { credentials, connection, ..Access::clone(access) });
    reading.storage = latest.reading.storage;
}

/// All that decides where credentials go, and as which application.
fn destination(Access { credentials, connection, .. }: &Access, reading: &Reading) -> serde_json::Value {
    let route = Connection { password: None, database: None, server_time_zone: String::new(), ..connection.clone() };
    let storage: Vec<_> = reading.storage.0.iter().filter(|(name, _)| !storage::is_credential(name)).collect();
    serde_json::json!([credentials.ims_org, credentials.api_key, route, storage])
}

/// Whether the value of an option is a secret of a shared server, which its users may use but not see.
pub fn is_servers_secret(sources: &Sources, key: &str) -> Result<bool> {
    Ok(trust::is_servers(&Values::collect(sources)?, key))
}

impl Access {
    /// A database's name starts with its sandbox, so `database` must not be a way around a locked one.
    fn check_database(&self, values: &Values) -> Result<()> {
        let has_own_login = values.get("password").is_some_and(|password| password.giver != Giver::Process);
        let asked = values.get("database").filter(|database| database.giver != Giver::Process && !has_own_login);
        let is_elsewhere = |name: &str| !name.to_lowercase().starts_with(&format!("{}:", self.credentials.sandbox));
        match asked {
            Some(database) if values.policy.is_locked("sandbox-name") && is_elsewhere(&database.value) => {
                Err(policy::refusal("sandbox-name").during("`database` names another sandbox"))
            }
            _ => Ok(()),
        }
    }

    /// The database of Query Service, unless discovery names one.
    pub fn database(&self) -> String {
        self.connection.database.clone().unwrap_or_else(|| format!("{}:all", self.credentials.sandbox))
    }
}
