//! The one error type. Callers act on its [`Kind`]; people read its message.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The names cross JNI as `QSException.Kind`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub enum Kind {
    /// The caller's options, SQL or schema are wrong.
    Usage,
    /// Credentials or a certificate were refused.
    Auth,
    NotFound,
    Exists,
    /// A passing fault of the network or the service: the only kind that is retried.
    Unavailable,
    Timeout,
    /// The service refused or failed the operation.
    Service,
    /// A value, a file or a row count is not what it must be.
    Data,
    Cancelled,
    /// A local file could not be written or read.
    Io,
    Internal,
    /// Another writer was in the way. The message says what the dataset holds.
    Conflict,
    /// The server does not have a feature. Only a known code or message says so, never a failure that may pass.
    Unsupported,
}

#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub kind: Kind,
    pub message: String,
    /// The HTTP status, if a reply caused the error.
    pub status: Option<u16>,
    /// The least pause before another try.
    pub retry_after: Option<Duration>,
    /// The SQLSTATE, if Query Service's answer caused the error.
    pub sqlstate: Option<Box<str>>,
    pub cause: Option<Cause>,
    pub facts: Box<Facts>,
}

/// What a program can act on, without reading the message.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Facts {
    /// Whether the fault may pass, although the library has stopped trying.
    pub may_pass: bool,
    /// What became of a write's rows, once they were on their way.
    pub rows: Option<Fate>,
    pub request: Option<String>,
    pub job: Option<String>,
    pub batch: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fate {
    /// The dataset is as it was before the write.
    Undone,
    MayHaveLanded,
}

/// A cause that some caller acts on, and that the kind does not tell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cause {
    UntrustedCertificate,
    /// A connection failed that its user means to go through a proxy, which the library does not know of.
    IgnoredProxy,
    /// An access label may hide a field from the credentials.
    AccessLabel,
    /// No dataset has this name.
    UnknownTable(Box<str>),
    /// A frame has a field that the dataset's schema lacks.
    UnknownField,
    /// A pushed step met a bad value, for which the shim raises what Spark would have.
    BadValue(Box<SparkError>),
}

/// One of Spark's own exceptions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct SparkError {
    /// The name of its class.
    pub exception: String,
    /// The names of its condition, from the newest Spark's to the oldest's.
    pub conditions: Vec<String>,
    /// Whatever the message of one of those may ask for.
    pub parameters: BTreeMap<String, String>,
}

impl Error {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            status: None,
            retry_after: None,
            sqlstate: None,
            cause: None,
            facts: Box::default(),
        }
    }

    /// Whether Query Service turned a statement down for what it says, and so would do that again.
    pub fn is_refusal(&self) -> bool {
        matches!(self.kind, Kind::Usage | Kind::Unsupported | Kind::NotFound)
    }

    pub fn because(self, cause: Cause) -> Self {
        Self { cause: Some(cause), ..self }
    }

    /// Marks a fault that may be gone when the program runs again.
    pub fn passing(mut self) -> Self {
        self.facts.may_pass = true;
        self
    }

    /// Says what became of a write's rows, unless code that was closer to the fault has said so.
    pub fn leaving_rows(mut self, fate: Fate) -> Self {
        self.facts.rows.get_or_insert(fate);
        self
    }

    pub fn of_request(mut self, id: &str) -> Self {
        self.facts.request.get_or_insert_with(|| id.into());
        self
    }

    pub fn of_job(mut self, id: &str) -> Self {
        self.facts.job.get_or_insert_with(|| id.into());
        self
    }

    pub fn of_batch(mut self, id: &str) -> Self {
        self.facts.batch.get_or_insert_with(|| id.into());
        self
    }

    /// Whether the same program may succeed later, with no change.
    pub fn is_retryable(&self) -> bool {
        self.facts.may_pass || matches!(self.kind, Kind::Unavailable | Kind::Timeout | Kind::Conflict)
    }

    /// As JSON, what `QSException.facts()` gives.
    pub fn listed_facts(&self) -> String {
        let Facts { rows, request, job, batch, .. } = (*self.facts).clone();
        let all = [
            ("retryable", Some(self.is_retryable().to_string())),
            ("mayHaveLanded", Some((rows == Some(Fate::MayHaveLanded)).to_string())),
            ("requestId", request),
            ("jobId", job),
            ("batchId", batch),
        ];
        serde_json::Value::from_iter(all.into_iter().filter_map(|(name, value)| Some((name, value?)))).to_string()
    }

    /// As JSON, the exception that Spark itself would have raised. For any other error it is `null`.
    pub fn spark_error(&self) -> String {
        let raised = if let Some(Cause::BadValue(raised)) = &self.cause { Some(raised) } else { None };
        serde_json::json!(raised).to_string()
    }

    /// For an error that goes to another process, which may not know a secret that only this one has fetched.
    pub fn scrubbed(self) -> Self {
        Self { message: super::secret::scrub(&self.message), ..self }
    }

    /// Names the operation that failed, before the cause.
    pub fn during(mut self, operation: impl Display) -> Self {
        self.message = format!("{operation}: {}", self.message);
        self
    }

    /// Adds a sentence, usually the cure, after the cause.
    pub fn cure(mut self, cure: impl Display) -> Self {
        self.message = format!("{}. {cure}", self.message.trim_end().trim_end_matches('.'));
        self
    }

    /// A failure of a spool file.
    pub fn spool(cause: impl Display) -> Self {
        Self::new(Kind::Io, format!("a spool file on the executor failed: {cause}"))
            .cure("Free disk space there, or set the option `spool-dir` to a folder that has room.")
    }
}

/// Builds an [`Error`] of a kind from a format string.
#[macro_export]
macro_rules! error {
    ($kind:ident, $($message:tt)+) => { $crate::Error::new($crate::Kind::$kind, format!($($message)+)) };
}

/// Returns an [`Error`] of a kind from a format string.
#[macro_export]
macro_rules! bail {
    ($($argument:tt)+) => { return Err($crate::error!($($argument)+)) };
}

impl From<arrow_schema::ArrowError> for Error {
    fn from(cause: arrow_schema::ArrowError) -> Self {
        error!(Data, "{cause}")
    }
}

impl From<parquet::errors::ParquetError> for Error {
    fn from(cause: parquet::errors::ParquetError) -> Self {
        error!(Data, "{cause}")
    }
}
