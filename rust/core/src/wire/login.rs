//! The TLS negotiation, the login and the cancelling of a statement, which tokio-postgres does on our own socket.
//!
//! The socket is only lent, and comes back for results, which `frames` parses faster. It blocks, with its own bounds
//! and checks for cancellation, so the library's futures are ready at their first poll and need no runtime.

use std::cell::RefCell;
use std::future::{Ready, ready};
use std::io::{self, Read};
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::config::SslMode;
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};
use tokio_postgres::{CancelToken, Config};

use super::frames::{malformed, refusal};
use super::transport::{Transport, failure};
use crate::base::message::chain;
use crate::platform::discovery::Login;
use crate::{Error, Result, error, settings};

/// Logs in. The token can cancel what the connection runs.
pub fn log_in(transport: &mut Transport, login: &Login) -> Result<CancelToken> {
    let mut config = Config::new();
    config.user(&login.user).dbname(&login.database).application_name("aep-spark");
    config.ssl_mode(if transport.wants_tls() { SslMode::Require } else { SslMode::Disable });
    if let Some(password) = &login.password {
        config.password(password.expose());
    }
    let transport = RefCell::new(transport);
    let (client, _) = complete(config.connect_raw(Lent(&transport), StartTls))?;
    Ok(client.cancel_token())
}

/// Asks for another connection's statement to be cancelled. The server gives no answer.
pub fn cancel(transport: &mut Transport, token: &CancelToken) -> Result<()> {
    complete(token.cancel_query_raw(Lent(&RefCell::new(transport)), StartTls))
}

fn complete<T>(work: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T> {
    work.now_or_never().ok_or_else(|| error!(Internal, "a blocking socket was not ready"))?.map_err(explain)
}

/// The library keeps the kind of its errors private, so beyond a server's answer or an I/O error only the text tells.
fn explain(cause: tokio_postgres::Error) -> Error {
    if let Some(answer) = cause.as_db_error() {
        return refusal(answer.code().code().as_bytes(), answer.message().as_bytes(), false);
    }
    if cause.is_closed() {
        return failure(io::ErrorKind::UnexpectedEof.into());
    }
    let text = chain(&cause);
    match cause.into_source().map(|source| source.downcast::<io::Error>()) {
        _ if text.contains("password missing") => settings::missing(&["password"]),
        _ if text.contains("does not support TLS") => {
            error!(Auth, "the server does not offer TLS. Check `host` and `port`; only ssl-mode=disable goes without.")
        }
        _ if text.starts_with("authentication") => {
            error!(Auth, "the login failed: {text}. Use a password, by SCRAM, MD5 or in clear text.")
        }
        _ if text.starts_with("error encoding") => error!(Usage, "`user`, `password` or `database` has a zero byte"),
        Some(Ok(cause)) if cause.kind() != io::ErrorKind::InvalidInput => failure(*cause),
        _ => malformed(),
    }
}

struct Lent<'a, 'b>(&'a RefCell<&'b mut Transport>);

impl AsyncRead for Lent<'_, '_> {
    /// One byte at a time, so that what follows the login stays in our own buffer.
    fn poll_read(self: Pin<&mut Self>, _: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let byte = buffer.initialize_unfilled_to(buffer.remaining().min(1));
        Poll::Ready(self.0.borrow_mut().read(byte).map(|read| buffer.advance(read)))
    }
}

impl AsyncWrite for Lent<'_, '_> {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.0.borrow_mut().send(bytes).map(|()| bytes.len()).map_err(io::Error::other))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl TlsStream for Lent<'_, '_> {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

struct StartTls;

impl<'a, 'b> TlsConnect<Lent<'a, 'b>> for StartTls {
    type Stream = Lent<'a, 'b>;
    type Error = Error;
    type Future = Ready<Result<Self::Stream>>;

    fn connect(self, stream: Self::Stream) -> Self::Future {
        stream.0.borrow_mut().start_tls();
        ready(Ok(stream))
    }
}
