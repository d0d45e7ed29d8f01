//! A scan's batches as Arrow IPC, on a Unix socket at which another process of this machine listens.
//!
//! Each partition is one IPC stream. A failure only closes the socket, so the listener must ask how the read ended.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::net::UnixStream;

use arrow_array::RecordBatch;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;

use super::reader::{Reader, Task};
use crate::base::wait;
use crate::columns::views;
use crate::{Error, Result, error};

const BUFFER_BYTES: usize = 64 << 10;

pub struct Outlet(UnixStream);

/// Writes for as long as the listener takes, until the thread is cancelled.
impl Write for &Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            match (&self.0).write(bytes) {
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => wait::check().map_err(io::Error::other)?,
                outcome => return outcome,
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Outlet {
    pub fn open(path: &str) -> Result<Self> {
        let connect = || {
            let socket = UnixStream::connect(path)?;
            socket2::SockRef::from(&socket).set_send_buffer_size(4 << 20).ok();
            socket.set_write_timeout(Some(wait::TICK)).map(|()| Self(socket))
        };
        connect().map_err(|cause| error!(Io, "cannot reach Python at {path}: {cause}"))
    }

    pub fn send(&self, task: Task) -> Result<()> {
        let (reader, mut stream) = (Reader::open(task)?, None);
        while let Some(batch) = reader.next_batch()? {
            for part in views::bounded(batch) {
                let part = RecordBatch::from(views::copied_out(&part)?);
                let open = || StreamWriter::try_new(BufWriter::with_capacity(BUFFER_BYTES, self), &part.schema());
                let mut writer = stream.take().map_or_else(open, Ok).map_err(gone)?;
                writer.write(&part).and_then(|()| writer.flush()).map_err(gone)?;
                stream = Some(writer);
            }
        }
        stream.map_or(Ok(()), |mut writer| writer.finish().and_then(|()| writer.flush()).map_err(gone))
    }
}

fn gone(cause: ArrowError) -> Error {
    error!(Cancelled, "Python has stopped reading: {cause}")
}
