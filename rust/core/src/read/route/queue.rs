//! Batches on their way from the decoding thread to Spark: a few in memory, and the rest on disk.

use std::collections::VecDeque;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use arrow_array::{Array, StructArray};

use super::ipc;
use crate::base::metrics::Metrics;
use crate::base::sync::lock;
use crate::base::wait::{self, TICK};
use crate::settings::Spool;
use crate::{Error, Result};

const MEMORY_BYTES: usize = 16 << 20;
/// What a batch costs beside its buffers, so that batches without columns fill the queue too.
const BATCH_OVERHEAD: usize = 16 << 10;

enum Entry {
    /// The batches that follow come from the file of this name.
    File(String),
    Memory(StructArray, usize),
    Disk {
        file: Arc<File>,
        start: u64,
        length: usize,
    },
}

#[derive(Default)]
struct State {
    entries: VecDeque<Entry>,
    bytes: usize,
    /// The spool file and its length.
    spool: Option<(Arc<File>, u64)>,
    /// The file that the last batch to be taken came from.
    file: Option<String>,
    held: bool,
    delivered: bool,
    outcome: Option<Result<()>>,
}

pub struct Queue {
    state: Mutex<State>,
    changed: Condvar,
    folder: Spool,
    metrics: Arc<Metrics>,
}

impl Queue {
    pub fn new(folder: &Spool, metrics: &Arc<Metrics>) -> Self {
        Self { state: Mutex::default(), changed: Condvar::new(), folder: folder.clone(), metrics: metrics.clone() }
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
    }

    /// Waits for one tick at most.
    fn wait_while(&self, mut blocked: impl FnMut(&State) -> bool) -> MutexGuard<'_, State> {
        let waited = self.changed.wait_timeout_while(lock(&self.state), TICK, |state| blocked(state));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }

    fn keep(&self, batch: StructArray) {
        let bytes = batch.get_buffer_memory_size() + BATCH_OVERHEAD;
        self.change(|state| {
            state.bytes += bytes;
            state.entries.push_back(Entry::Memory(batch, bytes));
        });
    }

    /// Says which file the next batches come from.
    pub fn start_file(&self, name: String) {
        self.change(|state| state.entries.push_back(Entry::File(name)));
    }

    /// The file of the batch that was taken last, if the route reads files.
    pub fn file(&self) -> Option<String> {
        lock(&self.state).file.clone()
    }

    /// Adds a batch when there is room.
    pub fn push(&self, batch: StructArray) -> Result<()> {
        wait::check()?;
        while self.wait_while(is_full).bytes >= MEMORY_BYTES {
            wait::check()?;
        }
        self.keep(batch);
        Ok(())
    }

    /// Adds a batch, on disk if Spark makes no room within a tick: a query holds a licensed slot while it is read.
    pub fn push_or_spool(&self, batch: StructArray) -> Result<()> {
        wait::check()?;
        let is_behind = |state: &State| state.held || matches!(state.entries.back(), Some(Entry::Disk { .. }));
        let state = self.wait_while(|state| is_full(state) && !is_behind(state));
        let (full, spool) = (is_full(&state), state.spool.clone());
        drop(state);
        if !full {
            self.keep(batch);
            return Ok(());
        }
        let (file, start) = spool.map_or_else(|| self.folder.file().map(|file| (file.into(), 0)), Ok)?;
        let bytes = ipc::to_bytes(batch)?;
        file.write_all_at(&bytes, start).map_err(Error::spool)?;
        self.metrics.spooled.add(bytes.len() as u64);
        self.change(|state| {
            state.spool = Some((file.clone(), start + bytes.len() as u64));
            state.entries.push_back(Entry::Disk { file, start, length: bytes.len() });
        });
        Ok(())
    }

    /// While batches are held, Spark gets none, so that they can still be taken back.
    pub fn hold(&self, held: bool) {
        self.change(|state| state.held = held);
    }

    /// Takes every batch back, unless Spark already has one.
    pub fn restart(&self) -> bool {
        let mut state = lock(&self.state);
        if !state.delivered {
            *state = State::default();
        }
        !state.delivered
    }

    pub fn end(&self, outcome: Result<()>) {
        self.change(|state| (state.held, state.outcome) = (false, Some(outcome)));
    }

    pub fn pop(&self) -> Result<Option<StructArray>> {
        let is_waiting = |state: &State| state.outcome.is_none() && (state.held || state.entries.is_empty());
        let mut state = loop {
            let mut state = self.wait_while(is_waiting);
            while let Some(Entry::File(name)) = state.entries.front() {
                state.file = Some(name.clone());
                state.entries.pop_front();
            }
            if !is_waiting(&state) {
                break state;
            }
            drop(state);
            wait::check()?;
        };
        state.outcome.clone().transpose()?;
        state.delivered = true;
        let entry = state.entries.pop_front();
        if let Some(Entry::Memory(_, bytes)) = &entry {
            state.bytes -= bytes;
        }
        drop(state);
        self.changed.notify_all();
        match entry {
            None | Some(Entry::File(_)) => Ok(None),
            Some(Entry::Memory(batch, _)) => Ok(Some(batch)),
            Some(Entry::Disk { file, start, length }) => {
                let (began, mut bytes) = (Instant::now(), vec![0; length]);
                file.read_exact_at(&mut bytes, start).map_err(Error::spool)?;
                let batch = ipc::from_bytes(&bytes)?;
                self.metrics.coding.add(began.elapsed().as_nanos() as u64);
                Ok(Some(batch))
            }
        }
    }
}

fn is_full(state: &State) -> bool {
    state.bytes >= MEMORY_BYTES
}
