//! What Java holds is a number, never a pointer. Numbers are not reused, so a stale one is an error.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::base::sync::lock;
use crate::{Error, Result, error, read, write};

#[expect(clippy::large_enum_variant, reason = "each is in an Arc of its own")]
pub enum Object {
    Reader(read::Reader),
    Writer(Mutex<write::Writer>),
    Job(write::Job),
    Outlet(read::Outlet),
    /// Memory that Java reads by its address.
    Batch {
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

pub fn count() -> u64 {
    lock(&OPEN).len() as u64
}

pub fn wrong_kind(handle: i64) -> Error {
    error!(Internal, "handle {handle} is of another kind")
}
