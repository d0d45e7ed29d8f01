//! The protocol's framing.

use std::io::{Read, Write};

use anyhow::{Result, ensure};

use crate::engine::Column;
use crate::refusal::Refusal;

const LARGEST_MESSAGE: usize = 64 << 20;

/// Messages are gathered, and sent when an answer is awaited.
pub struct Channel<S> {
    pub stream: S,
    pending: Vec<u8>,
}

/// The strings of a body, which end in zeros. There is always one.
pub fn strings(body: &[u8]) -> Vec<String> {
    body.split(|byte| *byte == 0).map(|part| String::from_utf8_lossy(part).into()).collect()
}

impl<S: Read + Write> Channel<S> {
    pub fn new(stream: S) -> Self {
        Self { stream, pending: Vec::new() }
    }

    pub fn untagged(&mut self) -> Result<Vec<u8>> {
        let mut length = [0; 4];
        self.stream.read_exact(&mut length)?;
        let length = u32::from_be_bytes(length) as usize;
        ensure!((4..LARGEST_MESSAGE).contains(&length), "a message has a bad length");
        let mut body = vec![0; length - 4];
        self.stream.read_exact(&mut body)?;
        Ok(body)
    }

    pub fn receive(&mut self) -> Result<(u8, Vec<u8>)> {
        self.flush()?;
        let mut tag = [0];
        self.stream.read_exact(&mut tag)?;
        Ok((tag[0], self.untagged()?))
    }

    pub fn send(&mut self, tag: u8, body: &[u8]) {
        self.pending.extend([&[tag][..], &(body.len() as u32 + 4).to_be_bytes(), body].concat());
    }

    pub fn flush(&mut self) -> Result<()> {
        self.stream.write_all(&std::mem::take(&mut self.pending))?;
        Ok(self.stream.flush()?)
    }

    pub fn describe(&mut self, columns: &[Column]) {
        let mut body = (columns.len() as u16).to_be_bytes().to_vec();
        for Column { name, oid, modifier } in columns {
            body.extend(
                [name.as_bytes(), &[0; 7], &oid.to_be_bytes(), &[0xff; 2], &modifier.to_be_bytes(), &[0; 2]].concat(),
            );
        }
        self.send(b'T', &body);
    }

    pub fn row(&mut self, values: &[String]) {
        let cells =
            values.iter().flat_map(|value| [&(value.len() as u32).to_be_bytes()[..], value.as_bytes()].concat());
        self.send(b'D', &(values.len() as u16).to_be_bytes().into_iter().chain(cells).collect::<Vec<_>>());
    }

    pub fn notice(&mut self) {
        self.send(b'N', b"SNOTICE\0C00000\0MThe query is running\0\0");
    }

    pub fn refuse(&mut self, Refusal { code, message }: &Refusal) -> Result<()> {
        self.error(code, message, "")
    }

    /// Reports a mistake in a statement as an internal error, which only its position tells from a real one.
    pub fn refuse_vaguely(&mut self, refusal: &Refusal) -> Result<()> {
        self.error("XX000", &refusal.message, "P1\0")
    }

    fn error(&mut self, code: &str, message: &str, more_fields: &str) -> Result<()> {
        let (session, message) = (uuid::Uuid::new_v4(), message.replace('\0', ""));
        let fields = format!("SERROR\0C{code}\0MErrorCode: {code} sessionId: {session} {message}\0{more_fields}\0");
        self.send(b'E', fields.as_bytes());
        self.flush()
    }
}
