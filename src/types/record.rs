//! A key and a value in one allocation: the item of a large hash, set or sorted set.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::slice;

use super::dict::Item;
use super::tagged::TaggedPtr;

/// The lengths of the key and the value, which follow it in that order.
type Header = [u32; 2];

pub struct Record(TaggedPtr);

impl Record {
    pub fn new(key: &[u8], value: &[u8]) -> Self {
        let header = [key, value].map(|part| u32::try_from(part.len()).expect("under 4 GiB"));
        let block = TaggedPtr::allocate(Self::layout(header));
        // SAFETY: the block is aligned for the header, and has room for it and both parts.
        unsafe {
            block.address().cast::<Header>().write(header);
            let body = block.address().add(size_of::<Header>());
            body.copy_from_nonoverlapping(key.as_ptr(), key.len());
            body.add(key.len()).copy_from_nonoverlapping(value.as_ptr(), value.len());
        }
        Self(block)
    }

    pub fn value(&self) -> &[u8] {
        let [key_len, value_len] = self.header();
        // SAFETY: `new` initialised these bytes, and they live as long as `self`.
        unsafe { slice::from_raw_parts(self.body().add(key_len as usize), value_len as usize) }
    }

    pub fn value_mut(&mut self) -> &mut [u8] {
        let [key_len, value_len] = self.header();
        // SAFETY: as in `value`, and `self` is borrowed uniquely.
        unsafe { slice::from_raw_parts_mut(self.body().add(key_len as usize), value_len as usize) }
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
        super::allocated(Self::layout(self.header()).size())
    }

    fn header(&self) -> Header {
        // SAFETY: `new` wrote the header at the start of the block.
        unsafe { self.0.address().cast::<Header>().read() }
    }

    fn body(&self) -> *mut u8 {
        self.0.address().wrapping_add(size_of::<Header>())
    }

    fn layout([key_len, value_len]: Header) -> Layout {
        let size = size_of::<Header>() + key_len as usize + value_len as usize;
        Layout::from_size_align(size, align_of::<Header>()).expect("a size that fits in memory")
    }
}

impl Item for Record {
    #[inline]
    fn key(&self) -> &[u8] {
        // SAFETY: `new` initialised these bytes, and they live as long as `self`.
        unsafe { slice::from_raw_parts(self.body(), self.header()[0] as usize) }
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
        unsafe { alloc::dealloc(self.0.address(), Self::layout(self.header())) }
    }
}
