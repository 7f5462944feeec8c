//! A sequence of elements in one allocation: the form of a small hash, set or sorted set.
//!
//! The bytes are the element count, as a LEB128 varint, and then each [`Stored`] element. Walking
//! it is linear, but within a few cache lines. The count gives up its two low bits to flags, so
//! that an owner needs no tag of its own.

use std::ops::Range;

use super::thin::Bytes;
use super::{PackedLimit, Stored};
use crate::platform::cpu::{prefetch_all, prefetch_ends};

/// The owner has two layouts, and this is the second.
const MARKED: u8 = 1;
/// Redis would no longer have the collection packed.
const OUTGROWN: u8 = 2;
const FLAG_BITS: u32 = 2;

#[derive(Clone, Default)]
#[repr(transparent)]
pub struct Packed(Bytes);

/// The place just before an element, or the end. Good until the sequence changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset(usize);

impl Packed {
    /// A whole sequence, in one allocation.
    pub fn of<'e>(elements: impl Iterator<Item = Stored<'e>> + Clone) -> Self {
        let add = |(count, width), element: Stored| (count + 1, width + element.width());
        let (count, width) = elements.clone().fold((0, 0), add);
        let header = count << FLAG_BITS;
        let mut bytes = Bytes::zeroed(varint_len(header) + width);
        write_elements(write_varint(&mut bytes, header), elements);
        Self(bytes)
    }

    #[inline]
    pub fn prefetch(&self) {
        // A search reads from the start, and the CPU follows once it has seen a few lines.
        prefetch_all(&self.0[..self.0.len().min(256)]);
        prefetch_ends(&self.0);
    }

    #[inline]
    pub fn is_marked(&self) -> bool {
        self.flags() & MARKED != 0
    }

    #[inline]
    pub fn is_outgrown(&self) -> bool {
        self.flags() & OUTGROWN != 0
    }

    /// The mark stays through every change.
    pub fn mark(&mut self) {
        self.set_flag(MARKED);
    }

    /// So does this.
    pub fn outgrow(&mut self) {
        self.set_flag(OUTGROWN);
    }

    /// Whether a collection may stay in this sequence once it has `len` members and these elements.
    #[inline(always)]
    pub fn has_room(&self, limit: PackedLimit, len: usize, added: &[Stored]) -> bool {
        if self.is_outgrown() {
            return limit.spares_table(len, self.0.len() + width_of(added));
        }
        len <= limit.entries && added.iter().all(|&element| limit.takes(element))
    }

    fn set_flag(&mut self, flag: u8) {
        if self.0.is_empty() {
            self.0 = Bytes::zeroed(1);
        }
        self.0[0] |= flag;
    }

    #[inline]
    fn flags(&self) -> u8 {
        self.0.first().map_or(0, |byte| byte & (MARKED | OUTGROWN))
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        if self.0.is_empty() { 0 } else { read_varint(&self.0).0 >> FLAG_BITS }
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.heap_bytes()
    }

    #[inline(always)]
    pub fn iter(&self) -> Iter<'_> {
        self.iter_from(Offset(if self.0.is_empty() { 0 } else { read_varint(&self.0).1 }))
    }

    #[inline]
    pub fn iter_from(&self, Offset(start): Offset) -> Iter<'_> {
        Iter { rest: &self.0[start..], total: self.0.len() }
    }

    pub fn end(&self) -> Offset {
        Offset(self.0.len())
    }

    /// Takes the elements as rows of `width`, and finds the row that starts with `key`. Gives its
    /// place, and an iterator at its second element.
    #[inline(always)]
    pub fn find(&self, key: Stored, width: usize) -> Option<(Range<Offset>, Iter<'_>)> {
        let mut elements = self.iter();
        loop {
            let start = elements.offset();
            let first = elements.next()?;
            let rest = elements.clone();
            for _ in 1..width {
                Stored::skip(&mut elements.rest);
            }
            if first == key {
                return Some((start..elements.offset(), rest));
            }
        }
    }

    pub fn append(&mut self, elements: &[Stored]) {
        self.splice(self.end()..self.end(), 0, elements);
    }

    /// Replaces the one element in `range`, in place if its length stays.
    #[inline]
    pub fn replace(&mut self, range: Range<Offset>, element: Stored) {
        element.write(self.0.splice(range.start.0..range.end.0, element.width()));
    }

    /// Replaces the `removed` elements in `range` with `elements`.
    pub fn splice(&mut self, range: Range<Offset>, removed: usize, elements: &[Stored]) {
        let (Offset(start), Offset(end)) = (range.start, range.end);
        let width = width_of(elements);
        if width == end - start && removed == elements.len() {
            return write_elements(&mut self.0[start..end], elements.iter().copied());
        }
        let header =
            (self.len() - removed + elements.len()) << FLAG_BITS | usize::from(self.flags());
        let old_header = 0..self.iter().offset().0;
        write_elements(self.0.splice(start..end, width), elements.iter().copied());
        write_varint(self.0.splice(old_header, varint_len(header)), header);
    }
}

