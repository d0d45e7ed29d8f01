//! JSON straight into columns, led by their types. Recursion follows the schema, so input cannot deepen it.
//!
//! `arrow-json` takes over twice as long on events: see `make bench ARGS=libraries`.

use base64::Engine;

use super::{Budget, Column, Data, append, end};
use crate::base::message::excerpt;
use crate::types::time::Zone;
use crate::{Error, Result, error};

/// Up to this many fields, a search from the last match beats hashing.
const SEARCHED_FIELDS: usize = 32;

pub struct JsonDecoder {
    pub zone: Zone,
    pub budget: Budget,
    scratch: Vec<u8>,
}

impl JsonDecoder {
    pub fn new(zone: Zone) -> Self {
        Self { zone, budget: Budget::default(), scratch: Vec::new() }
    }

    pub fn push(&mut self, column: &mut Column, row: usize, text: &[u8]) -> Result<()> {
        let mut input = Input { text, at: 0 };
        self.value(&mut input, column, row)?;
        if input.peek().is_some() { Err(input.malformed(column)) } else { Ok(()) }
    }

    /// Decodes `[value]`, the form that tells a string from a nested value when the type is not known.
    pub fn push_wrapped(&mut self, column: &mut Column, row: usize, text: &[u8]) -> Result<()> {
        let mut input = Input { text, at: 0 };
        let [b'[', inner @ .., b']'] = text.trim_ascii() else { return Err(input.malformed(column)) };
        input.text = inner;
        // A query may already have made its nested column JSON.
        if column.ty.is_nested() && input.peek() == Some(b'"') {
            let mut scratch = Vec::new();
            let json = input.string(&mut scratch).ok_or_else(|| input.malformed(column))?;
            return self.push(column, row, json);
        }
        self.push(column, row, inner)
    }

    fn value(&mut self, input: &mut Input, column: &mut Column, row: usize) -> Result<()> {
        let done = match (input.peek(), &column.data) {
            (Some(b'n'), _) => input.raw().filter(|word| *word == b"null").map(drop),
            (Some(b'{'), Data::Struct(..)) => self.object(input, column, row)?,
            (Some(b'{'), Data::Map(..)) | (Some(b'['), Data::List(..)) => self.collection(input, column, row)?,
            (Some(b'"'), Data::Binary(..)) => {
                let decode = |text| base64::engine::general_purpose::STANDARD.decode(text).ok();
                column.begin(row);
                match (input.string(&mut self.scratch).and_then(decode), &mut column.data) {
                    (Some(value), Data::Binary(ends, bytes)) => append(ends, bytes, &value).then_some(()),
                    _ => None,
                }
            }
            (first, _) => {
                let text = if first == Some(b'"') { input.string(&mut self.scratch) } else { input.raw() };
                text.map(|text| column.push_text(row, text, &self.zone)).transpose()?
            }
        };
        done.ok_or_else(|| input.malformed(column))
    }

    /// The inner `None` is a syntax error.
    fn object(&mut self, input: &mut Input, column: &mut Column, row: usize) -> Result<Option<()>> {
        column.begin(row);
        let Data::Struct(children, index) = &mut column.data else { return Ok(None) };
        let (mut more, mut next) = (input.open(b'}'), 0);
        while more == Some(true) {
            let Some(key) = input.key(&mut self.scratch) else { return Ok(None) };
            let is_key = |at: &usize| children[*at].name.as_bytes() == key;
            let exact = if children.len() <= SEARCHED_FIELDS {
                (next..children.len()).chain(0..next).find(is_key)
            } else {
                index.get(key).copied()
            };
            let in_any_case = |child: &Column| child.rows <= row && child.name.as_bytes().eq_ignore_ascii_case(key);
            match exact.or_else(|| children.iter().position(in_any_case)) {
                Some(at) if children[at].rows > row => return Ok(None),
                Some(at) => {
                    self.value(input, &mut children[at], row)?;
                    next = at + 1;
                }
                None if input.raw().is_none() => return Ok(None),
                None => {}
            }
            more = input.separator(b'}');
        }
        Ok(more.map(drop))
    }

    fn collection(&mut self, input: &mut Input, column: &mut Column, row: usize) -> Result<Option<()>> {
        column.begin(row);
        let (ends, mut keys, values, closer) = match &mut column.data {
            Data::List(ends, element) => (ends, None, &mut **element, b']'),
            Data::Map(ends, pair) => {
                let [keys, values] = &mut **pair;
                (ends, Some(keys), values, b'}')
            }
            _ => return Ok(None),
        };
        let (mut more, mut at) = (input.open(closer), end(ends));
        while more == Some(true) {
            self.budget.spend(values, 1)?;
            if let Some(keys) = &mut keys {
                let Some(key) = input.key(&mut self.scratch) else { return Ok(None) };
                keys.push_text(at, key, &self.zone)?;
            }
            self.value(input, values, at)?;
            (more, at) = (input.separator(closer), at + 1);
        }
        ends.push(at as i32);
        Ok(more.map(drop))
    }
}

