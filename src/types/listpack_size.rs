//! What elements would take in a listpack, Redis's compact sequence.
//!
//! Nothing in memory here is a listpack. But Redis's settings bound a list's or a stream's node by
//! that size, and clients can see where nodes end, so both types keep count of it.

use super::Stored;

/// The header and the end marker.
pub const EMPTY: usize = 7;

/// Its tag, its content and its trailing length.
#[inline]
pub fn of_element(element: Stored) -> usize {
    let text = match element {
        Stored::Text(text) => text,
        Stored::Integer(value) => return of_integer(value),
    };
    let tagged = match text.len() {
        len @ ..64 => 1 + len,
        len @ 64..4096 => 2 + len,
        len => 5 + len,
    };
    tagged + back_length_width(tagged)
}

#[inline]
pub fn of_integer(value: i64) -> usize {
    match value {
        0..128 => 2,
        -0x1000..0x1000 => 3,
        -0x8000..0x8000 => 4,
        -0x80_0000..0x80_0000 => 5,
        -0x8000_0000..0x8000_0000 => 6,
        _ => 10,
    }
}

/// The bytes of the length that ends an element, given the `size` of its tag and content.
#[inline]
pub fn back_length_width(size: usize) -> usize {
    (size | 1).ilog2() as usize / 7 + 1
}
