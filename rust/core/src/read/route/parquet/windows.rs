//! The bytes of one row group's needed leaves. A small group is fetched whole, in merged ranges. Of a large one
//! each leaf holds a moving window, so that memory does not depend on how the file was written.

use std::io::Read;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use super::store::Store;
use crate::base::metrics::Metrics;
use crate::base::sync::lock;
use crate::base::wait;
use crate::platform::export::RemoteFile;
use crate::{Error, Result, error};

/// The windows of a row group share this.
const BUDGET: u64 = 32 << 20;
/// Fetching this much that is not needed is cheaper than another request.
const GAP: u64 = 16 << 10;
const LARGEST_REQUEST: u64 = 8 << 20;
const SMALLEST_WINDOW: u64 = 16 << 10;
const THREADS: usize = 4;

struct Window {
    extent: Range<u64>,
    held: Mutex<(u64, Bytes)>,
}

struct Shared {
    store: Arc<Store>,
    file: RemoteFile,
    windows: Vec<Window>,
    size: u64,
    metrics: Arc<Metrics>,
    /// The Parquet reader turns errors into text, which would lose their kind.
    failure: Mutex<Option<Error>>,
}

#[derive(Clone)]
pub struct Windows(Arc<Shared>);

impl Windows {
    pub fn fetch(
        store: &Arc<Store>,
        file: &RemoteFile,
        mut chunks: Vec<Range<u64>>,
        metrics: &Arc<Metrics>,
    ) -> Result<Self> {
        chunks.retain(|chunk| !chunk.is_empty());
        chunks.sort_by_key(|chunk| chunk.start);
        let size = window_size(chunks.iter().map(|chunk| chunk.end - chunk.start).collect());
        let mut extents: Vec<Range<u64>> = Vec::new();
        for chunk in chunks {
            match extents.last_mut() {
                Some(last) if chunk.start <= last.end + GAP && chunk.end - last.start <= size.min(LARGEST_REQUEST) => {
                    last.end = last.end.max(chunk.end);
                }
                _ => extents.push(chunk),
            }
        }
        let open = |extent: &Range<u64>| {
            let bytes = store.read(file, extent.start..extent.end.min(extent.start + size))?;
            Ok(Window { extent: extent.clone(), held: Mutex::new((extent.start, bytes)) })
        };
        let windows = wait::parallel(&extents, THREADS, open)?;
        let (store, file, metrics) = (store.clone(), file.clone(), metrics.clone());
        Ok(Self(Arc::new(Shared { store, file, windows, size, metrics, failure: Mutex::default() })))
    }

    pub fn failure(&self) -> Option<Error> {
        lock(&self.0.failure).take()
    }

    /// At least `least` bytes from `start`, and whatever else is at hand.
    fn at(&self, start: u64, least: u64) -> Result<Bytes> {
        let Shared { store, file, windows, size, metrics, failure } = &*self.0;
        let index = windows.partition_point(|window| window.extent.start <= start).checked_sub(1);
        let window = index.map(|index| &windows[index]).filter(|window| start + least <= window.extent.end);
        let window = window.ok_or_else(|| error!(Data, "the file is damaged: a page lies outside its column"))?;
        let mut held = lock(&window.held);
        if start < held.0 || start + least > held.0 + held.1.len() as u64 {
            let fetched =
                metrics.waiting.time(|| store.read(file, start..window.extent.end.min(start + least.max(*size))));
            *held = (start, fetched.inspect_err(|error| *lock(failure) = Some(error.clone()))?);
        }
        Ok(held.1.slice((start - held.0) as usize..))
    }
}

/// The largest window that keeps the total within the budget: short chunks leave their share to long ones.
fn window_size(mut lengths: Vec<u64>) -> u64 {
    lengths.sort_unstable();
    let mut left = BUDGET;
    for (index, length) in lengths.iter().enumerate() {
        let share = left / (lengths.len() - index) as u64;
        if *length > share {
            return share.max(SMALLEST_WINDOW);
        }
        left -= length;
    }
    BUDGET
}

impl Length for Windows {
    fn len(&self) -> u64 {
        self.0.file.bytes
    }
}

impl ChunkReader for Windows {
    type T = Cursor;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Cursor> {
        Ok(Cursor { windows: self.clone(), position: start, ahead: Bytes::new() })
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        Ok(self.at(start, length as u64).map_err(|error| ParquetError::External(error.into()))?.slice(..length))
    }
}

/// Reads a page's header, whose length is not known beforehand.
pub struct Cursor {
    windows: Windows,
    position: u64,
    ahead: Bytes,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.ahead.is_empty() && !buffer.is_empty() {
            self.ahead = self.windows.at(self.position, 1).map_err(std::io::Error::other)?;
        }
        let length = buffer.len().min(self.ahead.len());
        bytes::Buf::copy_to_slice(&mut self.ahead, &mut buffer[..length]);
        self.position += length as u64;
        Ok(length)
    }
}
