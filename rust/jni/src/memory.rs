//! The system's allocator with a count of live bytes, which neither the JVM nor Spark can see.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);
static POISON: AtomicBool = AtomicBool::new(false);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[inline]
fn grow(pointer: *mut u8, bytes: usize) -> *mut u8 {
    if !pointer.is_null() {
        let live = LIVE.fetch_add(bytes, Relaxed) + bytes;
        if live > PEAK.load(Relaxed) {
            PEAK.store(live, Relaxed);
        }
    }
    pointer
}

// SAFETY: every request goes to `System` unchanged, and the counters have no effect on the memory.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the contract of `alloc`.
        grow(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the contract of `alloc_zeroed`.
        grow(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the contract of `realloc`.
        let moved = unsafe { System.realloc(pointer, layout, size) };
        if !moved.is_null() {
            LIVE.fetch_sub(layout.size(), Relaxed);
        }
        grow(moved, size)
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        if POISON.load(Relaxed) {
            // SAFETY: the block is still ours, and has this size.
            unsafe { pointer.write_bytes(0xdd, layout.size()) };
            // Else the compiler drops a write to memory that is about to be freed.
            std::hint::black_box(pointer);
        }
        // SAFETY: the caller keeps the contract of `dealloc`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Overwrites memory as it is freed, so that a test sees any use of it afterwards.
pub fn poison_freed(on: bool) {
    POISON.store(on, Relaxed);
}

pub fn live() -> u64 {
    LIVE.load(Relaxed) as u64
}

pub fn take_peak() -> u64 {
    PEAK.swap(LIVE.load(Relaxed), Relaxed) as u64
}
