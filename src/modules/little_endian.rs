//! Integers in as few bytes as they need, lowest byte first.

/// Reads up to eight bytes.
#[inline]
pub fn read_unsigned(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte))
}

/// Reads one to eight bytes, whose highest bit is the sign.
#[inline]
pub fn read_signed(bytes: &[u8]) -> i64 {
    let spare_bits = 64 - 8 * bytes.len();
    (read_unsigned(bytes) << spare_bits) as i64 >> spare_bits
}

/// How many bits a number needs, with its sign.
#[inline]
pub fn signed_bits(number: i64) -> u32 {
    let magnitude = if number < 0 { !number } else { number };
    1 + i64::BITS - magnitude.leading_zeros()
}
