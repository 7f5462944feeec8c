//! An element as small collections store it: text, or an integer in binary.
//!
//! IDs, counts and timestamps would take twice the room as digits. No element takes more bytes
//! here than in Redis's listpack.
//!
//! ```text
//! 0LLLLLLL bytes                 text of under 128 bytes
//! 10LLLLLL varint bytes          longer text, with the rest of its length in the varint
//! 11WWaaaa bytes 11WWbbbb        an integer of 2^W bytes, whose lowest is bbbbaaaa
//! ```
//!
//! An integer can be read from either end. A sequence that must be, as a list is, uses the
//! `two_way` methods, which end each text with its header reversed.

use std::hash::{Hash, Hasher};

use super::packed::{read_varint, read_varint_backwards, varint_len, write_varint};
use super::{Element, same_bytes};
use crate::number::parse_i64;

const LONG_TEXT: u8 = 0x80;
const INTEGER: u8 = 0xc0;
/// How many bits of a long text's length are in its tag.
const TAG_BITS: u32 = 6;

/// Two are equal only if they have the same form, which [`Stored::of`] sees to.
#[derive(Clone, Copy, Debug)]
pub enum Stored<'a> {
    Text(&'a [u8]),
    Integer(i64),
}

impl<'a> Stored<'a> {
    /// Text is stored as an integer if that prints as the very same text.
    #[inline(always)]
    pub fn of(text: &'a [u8]) -> Self {
        match text {
            [b'-' | b'0'..=b'9', ..] => parse_i64(text).map_or(Self::Text(text), Self::Integer),
            _ => Self::Text(text),
        }
    }

    #[inline(always)]
    pub fn spell(self) -> Element<'a> {
        match self {
            Self::Text(text) => text.into(),
            Self::Integer(value) => value.into(),
        }
    }

    /// The length that a client sees.
    #[inline]
    pub fn text_len(self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Integer(value) => {
                (value.unsigned_abs() | 1).ilog10() as usize + 1 + usize::from(value < 0)
            }
        }
    }

    #[inline]
    pub fn to_integer(self) -> Option<i64> {
        match self {
            Self::Text(text) => parse_i64(text),
            Self::Integer(value) => Some(value),
        }
    }

    /// The bytes that [`write`](Self::write) takes.
    #[inline(always)]
    pub fn width(self) -> usize {
        match self {
            Self::Text(text) => header_width(text.len()) + text.len(),
            Self::Integer(value) => integer_width(integer_tag(value)),
        }
    }

    #[inline(always)]
    pub fn two_way_width(self) -> usize {
        match self {
            Self::Text(text) => 2 * header_width(text.len()) + text.len(),
            Self::Integer(_) => self.width(),
        }
    }

    /// Returns the part of `out` after the element.
    #[inline(always)]
    pub fn write(self, out: &mut [u8]) -> &mut [u8] {
        match self {
            Self::Text(text) => {
                let (content, rest) = write_header(out, text.len()).split_at_mut(text.len());
                content.copy_from_slice(text);
                rest
            }
            Self::Integer(value) => write_integer(out, value),
        }
    }

    #[inline(always)]
    pub fn write_two_way(self, out: &mut [u8]) -> &mut [u8] {
        let rest = self.write(out);
        let Self::Text(text) = self else { return rest };
        let (trailer, rest) = rest.split_at_mut(header_width(text.len()));
        write_header(trailer, text.len());
        trailer.reverse();
        rest
    }

    /// Takes the first element off `bytes`.
    #[inline(always)]
    pub fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        Self::take_first::<1>(bytes)
    }

    /// As [`take`](Self::take), but quicker, since it reads only the element's width.
    #[inline(always)]
    pub fn skip(bytes: &mut &[u8]) {
        let width = match **bytes {
            [] => 0,
            [tag @ ..LONG_TEXT, ..] => 1 + usize::from(tag),
            [tag @ LONG_TEXT..INTEGER, ref after @ ..] => {
                let (len, header) = long_header(tag, read_varint(after));
                header + len
            }
            [tag, ..] => integer_width(tag),
        };
        *bytes = &bytes[width..];
    }

    #[inline(always)]
    pub fn take_two_way(bytes: &mut &'a [u8]) -> Option<Self> {
        Self::take_first::<2>(bytes)
    }

    #[inline(always)]
    pub fn take_last_two_way(bytes: &mut &'a [u8]) -> Option<Self> {
        let (&tag, before) = bytes.split_last()?;
        let (len, header) = match tag {
            ..LONG_TEXT => (tag.into(), 1),
            LONG_TEXT..INTEGER => long_header(tag, read_varint_backwards(before)?),
            INTEGER.. => {
                return read_integer(bytes.split_off(bytes.len() - integer_width(tag)..)?);
            }
        };
        let element = bytes.split_off(bytes.len() - len - 2 * header..)?;
        Some(Self::Text(&element[header..header + len]))
    }

    #[inline(always)]
    fn take_first<const HEADERS: usize>(bytes: &mut &'a [u8]) -> Option<Self> {
        let (&tag, after) = bytes.split_first()?;
        let (len, header) = match tag {
            ..LONG_TEXT => (tag.into(), 1),
            LONG_TEXT..INTEGER => long_header(tag, read_varint(after)),
            INTEGER.. => return read_integer(bytes.split_off(..integer_width(tag))?),
        };
        Some(Self::Text(&bytes.split_off(..len + HEADERS * header)?[header..header + len]))
    }
}

