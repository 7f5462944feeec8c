//! A key and a value in one allocation: the item of a large hash, set or sorted set.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::slice;

use super::dict::Item;
use super::tagged::TaggedPtr;

/// The lengths of the key and the value, which follow them in that order.
type Lengths = [usize; 2];

/// Most lengths take a byte each. Otherwise this byte comes first, and then they take four each.
const WIDE: u8 = u8::MAX;
const NARROW_HEADER: usize = 2;
const WIDE_HEADER: usize = 9;

pub struct Record(TaggedPtr);

impl Record {
    pub fn new(key: &[u8], value: &[u8]) -> Self {
        let lengths = [key.len(), value.len()];
        let is_narrow = lengths.iter().all(|&len| len < WIDE.into());
        let header = if is_narrow { NARROW_HEADER } else { WIDE_HEADER };
        let block = TaggedPtr::allocate(layout(header + key.len() + value.len()));
        // SAFETY: the block has room for the header and both parts, and no write needs alignment.
        unsafe {
            if is_narrow {
                block.address().cast::<[u8; 2]>().write(lengths.map(|len| len as u8));
            } else {
                let wide = lengths.map(|len| u32::try_from(len).expect("under 4 GiB"));
                block.address().write(WIDE);
                block.address().add(1).cast::<[u32; 2]>().write_unaligned(wide);
            }
            let body = block.address().add(header);
            body.copy_from_nonoverlapping(key.as_ptr(), key.len());
            body.add(key.len()).copy_from_nonoverlapping(value.as_ptr(), value.len());
        }
        Self(block)
    }

    #[inline]
    pub fn value(&self) -> &[u8] {
        let (body, [key_len, value_len]) = self.parts();
        // SAFETY: `new` initialised these bytes, and they live as long as `self`.
        unsafe { slice::from_raw_parts(body.add(key_len), value_len) }
    }

    pub fn value_mut(&mut self) -> &mut [u8] {
        let (body, [key_len, value_len]) = self.parts();
        // SAFETY: as in `value`, and `self` is borrowed uniquely.
        unsafe { slice::from_raw_parts_mut(body.add(key_len), value_len) }
    }

    /// Replaces the value, in place if its length stays. Safe to call on a record in a dictionary.
    pub fn set_value(&mut self, value: &[u8]) {
        if value.len() == self.value().len() {
            return self.value_mut().copy_from_slice(value);
        }
        let mut resized = Self::new(self.key(), value);
        resized.0.set_tag(self.0.tag());
        *self = resized;
    }

    pub fn heap_bytes(&self) -> usize {
        super::allocated(self.size())
    }

    /// Where the key begins, and the lengths.
    #[inline]
    fn parts(&self) -> (*mut u8, Lengths) {
        let block = self.0.address();
        // SAFETY: `new` wrote one of the two headers at the start of the block.
        unsafe {
            if block.read() != WIDE {
                return (block.add(NARROW_HEADER), block.cast::<[u8; 2]>().read().map(usize::from));
            }
            let wide = block.add(1).cast::<[u32; 2]>().read_unaligned();
            (block.add(WIDE_HEADER), wide.map(|len| len as usize))
        }
    }

    #[inline]
    fn size(&self) -> usize {
        let (body, [key_len, value_len]) = self.parts();
        body.addr() - self.0.address().addr() + key_len + value_len
    }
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
        let mut copy = Self::new(self.key(), self.value());
        copy.0.set_tag(self.0.tag());
        copy
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        // SAFETY: `new` allocated the block with this layout, and nothing else frees it.
        unsafe { alloc::dealloc(self.0.address(), layout(self.size())) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_headers_keep_every_length() {
        for (key_len, value_len) in [(0, 0), (254, 254), (255, 0), (0, 255), (70_000, 256)] {
            let (key, value) = (vec![1; key_len], vec![2; value_len]);
            let record = Record::new(&key, &value).clone();
            assert_eq!((record.key(), record.value()), (&*key, &*value));
        }
        assert_eq!(Record::new(&[0; 14], &[0; 8]).heap_bytes(), 24);
    }
}
