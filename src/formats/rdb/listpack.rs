//! The listpack, Redis's compact sequence since version 7.
//!
//! ```text
//! total bytes: u32 | count: u16 | elements | 0xff
//! element:  tag and length | bytes | the size of those two, for walking backwards
//! ```

use super::compact::{END, UNKNOWN_COUNT, matches_count, signed, take};
use crate::types::Stored;
use crate::types::frozen::SharedSlice;
use crate::types::listpack_size::back_length_width;

/// The shortest element that Redis 8.2 and older end in a way of their own, and so misread.
pub const DISPUTED_LEN: usize = 16_378;
const HEADER_BYTES: usize = 6;
const LONG_STRING: u8 = 0xf0;
const INT_16: u8 = 0xf1;
const INT_24: u8 = 0xf2;
const INT_32: u8 = 0xf3;
const INT_64: u8 = 0xf4;
/// The tags of the wider integers, each with its width in bytes.
const INTEGERS: [(u8, usize); 4] = [(INT_16, 2), (INT_24, 3), (INT_32, 4), (INT_64, 8)];

#[derive(Default)]
pub struct Listpack {
    bytes: Vec<u8>,
    count: usize,
    /// Long elements that are left out of `bytes`, and where each belongs.
    shared: Vec<(usize, SharedSlice)>,
}

impl Listpack {
    /// Starts afresh with what `fill` pushes.
    pub fn build(&mut self, fill: impl FnOnce(&mut Self)) {
        self.bytes.clear();
        self.bytes.extend([0; HEADER_BYTES]);
        self.count = 0;
        fill(self);
        self.bytes.push(END);
        let shared_len: usize = self.shared.iter().map(|(_, element)| element.len()).sum();
        let total = (self.bytes.len() + shared_len) as u32;
        let count = self.count.try_into().unwrap_or(UNKNOWN_COUNT);
        self.bytes[..4].copy_from_slice(&total.to_le_bytes());
        self.bytes[4..HEADER_BYTES].copy_from_slice(&count.to_le_bytes());
    }

    /// The whole listpack, unless it has shared elements.
    pub fn whole(&self) -> Option<&[u8]> {
        self.shared.is_empty().then_some(&self.bytes)
    }

    /// The listpack in slices, of which every other one is a shared element.
    pub fn into_slices(self) -> Vec<SharedSlice> {
        let (mut slices, mut from) = (Vec::new(), 0);
        for (offset, element) in self.shared {
            slices.extend([SharedSlice::new(Vec::from(&self.bytes[from..offset])), element]);
            from = offset;
        }
        slices.push(SharedSlice::new(Vec::from(&self.bytes[from..])));
        slices
    }

    /// Redis finds a number only in its integer form, which [`Stored::of`] gives it.
    #[inline]
    pub fn push(&mut self, element: Stored) {
        match element {
            Stored::Text(text) => self.push_text(text),
            Stored::Integer(number) => self.push_integer(number),
        }
    }

    /// Pushes a long text without copying it.
    pub fn push_shared(&mut self, element: SharedSlice) {
        let start = self.bytes.len();
        self.begin_text(element.len());
        let size = self.bytes.len() - start + element.len();
        self.shared.push((self.bytes.len(), element));
        self.end_element(size);
    }

    #[inline]
    fn push_text(&mut self, element: &[u8]) {
        let start = self.bytes.len();
        self.begin_text(element.len());
        self.bytes.extend_from_slice(element);
        self.end_element(self.bytes.len() - start);
    }

    #[inline(always)]
    fn begin_text(&mut self, len: usize) {
        match len {
            ..0x40 => self.bytes.push(0x80 | len as u8),
            0x40..0x1000 => self.bytes.extend((0xe000 | len as u16).to_be_bytes()),
            _ => self.bytes.extend([LONG_STRING].into_iter().chain((len as u32).to_le_bytes())),
        }
    }

    pub fn push_integer(&mut self, number: i64) {
        let start = self.bytes.len();
        let fits = |bits: usize| matches!(number >> (bits - 1), 0 | -1);
        if (0..0x80).contains(&number) {
            self.bytes.push(number as u8);
        } else if fits(13) {
            self.bytes.extend((0xc000 | number as u16 & 0x1fff).to_be_bytes());
        } else if let Some((tag, width)) = INTEGERS.into_iter().find(|(_, width)| fits(width * 8)) {
            self.bytes.push(tag);
            self.bytes.extend_from_slice(&number.to_le_bytes()[..width]);
        }
        self.end_element(self.bytes.len() - start);
    }

    #[inline(always)]
    fn end_element(&mut self, size: usize) {
        self.count += 1;
        if size < 0x80 {
            return self.bytes.push(size as u8);
        }
        let width = back_length_width(size);
        for group in (0..width).rev() {
            let more = if group + 1 == width { 0 } else { 0x80 };
            self.bytes.push((size >> (7 * group)) as u8 & 0x7f | more);
        }
    }
}

pub fn unpack<'a>(mut bytes: &'a [u8], out: &mut Vec<Stored<'a>>) -> Option<()> {
    let (total, rest) = (bytes.len(), &mut bytes);
    let (stated_total, count) = (u32::from_le_bytes(take(rest)?), u16::from_le_bytes(take(rest)?));
    out.reserve_exact(usize::from(count).min(total));
    while *rest != [END] {
        let before = rest.len();
        let [tag] = take(rest)?;
        out.push(match tag {
            ..0x80 => Stored::Integer(tag.into()),
            0x80..0xc0 => Stored::of(rest.split_off(..usize::from(tag & 0x3f))?),
            0xc0..0xe0 => {
                let bits = i16::from_be_bytes([tag, *rest.split_off_first()?]);
                Stored::Integer((bits << 3 >> 3).into())
            }
            0xe0..0xf0 => {
                let len = u16::from_be_bytes([tag & 0x0f, *rest.split_off_first()?]);
                Stored::of(rest.split_off(..usize::from(len))?)
            }
            LONG_STRING => {
                let len = u32::from_le_bytes(take(rest)?);
                Stored::of(rest.split_off(..len as usize)?)
            }
            INT_16 => Stored::Integer(i16::from_le_bytes(take(rest)?).into()),
            INT_24 => Stored::Integer(signed(&take::<3>(rest)?)),
            INT_32 => Stored::Integer(i32::from_le_bytes(take(rest)?).into()),
            INT_64 => Stored::Integer(i64::from_le_bytes(take(rest)?)),
            _ => return None,
        });
        let size = before - rest.len();
        if size < 0x80 && usize::from(*rest.first()?) == size {
            rest.split_off_first();
            continue;
        }
        // At the last size of each width, Redis 8.2 and older pad it with a zero.
        let is_padded = *rest.first()? == 0;
        let width = back_length_width(size) + usize::from(is_padded);
        let groups = rest.split_off(..width)?.iter();
        (groups.fold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7f)) == size).then_some(())?;
    }
    (stated_total as usize == total && matches_count(out, count)).then_some(())
}
