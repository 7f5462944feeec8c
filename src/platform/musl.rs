//! A faster `memcmp` for the static Linux binary. musl's own compares a byte at a time, and every
//! lookup of a key ends in a comparison.
//!
//! Only the binary has this module, since a library must not replace its user's C functions.
//! Nothing here may compare slices or arrays with `==`, which would call this very function.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::slice;

/// # Safety
/// Both pointers must have `len` readable bytes.
#[cfg(target_env = "musl")]
#[unsafe(no_mangle)]
unsafe extern "C" fn bcmp(left: *const c_void, right: *const c_void, len: usize) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { memcmp(left, right, len) }
}

/// # Safety
/// Both pointers must have `len` readable bytes.
#[cfg_attr(target_env = "musl", unsafe(no_mangle))]
unsafe extern "C" fn memcmp(left: *const c_void, right: *const c_void, len: usize) -> c_int {
    // With nothing to compare, C programs pass null pointers.
    if len == 0 {
        return 0;
    }
    // SAFETY: the caller's promise.
    let (left, right) = unsafe {
        (slice::from_raw_parts(left.cast(), len), slice::from_raw_parts(right.cast(), len))
    };
    match len {
        16.. => compare_in_words(left, right, u128::from_ne_bytes, u128::to_be),
        8.. => compare_in_words(left, right, u64::from_ne_bytes, u64::to_be),
        4.. => compare_in_words(left, right, u32::from_ne_bytes, u32::to_be),
        _ => compare_in_words(left, right, u8::from_ne_bytes, u8::to_be),
    }
}

/// The last word may overlap the one before it. Big-endian words sort as their bytes do.
#[inline(always)]
fn compare_in_words<const N: usize, Word: Ord>(
    left: &[u8],
    right: &[u8],
    load: impl Fn([u8; N]) -> Word,
    to_big_endian: impl Fn(Word) -> Word,
) -> c_int {
    let order = |left, right| to_big_endian(load(left)).cmp(&to_big_endian(load(right))) as c_int;
    for (&left, &right) in left.as_chunks().0.iter().zip(right.as_chunks().0) {
        if load(left) != load(right) {
            return order(left, right);
        }
    }
    left.last_chunk().zip(right.last_chunk()).map_or(0, |(&left, &right)| order(left, right))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_byte_that_differs_decides() {
        // SAFETY: each call below passes two slices of one length.
        let compare = |left: &[u8], right: &[u8]| unsafe {
            memcmp(left.as_ptr().cast(), right.as_ptr().cast(), left.len())
        };
        for len in 0..70 {
            let lower = vec![0x7f; len];
            assert_eq!(compare(&lower, &lower.clone()), 0);
            for at in 0..len {
                let mut higher = lower.clone();
                higher[at..].fill(0);
                higher[at] = 0x80;
                assert_eq!([compare(&lower, &higher), compare(&higher, &lower)], [-1, 1]);
            }
        }
    }
}
