//! One numbered database.

use std::collections::BTreeMap;

use super::entry::Entry;
use super::hash_slots::SlotIndex;
use super::sizes::Sizes;
use super::snapshot::Walk;
use crate::types::Dict;
use crate::types::deadlines::Deadlines;

pub struct Database {
    pub(super) entries: Dict<Entry>,
    pub(super) deadlines: Deadlines,
    /// For each hash with field TTLs, the earliest.
    pub(super) element_deadlines: Deadlines,
    /// For each stream that remembers messages of idempotent producers, when the first is due.
    pub(super) message_deadlines: Deadlines,
    pub(super) entry_bytes: usize,
    pub(super) sizes: Sizes,
    /// How many values need each RDB version past 12.
    pub(super) rdb_versions: BTreeMap<u8, usize>,
    pub(super) slot_index: Option<Box<SlotIndex>>,
    /// Set while a snapshot has yet to finish with this database.
    pub(super) walk: Option<Walk>,
}

impl Database {
    pub(super) fn new(seed: u64, indexes_slots: bool) -> Self {
        Self {
            entries: Dict::new(seed),
            deadlines: Deadlines::default(),
            element_deadlines: Deadlines::default(),
            message_deadlines: Deadlines::default(),
            entry_bytes: 0,
            sizes: Sizes::default(),
            rdb_versions: BTreeMap::new(),
            slot_index: indexes_slots.then(Box::default),
            walk: None,
        }
    }

    /// Every entry, with those that have expired and are not yet removed.
    pub fn entries(&self) -> &Dict<Entry> {
        &self.entries
    }

    pub fn deadlines(&self) -> &Deadlines {
        &self.deadlines
    }

    pub fn element_deadlines(&self) -> &Deadlines {
        &self.element_deadlines
    }

    pub fn sizes(&self) -> &Sizes {
        &self.sizes
    }

    /// The oldest RDB version that can hold every value, if that is past 12.
    pub fn newer_rdb_version(&self) -> Option<u8> {
        self.rdb_versions.iter().rfind(|(_, count)| **count > 0).map(|(version, _)| *version)
    }

    #[cold]
    pub(super) fn recount_rdb_version(&mut self, old: Option<u8>, new: Option<u8>) {
        if let Some(version) = old {
            *self.rdb_versions.entry(version).or_default() -= 1;
        }
        if let Some(version) = new {
            *self.rdb_versions.entry(version).or_default() += 1;
        }
    }

    /// The memory of the keys and values alone.
    pub fn entry_bytes(&self) -> usize {
        self.entry_bytes
    }

    pub fn heap_bytes(&self) -> usize {
        let indexes = self.deadlines.heap_bytes()
            + self.element_deadlines.heap_bytes()
            + self.message_deadlines.heap_bytes()
            + self.slot_index_bytes();
        self.entry_bytes + self.entries.heap_bytes() + indexes
    }
}
