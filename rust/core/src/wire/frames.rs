//! The server's messages, parsed where they lie in the read buffer.

use std::io::Read;

use crate::base::limits;
use crate::{Error, Kind, Result, bail, error};

const BUFFER_BYTES: usize = 256 << 10;
const HEADER: usize = 5;

pub struct Frames<R> {
    pub source: R,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    body: usize,
}

impl<R: Read> Frames<R> {
    pub fn new(source: R) -> Self {
        Self { source, buffer: vec![0; BUFFER_BYTES], start: 0, end: 0, body: 0 }
    }

    /// Moves to the next message and gives its tag.
    #[inline]
    pub fn advance(&mut self) -> Result<u8> {
        self.need(HEADER)?;
        let header = &self.buffer[self.start..self.start + HEADER];
        let (tag, length) = (header[0], u32::from_be_bytes([header[1], header[2], header[3], header[4]]) as usize);
        if !(4..=limits::ROW_BYTES).contains(&length) {
            return Err(bad_length(tag, length));
        }
        self.need(length + 1)?;
        (self.body, self.start) = (self.start + HEADER, self.start + length + 1);
        Ok(tag)
    }

    #[inline]
    pub fn body(&self) -> &[u8] {
        &self.buffer[self.body..self.start]
    }

    /// The current message with its header.
    pub fn message(&self) -> &[u8] {
        &self.buffer[self.body - HEADER..self.start]
    }

    #[inline(always)]
    fn need(&mut self, bytes: usize) -> Result<()> {
        if self.end - self.start < bytes { self.fill(bytes) } else { Ok(()) }
    }

    fn fill(&mut self, bytes: usize) -> Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.buffer.len() < bytes {
            self.buffer.reserve_exact(bytes - self.buffer.len());
            self.buffer.resize(bytes, 0);
        }
        while self.end < bytes {
            match self.source.read(&mut self.buffer[self.end..]).map_err(super::transport::failure)? {
                0 => bail!(Unavailable, "the server closed the connection before the end of its answer"),
                read => self.end += read,
            }
        }
        Ok(())
    }
}

#[cold]
fn bad_length(tag: u8, length: usize) -> Error {
    if tag == b'D' && length > 4 {
        let limit = limits::ROW_BYTES >> 20;
        return error!(Data, "a row has {length} bytes, over the limit of {limit} MiB. Select fewer columns.");
    }
    malformed()
}

#[cold]
pub fn malformed() -> Error {
    error!(Service, "the server's message breaks the PostgreSQL protocol. Check `host` and `port`.")
}

/// The values of a DataRow.
#[derive(Clone, Copy, Default)]
pub struct Values<'a>(&'a [u8]);

impl<'a> Values<'a> {
    #[inline]
    pub fn new(body: &'a [u8], expected: usize) -> Result<Self> {
        match body.split_first_chunk() {
            Some((count, rest)) if usize::from(u16::from_be_bytes(*count)) == expected => Ok(Self(rest)),
            _ => Err(malformed()),
        }
    }

    /// The next value; `None` is SQL's NULL.
    pub fn take(&mut self) -> Result<Option<&'a [u8]>> {
        self.take_any().map(|(value, is_present)| is_present.then_some(value))
    }

    /// The next value, which is empty for NULL, and whether it is not NULL. It does not branch on that.
    #[inline(always)]
    pub fn take_any(&mut self) -> Result<(&'a [u8], bool)> {
        let (length, rest) = self.0.split_first_chunk().ok_or_else(malformed)?;
        let is_present = *length != [0xff; 4];
        let length = std::hint::select_unpredictable(is_present, u32::from_be_bytes(*length), 0);
        let (value, rest) = rest.split_at_checked(length as usize).ok_or_else(malformed)?;
        self.0 = rest;
        Ok((value, is_present))
    }

    /// Passes `count` values, at once if all are NULL.
    #[inline]
    pub fn skip(&mut self, count: usize) -> Result<()> {
        match self.0.split_at_checked(4 * count) {
            Some((lengths, rest)) if are_nulls(lengths) => self.0 = rest,
            _ => (0..count).try_for_each(|_| self.take().map(drop))?,
        }
        Ok(())
    }
}

