//! A key, a value and perhaps a deadline in one allocation: the item of a large hash, set or sorted set.
//!
//! A snapshot may share a long key or value. So a long record ends with a count of its other owners.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::slice;

use super::dict::Item;
use super::frozen::{LONG_ELEMENT, SharedSlice, Text};
use super::tagged::TaggedPtr;
use crate::clock::UnixMs;

/// The lengths of the key and the value, which follow them in that order.
type Lengths = [usize; 2];

/// Most lengths take a byte each. Otherwise this byte comes first, and then they take four each.
const WIDE: u8 = u8::MAX;
/// A record with a deadline starts with this byte and the deadline's six, ahead of its lengths.
const TIMED: u8 = WIDE - 1;
const TIMED_PREFIX: usize = 7;
const NARROW_HEADER: usize = 2;
const WIDE_HEADER: usize = 9;

pub struct Record(TaggedPtr);

impl Record {
    /// The most that six bytes hold. It is in the year 10889, and Redis goes no further.
    pub const LATEST_DEADLINE: UnixMs = (1 << 48) - 1;

    #[inline]
    pub fn new(key: &[u8], value: &[u8]) -> Self {
        Self::with_deadline(key, value, None)
    }

    #[inline(always)]
    pub fn with_deadline(key: &[u8], value: &[u8], deadline: Option<UnixMs>) -> Self {
        let lengths = [key.len(), value.len()];
        let is_narrow = lengths.iter().all(|&len| len < TIMED.into());
        let prefix = deadline.map_or(0, |_| TIMED_PREFIX);
        let header = if is_narrow { NARROW_HEADER } else { WIDE_HEADER };
        let block = TaggedPtr::allocate(layout(prefix + header + body_size(lengths)));
        // SAFETY: the block has room for each of these parts, and no write needs alignment.
        unsafe {
            if let Some(deadline) = deadline {
                block.address().cast::<[u8; TIMED_PREFIX]>().write(timed_prefix(deadline));
            }
            let start = block.address().add(prefix);
            if is_narrow {
                start.cast::<[u8; 2]>().write(lengths.map(|len| len as u8));
            } else {
                let wide = lengths.map(|len| u32::try_from(len).expect("under 4 GiB"));
                start.write(WIDE);
                start.add(1).cast::<[u32; 2]>().write_unaligned(wide);
            }
            let body = start.add(header);
            body.copy_from_nonoverlapping(key.as_ptr(), key.len());
            body.add(key.len()).copy_from_nonoverlapping(value.as_ptr(), value.len());
        }
        let record = Self(block);
        if is_long(lengths) {
            record.set_sharers(0);
        }
        record
    }

    #[inline]
    pub fn deadline(&self) -> Option<UnixMs> {
        let block = self.0.address();
        // SAFETY: a block is never empty, and its first byte says whether it has the prefix.
        let [_, a, b, c, d, e, f] =
            unsafe { (block.read() == TIMED).then(|| block.cast::<[u8; TIMED_PREFIX]>().read()) }?;
        Some(UnixMs::from_le_bytes([a, b, c, d, e, f, 0, 0]))
    }

    /// Safe to call on a record in a dictionary.
    pub fn set_deadline(&mut self, deadline: Option<UnixMs>) {
        match (self.deadline(), deadline) {
            (None, None) => {}
            // SAFETY: the block has the prefix, and `self` is borrowed uniquely.
            (Some(_), Some(new)) => unsafe {
                self.0.address().cast::<[u8; TIMED_PREFIX]>().write(timed_prefix(new));
            },
            _ => *self = self.copy_with(self.value(), deadline),
        }
    }

    #[inline]
    pub fn value(&self) -> &[u8] {
        let (body, [key_len, value_len]) = self.parts();
        // SAFETY: `new` initialised these bytes, and they live as long as `self`.
        unsafe { slice::from_raw_parts(body.add(key_len), value_len) }
    }

