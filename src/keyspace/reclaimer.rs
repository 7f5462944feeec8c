//! Frees large values and whole databases a slice at a time, so that no deletion stalls the loop.
//!
//! A helper thread would not do. The allocator hands each block back to the thread that asked for
//! it, which then walks the whole list at once: as long a stall, only later.

use std::collections::VecDeque;

use super::Keyspace;
use super::database::Database;
use super::entry::{Entry, Flag};
use crate::types::deadlines::Deadlines;
use crate::types::{Dict, Teardown};

/// A value smaller than this is freed at once.
const LARGE_BYTES: usize = 32 * 1024;
/// Any step frees at least this much.
const LEAST_STEP_BYTES: usize = 8;

struct Garbage {
    /// The keys that are still to go, and what is left of the large value that went last.
    entries: Box<dyn Iterator<Item = Entry>>,
    teardown: Teardown,
    keys: u64,
    bytes: usize,
}

impl Garbage {
    /// Frees a block or a few, and says whether there were any.
    fn step(&mut self) -> bool {
        if self.teardown.next().is_some() {
            return true;
        }
        let Some(entry) = self.entries.next() else { return false };
        if is_large(&entry) {
            self.teardown = entry.into_teardown();
        }
        true
    }
}

#[derive(Default)]
pub struct Reclaimer {
    queue: VecDeque<Garbage>,
    /// The size of all the garbage in the queue.
    bytes: usize,
    /// The most that data and garbage may come to: a little over what they were when the queue began.
    most_bytes: usize,
    pub pending_keys: u64,
    pub freed_keys: u64,
}

impl Reclaimer {
    pub fn is_busy(&self) -> bool {
        !self.queue.is_empty()
    }

    /// Takes up to `steps` steps with the oldest garbage.
    pub fn free_some(&mut self, steps: usize) {
        let is_gone = |garbage: &mut Garbage| !(0..steps).all(|_| garbage.step());
        if let Some(Garbage { keys, bytes, .. }) = self.queue.pop_front_if(is_gone) {
            self.bytes -= bytes;
            self.pending_keys -= keys;
            self.freed_keys += keys;
        }
    }

    /// Takes what a snapshot is done with, which was never counted as data.
    pub(super) fn add_uncounted(&mut self, teardown: Teardown) {
        let entries = Box::new(std::iter::empty());
        self.queue.push_back(Garbage { entries, teardown, keys: 0, bytes: 0 });
    }

    /// `data_bytes` is the size of the keyspace with this garbage still in it.
    fn add(&mut self, garbage: Garbage, data_bytes: usize) {
        // Clients can make garbage faster than the job frees it, and a script can for as long as it
        // likes. So once memory grows, each new piece first frees at least its own size.
        const STEPS: usize = 64;
        let mut rounds = 0..garbage.bytes.div_ceil(STEPS * LEAST_STEP_BYTES);
        while self.bytes > 0 && data_bytes + self.bytes > self.most_bytes && rounds.next().is_some()
        {
            self.free_some(STEPS);
        }
        if self.bytes == 0 {
            self.most_bytes = data_bytes + data_bytes / 32;
        }
        self.bytes += garbage.bytes;
        self.pending_keys += garbage.keys;
        self.queue.push_back(garbage);
    }
}

impl Keyspace {
    /// Takes an entry that a slot has given up, and has not yet taken off the totals.
    #[inline]
    pub(super) fn discard_entry(&mut self, entry: Entry) {
        if entry.flag(Flag::Frozen) {
            self.keep_frozen(entry);
        } else if is_large(&entry) {
            let (bytes, entries) = (entry.heap_bytes(), Box::new(std::iter::empty()));
            let garbage = Garbage { entries, teardown: entry.into_teardown(), keys: 1, bytes };
            self.reclaimer.add(garbage, self.heap_bytes());
        }
    }

    /// Takes a large part that a command has removed from a value, once its edit has ended.
    #[cfg(feature = "json")]
    pub fn discard_later(&mut self, teardown: Teardown, bytes: usize) {
        let garbage = Garbage { entries: Box::new(std::iter::empty()), teardown, keys: 0, bytes };
        self.reclaimer.add(garbage, self.heap_bytes() + bytes);
    }

    /// They are one piece of garbage, or the later ones would look like growth.
    pub(super) fn discard_databases(&mut self, databases: Vec<Database>) {
        let keys = databases.iter().map(|database| database.entries.len() as u64).sum();
        let bytes = databases.iter().map(Database::heap_bytes).sum();
        if keys == 0 {
            return;
        }
        let parts = databases
            .into_iter()
            .map(|it| (it.entries, [it.deadlines, it.element_deadlines, it.message_deadlines]));
        let (tables, indexes): (Vec<_>, Vec<_>) = parts.unzip();
        let entries = Box::new(tables.into_iter().flat_map(Dict::into_items));
        let teardown = Box::new(indexes.into_iter().flatten().flat_map(Deadlines::into_teardown));
        self.reclaimer.add(Garbage { entries, teardown, keys, bytes }, self.heap_bytes() + bytes);
    }
}

#[inline]
fn is_large(entry: &Entry) -> bool {
    entry.collection().is_some_and(|value| value.heap_bytes() >= LARGE_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::types::{Hash, Tuning};

    const FIELDS: usize = 5000;

    fn add_large_hash(space: &mut Keyspace, key: &[u8]) {
        let tuning = Tuning::new(&Config::default(), 1);
        let mut hash = space.edit_or_new::<Hash>(key).unwrap();
        (0..FIELDS).for_each(|name| _ = hash.insert(&name.to_le_bytes(), b"value", &tuning));
        hash.commit("hset");
    }

    #[test]
    fn a_large_value_in_a_flushed_database_goes_in_steps_too() {
        let mut space = Keyspace::new(&Config::default(), 1);
        add_large_hash(&mut space, b"one");
        add_large_hash(&mut space, b"other");
        space.flush(0, true);
        let mut slices = 0;
        while space.reclaimer.is_busy() {
            assert_eq!((space.reclaimer.pending_keys, space.reclaimer.freed_keys), (2, 0));
            space.reclaimer.free_some(100);
            slices += 1;
        }
        assert!(slices >= 2 * FIELDS / 100);
        assert_eq!((space.reclaimer.pending_keys, space.reclaimer.freed_keys), (0, 2));
    }

    #[test]
    fn databases_that_go_together_all_wait_their_turn() {
        let (mut space, mut other) =
            [1, 2].map(|seed| Keyspace::new(&Config::default(), seed)).into();
        other.in_database(1, |other| add_large_hash(other, b"large"));
        for db in [0, 2] {
            other.in_database(db, |other| other.write(b"small").set_string(b"", None));
        }
        space.discard(other);
        assert_eq!((space.reclaimer.pending_keys, space.reclaimer.freed_keys), (3, 0));
    }

    #[test]
    fn deletions_wait_their_turn_unless_garbage_keeps_being_made() {
        let mut space = Keyspace::new(&Config::default(), 1);
        (0..5).for_each(|key| add_large_hash(&mut space, &[key]));
        (0..5).for_each(|key| assert!(space.write(&[key]).delete()));
        assert_eq!(space.reclaimer.pending_keys, 5);
        for _ in 0..20 {
            add_large_hash(&mut space, b"again");
            space.write(b"again").delete();
            assert!(space.reclaimer.pending_keys <= 5);
        }
    }
}
