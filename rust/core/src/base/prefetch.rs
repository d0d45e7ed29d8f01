//! Asking the processor for memory before it is needed.
//!
//! A batch is larger than a core's cache, and another thread has made it. Taken a column at a time, its bytes are met
//! in an order that the processor cannot foresee, so each line of them would cost a whole trip to memory.

const LINE: usize = 64;

/// Starts loading `values` into the cache, and does not wait. It does nothing but on x86-64.
#[inline]
pub fn prefetch<T>(values: &[T]) {
    for offset in (0..size_of_val(values)).step_by(LINE) {
        line(values.as_ptr().cast::<i8>().wrapping_add(offset));
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    // SAFETY: every x86-64 has SSE, and a prefetch of any address changes nothing that a program can see.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(address) }
}

#[cfg(not(target_arch = "x86_64"))]
fn line(_: *const i8) {}
