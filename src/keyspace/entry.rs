//! One key with its value and deadline, in one allocation.
//!
//! ```text
//! short string:   header | deadline? | key | value
//! anything else:  header | deadline? | payload: Buffer, List, Hash, ... | key
//! ```
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::marker::PhantomData;
use std::rc::Rc;
use std::{mem, slice};

use super::payload::{Payload, Value};
use crate::clock::UnixMs;
use crate::number::parse_i64;
use crate::platform::cpu;
use crate::types::extension::box_bytes;
use crate::types::tagged::TaggedPtr;
use crate::types::{
    AnyExtension, Collection, Dict, Hash, Item, Kind, List, Record, Set, SortedSet, Stream,
    Teardown, allocated, shared_bytes,
};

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

    /// Frees the entry, and leaves its collection to be freed in steps.
    pub(super) fn into_teardown(self) -> Teardown {
        match self.kind() {
            Kind::String => Box::new(std::iter::empty()),
            Kind::List => self.into_payload::<List>().into_teardown(),
            Kind::Hash => self.into_payload::<Hash>().into_teardown(),
            Kind::Set => self.into_payload::<Set>().into_teardown(),
            Kind::SortedSet => self.into_payload::<SortedSet>().into_teardown(),
            Kind::Stream => self.into_payload::<Stream>().into_teardown(),
            Kind::Extension(_) => self.into_payload::<Box<dyn AnyExtension>>().boxed_teardown(),
        }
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

    pub fn kind(&self) -> Kind {
        self.value().kind()
    }

    #[inline]
    pub(super) fn extension(&self) -> Option<&dyn AnyExtension> {
        self.embedded::<Box<dyn AnyExtension>>().map(Box::as_ref)
    }

    #[inline(always)]
    pub fn value(&self) -> Value<'_> {
        (self.string().map(Value::String))
            .or_else(|| self.payload().map(Value::List))
            .or_else(|| self.payload().map(Value::Hash))
            .or_else(|| self.payload().map(Value::Set))
            .or_else(|| self.payload().map(Value::SortedSet))
            .or_else(|| self.payload().map(Value::Stream))
            .or_else(|| self.extension().map(Value::Extension))
            .expect("every form is listed")
    }

    #[inline]
    pub fn collection(&self) -> Option<&dyn Collection> {
        match self.value() {
            Value::String(_) => None,
            Value::List(list) => Some(list),
            Value::Hash(hash) => Some(hash),
            Value::Set(set) => Some(set),
            Value::SortedSet(sorted_set) => Some(sorted_set),
            Value::Stream(stream) => Some(stream),
            Value::Extension(extension) => Some(extension),
        }
    }

    /// Copies all that it shares with the entry that it was cloned from.
    pub(super) fn unshare(&mut self) {
        match self.kind() {
            Kind::String => _ = self.embedded_mut::<Buffer>().map(Rc::make_mut),
            _ => _ = self.collection_mut().map(Collection::unshare),
        }
    }

    fn collection_mut(&mut self) -> Option<&mut dyn Collection> {
        Some(match self.kind() {
            Kind::String => return None,
            Kind::List => self.embedded_mut::<List>()?,
            Kind::Hash => self.embedded_mut::<Hash>()?,
            Kind::Set => self.embedded_mut::<Set>()?,
            Kind::SortedSet => self.embedded_mut::<SortedSet>()?,
            Kind::Stream => self.embedded_mut::<Stream>()?,
            Kind::Extension(_) => self.embedded_mut::<Box<dyn AnyExtension>>()?.as_mut(),
        })
    }

    /// Starts loading the value, or gives the table of a large collection. The entry must have arrived.
    #[inline(always)]
    pub fn prefetch_value(&self) -> Option<&Dict<Record>> {
        if self.form() != INLINE_STRING {
            return self.prefetch_payload();
        }
        // The shortest strings have come with the entry, and the CPU finds the rest of a long one.
        if self.inline_len() > 16 {
            cpu::prefetch_all(&self.inline_value()[..self.inline_len().min(256)]);
            cpu::prefetch_ends(self.inline_value());
        }
        None
    }

    fn prefetch_payload(&self) -> Option<&Dict<Record>> {
        if let Some(buffer) = self.payload::<Buffer>() {
            cpu::prefetch(Rc::as_ptr(buffer));
            return None;
        }
        fn prefetch(collection: &impl Collection) -> Option<&Dict<Record>> {
            collection.prefetch();
            collection.table()
        }
        match self.value() {
            Value::Hash(hash) => prefetch(hash),
            Value::List(list) => prefetch(list),
            Value::Set(set) => prefetch(set),
            Value::SortedSet(sorted_set) => prefetch(sorted_set),
            Value::Extension(extension) => {
                cpu::prefetch(std::ptr::from_ref(extension).cast::<u8>());
                None
            }
            _ => None,
        }
    }

    /// The name that Redis would give the value's encoding.
    pub fn encoding(&self) -> &'static str {
        if self.form() != INLINE_STRING {
            return self.collection().map_or("raw", Collection::encoding);
        }
        // Redis embeds a string only while it fits in one cache line with its key and TTL.
        let room = if self.has_deadline() && self.key_len() < 32 { 33 } else { 41 };
        match self.inline_value() {
            text if !self.flag(Flag::Text) && parse_i64(text).is_some() => "int",
            text if self.key_len() + text.len() <= room => "embstr",
            _ => "raw",
        }
    }

    /// All the memory that the key and its value take.
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        if self.form() == INLINE_STRING {
            return self.own_bytes();
        }
        let string = || self.payload().map_or(0, buffer_bytes);
        let value = self.collection().map_or_else(string, Collection::heap_bytes);
        self.own_bytes() + self.extension().map_or(0, box_bytes) + value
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

fn buffer_bytes(buffer: &Buffer) -> usize {
    shared_bytes::<Vec<u8>>() + allocated(buffer.capacity())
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_tuple_through_every_change_of_shape() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut bytes = |lengths: [usize; 4]| vec![rng.u8(..); lengths[rng.usize(..4)]];
        for round in 0..500 {
            let (key, name) = (bytes([0, 5, 65535, 65536]), bytes([0, 5, 65535, 65536]));
            let value = bytes([0, 7, 1024, 1025]);
            let (first, second) = ((round % 2 == 0).then_some(7), (round % 3 == 0).then_some(-9));

            let entry = Entry::new_string(&key, &value, first);
            entry.set_access(0xff_fffe);
            let copy = entry.clone();
            let moved = entry.rebuilt(&name, second);
            assert_eq!((copy.key(), copy.string(), copy.deadline()), (&*key, Some(&*value), first));
            assert_eq!((moved.key(), moved.string()), (&*name, Some(&*value)));
            assert_eq!((moved.deadline(), moved.access()), (second, 0xff_fffe));
        }
    }

    #[test]
    fn a_payload_comes_back_only_as_its_own_type() {
        let entry = Entry::new(b"k", List::default(), None).rebuilt(b"name", Some(1));
        assert_eq!(entry.kind(), Kind::List);
        assert!(entry.payload::<List>().is_some());
        assert!(entry.payload::<Set>().is_none() && entry.string().is_none());
    }
}
