//! A socket whose every wait is bounded and can be cancelled, with TLS on top.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::pki_types::ServerName;
use rustls::{ClientConnection, Stream};
use socket2::{SockRef, TcpKeepalive};

use crate::base::metrics::Metrics;
use crate::base::tls::{self, SslMode};
use crate::base::wait;
use crate::settings::Access;
use crate::{Error, Kind, Result, error};

/// A query may be silent for ten minutes, and Azure drops a flow that has been idle for four.
const KEEPALIVE: Duration = Duration::from_secs(60);
/// rustls asks for a few kilobytes at a time; reading ahead saves most system calls.
const READ_AHEAD: usize = 256 << 10;
/// Reads of this size mean a long result from a server that is slower than we are. Letting its bytes gather saves
/// being woken for each of its writes.
const TRICKLE: std::ops::Range<usize> = 4 << 10..64 << 10;
const GATHER: Duration = Duration::from_micros(300);

struct Socket {
    stream: TcpStream,
    /// The silence that is tolerated, and the option that sets it.
    patience: (u64, &'static str),
    metrics: Arc<Metrics>,
    trickling: bool,
}

impl Socket {
    fn patiently(&mut self, mut attempt: impl FnMut(&mut TcpStream) -> io::Result<usize>) -> io::Result<usize> {
        let (start, (seconds, option)) = (Instant::now(), self.patience);
        loop {
            match self.metrics.waiting.time(|| attempt(&mut self.stream)) {
                Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                outcome => return outcome,
            }
            wait::check().map_err(io::Error::other)?;
            if start.elapsed().as_secs() >= seconds {
                let silent = error!(Timeout, "the server was silent for {seconds} s");
                return Err(io::Error::other(
                    silent.cure(format!("Raise `{option}`, or use batch mode (mode=batch).")),
                ));
            }
        }
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.trickling {
            self.metrics.waiting.time(|| std::thread::sleep(GATHER));
        }
        let read = self.patiently(|stream| stream.read(buffer))?;
        self.metrics.bytes.add(read as u64);
        self.trickling = TRICKLE.contains(&read);
        Ok(read)
    }
}

struct Buffered(io::BufReader<Socket>);

impl Read for Buffered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Buffered {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.0.get_mut().patiently(|stream| stream.write(buffer))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Transport {
    socket: Buffered,
    /// The TLS session, or `None` for ssl-mode=disable.
    tls: Option<ClientConnection>,
    /// Whether the server has agreed to TLS yet.
    is_encrypted: bool,
}

impl Transport {
    pub fn connect(host: &str, port: u16, access: &Access, metrics: &Arc<Metrics>) -> Result<Self> {
        access.connection.check_host(host)?;
        let timeout = Duration::from_secs(access.timeouts.request_timeout);
        let dial = async { tokio::time::timeout(timeout, tokio::net::TcpStream::connect((host, port))).await };
        let stream = wait::block_on(dial)?.unwrap_or_else(|_| Err(ErrorKind::TimedOut.into()));
        let stream = stream.and_then(tokio::net::TcpStream::into_std).and_then(|stream| {
            stream.set_nonblocking(false)?;
            stream.set_nodelay(true)?;
            SockRef::from(&stream)
                .set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE))?;
            stream.set_read_timeout(Some(wait::TICK))?;
            stream.set_write_timeout(Some(wait::TICK)).map(|()| stream)
        });
        let patience = (access.timeouts.request_timeout, "request-timeout");
        let socket = Socket { stream: stream.map_err(failure)?, patience, metrics: metrics.clone(), trickling: false };
        let socket = Buffered(io::BufReader::with_capacity(READ_AHEAD, socket));
        let tls = (access.connection.ssl_mode != SslMode::Disable).then(|| tls_session(host, access)).transpose()?;
        Ok(Self { socket, tls, is_encrypted: false })
    }

    pub fn wants_tls(&self) -> bool {
        self.tls.is_some()
    }

    /// The handshake happens with the next read or write.
    pub fn start_tls(&mut self) {
        self.is_encrypted = true;
    }

    pub fn set_patience(&mut self, seconds: u64, option: &'static str) {
        self.socket.0.get_mut().patience = (seconds, option);
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        let sent = match self.tls.as_mut().filter(|_| self.is_encrypted) {
            Some(tls) => {
                let mut stream = Stream::new(tls, &mut self.socket);
                stream.write_all(bytes).and_then(|()| stream.flush())
            }
            None => self.socket.write_all(bytes),
        };
        sent.map_err(failure)
    }
}

impl Read for Transport {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.tls.as_mut().filter(|_| self.is_encrypted) {
            Some(tls) => Stream::new(tls, &mut self.socket).read(buffer),
            None => self.socket.read(buffer),
        }
    }
}

fn tls_session(host: &str, access: &Access) -> Result<ClientConnection> {
    let name = ServerName::try_from(host.to_owned()).map_err(|_| error!(Usage, "`host` is not a host name"))?;
    let config = Arc::new(tls::config(access.connection.sql_root_pem.as_deref(), access.connection.ssl_mode)?);
    ClientConnection::new(config, name).map_err(|cause| error!(Internal, "TLS failed: {cause}"))
}

pub fn failure(cause: io::Error) -> Error {
    let inner = cause.get_ref();
    if let Some(own) = inner.and_then(|inner| inner.downcast_ref::<Error>()) {
        return own.clone();
    }
    match inner.and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(_)) => {
            Error::new(Kind::Auth, format!("the server's certificate is not trusted: {cause}")).cure(tls::CURE)
        }
        _ if cause.kind() == ErrorKind::UnexpectedEof => error!(Unavailable, "the server closed the connection"),
        _ => error!(Unavailable, "the connection failed: {cause}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::{Settings, Sources};

    #[test]
    fn an_idle_socket_is_probed_within_a_minute() {
        let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let (port, access) =
            (server.local_addr().unwrap().port(), Settings::resolve(&Sources::default()).unwrap().access);
        let transport = Transport::connect("127.0.0.1", port, &access, &Arc::default()).unwrap();
        let socket = SockRef::from(&transport.socket.0.get_ref().stream);
        assert!(socket.keepalive().unwrap() && socket.tcp_keepalive_time().unwrap() <= Duration::from_secs(60));
    }
}
