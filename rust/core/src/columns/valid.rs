//! Picking out the values that are not null.

use arrow_buffer::NullBuffer;

/// The items whose `index` is not null. It has no branch, since scattered nulls would make the processor guess wrong
/// about half of the time.
#[inline(always)]
pub fn select<T: Copy>(items: &[T], index: impl Fn(&T) -> usize, nulls: Option<&NullBuffer>) -> Vec<T> {
    let Some(nulls) = nulls else { return items.to_vec() };
    if nulls.null_count() == nulls.len() {
        return Vec::new();
    }
    let (mut kept, mut count) = (items.to_vec(), 0);
    let (bits, offset) = (nulls.validity(), nulls.offset());
    for item in items {
        let bit = offset + index(item);
        kept[count] = *item;
        count += usize::from(bits[bit / 8] >> (bit % 8) & 1);
    }
    kept.truncate(count);
    kept
}

/// Visits each of `count` indices that is not null. It goes by the bitmap's words, so a null costs nothing.
#[inline(always)]
pub fn each_valid(nulls: Option<&NullBuffer>, count: usize, visit: impl FnMut(usize)) {
    match nulls {
        Some(nulls) => nulls.valid_indices().for_each(visit),
        None => (0..count).for_each(visit),
    }
}
