//! What Java holds is a number, never a pointer. Numbers are not reused, so a stale one is an error.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use arrow_array::StructArray;

use crate::base::sync::lock;
use crate::read::state::{OpenLoad, OpenScan, Run, Session, TemporaryDataset};
use crate::{Error, Result, error, read, write};

#[expect(clippy::large_enum_variant, reason = "each is in an Arc of its own")]
pub enum Object {
    Reader(read::Reader),
    Writer(Mutex<write::Writer>),
    Job(write::Job),
    Outlet(read::Outlet),
    Session(Session),
    Load(Arc<OpenLoad>),
    Scan(Arc<OpenScan>),
    Run(Run),
    Temporary(Arc<TemporaryDataset>),
    /// A reader's batch, and the memory by whose address Java reads it.
    Batch {
        rows: StructArray,
        _buffers: Mutex<Box<dyn Send>>,
    },
}

static OPEN: Mutex<BTreeMap<i64, Arc<Object>>> = Mutex::new(BTreeMap::new());
static NEXT: AtomicI64 = AtomicI64::new(1);

pub fn add(object: Object) -> i64 {
    let handle = NEXT.fetch_add(1, Relaxed);
    lock(&OPEN).insert(handle, Arc::new(object));
    handle
}

pub fn get(handle: i64) -> Result<Arc<Object>> {
    lock(&OPEN).get(&handle).cloned().ok_or_else(|| error!(Internal, "handle {handle} is closed, or was never opened"))
}

/// An object that another thread is using lives until that call returns.
pub fn remove(handle: i64) {
    let removed = lock(&OPEN).remove(&handle);
    // Dropping joins threads, which must not happen under the lock.
    drop(removed);
}

pub fn scans(handles: &[i64]) -> Result<Vec<Arc<OpenScan>>> {
    let scan = |handle: &i64| match &*get(*handle)? {
        Object::Scan(scan) => Ok(scan.clone()),
        _ => Err(wrong_kind(*handle)),
    };
    handles.iter().map(scan).collect()
}

pub fn batch(handle: i64) -> Result<StructArray> {
    match &*get(handle)? {
        Object::Batch { rows, .. } => Ok(rows.clone()),
        _ => Err(wrong_kind(handle)),
    }
}

/// The handles of work that is under way. What the driver only remembers is not counted, since it waits for Java's
/// garbage collector.
pub fn count() -> u64 {
    let is_remembered = |object: &Object| {
        matches!(object, Object::Session(_) | Object::Load(_) | Object::Scan(_) | Object::Temporary(_))
    };
    lock(&OPEN).values().filter(|object| !is_remembered(object)).count() as u64
}

pub fn wrong_kind(handle: i64) -> Error {
    error!(Internal, "handle {handle} is of another kind")
}
