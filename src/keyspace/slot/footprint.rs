//! A write compares an entry's footprint before and after, and settles only the difference.

use crate::clock::UnixMs;
use crate::keyspace::sizes::SizeClass;
use crate::keyspace::{Entry, Payload, Value};
use crate::types::{Collection, Kind};

/// What the database's totals and indexes hold on an entry's behalf.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Footprint {
    pub bytes: usize,
    pub size: Option<SizeClass>,
    pub deadline: Option<UnixMs>,
    pub element_deadline: Option<UnixMs>,
}

impl Footprint {
    pub fn of(entry: &Entry) -> Self {
        match entry.value() {
            Value::String(string) => Self {
                bytes: entry.heap_bytes(),
                size: Some(SizeClass::new(Kind::String, string.len())),
                deadline: entry.deadline(),
                element_deadline: None,
            },
            Value::List(list) => Self::of_collection(entry, list),
            Value::Hash(hash) => Self::of_collection(entry, hash),
            Value::Set(set) => Self::of_collection(entry, set),
            Value::SortedSet(sorted_set) => Self::of_collection(entry, sorted_set),
            Value::Stream(stream) => Self::of_collection(entry, stream),
        }
    }

    #[inline(always)]
    pub fn of_collection<T: Payload + Collection>(entry: &Entry, collection: &T) -> Self {
        Self {
            bytes: entry.own_bytes() + collection.heap_bytes(),
            size: Some(SizeClass::new(T::KIND, collection.len())),
            deadline: entry.deadline(),
            element_deadline: collection.earliest_deadline(),
        }
    }
}
