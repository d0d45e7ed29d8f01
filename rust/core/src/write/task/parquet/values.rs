//! A column's values: indices into a dictionary until that is full, and plain from then on.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, PrimitiveArray};
use arrow_schema::{DataType, TimeUnit};
use hashbrown::HashTable;
use parquet::basic::Encoding;

use super::hybrid;
use super::levels::Spot;
use crate::base::prefetch::prefetch;
use crate::{Result, bail};

const DICTIONARY_BYTES: usize = 1 << 20;
/// Past this many entries, a dictionary that saves nothing is given up before it is full.
const TRIAL_ENTRIES: usize = 16 << 10;

/// Values are looked up this many at a time.
const GROUP: usize = 64;

/// Where a value lies in the dictionary's page, and its number.
#[derive(Clone, Copy)]
struct Known {
    hash: u32,
    start: u32,
    end: u32,
    index: u32,
}

#[derive(Default)]
pub struct Values {
    /// The dictionary's page.
    pub dictionary: Vec<u8>,
    pub entries: usize,
    /// Whether a page refers to the dictionary. Such pages come first.
    pub has_indices: bool,
    known: HashTable<Known>,
    hasher: ahash::RandomState,
    seen: usize,
}

impl Values {
    pub fn memory(&self) -> usize {
        self.dictionary.capacity() + self.known.allocation_size()
    }

    /// Appends the values of a page.
    pub fn encode(&mut self, array: &dyn Array, present: &[Spot], out: &mut Vec<u8>) -> Result<Encoding> {
        fn of<T: ArrowPrimitiveType>(array: &dyn Array) -> impl Fn(usize) -> T::Native {
            let array: &PrimitiveArray<T> = array.as_primitive();
            |at| array.values()[at]
        }
        let at = present.iter().map(|spot| spot.index as usize);
        Ok(match array.data_type() {
            DataType::Boolean => {
                let flags = array.as_boolean().values();
                hybrid::pack(&at.map(|at| flags.value(at)).collect::<Vec<_>>(), 1, out);
                Encoding::PLAIN
            }
            DataType::Int8 => self.page(at.map(of::<Int8Type>(array)).map(|n| i32::from(n).to_le_bytes()), out),
            DataType::Int16 => self.page(at.map(of::<Int16Type>(array)).map(|n| i32::from(n).to_le_bytes()), out),
            DataType::Int32 => self.page(at.map(of::<Int32Type>(array)).map(i32::to_le_bytes), out),
            DataType::Date32 => self.page(at.map(of::<Date32Type>(array)).map(i32::to_le_bytes), out),
            DataType::Int64 => self.page(at.map(of::<Int64Type>(array)).map(i64::to_le_bytes), out),
            DataType::Float32 => self.page(at.map(of::<Float32Type>(array)).map(f32::to_le_bytes), out),
            DataType::Float64 => self.page(at.map(of::<Float64Type>(array)).map(f64::to_le_bytes), out),
            DataType::Timestamp(TimeUnit::Millisecond, _) => {
                self.page(at.map(of::<TimestampMillisecondType>(array)).map(i64::to_le_bytes), out)
            }
            DataType::Utf8 => {
                let strings = array.as_string::<i32>();
                prefetch(strings.value_offsets());
                self.page(at.map(|at| strings.value(at).as_bytes()), out)
            }
            other => bail!(Internal, "XDM has no type for {other}"),
        })
    }

    fn page<V: Plain>(&mut self, values: impl ExactSizeIterator<Item = V>, out: &mut Vec<u8>) -> Encoding {
        let saves_nothing = self.entries > TRIAL_ENTRIES && self.entries > self.seen - self.seen / 16;
        if self.dictionary.len() > DICTIONARY_BYTES || saves_nothing {
            self.known = HashTable::new();
            values.for_each(|value| value.append(out));
            return Encoding::PLAIN;
        }
        let count = values.len();
        // Each line of a dictionary that is no larger than the page is likely to be needed.
        if self.dictionary.len() <= 128 * count {
            prefetch(&self.dictionary);
        }
        (self.has_indices, self.seen) = (true, self.seen + count);
        let (values, mut indices) = (values.collect::<Vec<_>>(), Vec::with_capacity(count));
        values.chunks(GROUP).for_each(|group| self.look_up(group, &mut indices));
        let width = hybrid::width(self.entries.saturating_sub(1) as u32);
        out.push(width as u8);
        hybrid::encode(&indices, width, out);
        Encoding::RLE_DICTIONARY
    }

    /// Since a column's last batch, the other columns have pushed its dictionary out of the processor's cache. So each
    /// step is taken for a whole group, whose reads of memory then overlap, where one value's would wait for each other.
    fn look_up<V: Plain>(&mut self, group: &[V], indices: &mut Vec<u32>) {
        let (mut hashes, mut guesses) = ([0; GROUP], [None; GROUP]);
        for (hash, value) in hashes.iter_mut().zip(group) {
            *hash = V::hash(value.as_ref(), &self.hasher) as u32;
        }
        for (guess, hash) in guesses.iter_mut().zip(&hashes[..group.len()]) {
            *guess = self.known.find(spread(*hash), |known| known.hash == *hash).copied();
        }
        let touch = |known: &Known| self.stored(known).first().zip(self.stored(known).last()).map_or(0, |(a, b)| a ^ b);
        std::hint::black_box(guesses.iter().flatten().fold(0, |seen, known| seen ^ touch(known)));
        for ((value, hash), guess) in group.iter().zip(hashes).zip(guesses) {
            let guess = guess.filter(|known| value.is(self.stored(known)));
            indices.push(guess.map_or_else(|| self.index(value, hash), |known| known.index));
        }
    }

    fn stored(&self, known: &Known) -> &[u8] {
        &self.dictionary[known.start as usize..known.end as usize]
    }

    /// Values are numbered as they are met, so the file does not depend on the hash.
    fn index<V: Plain>(&mut self, value: &V, hash: u32) -> u32 {
        if let Some(found) = self.known.find(spread(hash), |known| known.hash == hash && value.is(self.stored(known))) {
            return found.index;
        }
        value.append(&mut self.dictionary);
        let (end, index) = (self.dictionary.len() as u32, self.entries as u32);
        self.entries += 1;
        let known = Known { hash, start: end - value.as_ref().len() as u32, end, index };
        self.known.insert_unique(spread(hash), known, |known| spread(known.hash));
        index
    }
}

/// The table takes bits from both ends of a hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// A value that has a plain encoding, which ends with its bytes.
trait Plain: AsRef<[u8]> {
    fn append(&self, out: &mut Vec<u8>);
    fn is(&self, bytes: &[u8]) -> bool;
    fn hash(bytes: &[u8], hasher: &ahash::RandomState) -> u64;
}

impl<const N: usize> Plain for [u8; N] {
    fn append(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }

    fn is(&self, bytes: &[u8]) -> bool {
        bytes.first_chunk() == Some(self)
    }

    fn hash(bytes: &[u8], hasher: &ahash::RandomState) -> u64 {
        let mut word = [0; 8];
        word[..N].copy_from_slice(&bytes[..N]);
        hasher.hash_one(u64::from_le_bytes(word))
    }
}

impl Plain for &[u8] {
    fn append(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&(self.len() as u32).to_le_bytes());
        out.extend_from_slice(self);
    }

    fn is(&self, bytes: &[u8]) -> bool {
        *self == bytes
    }

    fn hash(bytes: &[u8], hasher: &ahash::RandomState) -> u64 {
        hasher.hash_one(bytes)
    }
}
