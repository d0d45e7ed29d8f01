//! A PostgreSQL-protocol client for simple queries with text results, the part that Query Service is known to serve.

pub mod frames;
mod login;
mod transport;

use std::io::Read;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use fallible_iterator::FallibleIterator;
use postgres_protocol::message::backend::Message;
use postgres_protocol::message::frontend;

use crate::base::metrics::Metrics;
use crate::base::secret::Secret;
use crate::base::wait;
use crate::platform::Platform;
use crate::platform::discovery::Login;
use crate::settings::{Access, SQL_PORT};
use crate::{Kind, Result, bail, error};
use frames::{Frames, Values, malformed, require_all_rows, server_error};
use transport::Transport;

pub const SHOW_SYSTEM_COLUMNS: &str = "SET drop_system_columns=false";
const CANCEL_PATIENCE: Duration = Duration::from_secs(2);

/// A column of a result, as the server describes it.
#[derive(Clone, Debug)]
pub struct Described {
    pub name: String,
    pub oid: u32,
    pub modifier: i32,
}

/// A small result, whole.
pub struct Table {
    pub columns: Vec<Described>,
    pub rows: Vec<Vec<Option<String>>>,
}

impl Table {
    pub fn get<'a>(&self, row: &'a [Option<String>], column: &str) -> Option<&'a str> {
        row[self.columns.iter().position(|described| described.name.eq_ignore_ascii_case(column))?].as_deref()
    }
}

struct Canceller {
    token: tokio_postgres::CancelToken,
    host: String,
    port: u16,
    access: Arc<Access>,
}

impl Canceller {
    /// PostgreSQL only notices that a client has gone when it next has something to send.
    fn cancel(&self) {
        let deadline = Instant::now() + CANCEL_PATIENCE;
        let cancel = || {
            let mut transport = Transport::connect(&self.host, self.port, &self.access, &Arc::default())?;
            login::cancel(&mut transport, &self.token)?;
            // Closing first, with TLS tickets unread, could reset the connection before the server reads the request.
            drop(transport.read(&mut [0]));
            Ok(())
        };
        if let Err::<(), crate::Error>(cause) = wait::cancellable(move || Instant::now() > deadline, cancel) {
            log::debug!("A statement on {} was not cancelled: {cause}", self.host);
        }
    }
}

pub struct Connection {
    frames: Frames<Transport>,
    /// Whether a statement has been sent, and its answer has not ended.
    is_running: bool,
    /// The rows of the current result so far.
    received: u64,
    canceller: Option<Canceller>,
    /// The host and port.
    pub endpoint: String,
}

impl Connection {
    /// Connects to `host`, or else to where discovery says, with a fresh token unless there is a `password`.
    pub fn open(access: &Arc<Access>, metrics: &Arc<Metrics>) -> Result<Self> {
        Self::open_on(None, access, metrics)
    }

    /// Opens a connection. With a table, the session may see that table alone, which spares Query Service the listing
    /// of all others.
    pub fn open_on(table: Option<&str>, access: &Arc<Access>, metrics: &Arc<Metrics>) -> Result<Self> {
        let given = |host: &String, password: Option<Secret>| {
            let user = access.connection.user.as_ref().or(access.credentials.ims_org.as_ref());
            let user = user.ok_or_else(|| error!(Usage, "`host` is set, so set `user` too: the organisation's id."))?;
            let database = access.database();
            let login = Login {
                host: host.clone(),
                port: access.connection.port.unwrap_or(SQL_PORT),
                database,
                user: user.clone(),
                password,
            };
            Self::log_in(&login, access, metrics)
        };
        if let Some(host) = &access.connection.host
            && (access.connection.password.is_some() || !access.credentials.is_complete())
        {
            return given(host, access.connection.password.clone());
        }
        let platform = Platform::measured(access, metrics.clone())?;
        platform.with_token(|token| match &access.connection.host {
            Some(host) => given(host, Some(token.clone())),
            None => {
                let mut login = platform.discover(token)?;
                login.port = access.connection.port.unwrap_or(login.port);
                login.user = access.connection.user.clone().unwrap_or(login.user);
                if let Some((table, sandbox)) = table.zip(login.database.strip_suffix(":all")) {
                    login.database = format!("{sandbox}:{table}");
                }
                login.database = access.connection.database.clone().unwrap_or(login.database);
                login.password = access.connection.password.clone().or(login.password);
                Self::log_in(&login, access, metrics)
            }
        })
    }

    fn log_in(login: &Login, access: &Arc<Access>, metrics: &Arc<Metrics>) -> Result<Self> {
        let endpoint = format!("{}:{}", login.host, login.port);
        let attempt = || {
            let mut transport = Transport::connect(&login.host, login.port, access, metrics)?;
            let token = login::log_in(&mut transport, login)?;
            transport.set_patience(access.timeouts.query_timeout, "query-timeout");
            let (host, port) = (login.host.clone(), login.port);
            // Query Service ignores a request to cancel, so only a server that the user named gets one.
            let canceller =
                access.connection.host.as_ref().map(|_| Canceller { token, host, port, access: access.clone() });
            let frames = Frames::new(transport);
            Ok(Self { frames, is_running: false, received: 0, canceller, endpoint: endpoint.clone() })
        };
        attempt().map_err(|mut error: crate::Error| {
            // No query is running yet, so silence is worth another try.
            if error.kind == Kind::Timeout {
                error.kind = Kind::Unavailable;
            }
            error.during(format!("connecting to {endpoint}"))
        })
    }

