//! A write compares an entry's footprint before and after, and settles only the difference.

use crate::clock::UnixMs;
use crate::keyspace::sizes::SizeClass;
use crate::keyspace::{Entry, Payload, Value};
use crate::types::extension::box_bytes;
use crate::types::{Collection, Kind};

/// What the database's totals and indexes hold on an entry's behalf.
#[derive(Clone, Copy, Default)]
pub(super) struct Footprint {
    pub bytes: usize,
    pub size: Option<SizeClass>,
    pub deadline: Option<UnixMs>,
    pub element_deadline: Option<UnixMs>,
    pub rdb_version: Option<u8>,
}

/// By hand, because the derived comparison is too long to be inlined, and every write makes one.
impl PartialEq for Footprint {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        let Self { bytes, size, deadline, element_deadline, rdb_version } = *other;
        (self.bytes == bytes && self.size == size && self.rdb_version == rdb_version)
            && (self.deadline == deadline && self.element_deadline == element_deadline)
    }
}

impl Footprint {
    pub fn field_deadline(&self) -> Option<UnixMs> {
        self.element_deadline.filter(|_| !self.is_stream())
    }

    pub fn message_deadline(&self) -> Option<UnixMs> {
        self.element_deadline.filter(|_| self.is_stream())
    }

    fn is_stream(&self) -> bool {
        self.size.is_some_and(|size| size.is_of(Kind::Stream))
    }

    pub fn of(entry: &Entry) -> Self {
        match entry.value() {
            Value::String(string) => Self {
                bytes: entry.heap_bytes(),
                size: Some(SizeClass::new(Kind::String, string.len())),
                deadline: entry.deadline(),
                element_deadline: None,
                rdb_version: None,
            },
            Value::List(list) => Self::of_collection(entry, list),
            Value::Hash(hash) => Self::of_collection(entry, hash),
            Value::Set(set) => Self::of_collection(entry, set),
            Value::SortedSet(sorted_set) => Self::of_collection(entry, sorted_set),
            Value::Stream(stream) => Self::of_collection(entry, stream),
            Value::Extension(value) => Self::with_kind(entry, value, entry.kind()),
        }
    }

    #[inline(always)]
    pub fn of_collection<T: Payload + Collection>(entry: &Entry, collection: &T) -> Self {
        Self::with_kind(entry, collection, T::KIND)
    }

    #[inline(always)]
    fn with_kind(entry: &Entry, collection: &(impl Collection + ?Sized), kind: Kind) -> Self {
        let boxed = if matches!(kind, Kind::Extension(_)) { box_bytes(collection) } else { 0 };
        Self {
            bytes: entry.own_bytes() + boxed + collection.heap_bytes(),
            size: Some(SizeClass::new(kind, collection.len())),
            deadline: entry.deadline(),
            element_deadline: collection.earliest_deadline(),
            rdb_version: collection.newer_rdb_version(),
        }
    }
}
