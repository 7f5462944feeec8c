//! An entry's value, for code that takes any type: its kind, its encoding, its memory and its end.
#![deny(unsafe_code)]

use std::rc::Rc;

use super::{Buffer, Entry, Flag, INLINE_STRING};
use crate::number::parse_i64;
use crate::platform::cpu;
use crate::types::extension::box_bytes;
use crate::types::{
    AnyExtension, Collection, Dict, Hash, Kind, List, Record, Set, SortedSet, Stream, Teardown,
    allocated, shared_bytes,
};

#[derive(Clone, Copy)]
pub enum Value<'a> {
    String(&'a [u8]),
    List(&'a List),
    Hash(&'a Hash),
    Set(&'a Set),
    SortedSet(&'a SortedSet),
    Stream(&'a Stream),
    Extension(&'a dyn AnyExtension),
}

impl Value<'_> {
    #[inline]
    pub fn kind(self) -> Kind {
        match self {
            Self::String(_) => Kind::String,
            Self::List(_) => Kind::List,
            Self::Hash(_) => Kind::Hash,
            Self::Set(_) => Kind::Set,
            Self::SortedSet(_) => Kind::SortedSet,
            Self::Stream(_) => Kind::Stream,
            Self::Extension(value) => Kind::Extension(value.extension_type()),
        }
    }
}

impl Entry {
    pub fn kind(&self) -> Kind {
        self.value().kind()
    }

    #[inline]
    pub(in crate::keyspace) fn extension(&self) -> Option<&dyn AnyExtension> {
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
    pub(in crate::keyspace) fn unshare(&mut self) {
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

    /// Frees the entry, and leaves its collection to be freed in steps.
    pub(in crate::keyspace) fn into_teardown(self) -> Teardown {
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
}

fn buffer_bytes(buffer: &Buffer) -> usize {
    shared_bytes::<Vec<u8>>() + allocated(buffer.capacity())
}
