//! The hash slots of a cluster, and an index of a database's keys by slot.

use std::collections::BTreeMap;

use crc::{CRC_16_XMODEM, Crc};

use super::{Database, Entry};
use crate::types::Item;

pub const SLOT_COUNT: u16 = 16384;

/// About what the index takes for a key, in a B-tree that is two thirds full.
const BYTES_PER_KEY: usize = 12;

static CHECKSUM: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

pub fn slot_of(key: &[u8]) -> u16 {
    CHECKSUM.checksum(hash_tag(key).unwrap_or(key)) % SLOT_COUNT
}

/// What lies between the first `{` and the next `}`, unless that is nothing.
pub fn hash_tag(key: &[u8]) -> Option<&[u8]> {
    let rest = &key[memchr::memchr(b'{', key)? + 1..];
    Some(&rest[..memchr::memchr(b'}', rest)?]).filter(|tag| !tag.is_empty())
}

/// What one slot holds, with the keys that have expired and are not yet removed.
#[derive(Clone, Default)]
pub struct SlotContents {
    pub keys: usize,
    pub bytes: usize,
    /// How many keys have each short hash. As with deadlines, that is enough to find them.
    hashes: BTreeMap<u32, u32>,
}

/// Only a database in cluster mode has one. It lists no empty slot.
#[derive(Clone, Default)]
pub(super) struct SlotIndex(BTreeMap<u16, SlotContents>);

impl SlotIndex {
    /// Follows a write. Each size is the entry's in bytes, or `None` if there is no such key.
    #[inline(never)]
    pub fn update(&mut self, key: &[u8], hash: u32, old: Option<usize>, new: Option<usize>) {
        let slot = slot_of(key);
        let contents = self.0.entry(slot).or_default();
        contents.bytes = contents.bytes + new.unwrap_or(0) - old.unwrap_or(0);
        if old.is_some() != new.is_some() {
            let twins = contents.hashes.entry(hash).or_default();
            if new.is_some() {
                (*twins, contents.keys) = (*twins + 1, contents.keys + 1);
            } else {
                (*twins, contents.keys) = (*twins - 1, contents.keys - 1);
            }
            if *twins == 0 {
                contents.hashes.remove(&hash);
            }
        }
        if contents.keys == 0 {
            self.0.remove(&slot);
        }
    }

    /// The index for copies of its entries, which have no spare room and so may be smaller.
    pub fn for_copies<'a>(&self, copies: impl Iterator<Item = &'a Entry>) -> Self {
        let mut index = self.clone();
        index.0.values_mut().for_each(|contents| contents.bytes = 0);
        for entry in copies {
            index.0.entry(slot_of(entry.key())).or_default().bytes += entry.heap_bytes();
        }
        index
    }
}

impl Database {
    /// Each slot that has keys, in order.
    pub fn filled_slots(&self) -> impl Iterator<Item = (u16, &SlotContents)> {
        let slots = self.slot_index.iter().flat_map(|index| &index.0);
        slots.map(|(&slot, contents)| (slot, contents))
    }

    pub fn count_in_slot(&self, slot: u16) -> usize {
        self.slot_contents(slot).map_or(0, |contents| contents.keys)
    }

    pub fn entries_in_slot(&self, slot: u16) -> impl Iterator<Item = &Entry> {
        let hashes = self.slot_contents(slot).into_iter().flat_map(|contents| &contents.hashes);
        hashes.flat_map(move |(&hash, &count)| {
            let mut twins: Vec<&Entry> = Vec::new();
            for _ in 0..count {
                let position = self.entries.find_by_short_hash(hash, |entry| {
                    slot_of(entry.key()) == slot && twins.iter().all(|it| it.key() != entry.key())
                });
                twins.extend(position.map(|position| self.entries.at(position)));
            }
            twins
        })
    }

    fn slot_contents(&self, slot: u16) -> Option<&SlotContents> {
        self.slot_index.as_ref()?.0.get(&slot)
    }

    pub(super) fn slot_index_bytes(&self) -> usize {
        if self.slot_index.is_some() { self.entries.len() * BYTES_PER_KEY } else { 0 }
    }
}
