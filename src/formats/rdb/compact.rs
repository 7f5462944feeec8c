//! Unpacks the layouts in which Redis keeps a small collection as one string.

use std::ops::Range;

use super::{Result, ensure, listpack};

pub const END: u8 = 0xff;
/// In a header, this says that the elements are too many to count there.
pub const UNKNOWN_COUNT: u16 = u16::MAX;
/// In a ziplist or a zipmap, a length of four bytes follows this.
const LONG_LENGTH: u8 = 0xfe;

#[derive(Clone, Copy, Debug)]
pub enum Layout {
    Listpack,
    Ziplist,
    Zipmap,
    Intset,
}

/// The elements of one compact string, with integers spelt out.
#[derive(Default)]
pub struct Elements {
    bytes: Vec<u8>,
    spans: Vec<Range<usize>>,
}

impl Elements {
    pub fn unpack(&mut self, layout: Layout, bytes: &[u8]) -> Result {
        self.bytes.clear();
        self.spans.clear();
        let unpacked = match layout {
            Layout::Listpack => listpack::unpack(bytes, self),
            Layout::Ziplist => unpack_ziplist(bytes, self),
            Layout::Zipmap => unpack_zipmap(bytes, self),
            Layout::Intset => unpack_intset(bytes, self),
        };
        unpacked.ok_or_else(|| format!("damaged {layout:?}").to_lowercase())
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.spans[index].clone()]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The elements, `N` at a time.
    pub fn rows<const N: usize>(
        &self,
    ) -> Result<impl ExactSizeIterator<Item = [&[u8]; N]> + DoubleEndedIterator + Clone> {
        ensure(self.len().is_multiple_of(N), "an element lacks its value")?;
        Ok((0..self.len() / N).map(|row| std::array::from_fn(|column| self.get(row * N + column))))
    }

    pub fn push(&mut self, element: &[u8]) {
        self.spans.push(self.bytes.len()..self.bytes.len() + element.len());
        self.bytes.extend_from_slice(element);
    }

    pub fn push_integer(&mut self, number: i64) {
        self.push(itoa::Buffer::new().format(number).as_bytes());
    }

    pub fn matches_count(&self, stated: u16) -> bool {
        stated == UNKNOWN_COUNT || usize::from(stated) == self.len()
    }
}

pub fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

/// A little-endian integer of one to eight bytes.
pub fn signed(bytes: &[u8]) -> i64 {
    let mut wide = [0; 8];
    wide[8 - bytes.len()..].copy_from_slice(bytes);
    i64::from_le_bytes(wide) >> (64 - 8 * bytes.len())
}

fn short_or_long_length(rest: &mut &[u8]) -> Option<usize> {
    match take(rest)? {
        [END] => None,
        [LONG_LENGTH] => Some(u32::from_le_bytes(take(rest)?) as usize),
        [short] => Some(short.into()),
    }
}

/// `total: u32 | last element's offset: u32 | count: u16 | (previous size | tag | bytes)* | END`
fn unpack_ziplist(mut bytes: &[u8], out: &mut Elements) -> Option<()> {
    let (total, rest) = (bytes.len(), &mut bytes);
    let stated_total = u32::from_le_bytes(take(rest)?);
    take::<4>(rest)?;
    let count = u16::from_le_bytes(take(rest)?);
    let mut previous_size = 0;
    while *rest != [END] {
        let before = rest.len();
        (short_or_long_length(rest)? == previous_size).then_some(())?;
        let [tag] = take(rest)?;
        let len = match tag {
            ..0x40 => tag.into(),
            0x40..0x80 => u16::from_be_bytes([tag & 0x3f, *rest.split_off_first()?]).into(),
            0x80..0xc0 => u32::from_be_bytes(take(rest)?) as usize,
            0xc0 => 2,
            0xd0 => 4,
            0xe0 => 8,
            0xf0 => 3,
            0xfe => 1,
            0xf1..0xfe => 0,
            _ => return None,
        };
        match (tag, rest.split_off(..len)?) {
            (..0xc0, string) => out.push(string),
            (_, []) => out.push_integer((tag - 0xf1).into()),
            (_, integer) => out.push_integer(signed(integer)),
        }
        previous_size = before - rest.len();
    }
    (stated_total as usize == total && out.matches_count(count)).then_some(())
}

/// `count: u8 | (length | name | length | spare: u8 | value | spare bytes)* | END`
fn unpack_zipmap(mut bytes: &[u8], out: &mut Elements) -> Option<()> {
    let rest = &mut bytes;
    let [count] = take(rest)?;
    while *rest != [END] {
        let len = short_or_long_length(rest)?;
        out.push(rest.split_off(..len)?);
        let (len, [spare]) = (short_or_long_length(rest)?, take(rest)?);
        out.push(rest.split_off(..len)?);
        rest.split_off(..usize::from(spare))?;
    }
    (count >= LONG_LENGTH || usize::from(count) * 2 == out.len()).then_some(())
}

/// `width: u32 | count: u32 | integers in ascending order`
fn unpack_intset(mut bytes: &[u8], out: &mut Elements) -> Option<()> {
    let width = u32::from_le_bytes(take(&mut bytes)?) as usize;
    let count = u32::from_le_bytes(take(&mut bytes)?) as usize;
    (matches!(width, 2 | 4 | 8) && count.checked_mul(width)? == bytes.len()).then_some(())?;
    let numbers = bytes.chunks(width).map(signed);
    numbers.clone().is_sorted().then(|| numbers.for_each(|number| out.push_integer(number)))
}