/// The position of the first quote or backslash. Most keys and values end within these bytes, and so need no call.
#[inline(always)]
fn first_stop(bytes: &[u8; 16]) -> Option<usize> {
    const ONES: u128 = u128::MAX / 0xff;
    let word = u128::from_le_bytes(*bytes);
    // Taking one from each byte sets the high bit of the first that was zero, and of none before it.
    let equal = |byte: u8| (word ^ (ONES * u128::from(byte))).wrapping_sub(ONES) & !word & (ONES << 7);
    let stops = equal(b'"') | equal(b'\\');
    (stops != 0).then(|| stops.trailing_zeros() as usize / 8)
}

struct Input<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Input<'a> {
    #[cold]
    fn malformed(&self, column: &Column) -> Error {
        let near = excerpt(&self.text[self.at.min(self.text.len()).saturating_sub(20)..], 80);
        error!(Data, "column `{}` is not valid JSON for {}, near '{near}'", column.path, column.ty)
    }

    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.get(self.at)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline(always)]
    fn take(&mut self) -> Option<u8> {
        self.peek().inspect(|_| self.at += 1)
    }

    /// Passes an opening bracket, and tells whether an item follows.
    #[inline]
    fn open(&mut self, closer: u8) -> Option<bool> {
        self.at += 1;
        let empty = self.peek()? == closer;
        self.at += usize::from(empty);
        Some(!empty)
    }

    /// Tells whether another item follows.
    #[inline]
    fn separator(&mut self, closer: u8) -> Option<bool> {
        self.take().filter(|byte| *byte == b',' || *byte == closer).map(|byte| byte == b',')
    }

    #[inline]
    fn key<'s>(&mut self, scratch: &'s mut Vec<u8>) -> Option<&'s [u8]>
    where
        'a: 's,
    {
        self.string(scratch).filter(|_| self.take() == Some(b':'))
    }

    /// The text up to the next quote or backslash, and which of them it was.
    #[inline(always)]
    fn run(&mut self) -> Option<(&'a [u8], u8)> {
        let rest = self.text.get(self.at..)?;
        let length = rest.first_chunk().and_then(first_stop).or_else(|| memchr::memchr2(b'"', b'\\', rest))?;
        self.at += length + 1;
        Some((&rest[..length], rest[length]))
    }

    /// A string's content, borrowed from the input unless it has escapes.
    #[inline]
    fn string<'s>(&mut self, scratch: &'s mut Vec<u8>) -> Option<&'s [u8]>
    where
        'a: 's,
    {
        self.take().filter(|byte| *byte == b'"')?;
        let (mut part, mut stop) = self.run()?;
        if stop == b'"' {
            return Some(part);
        }
        scratch.clear();
        while stop != b'"' {
            scratch.extend_from_slice(part);
            scratch.extend_from_slice(self.escape()?.encode_utf8(&mut [0; 4]).as_bytes());
            (part, stop) = self.run()?;
        }
        scratch.extend_from_slice(part);
        Some(scratch)
    }

    fn escape(&mut self) -> Option<char> {
        self.at += 1;
        Some(match *self.text.get(self.at - 1)? {
            byte @ (b'"' | b'\\' | b'/') => byte.into(),
            b'n' => '\n',
            b't' => '\t',
            b'r' => '\r',
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'u' => {
                let first = self.code_unit()?;
                let paired = (0xd800..0xdc00).contains(&first) && self.text[self.at..].starts_with(b"\\u");
                self.at += if paired { 2 } else { 0 };
                let second = if paired { self.code_unit()? } else { 0 };
                char::decode_utf16([first, second]).next()?.ok()?
            }
            _ => return None,
        })
    }

    fn code_unit(&mut self) -> Option<u16> {
        let mut unit = [0; 2];
        hex::decode_to_slice(self.text.get(self.at..self.at + 4)?, &mut unit).ok()?;
        self.at += 4;
        Some(u16::from_be_bytes(unit))
    }

    /// The text of the next value, whatever it is.
    fn raw(&mut self) -> Option<&'a [u8]> {
        let (first, start) = (self.peek()?, self.at);
        if !matches!(first, b'{' | b'[' | b'"') {
            let is_end = |byte: &u8| matches!(byte, b',' | b'}' | b']' | ..=b' ');
            self.at += self.text[start..].iter().position(is_end).unwrap_or(self.text.len() - start);
            return Some(&self.text[start..self.at]).filter(|word| !word.is_empty());
        }
        let mut depth = 0usize;
        loop {
            match self.take()? {
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth -= 1,
                b'"' => {
                    while self.run()?.1 == b'\\' {
                        self.at += 1;
                    }
                }
                _ => {}
            }
            if depth == 0 {
                return Some(&self.text[start..self.at]);
            }
        }
    }
}
