//! Locking that cannot fail.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex that is only held briefly. A panic elsewhere is already reported, so poison is ignored.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
