//! Unpacks the layouts in which Redis keeps a small collection as one string.

use super::{Result, ensure, listpack};
use crate::types::Stored;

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

pub fn unpack(layout: Layout, bytes: &[u8]) -> Result<Vec<Stored<'_>>> {
    let mut elements = Vec::new();
    let unpacked = match layout {
        Layout::Listpack => listpack::unpack(bytes, &mut elements),
        Layout::Ziplist => unpack_ziplist(bytes, &mut elements),
        Layout::Zipmap => unpack_zipmap(bytes, &mut elements),
        Layout::Intset => unpack_intset(bytes, &mut elements),
    };
    unpacked.map(|()| elements).ok_or_else(|| format!("damaged {layout:?}").to_lowercase())
}

/// The elements, `N` at a time.
pub fn rows<'r, 'e, const N: usize>(elements: &'r [Stored<'e>]) -> Result<&'r [[Stored<'e>; N]]> {
    let (rows, rest) = elements.as_chunks();
    ensure(rest.is_empty(), "an element lacks its value").map(|()| rows)
}

pub fn matches_count(elements: &[Stored], stated: u16) -> bool {
    stated == UNKNOWN_COUNT || usize::from(stated) == elements.len()
}

#[inline]
pub fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

/// A little-endian integer of one to eight bytes.
#[inline]
pub fn signed(bytes: &[u8]) -> i64 {
    let at_top = bytes.iter().fold(0, |value, &byte| value >> 8 | u64::from(byte) << 56);
    at_top as i64 >> (64 - 8 * bytes.len())
}

fn short_or_long_length(rest: &mut &[u8]) -> Option<usize> {
    match take(rest)? {
        [END] => None,
        [LONG_LENGTH] => Some(u32::from_le_bytes(take(rest)?) as usize),
        [short] => Some(short.into()),
    }
}

/// `total: u32 | last element's offset: u32 | count: u16 | (previous size | tag | bytes)* | END`
fn unpack_ziplist<'a>(mut bytes: &'a [u8], out: &mut Vec<Stored<'a>>) -> Option<()> {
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
            (..0xc0, string) => out.push(Stored::of(string)),
            (_, []) => out.push(Stored::Integer((tag - 0xf1).into())),
            (_, integer) => out.push(Stored::Integer(signed(integer))),
        }
        previous_size = before - rest.len();
    }
    (stated_total as usize == total && matches_count(out, count)).then_some(())
}

/// `count: u8 | (length | name | length | spare: u8 | value | spare bytes)* | END`
fn unpack_zipmap<'a>(mut bytes: &'a [u8], out: &mut Vec<Stored<'a>>) -> Option<()> {
    let rest = &mut bytes;
    let [count] = take(rest)?;
    while *rest != [END] {
        let len = short_or_long_length(rest)?;
        out.push(Stored::of(rest.split_off(..len)?));
        let (len, [spare]) = (short_or_long_length(rest)?, take(rest)?);
        out.push(Stored::of(rest.split_off(..len)?));
        rest.split_off(..usize::from(spare))?;
    }
    (count >= LONG_LENGTH || usize::from(count) * 2 == out.len()).then_some(())
}

/// `width: u32 | count: u32 | integers in ascending order`
fn unpack_intset<'a>(mut bytes: &'a [u8], out: &mut Vec<Stored<'a>>) -> Option<()> {
    let width = u32::from_le_bytes(take(&mut bytes)?) as usize;
    let count = u32::from_le_bytes(take(&mut bytes)?) as usize;
    (matches!(width, 2 | 4 | 8) && count.checked_mul(width)? == bytes.len()).then_some(())?;
    let numbers = bytes.chunks(width).map(signed);
    out.extend(numbers.map(Stored::Integer));
    out.is_sorted_by_key(|number| number.to_integer()).then_some(())
}
