//! The two widths of MurmurHash2, which stored HyperLogLogs, filters and sketches assume.

const MULTIPLIER: u64 = 0xc6a4_a793_5bd1_e995;

#[inline]
pub fn murmur64a(bytes: &[u8], seed: u64) -> u64 {
    let multiply = |value: u64| value.wrapping_mul(MULTIPLIER);
    let fold_down = |value: u64| value ^ value >> 47;
    let (words, tail) = bytes.as_chunks();
    let mut hash = words.iter().fold(seed ^ multiply(bytes.len() as u64), |hash, &word| {
        multiply(hash ^ multiply(fold_down(multiply(u64::from_le_bytes(word)))))
    });
    if !tail.is_empty() {
        hash =
            multiply(hash ^ tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)));
    }
    fold_down(multiply(fold_down(hash)))
}

#[cfg(feature = "bloom")]
pub fn murmur2(bytes: &[u8], seed: u32) -> u32 {
    let multiply = |value: u32| value.wrapping_mul(MULTIPLIER as u32);
    let (words, tail) = bytes.as_chunks();
    let mut hash = words.iter().fold(seed ^ bytes.len() as u32, |hash, &word| {
        let mixed = multiply(u32::from_le_bytes(word));
        multiply(hash) ^ multiply(mixed ^ mixed >> 24)
    });
    if !tail.is_empty() {
        hash =
            multiply(hash ^ tail.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)));
    }
    hash = multiply(hash ^ hash >> 13);
    hash ^ hash >> 15
}