/// Whether every byte of some 32-bit lengths is 0xff. It takes four lengths at a time, of which some may come twice.
#[inline(always)]
fn are_nulls(lengths: &[u8]) -> bool {
    match lengths.last_chunk::<16>() {
        Some(last) => lengths.as_chunks::<16>().0.iter().chain([last]).all(|four| *four == [0xff; 16]),
        None => lengths.as_chunks::<4>().0.iter().all(|length| *length == [0xff; 4]),
    }
}

/// Fails if a CommandComplete, such as `SELECT 7`, counts more rows than have come. Adobe does not say that it counts
/// at all, so a lower number proves nothing.
pub fn require_all_rows(tag: &[u8], received: u64) -> Result<()> {
    let count = tag.strip_prefix(b"SELECT ").and_then(|rest| str::from_utf8(rest).ok());
    match count.and_then(|count| count.trim_end_matches('\0').parse::<u64>().ok()) {
        Some(counted) if counted > received => Err(Error::new(
            Kind::Data,
            format!("the server counts {counted} rows, and {received} have come. Read again, or use mode=batch."),
        )),
        _ => Ok(()),
    }
}

/// The error that an ErrorResponse stands for.
pub fn server_error(body: &[u8]) -> Error {
    let field = |tag: u8| body.split(|byte| *byte == 0).find_map(|part| part.strip_prefix(&[tag]));
    refusal(field(b'C').unwrap_or_default(), field(b'M').unwrap_or_default(), field(b'P').is_some())
}

/// What Query Service says of a dataset that has had no batch, in lower case.
pub const NOT_PROVISIONED: &str = "not provisioned";
/// Query Service gives these codes for its own faults and for mistakes in a statement alike.
const GENERAL_CODES: [&str; 3] = ["58000", "08P01", "XX000"];
/// What then tells a function that the server lacks, in lower case.
const UNSUPPORTED: [&str; 3] = ["undefined function", "unresolved_routine", "unsupported_feature"];
/// What then tells any other mistake.
const MISTAKES: [&str; 7] = [
    "syntax error",
    "no such struct field",
    "field_not_found",
    "unresolved_column",
    "cannot resolve",
    "cannot be resolved",
    "datatype_mismatch",
];

/// The error for a SQLSTATE and its message. `has_position` means that the server points into the statement.
pub fn refusal(state: &[u8], message: &[u8], has_position: bool) -> Error {
    let (state, message) = (crate::base::message::excerpt(state, 2000), crate::base::message::excerpt(message, 2000));
    // Query Service also puts a code in the message, and the two are not known to agree.
    let has = |code: &str| state == code || message.starts_with(&format!("ErrorCode: {code}"));
    let error = |kind| Error {
        sqlstate: Some(state.as_str().into()),
        ..Error::new(kind, format!("the server answered {state}: {message}"))
    };
    let (lower, is_general) = (message.to_lowercase(), GENERAL_CODES.into_iter().any(has));
    let says = |phrases: &[&str]| is_general && phrases.iter().any(|phrase| lower.contains(phrase));
    if lower.contains("session limit reached") {
        let error = error(Kind::Unavailable).cure("Close other Query Service sessions, or lower `num-partitions`.");
        Error { retry_after: Some(std::time::Duration::from_secs(1)), ..error }
    } else if has("53400") || has("57014") {
        let kind = if lower.contains("time") { Kind::Timeout } else { Kind::Service };
        error(kind).cure("Interactive queries are limited in time and rows: use batch mode (mode=batch).")
    } else if has("28P01") || has("28000") {
        let cure = "Renew `user-token`, or check `user` and `password`. An IP allow-list must admit every executor.";
        Error { status: Some(401), ..error(Kind::Auth).cure(cure) }
    } else if has("42P01") || has("42P12") || has("3D000") || says(&[NOT_PROVISIONED]) {
        error(Kind::NotFound).cure("Check the table's name, `sandbox-name` and `database`.")
    } else if ["57P01", "57P02", "57P03", "53300", "08000", "08003", "08006"].into_iter().any(has) {
        error(Kind::Unavailable)
    } else if has("0A000") || has("42883") || says(&UNSUPPORTED) {
        error(Kind::Unsupported)
    } else if state.starts_with("42") || has("42601") || says(&MISTAKES) || is_general && has_position {
        error(Kind::Usage)
    } else {
        error(Kind::Service)
    }
}

