//! One key with its value and deadline, in one allocation.
//!
//! ```text
//! short string:   header | deadline? | key | value
//! anything else:  header | deadline? | payload: Buffer, List, Hash, ... | key
//! ```
//!
//! This file has the layout and all the unsafe code. `value.rs` has what differs from type to type.
#![allow(unsafe_code)]

mod payload;
#[cfg(test)]
mod tests;
mod value;

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::marker::PhantomData;
use std::rc::Rc;
use std::{mem, slice};

pub use payload::Payload;
pub use value::Value;

use crate::clock::UnixMs;
use crate::types::tagged::TaggedPtr;
use crate::types::{AnyExtension, Hash, Item, List, Set, SortedSet, Stream, allocated};

/// A longer string gets its own allocation, so that a new deadline or name does not copy it.
const MAX_INLINE_VALUE: usize = 1024;
const ALIGN: usize = 8;

// `Header::state` holds the form, these flags, and 24 bits for the eviction policy.
const FORM: u32 = 0b111;
const INLINE_STRING: u32 = 0;
const HAS_DEADLINE: u32 = 1 << 3;
const ACCESS_SHIFT: u32 = 8;

/// A string in its own allocation. A reply may share it, and then a change in place copies it first.
pub type Buffer = Rc<Vec<u8>>;

/// A fact that the keyspace notes on an entry.
#[derive(Clone, Copy)]
pub(super) enum Flag {
    /// A snapshot has frozen the string or the table, and must hear where the entry goes.
    Frozen = 1 << 4,
    /// Matches the keyspace's own bit once the running snapshot is done with this entry.
    SnapshotParity = 1 << 5,
    /// OBJECT ENCODING does not call this string `int`, even if it reads as one.
    Text = 1 << 6,
}

#[repr(C)]
struct Header {
    state: Cell<u32>,
    /// The key's length. A short string keeps its value's length in the top half.
    lengths: u32,
}

/// A type that lies in the entry's own allocation. All seven forms are taken: a new type is an
/// extension, and lies in the box that is the last of them.
///
/// # Safety
///
/// `FORM` must be unique to the type, and `with_payload_type!` must map it back to the type.
pub(super) unsafe trait Embedded: Clone + 'static {
    const FORM: u32;
}

macro_rules! forms {
    ($($form:literal: $type:ty),+) => {
        $(
            // SAFETY: each form is listed once, and the macro below is made from the same list.
            unsafe impl Embedded for $type {
                const FORM: u32 = $form;
            }
            const _: () = assert!(align_of::<$type>() <= ALIGN && size_of::<$type>() % ALIGN == 0);
        )+

        /// Evaluates `$then` with `$name` as the payload's type, or `$inline` if there is none.
        macro_rules! with_payload_type {
            ($entry:expr, $name:ident => $then:expr, _ => $inline:expr) => {
                match $entry.form() {
                    $($form => { type $name = $type; $then })+
                    _ => $inline,
                }
            };
        }
    };
}

forms!(1: Buffer, 2: List, 3: Hash, 4: Set, 5: SortedSet, 6: Stream, 7: Box<dyn AnyExtension>);

/// The marker keeps an entry from being `Sync`, because its header holds a `Cell`.
pub struct Entry(TaggedPtr, PhantomData<Cell<()>>);

impl Entry {
    pub fn new_string(key: &[u8], value: &[u8], deadline: Option<UnixMs>) -> Self {
        if value.len() > MAX_INLINE_VALUE || key.len() > u16::MAX.into() {
            return Self::new(key, Buffer::new(value.to_vec()), deadline);
        }
        let entry = Self::allocate(INLINE_STRING, key, deadline, 0, value.len());
        // SAFETY: `allocate` left `value.len()` bytes after the key.
        unsafe {
            entry.inline_value_address().copy_from_nonoverlapping(value.as_ptr(), value.len())
        };
        entry
    }

    pub fn new<T: Payload>(key: &[u8], value: T, deadline: Option<UnixMs>) -> Self {
        value.into_entry(key, deadline)
    }

    pub fn new_extension(
        key: &[u8],
        value: Box<dyn AnyExtension>,
        deadline: Option<UnixMs>,
    ) -> Self {
        Self::embed(key, value, deadline)
    }

    pub(super) fn embed<T: Embedded>(key: &[u8], value: T, deadline: Option<UnixMs>) -> Self {
        let entry = Self::allocate(T::FORM, key, deadline, size_of::<T>(), 0);
        // SAFETY: `allocate` left aligned room for a `T`.
        unsafe { entry.payload_address().cast::<T>().write(value) };
        entry
    }