impl PartialEq for Stored<'_> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Text(one), Self::Text(other)) => same_bytes(one, other),
            (Self::Integer(one), Self::Integer(other)) => one == other,
            _ => false,
        }
    }
}

impl Eq for Stored<'_> {}

impl Hash for Stored<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match *self {
            Self::Text(text) => hasher.write(text),
            Self::Integer(value) => hasher.write_i64(value),
        }
    }
}

#[inline(always)]
fn header_width(len: usize) -> usize {
    if len < LONG_TEXT.into() { 1 } else { 1 + varint_len(len >> TAG_BITS) }
}

#[inline(always)]
fn write_header(out: &mut [u8], len: usize) -> &mut [u8] {
    if len < LONG_TEXT.into() {
        out[0] = len as u8;
        return &mut out[1..];
    }
    out[0] = LONG_TEXT | (len % (1 << TAG_BITS)) as u8;
    write_varint(&mut out[1..], len >> TAG_BITS)
}

/// A long text's length and its header's width, given the varint's value and width.
#[inline(always)]
fn long_header(tag: u8, (high_bits, width): (usize, usize)) -> (usize, usize) {
    (high_bits << TAG_BITS | usize::from(tag - LONG_TEXT), 1 + width)
}

#[inline(always)]
fn integer_tag(value: i64) -> u8 {
    let magnitude = value ^ value >> 63;
    let doublings = [7, 15, 31].map(|bits| u8::from(magnitude >> bits != 0));
    INTEGER | doublings.iter().sum::<u8>() << 4
}

#[inline(always)]
fn integer_width(tag: u8) -> usize {
    1 + (1 << (tag >> 4 & 3))
}

#[inline(always)]
fn write_integer(out: &mut [u8], value: i64) -> &mut [u8] {
    let (tag, [low, b, c, d, e, f, g, h]) = (integer_tag(value), value.to_le_bytes());
    let (first, last) = (tag | low & 0xf, tag | low >> 4);
    let (place, rest) = out.split_at_mut(integer_width(tag));
    match place.len() {
        2 => place.copy_from_slice(&[first, last]),
        3 => place.copy_from_slice(&[first, b, last]),
        5 => place.copy_from_slice(&[first, b, c, d, last]),
        _ => place.copy_from_slice(&[first, b, c, d, e, f, g, h, last]),
    }
    rest
}

#[inline(always)]
fn read_integer(bytes: &[u8]) -> Option<Stored<'static>> {
    let low = |first: u8, last: u8| first & 0xf | last << 4;
    Some(Stored::Integer(match *bytes {
        [first, last] => (low(first, last) as i8).into(),
        [first, b, last] => i16::from_le_bytes([low(first, last), b]).into(),
        [first, b, c, d, last] => i32::from_le_bytes([low(first, last), b, c, d]).into(),
        [first, b, c, d, e, f, g, h, last] => {
            i64::from_le_bytes([low(first, last), b, c, d, e, f, g, h])
        }
        _ => return None,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::listpack_size;

    fn samples() -> impl Iterator<Item = Vec<u8>> {
        let powers = (0..64).map(|bits| 1i128 << bits).chain((0..20).map(|tens| 10i128.pow(tens)));
        let numbers = powers.flat_map(|power| [-power - 1, -power, power - 1, power]);
        let lookalikes = ["-0", "+1", "007", "1 ", "1.0", "-"].map(String::from);
        let lengths = [0, 1, 63, 64, 126, 127, 128, 4095, 4096, 8191, 8192, 1 << 20];
        let texts = numbers.map(|number| number.to_string()).chain(lookalikes);
        texts.map(String::into_bytes).chain(lengths.map(|len| vec![0xff; len]))
    }

    #[test]
    fn every_element_comes_back_from_either_end_and_is_no_larger_than_in_a_listpack() {
        for text in samples() {
            let stored = Stored::of(&text);
            assert_eq!((&*stored.spell(), stored.text_len()), (&*text, text.len()));
            assert!(stored.two_way_width() <= listpack_size::of_element(stored));

            let mut bytes = vec![0; stored.width()];
            assert!(stored.write(&mut bytes).is_empty());
            let mut rest = &bytes[..];
            assert_eq!((Stored::take(&mut rest), rest.len()), (Some(stored), 0));
            rest = &bytes;
            Stored::skip(&mut rest);
            assert!(rest.is_empty());

            let mut bytes = vec![0; 2 * stored.two_way_width()];
            assert!(stored.write_two_way(stored.write_two_way(&mut bytes)).is_empty());
            let mut rest = &bytes[..];
            assert_eq!(Stored::take_last_two_way(&mut rest), Some(stored));
            assert_eq!((Stored::take_two_way(&mut rest), rest.len()), (Some(stored), 0));
        }
    }
}
