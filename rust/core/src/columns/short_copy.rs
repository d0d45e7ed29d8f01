//! Copying the short strings that most values are.

/// As `copy_from_slice`. From 4 to 64 bytes it is two moves that overlap, and no call.
#[inline(always)]
pub fn copy(to: &mut [u8], from: &[u8]) {
    #[inline(always)]
    fn both_ends<const N: usize>(to: &mut [u8], from: &[u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..last + N].copy_from_slice(&from[last..]);
    }
    match from.len() {
        4..8 => both_ends::<4>(to, from),
        8..16 => both_ends::<8>(to, from),
        16..32 => both_ends::<16>(to, from),
        32..=64 => both_ends::<32>(to, from),
        _ => to.copy_from_slice(from),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_length_is_copied() {
        for from in (0..80).map(|length| Vec::from_iter(1..=length)) {
            let mut to = vec![0; from.len()];
            super::copy(&mut to, &from);
            assert_eq!(to, from);
        }
    }
}
