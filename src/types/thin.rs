//! Owners that are one word wide, since every key pays for the width of its value.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut, Range};
use std::{ptr, slice};

use super::packed_size;

const ADDRESS_BITS: u32 = 48;
const ALIGN: usize = 8;
/// Stands for a length that does not fit beside the address, and lies just before the bytes.
const LONG: usize = u16::MAX as usize;

/// A `Box<[u8]>` with its length in the top 16 bits of its address. The lowest bit is always clear.
///
/// Its block has the whole of its [`packed_size`], so most changes of length keep the block.
#[repr(transparent)]
pub struct Bytes(u64);

impl Bytes {
    pub fn zeroed(len: usize) -> Self {
        if len == 0 {
            return Self::default();
        }
        // SAFETY: the size is not zero, and a long block has aligned room for its length.
        let bytes = unsafe {
            let block = alloc::alloc_zeroed(layout(len));
            if block.is_null() {
                alloc::handle_alloc_error(layout(len));
            }
            if len >= LONG {
                block.cast::<usize>().write(len);
            }
            block.add(prefix(len))
        };
        Self::from_parts(bytes, len)
    }

    /// Puts `width` bytes in the place of `range`, and returns them for the caller to fill.
    #[inline]
    pub fn splice(&mut self, range: Range<usize>, width: usize) -> &mut [u8] {
        if width != range.len() {
            self.move_tail(range.end, range.start + width);
        }
        &mut self[range.start..range.start + width]
    }

    fn move_tail(&mut self, from: usize, to: usize) {
        let (old, new) = (self.len(), self.len() - from + to);
        if packed_size(old) != packed_size(new) || old.max(new) >= LONG {
            let (mut moved, kept) = (Self::zeroed(new), from.min(to));
            moved[..kept].copy_from_slice(&self[..kept]);
            moved[to..].copy_from_slice(&self[from..]);
            *self = moved;
        } else if new > old {
            self.resize(new);
            self.copy_within(from..old, to);
        } else {
            self.copy_within(from..old, to);
            self.resize(new);
        }
    }

    fn resize(&mut self, len: usize) {
        let (start, old) = self.parts();
        assert!(packed_size(old) == packed_size(len) && old.max(len) < LONG);
        // The block has the same layout at either length, and all of it is initialised.
        std::mem::forget(std::mem::replace(self, Self::from_parts(start, len)));
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        packed_size(self.len())
    }

    fn from_parts(bytes: *mut u8, len: usize) -> Self {
        let address = bytes.expose_provenance() as u64;
        assert!(address >> ADDRESS_BITS == 0, "the allocator returned an address above 48 bits");
        Self(address | (len.min(LONG) as u64) << ADDRESS_BITS)
    }

    #[inline(always)]
    fn parts(&self) -> (*mut u8, usize) {
        let address = (self.0 & ((1 << ADDRESS_BITS) - 1)) as usize;
        let start = ptr::with_exposed_provenance_mut::<u8>(address);
        match (self.0 >> ADDRESS_BITS) as usize {
            // SAFETY: `zeroed` wrote the length there.
            LONG => (start, unsafe { start.sub(ALIGN).cast::<usize>().read() }),
            len => (start, len),
        }
    }
}

fn prefix(len: usize) -> usize {
    if len >= LONG { ALIGN } else { 0 }
}

fn layout(len: usize) -> Layout {
    let size = if len >= LONG { prefix(len) + len } else { packed_size(len) };
    Layout::from_size_align(size, ALIGN).expect("a size that fits in memory")
}

impl Default for Bytes {
    /// An empty slice needs only an address that is not null.
    fn default() -> Self {
        Self(ALIGN as u64)
    }
}

impl From<&[u8]> for Bytes {
    fn from(source: &[u8]) -> Self {
        let mut bytes = Self::zeroed(source.len());
        bytes.copy_from_slice(source);
        bytes
    }
}

