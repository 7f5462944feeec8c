//! Unsigned integers as Redis reads a scan's cursor and the halves of a stream ID.

use super::parse_i64;
use crate::c_string::before_nul;
use crate::words::is_space;

/// Refuses a plain negative number, and otherwise takes whatever C's `strtoull` does: leading
/// spaces and zeros, a sign, which wraps, and anything after a NUL.
pub fn parse_u64_leniently(text: &[u8]) -> Option<u64> {
    let text = before_nul(text);
    if let Some(plain) = parse_i64(text) {
        return plain.try_into().ok();
    }
    let spaces = text.iter().take_while(|&&byte| is_space(byte)).count();
    let text = str::from_utf8(&text[spaces..]).ok()?;
    match text.strip_prefix('-') {
        Some(digits) if !digits.starts_with('+') => digits.parse().ok().map(u64::wrapping_neg),
        _ => text.parse().ok(),
    }
}