    /// Writes all but the payload or inline value, which the caller must fill in at once.
    fn allocate(
        form: u32,
        key: &[u8],
        deadline: Option<UnixMs>,
        payload_size: usize,
        inline_len: usize,
    ) -> Self {
        let state = Cell::new(form | deadline.map_or(0, |_| HAS_DEADLINE));
        let lengths = u32::try_from(key.len() | inline_len << 16).expect("a key under 4 GiB");
        let key_offset = payload_offset(deadline.is_some()) + payload_size;
        let block = TaggedPtr::allocate(layout(key_offset + key.len() + inline_len));
        // SAFETY: the block is aligned to 8 and sized for these parts at these offsets.
        unsafe {
            block.address().cast::<Header>().write(Header { state, lengths });
            if let Some(deadline) = deadline {
                block.address().add(size_of::<Header>()).cast::<UnixMs>().write(deadline);
            }
            block.address().add(key_offset).copy_from_nonoverlapping(key.as_ptr(), key.len());
        }
        Self(block, PhantomData)
    }

    /// The same value under another key or deadline. A payload is moved, not copied.
    pub fn rebuilt(self, key: &[u8], deadline: Option<UnixMs>) -> Self {
        let notes = self.header().state.get() & !(FORM | HAS_DEADLINE);
        let tag = self.0.tag();
        let rebuilt = with_payload_type!(self,
            T => Self::embed(key, self.into_payload::<T>(), deadline),
            _ => Self::new_string(key, self.inline_value(), deadline));
        rebuilt.with_notes(notes, tag)
    }

    fn with_notes(mut self, notes: u32, tag: u16) -> Self {
        self.header().state.update(|state| state | notes);
        self.0.set_tag(tag);
        self
    }

    fn into_payload<T: Embedded>(self) -> T {
        // SAFETY: the payload is a `T`. It is moved out once, and its block freed without a drop.
        unsafe {
            let payload = std::ptr::read(self.embedded::<T>().expect("the entry's own type"));
            alloc::dealloc(self.0.address(), layout(self.size()));
            mem::forget(self);
            payload
        }
    }

    #[inline]
    pub fn payload<T: Payload>(&self) -> Option<&T> {
        T::of(self)
    }

    #[inline]
    pub(super) fn payload_mut<T: Payload>(&mut self) -> Option<&mut T> {
        T::of_mut(self)
    }

    #[inline]
    pub(super) fn embedded<T: Embedded>(&self) -> Option<&T> {
        // SAFETY: the form says that a `T` was written there.
        (self.form() == T::FORM).then(|| unsafe { &*self.payload_address().cast() })
    }

    #[inline]
    pub(super) fn embedded_mut<T: Embedded>(&mut self) -> Option<&mut T> {
        // SAFETY: as in `embedded`, and `self` is borrowed uniquely.
        (self.form() == T::FORM).then(|| unsafe { &mut *self.payload_address().cast() })
    }

    #[inline]
    pub fn string(&self) -> Option<&[u8]> {
        match self.form() {
            INLINE_STRING => Some(self.inline_value()),
            _ => self.payload::<Buffer>().map(|bytes| bytes.as_slice()),
        }
    }

    /// Overwrites a short string with one of the same length, and says whether it could.
    #[inline]
    pub(super) fn overwrite_inline(&mut self, value: &[u8]) -> bool {
        let fits = self.form() == INLINE_STRING && self.inline_len() == value.len();
        if fits {
            // SAFETY: the inline value is exactly this long, and `self` is borrowed uniquely.
            unsafe {
                self.inline_value_address().copy_from_nonoverlapping(value.as_ptr(), value.len())
            };
        }
        fits
    }

    /// The same for a long string that nobody else needs, and a value that takes as large a block.
    pub(super) fn overwrite_buffer(&mut self, value: &[u8]) -> bool {
        if self.flag(Flag::Frozen) {
            return false;
        }
        let Some(bytes) = self.payload_mut::<Buffer>().and_then(Rc::get_mut) else { return false };
        let fits = (MAX_INLINE_VALUE + 1..=bytes.capacity()).contains(&value.len())
            && allocated(value.len()) == allocated(bytes.capacity());
        if fits {
            bytes.clear();
            bytes.extend_from_slice(value);
        }
        fits
    }