    /// The key, which is shared if it is long.
    pub fn key_text(&self) -> Text<'_> {
        self.text(Self::key)
    }

    /// The same for the value. A later change to the record does not reach it.
    pub fn value_text(&self) -> Text<'_> {
        self.text(Self::value)
    }

    pub fn value_mut(&mut self) -> &mut [u8] {
        if self.shares_value() {
            *self = self.clone();
        }
        let (body, [key_len, value_len]) = self.parts();
        // SAFETY: as in `value`, and `self` is borrowed uniquely. No other owner reads the value.
        unsafe { slice::from_raw_parts_mut(body.add(key_len), value_len) }
    }

    /// Replaces the value, in place if its length stays. Safe to call on a record in a dictionary.
    pub fn set_value(&mut self, value: &[u8]) {
        if value.len() == self.value().len() && !self.shares_value() {
            return self.value_mut().copy_from_slice(value);
        }
        *self = self.copy_with(value, self.deadline());
    }

    pub fn heap_bytes(&self) -> usize {
        super::allocated(self.size())
    }

    fn copy_with(&self, value: &[u8], deadline: Option<UnixMs>) -> Self {
        let mut copy = Self::with_deadline(self.key(), value, deadline);
        copy.0.set_tag(self.0.tag());
        copy
    }

    #[inline]
    fn text(&self, part: fn(&Self) -> &[u8]) -> Text<'_> {
        if part(self).len() < LONG_ELEMENT {
            return Text::Short(part(self));
        }
        self.set_sharers(self.sharers() + 1);
        Text::Long(SharedSlice::new(SharedPart { record: Self(self.0.alias()), part }))
    }

    #[inline]
    fn shares_value(&self) -> bool {
        self.value().len() >= LONG_ELEMENT && self.sharers() > 0
    }

    /// How many other owners the block has.
    #[inline]
    fn sharers(&self) -> usize {
        // SAFETY: `new` initialised the count, and no reference to it exists.
        self.sharers_address().map_or(0, |count| unsafe { count.read_unaligned() })
    }

    fn set_sharers(&self, sharers: usize) {
        let count = self.sharers_address().expect("only a long record is shared");
        // SAFETY: the count is inside the block, and no reference to it exists.
        unsafe { count.write_unaligned(sharers) }
    }

    #[inline]
    fn sharers_address(&self) -> Option<*mut usize> {
        let (body, lengths @ [key_len, value_len]) = self.parts();
        is_long(lengths).then(|| body.wrapping_add(key_len + value_len).cast())
    }

    /// Where the key begins, and the lengths.
    #[inline]
    fn parts(&self) -> (*mut u8, Lengths) {
        let mut block = self.0.address();
        // SAFETY: one of the two headers is at the start of the block, or after its prefix.
        unsafe {
            if block.read() == TIMED {
                std::hint::cold_path();
                block = block.add(TIMED_PREFIX);
            }
            if block.read() != WIDE {
                return (block.add(NARROW_HEADER), block.cast::<[u8; 2]>().read().map(usize::from));
            }
            let wide = block.add(1).cast::<[u32; 2]>().read_unaligned();
            (block.add(WIDE_HEADER), wide.map(|len| len as usize))
        }
    }

    #[inline]
    fn size(&self) -> usize {
        let (body, lengths) = self.parts();
        body.addr() - self.0.address().addr() + body_size(lengths)
    }
}

/// One more owner of a record, which reads only its long key or only its long value.
struct SharedPart {
    record: Record,
    part: fn(&Record) -> &[u8],
}

impl AsRef<[u8]> for SharedPart {
    fn as_ref(&self) -> &[u8] {
        (self.part)(&self.record)
    }
}

#[inline(always)]
fn is_long([key_len, value_len]: Lengths) -> bool {
    key_len + value_len >= LONG_ELEMENT
}

#[inline(always)]
fn body_size(lengths @ [key_len, value_len]: Lengths) -> usize {
    key_len + value_len + if is_long(lengths) { size_of::<usize>() } else { 0 }
}

fn timed_prefix(deadline: UnixMs) -> [u8; TIMED_PREFIX] {
    let [a, b, c, d, e, f, ..] = deadline.to_le_bytes();
    [TIMED, a, b, c, d, e, f]
}

fn layout(size: usize) -> Layout {
    Layout::array::<u8>(size).expect("a size that fits in memory")
}

impl Item for Record {
    #[inline]
    fn key(&self) -> &[u8] {
        let (body, [key_len, _]) = self.parts();
        // SAFETY: `new` initialised these bytes, and they live as long as `self`.
        unsafe { slice::from_raw_parts(body, key_len) }
    }

    fn pointer(&self) -> &TaggedPtr {
        &self.0
    }

    fn set_tag(&mut self, tag: u16) {
        self.0.set_tag(tag);
    }
}

impl Clone for Record {
    fn clone(&self) -> Self {
        self.copy_with(self.value(), self.deadline())
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        if let Some(fewer) = self.sharers().checked_sub(1) {
            return self.set_sharers(fewer);
        }
        // SAFETY: `new` allocated the block with this layout, and this is its last owner.
        unsafe { alloc::dealloc(self.0.address(), layout(self.size())) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_header_keeps_every_length_and_deadline() {
        for (key_len, value_len) in
            [(0, 0), (253, 253), (254, 0), (255, 0), (0, 255), (70_000, 256)]
        {
            let (key, value) = (vec![1; key_len], vec![2; value_len]);
            let mut record = Record::new(&key, &value);
            for deadline in [None, Some(Record::LATEST_DEADLINE), Some(1), None] {
                record.set_deadline(deadline);
                let copy = record.clone();
                assert_eq!((copy.key(), copy.value(), copy.deadline()), (&*key, &*value, deadline));
            }
        }
        assert_eq!(Record::new(&[0; 14], &[0; 8]).heap_bytes(), 24);
    }

    #[test]
    fn a_shared_key_or_value_outlives_every_change() {
        let (key, value) = (vec![1; LONG_ELEMENT], vec![2; LONG_ELEMENT]);
        let changes: [fn(&mut Record); 4] = [
            |record| record.value_mut().fill(3),
            |record| record.set_value(&[3; LONG_ELEMENT]),
            |record| record.set_deadline(Some(1)),
            |_| {},
        ];
        for change in changes {
            let mut record = Record::new(&key, &value);
            let (Text::Long(shared_key), Text::Long(shared_value)) =
                (record.key_text(), record.value_text())
            else {
                panic!("a long element was not shared");
            };
            assert_eq!((shared_value.as_ptr(), record.sharers()), (record.value().as_ptr(), 2));
            change(&mut record);
            drop(record);
            assert_eq!((&*shared_key, &*shared_value), (&*key, &*value));
        }
    }
}
