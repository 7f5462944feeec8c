//! The deadlines of a large hash's fields, by name and in order of time.

use std::collections::BTreeSet;

use crate::clock::UnixMs;
use crate::types::{Dict, Item, Record, allocated, btree_bytes};

/// A deadline and the hash of a name, which leads back to the record without a copy of the name.
type Timer = (UnixMs, u64);

#[derive(Clone)]
pub struct Timetable {
    by_name: Dict<Record>,
    by_time: BTreeSet<Timer>,
    record_bytes: usize,
}

impl Timetable {
    pub fn new(by_name: Dict<Record>) -> Self {
        Self { by_name, by_time: BTreeSet::new(), record_bytes: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    pub fn heap_bytes(&self) -> usize {
        let indexes = self.by_name.heap_bytes() + btree_bytes::<Timer>(self.by_time.len());
        allocated(size_of::<Self>()) + indexes + self.record_bytes
    }

    pub fn get(&self, name: &[u8]) -> Option<UnixMs> {
        self.by_name.get(name).map(deadline_of)
    }

    pub fn earliest(&self) -> Option<UnixMs> {
        self.by_time.first().map(|&(deadline, _)| deadline)
    }

    /// The name whose deadline is the earliest.
    pub fn first_name(&self) -> Option<&[u8]> {
        self.entry_of(*self.by_time.first()?)
    }

    pub fn set(&mut self, name: &[u8], deadline: UnixMs) {
        self.remove(name);
        let (hash, record) = (self.by_name.hash(name), Record::new(name, &deadline.to_le_bytes()));
        self.record_bytes += record.heap_bytes();
        self.by_name.insert_new(hash, record);
        self.by_time.insert((deadline, hash));
    }

    pub fn remove(&mut self, name: &[u8]) {
        let Some(record) = self.by_name.remove(name) else { return };
        self.record_bytes -= record.heap_bytes();
        let ticket = (deadline_of(&record), self.by_name.hash(name));
        // Names with the same hash and deadline share a ticket.
        if self.entry_of(ticket).is_none() {
            self.by_time.remove(&ticket);
        }
    }

    fn entry_of(&self, (deadline, hash): Timer) -> Option<&[u8]> {
        let position = self.by_name.find_by(hash, |record| {
            deadline_of(record) == deadline && self.by_name.hash(record.key()) == hash
        });
        Some(self.by_name.at(position?).key())
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.by_name.into_items().map(drop).chain(self.by_time.into_iter().map(drop))
    }
}

fn deadline_of(record: &Record) -> UnixMs {
    UnixMs::from_le_bytes(record.value().try_into().expect("the value is a deadline"))
}