    #[inline]
    pub fn deadline(&self) -> Option<UnixMs> {
        // SAFETY: the flag says that a deadline follows the header.
        self.has_deadline().then(|| unsafe { self.deadline_address().read() })
    }

    /// Moves an existing deadline, and says whether there was one.
    pub(super) fn move_deadline(&mut self, deadline: UnixMs) -> bool {
        if self.has_deadline() {
            // SAFETY: the flag says that a deadline follows the header.
            unsafe { self.deadline_address().write(deadline) };
        }
        self.has_deadline()
    }

    #[inline]
    pub(super) fn flag(&self, flag: Flag) -> bool {
        self.header().state.get() & flag as u32 != 0
    }

    #[inline]
    pub(super) fn set_flag(&self, flag: Flag, on: bool) {
        let bit = flag as u32;
        self.header().state.update(|state| if on { state | bit } else { state & !bit });
    }

    /// The 24 bits in which the eviction policy records use.
    pub(super) fn access(&self) -> u32 {
        self.header().state.get() >> ACCESS_SHIFT
    }

    #[inline]
    pub(super) fn set_access(&self, access: u32) {
        self.header().state.update(|state| state & 0xff | access << ACCESS_SHIFT);
    }

    /// The entry's one allocation, without what its payload points to.
    #[inline]
    pub(super) fn own_bytes(&self) -> usize {
        allocated(self.size())
    }

    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: `allocate` wrote the header, and it changes only through its `Cell`.
        unsafe { &*self.0.address().cast() }
    }

    #[inline]
    fn form(&self) -> u32 {
        self.header().state.get() & FORM
    }

    #[inline]
    fn has_deadline(&self) -> bool {
        self.header().state.get() & HAS_DEADLINE != 0
    }

    #[inline]
    fn key_len(&self) -> usize {
        let lengths = self.header().lengths as usize;
        if self.form() == INLINE_STRING { lengths & 0xffff } else { lengths }
    }

    #[inline]
    fn inline_len(&self) -> usize {
        if self.form() == INLINE_STRING { self.header().lengths as usize >> 16 } else { 0 }
    }

    #[inline]
    fn inline_value(&self) -> &[u8] {
        // SAFETY: `new_string` wrote this many bytes after the key. Other forms have none.
        unsafe { slice::from_raw_parts(self.inline_value_address(), self.inline_len()) }
    }

    #[inline(always)]
    fn key_offset(&self) -> usize {
        payload_offset(self.has_deadline()) + with_payload_type!(self, T => size_of::<T>(), _ => 0)
    }

    #[inline(always)]
    fn size(&self) -> usize {
        self.key_offset() + self.key_len() + self.inline_len()
    }

    fn deadline_address(&self) -> *mut UnixMs {
        self.0.address().wrapping_add(size_of::<Header>()).cast()
    }

    fn payload_address(&self) -> *mut u8 {
        self.0.address().wrapping_add(payload_offset(self.has_deadline()))
    }

    #[inline]
    fn inline_value_address(&self) -> *mut u8 {
        self.0.address().wrapping_add(self.key_offset() + self.key_len())
    }
}

fn payload_offset(has_deadline: bool) -> usize {
    size_of::<Header>() + if has_deadline { size_of::<UnixMs>() } else { 0 }
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size, ALIGN).expect("a size that fits in memory")
}

impl Item for Entry {
    #[inline(always)]
    fn key(&self) -> &[u8] {
        // SAFETY: `allocate` wrote the key at this offset, and it never changes.
        unsafe { slice::from_raw_parts(self.0.address().add(self.key_offset()), self.key_len()) }
    }

    fn pointer(&self) -> &TaggedPtr {
        &self.0
    }

    fn set_tag(&mut self, tag: u16) {
        self.0.set_tag(tag);
    }
}

impl Clone for Entry {
    fn clone(&self) -> Self {
        let (key, deadline) = (self.key(), self.deadline());
        let copy = with_payload_type!(self,
            T => Self::embed(key, self.embedded::<T>().expect("the entry's own type").clone(), deadline),
            _ => Self::new_string(key, self.inline_value(), deadline));
        copy.with_notes(self.header().state.get() & !(Flag::Frozen as u32), self.0.tag())
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        // SAFETY: the form names the payload's type, and `size` is what `allocate` asked for.
        unsafe {
            with_payload_type!(self, T => self.payload_address().cast::<T>().drop_in_place(), _ => ());
            alloc::dealloc(self.0.address(), layout(self.size()));
        }
    }
}
