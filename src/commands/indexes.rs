//! Ranges given as two indexes, both included. A negative index counts from the back.

use std::ops::Range;

/// The part of `first..=last` that lies in a list or a sorted set of `len` elements.
pub fn in_collection(first: i64, last: i64, len: usize) -> Range<usize> {
    clamped(from_front(first, len), from_front(last, len), len)
}

/// The same for a string's bytes or bits, but a range that ends before the string begins still
/// takes the first of them.
pub fn in_string(first: i64, last: i64, len: usize) -> Range<usize> {
    clamped(from_front(first, len), from_front(last, len).max(0), len)
}

/// Whether both count from the back, in the wrong order. GETRANGE and BITCOUNT then take nothing,
/// where [`in_string`] might move both to the front.
pub fn are_reversed(first: i64, last: i64) -> bool {
    last < first && first < 0
}

/// The index counted from the front. It may lie before the first element or after the last.
pub fn from_front(index: i64, len: usize) -> i64 {
    if index < 0 { index + len as i64 } else { index }
}

fn clamped(first: i64, last: i64, len: usize) -> Range<usize> {
    let (start, end) = (first.max(0), last.min(len as i64 - 1) + 1);
    if start < end { start as usize..end as usize } else { 0..0 }
}
