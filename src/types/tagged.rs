//! A pointer with 16 spare bits, which the dictionary fills with part of the key's hash.
//!
//! User-space addresses fit in 48 bits on every supported platform. Keeping hash bits beside the
//! address lets a lookup pass over other keys without loading them.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::num::NonZeroU64;
use std::ptr;

const ADDRESS_BITS: u32 = 48;
const ADDRESS_MASK: u64 = (1 << ADDRESS_BITS) - 1;

/// The address of an allocation, and a tag. The owner frees it.
///
/// Like a raw pointer it is neither `Send` nor `Sync`, since it cannot know what the block holds.
pub struct TaggedPtr(NonZeroU64, PhantomData<*mut u8>);

impl TaggedPtr {
    /// Allocates uninitialised memory.
    pub fn allocate(layout: Layout) -> Self {
        assert!(layout.size() > 0);
        // SAFETY: the size is not zero.
        let block = unsafe { alloc::alloc(layout) };
        let address = block.expose_provenance() as u64;
        assert!(address <= ADDRESS_MASK, "the allocator returned an address above 48 bits");
        let address = NonZeroU64::new(address).unwrap_or_else(|| alloc::handle_alloc_error(layout));
        Self(address, PhantomData)
    }

    /// A second pointer to the block, for owners that count themselves.
    pub fn alias(&self) -> Self {
        Self(self.0, PhantomData)
    }

    #[inline]
    pub fn address(&self) -> *mut u8 {
        ptr::with_exposed_provenance_mut((self.0.get() & ADDRESS_MASK) as usize)
    }

    #[inline]
    pub fn tag(&self) -> u16 {
        (self.0.get() >> ADDRESS_BITS) as u16
    }

    #[inline]
    pub fn set_tag(&mut self, tag: u16) {
        let bits = self.0.get() & ADDRESS_MASK | u64::from(tag) << ADDRESS_BITS;
        self.0 = NonZeroU64::new(bits).expect("the address is not null");
    }
}
