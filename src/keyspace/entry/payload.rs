//! The types that an entry can hold, for a command that knows which one it wants.

use std::any::Any;

use super::{Buffer, Entry};
use crate::clock::UnixMs;
use crate::types::{AnyExtension, Extension, Hash, Kind, List, Set, SortedSet, Stream};

/// A type that a command can ask a key for: a core type or an extension.
pub trait Payload: Clone + 'static {
    const KIND: Kind;

    fn of(entry: &Entry) -> Option<&Self>;
    fn of_mut(entry: &mut Entry) -> Option<&mut Self>;
    fn into_entry(self, key: &[u8], deadline: Option<UnixMs>) -> Entry;
}

macro_rules! core_payloads {
    ($($type:ty = $kind:ident),+) => {$(
        impl Payload for $type {
            const KIND: Kind = Kind::$kind;

            #[inline]
            fn of(entry: &Entry) -> Option<&Self> {
                entry.embedded()
            }

            #[inline]
            fn of_mut(entry: &mut Entry) -> Option<&mut Self> {
                entry.embedded_mut()
            }

            fn into_entry(self, key: &[u8], deadline: Option<UnixMs>) -> Entry {
                Entry::embed(key, self, deadline)
            }
        }
    )+};
}

core_payloads!(
    Buffer = String,
    List = List,
    Hash = Hash,
    Set = Set,
    SortedSet = SortedSet,
    Stream = Stream
);

impl<T: Extension> Payload for T {
    const KIND: Kind = Kind::Extension(T::TYPE);

    #[inline]
    fn of(entry: &Entry) -> Option<&Self> {
        let value: &dyn Any = entry.extension()?;
        value.downcast_ref()
    }

    #[inline]
    fn of_mut(entry: &mut Entry) -> Option<&mut Self> {
        let value: &mut dyn Any = entry.embedded_mut::<Box<dyn AnyExtension>>()?.as_mut();
        value.downcast_mut()
    }

    fn into_entry(self, key: &[u8], deadline: Option<UnixMs>) -> Entry {
        Entry::new_extension(key, Box::new(self), deadline)
    }
}