    fn parse(&self) -> Result<Message> {
        Message::parse(&mut BytesMut::from(self.frames.message())).ok().flatten().ok_or_else(malformed)
    }

    /// Starts a statement and gives its columns, if it has a result. Then call [`Self::next_row`] until `None`.
    pub fn start(&mut self, sql: &str) -> Result<Vec<Described>> {
        log::debug!("Query Service: {sql}");
        let mut query = BytesMut::new();
        frontend::query(sql, &mut query)
            .map_err(|cause| error!(Usage, "cannot send this text to the server: {cause}"))?;
        self.frames.source.send(&query)?;
        (self.is_running, self.received) = (true, 0);
        loop {
            match self.frames.advance()? {
                b'T' => break,
                b'E' => return Err(self.failure()),
                b'Z' => {
                    self.is_running = false;
                    return Ok(Vec::new());
                }
                b'D' => return Err(malformed()),
                _ => {}
            }
        }
        let Message::RowDescription(body) = self.parse()? else { return Err(malformed()) };
        let described = body.fields().map(|field| {
            Ok(Described { name: field.name().into(), oid: field.type_oid(), modifier: field.type_modifier() })
        });
        described.collect().map_err(|_| malformed())
    }

    /// The body of the next DataRow. A result only ends well with CommandComplete and then ReadyForQuery.
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<&[u8]>> {
        let mut complete = false;
        while self.is_running {
            match self.frames.advance()? {
                b'D' => {
                    self.received += 1;
                    return Ok(Some(self.frames.body()));
                }
                b'C' => {
                    require_all_rows(self.frames.body(), self.received)?;
                    complete = true;
                }
                b'E' => return Err(self.failure()),
                b'Z' if complete => self.is_running = false,
                b'Z' | b'T' | b's' => return Err(malformed()),
                _ => {}
            }
        }
        Ok(None)
    }

    /// Reads on to the end of a failed statement, so that the connection can take another.
    fn failure(&mut self) -> crate::Error {
        let error = server_error(self.frames.body());
        self.is_running = false;
        while self.frames.advance().is_ok_and(|tag| tag != b'Z') {}
        error
    }

    pub fn fetch(&mut self, sql: &str) -> Result<Table> {
        let (columns, mut rows, mut bytes) = (self.start(sql)?, Vec::new(), 0);
        while let Some(body) = self.next_row()? {
            bytes += body.len() + 32 * columns.len();
            if bytes > crate::base::limits::REPLY_BYTES {
                bail!(Service, "the answer to a look-up is over {} MiB", crate::base::limits::REPLY_BYTES >> 20);
            }
            let mut values = Values::new(body, columns.len())?;
            let text = |_| Ok(values.take()?.map(|value| String::from_utf8_lossy(value).into_owned()));
            rows.push(columns.iter().map(text).collect::<Result<_>>()?);
        }
        Ok(Table { columns, rows })
    }

    /// Whether `LIMIT 0` stands for no limit here, as on most tenants.
    pub fn limit_zero_gives_rows(&mut self) -> Result<bool> {
        Ok(!self.fetch("SELECT 1 LIMIT 0")?.rows.is_empty())
    }

    pub fn count(&mut self, sql: &str) -> Result<u64> {
        let value = self.fetch(sql)?.rows.first().and_then(|row| row.first()?.as_ref()?.parse().ok());
        value.ok_or_else(|| error!(Service, "the server gave no answer to count(*)"))
    }

    /// Counts with a column that the server may not have. `None` means that it was refused.
    pub fn try_count(&mut self, sql: &str) -> Result<Option<u64>> {
        unless_refused(sql, self.count(sql))
    }

    /// Runs a statement that a server may not know. `None` means that it was refused.
    pub fn try_fetch(&mut self, sql: &str) -> Result<Option<Table>> {
        unless_refused(sql, self.fetch(sql))
    }
}

/// Any failure but a refusal stays one, so that bad luck cannot turn a check off.
fn unless_refused<T>(sql: &str, outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is_refusal() => {
            log::debug!("{sql} was refused: {error}");
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

impl Drop for Connection {
    /// Sessions are licensed, so always say goodbye, but never wait to.
    fn drop(&mut self) {
        drop(wait::cancellable(|| true, || self.frames.source.send(b"X\0\0\0\x04")));
        if let Some(canceller) = self.canceller.as_ref().filter(|_| self.is_running) {
            canceller.cancel();
        }
    }
}

/// Runs read-only `work` on a connection of its own, and again on a new one after a passing fault.
pub fn session<T>(access: &Arc<Access>, mut work: impl FnMut(&mut Connection) -> Result<T>) -> Result<T> {
    let retry = crate::base::retry::Retry::new(access.timeouts.max_retries, Arc::default());
    retry.run(|| work(&mut Connection::open(access, &retry.metrics)?))
}
