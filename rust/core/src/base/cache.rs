//! Everything that the process keeps between calls to save work: tokens, HTTP clients and what was learnt of a server.
//!
//! Each kind of entry is a type of its own, and has a bounded shelf. No answer may rest on an entry being there.

use std::any::{Any, TypeId};
use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};

use super::sync::lock;

const ENTRIES_OF_A_KIND: usize = 128;

struct Entry {
    key: String,
    value: Arc<dyn Any + Send + Sync>,
}

/// Each shelf has its most recently used entry first.
static SHELVES: Mutex<BTreeMap<TypeId, VecDeque<Entry>>> = Mutex::new(BTreeMap::new());

/// The entry under a key, which starts as the default. It has its own lock, so slow work holds up no other.
pub fn entry<T: Default + Send + Sync + 'static>(key: &str) -> Arc<T> {
    let mut shelves = lock(&SHELVES);
    let shelf = shelves.entry(TypeId::of::<T>()).or_default();
    let found = shelf.iter().position(|entry| entry.key == key).and_then(|at| shelf.remove(at));
    let value: Arc<T> = found.and_then(|entry| entry.value.downcast().ok()).unwrap_or_default();
    shelf.truncate(ENTRIES_OF_A_KIND - 1);
    shelf.push_front(Entry { key: key.into(), value: value.clone() });
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct One(Mutex<usize>);
    #[derive(Default)]
    struct Other(Mutex<usize>);

    #[test]
    fn a_full_shelf_drops_its_least_used_entry_and_no_other_kind() {
        *lock(&entry::<Other>("used").0) = 1;
        for key in ["used", "unused"] {
            *lock(&entry::<One>(key).0) = 2;
        }
        for number in 0..ENTRIES_OF_A_KIND {
            entry::<One>(&number.to_string());
            entry::<One>("used");
        }
        assert_eq!((*lock(&entry::<One>("used").0), *lock(&entry::<One>("unused").0)), (2, 0));
        assert_eq!(*lock(&entry::<Other>("used").0), 1);
    }
}
