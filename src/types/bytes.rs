//! Comparing short byte strings, which every lookup does.

/// The same as `==`. That calls libc, whose wide loads reach past a short key into a cache line
/// that nobody has prefetched. These loads overlap instead, and stay inside both strings.
#[inline(always)]
pub fn same_bytes(one: &[u8], other: &[u8]) -> bool {
    #[inline(always)]
    fn same_ends<const N: usize>(one: &[u8], other: &[u8]) -> bool {
        one.first_chunk::<N>() == other.first_chunk() && one.last_chunk::<N>() == other.last_chunk()
    }
    one.len() == other.len()
        && match one.len() {
            8..=16 => same_ends::<8>(one, other),
            17..=32 => same_ends::<16>(one, other),
            4..8 => same_ends::<4>(one, other),
            2..4 => same_ends::<2>(one, other),
            1 => one[0] == other[0],
            _ => one == other,
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_one_difference_is_seen_at_any_length() {
        for len in 0..40 {
            let one: Vec<u8> = (0..len).collect();
            assert!(same_bytes(&one, &one.clone()));
            assert!(!same_bytes(&one, &[&one[..], &[0]].concat()));
            for at in 0..one.len() {
                let mut other = one.clone();
                other[at] ^= 0x80;
                assert!(!same_bytes(&one, &other), "byte {at} of {len}");
            }
        }
    }
}