impl Clone for Bytes {
    fn clone(&self) -> Self {
        Self::from(&**self)
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        let (start, len) = self.parts();
        // SAFETY: the block holds this many initialised bytes, and lives as long as `self`.
        unsafe { slice::from_raw_parts(start, len) }
    }
}

impl DerefMut for Bytes {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u8] {
        let (start, len) = self.parts();
        // SAFETY: as in `deref`, and `self` is borrowed uniquely.
        unsafe { slice::from_raw_parts_mut(start, len) }
    }
}

impl Drop for Bytes {
    fn drop(&mut self) {
        let (start, len) = self.parts();
        if len > 0 {
            // SAFETY: `zeroed` allocated the block with this layout, and nothing else frees it.
            unsafe { alloc::dealloc(start.sub(prefix(len)), layout(len)) }
        }
    }
}

/// # Safety
///
/// The type must be a transparent wrapper, however deep, of [`Bytes`].
pub unsafe trait WrapsBytes {}

/// One of a collection's two forms, owned or borrowed.
pub enum Form<S, L> {
    Small(S),
    Large(L),
}

/// A `Form<S, Box<L>>` in one word, whose lowest bit is set if it is the box.
#[repr(C)]
pub union Either<S: WrapsBytes, L> {
    small: ManuallyDrop<S>,
    word: u64,
    large: PhantomData<*mut L>,
}

impl<S: WrapsBytes, L> Either<S, L> {
    pub fn small(small: S) -> Self {
        Self { small: ManuallyDrop::new(small) }
    }

    pub fn large(large: L) -> Self {
        const { assert!(align_of::<L>() > 1) };
        Self { word: Box::into_raw(Box::new(large)).expose_provenance() as u64 | 1 }
    }

    #[inline(always)]
    fn boxed(&self) -> Option<*mut L> {
        // SAFETY: both forms are one whole word.
        let word = unsafe { self.word };
        (word & 1 == 1).then(|| ptr::with_exposed_provenance_mut((word ^ 1) as usize))
    }

    #[inline(always)]
    pub fn get(&self) -> Form<&S, &L> {
        // SAFETY: the bit says which form is there, and the box lives as long as `self`.
        unsafe {
            match self.boxed() {
                Some(large) => Form::Large(&*large),
                None => Form::Small(&*self.small),
            }
        }
    }

    #[inline(always)]
    pub fn get_mut(&mut self) -> Form<&mut S, &mut L> {
        // SAFETY: as in `get`, and `self` is borrowed uniquely. No `S` can set the bit.
        unsafe {
            match self.boxed() {
                Some(large) => Form::Large(&mut *large),
                None => Form::Small(&mut *self.small),
            }
        }
    }

    pub fn into_large(self) -> Option<Box<L>> {
        let large = self.boxed()?;
        std::mem::forget(self);
        // SAFETY: the address came from a box, which `self` no longer owns.
        Some(unsafe { Box::from_raw(large) })
    }
}

impl<S: WrapsBytes + Default, L> Default for Either<S, L> {
    fn default() -> Self {
        Self::small(S::default())
    }
}

impl<S: WrapsBytes + Clone, L: Clone> Clone for Either<S, L> {
    fn clone(&self) -> Self {
        match self.get() {
            Form::Small(small) => Self::small(small.clone()),
            Form::Large(large) => Self::large(large.clone()),
        }
    }
}

impl<S: WrapsBytes, L> Drop for Either<S, L> {
    fn drop(&mut self) {
        // SAFETY: the bit says which form is there, and it is dropped only here.
        unsafe {
            match self.boxed() {
                Some(large) => drop(Box::from_raw(large)),
                None => ManuallyDrop::drop(&mut self.small),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_of_any_length_come_back() {
        for len in [0, 1, LONG - 1, LONG, LONG + 1, 3 * LONG] {
            let source: Vec<u8> = (0..len).map(|at| (at % 251) as u8).collect();
            assert!(*Bytes::from(&*source).clone() == *source);
        }
    }
}