#[derive(Clone)]
pub struct Iter<'a> {
    rest: &'a [u8],
    total: usize,
}

impl Iter<'_> {
    /// The place before the element that `next` would return.
    pub fn offset(&self) -> Offset {
        Offset(self.total - self.rest.len())
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Stored<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Stored<'a>> {
        Stored::take(&mut self.rest)
    }
}

#[inline(always)]
fn width_of(elements: &[Stored]) -> usize {
    elements.iter().map(|element| element.width()).sum()
}

#[inline]
fn write_elements<'e>(out: &mut [u8], elements: impl Iterator<Item = Stored<'e>>) {
    elements.fold(out, |rest, element| element.write(rest));
}

#[inline]
pub fn varint_len(value: usize) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

/// The value at the start of `bytes`, and its width.
#[inline(always)]
pub fn read_varint(bytes: &[u8]) -> (usize, usize) {
    if let byte @ ..0x80 = bytes[0] {
        return (byte.into(), 1);
    }
    read_long_varint(bytes)
}

#[inline(never)]
fn read_long_varint(bytes: &[u8]) -> (usize, usize) {
    let (mut value, mut width) = (0, 0);
    loop {
        let byte = bytes[width];
        value |= usize::from(byte & 0x7f) << (7 * width);
        width += 1;
        if byte < 0x80 {
            return (value, width);
        }
    }
}

/// The value at the end of `bytes`, where its bytes lie reversed, and its width. `None` if empty.
#[inline]
pub fn read_varint_backwards(bytes: &[u8]) -> Option<(usize, usize)> {
    let mut value = 0;
    for (index, &byte) in bytes.iter().rev().enumerate() {
        value |= usize::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 {
            return Some((value, index + 1));
        }
    }
    None
}

/// Returns the part of `out` after the varint.
pub fn write_varint(out: &mut [u8], mut value: usize) -> &mut [u8] {
    let mut last = 0;
    while value >= 0x80 {
        out[last] = value as u8 | 0x80;
        value >>= 7;
        last += 1;
    }
    out[last] = value as u8;
    &mut out[last + 1..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_vec() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut packed, mut model) = (Packed::default(), Vec::<Vec<u8>>::new());
        packed.mark();
        for _ in 0..1000 {
            let start = rng.usize(..=model.len());
            let end = rng.usize(start..=model.len().min(start + 2));
            let new: Vec<_> = (0..rng.usize(..4))
                .map(|_| vec![rng.u8(b'0'..b'@'); [0, 1, 4, 12, 127, 128][rng.usize(..6)]])
                .collect();
            let offset = |index| {
                let mut elements = packed.iter();
                elements.by_ref().take(index).for_each(drop);
                elements.offset()
            };
            let range = offset(start)..offset(end);
            match &new.iter().map(|text| Stored::of(text)).collect::<Vec<_>>()[..] {
                [element] if end - start == 1 => packed.replace(range, *element),
                elements => packed.splice(range, end - start, elements),
            }
            model.splice(start..end, new);
            assert_eq!((packed.len(), packed.is_marked()), (model.len(), true));
            assert!(packed.iter().eq(model.iter().map(|text| Stored::of(text))));
        }
    }
}