#[cfg(test)]
mod tests {
    use bytes::BytesMut;
    use fallible_iterator::FallibleIterator;
    use postgres_protocol::message::backend::Message;

    use super::*;

    struct Trickle<'a>(&'a [u8], fastrand::Rng);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            let most = self.1.usize(1..100_000).min(buffer.len());
            self.0.read(&mut buffer[..most])
        }
    }

    #[test]
    fn rows_match_postgres_protocol_however_the_bytes_arrive() {
        let mut rng = fastrand::Rng::with_seed(5);
        let mut stream = Vec::new();
        for _ in 0..500 {
            let mut body = vec![0, 3];
            for _ in 0..3 {
                let length = if rng.u8(..100) == 0 { 300_000 } else { rng.i32(-1..50) };
                body.extend(length.to_be_bytes().into_iter().chain((0..length).map(|_| rng.u8(..))));
            }
            stream.extend([&b"D"[..], &(body.len() as u32 + 4).to_be_bytes(), &body].concat());
        }
        let (mut plain, mut frames) = (BytesMut::from(&stream[..]), Frames::new(Trickle(&stream, rng)));
        while let Some(Message::DataRow(row)) = Message::parse(&mut plain).unwrap() {
            assert_eq!(frames.advance().unwrap(), b'D');
            let mut values = Values::new(frames.body(), 3).unwrap();
            for range in row.ranges().collect::<Vec<_>>().unwrap() {
                assert_eq!(values.take().unwrap(), range.map(|range| &row.buffer()[range]));
            }
        }
        assert_eq!(frames.advance().unwrap_err().kind, Kind::Unavailable);
    }

    #[test]
    fn skipping_passes_nulls_and_values_alike() {
        let (null, value) = (&[0xff; 4][..], &b"\0\0\0\x01v"[..]);
        let body = [&[0, 6], null, null, null, value, null, b"\0\0\0\x04last"].concat();
        let mut values = Values::new(&body, 6).unwrap();
        values.skip(2).and_then(|()| values.skip(3)).unwrap();
        assert_eq!(values.take().unwrap(), Some(&b"last"[..]));
        assert!(values.skip(1).is_err());
    }

    #[test]
    fn a_result_with_fewer_rows_than_its_tag_counts_is_an_error() {
        let tags: [&[u8]; 5] = [b"SELECT 4\0", b"SELECT 3\0", b"SELECT 0\0", b"SELECT\0", b"SHOW\0"];
        assert_eq!(tags.map(|tag| require_all_rows(tag, 3).is_ok()), [false, true, true, true, true]);
    }

    #[test]
    fn only_a_known_code_or_message_makes_an_error_a_refusal() {
        for (fields, kind) in [
            ("C58000\0MInternal error", Kind::Service),
            ("CXX000\0MInternal error", Kind::Service),
            ("C08P01\0MUnsupported message", Kind::Service),
            ("CXX000\0MSomething is wrong\0P17", Kind::Usage),
            ("C08P01\0MNo such struct field evar9 in evar1, evar2", Kind::Usage),
            ("C58000\0MUndefined function: 'soundex'", Kind::Unsupported),
            ("C0A000\0MNo", Kind::Unsupported),
            ("C58000\0MTable not provisioned for dataset 1", Kind::NotFound),
            ("C22P02\0Minvalid input syntax error\0P3", Kind::Service),
        ] {
            assert_eq!(server_error(fields.as_bytes()).kind, kind, "{fields}");
        }
    }

    #[test]
    fn a_huge_row_is_refused_before_it_is_read() {
        assert!(Frames::new(&b"D\x7f\xff\xff\xff"[..]).advance().unwrap_err().message.contains("64 MiB"));
    }
}
