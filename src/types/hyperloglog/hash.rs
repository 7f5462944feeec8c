//! MurmurHash64A with the seed that the stored format assumes.

const SEED: u64 = 0xadc8_3b19;
const MULTIPLIER: u64 = 0xc6a4_a793_5bd1_e995;

pub fn murmur64a(bytes: &[u8]) -> u64 {
    let multiply = |value: u64| value.wrapping_mul(MULTIPLIER);
    let fold_down = |value: u64| value ^ value >> 47;
    let (words, tail) = bytes.as_chunks();
    let mut hash = words.iter().fold(SEED ^ multiply(bytes.len() as u64), |hash, &word| {
        multiply(hash ^ multiply(fold_down(multiply(u64::from_le_bytes(word)))))
    });
    if !tail.is_empty() {
        hash =
            multiply(hash ^ tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)));
    }
    fold_down(multiply(fold_down(hash)))
}
