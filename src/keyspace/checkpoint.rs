//! Starting over, for tests: from a copy of every database, from a seed, or at an earlier time.

use super::census::Census;
use super::database::Database;
use super::entry::{Entry, Flag};
use super::{Keyspace, Slot};
use crate::types::{Collection, Hash, Item};

impl Keyspace {
    /// A copy of every database.
    pub fn checkpoint(&self) -> Vec<Database> {
        self.databases.iter().map(Database::copy).collect()
    }

    /// Fills the databases, which have just been flushed, with a copy of a checkpoint.
    pub fn restore(&mut self, checkpoint: &[Database]) {
        debug_assert!(self.databases.iter().all(|it| it.entries.is_empty() && it.walk.is_none()));
        self.databases = checkpoint.iter().map(Database::copy).collect();
        self.census = Census::of(&self.databases);
        self.forget_accesses();
        for database in &self.databases {
            // Like any new key, these are no part of a snapshot that is running.
            for entry in database.entries.iter() {
                entry.set_flag(Flag::SnapshotParity, self.snapshot_parity);
            }
            let timers = [database.deadlines.first(), database.element_deadlines.first()];
            for timer in timers.into_iter().flatten() {
                self.earliest_deadline = self.earliest_deadline.min(timer.deadline);
            }
            self.changes += database.entries.len() as u64;
        }
        self.plan_message_sweep();
        self.note_filled();
    }

    /// Moves the deadline of every key and field. It raises no event, and counts as no change.
    pub fn shift_deadlines(&mut self, ms: i64) {
        if ms == 0 {
            return;
        }
        let is_timed = |entry: &&Entry| entry.deadline().is_some() || timed_hash(entry).is_some();
        for index in 0..self.databases.len() {
            let timed = self.databases[index].entries.iter().filter(is_timed);
            let keys: Vec<_> = timed.map(|entry| entry.key().to_vec()).collect();
            self.in_database(index, |space| {
                for key in &keys {
                    let found = space.find(key);
                    shift_deadlines_in(&mut Slot::new(space, key, found), ms);
                }
            });
        }
    }

    /// Makes random picks, and the order of each database that is empty now, follow from `seed`.
    pub fn reseed(&mut self, seed: u64) {
        self.rng.get_mut().seed(seed);
        self.eviction_pool.clear();
        for index in 0..self.databases.len() {
            if self.databases[index].entries.is_empty() {
                self.replace_with_empty(index, false);
            }
        }
    }

    /// Counts every key as new. A last access that lay in the future would read as long ago.
    pub fn forget_accesses(&self) {
        let access = self.first_access();
        for database in &self.databases {
            database.entries.iter().for_each(|entry| entry.set_access(access));
        }
    }
}

fn timed_hash(entry: &Entry) -> Option<&Hash> {
    entry.payload::<Hash>().filter(|hash| hash.earliest_deadline().is_some())
}

fn shift_deadlines_in(slot: &mut Slot, ms: i64) {
    slot.set_deadline(slot.deadline().map(|deadline| deadline.saturating_add(ms)));
    let Some(hash) = slot.entry().and_then(timed_hash) else { return };
    let fields = hash.iter().filter_map(|field| Some((field.name.to_vec(), field.deadline?)));
    let fields: Vec<_> = fields.collect();
    let Some(hash) = slot.entry_mut().and_then(Entry::payload_mut::<Hash>) else { return };
    // From the back, so that the fields of a small hash that end together keep their order.
    for (name, deadline) in fields.iter().rev() {
        hash.set_deadline(name, deadline + ms);
    }
}

impl Database {
    /// The copy has the same seed, so nothing is hashed again and the order stays.
    fn copy(&self) -> Self {
        let entries = self.entries.clone();
        Self {
            // A copied value has no spare room, so it may be smaller.
            entry_bytes: entries.iter().map(Entry::heap_bytes).sum(),
            slot_index: self.slot_index.as_ref().map(|it| Box::new(it.for_copies(entries.iter()))),
            entries,
            deadlines: self.deadlines.clone(),
            element_deadlines: self.element_deadlines.clone(),
            message_deadlines: self.message_deadlines.clone(),
            sizes: self.sizes.clone(),
            rdb_versions: self.rdb_versions.clone(),
            walk: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{self, Receiver, Sender};

    use super::*;
    use crate::config::{Config, EventClass};
    use crate::keyspace::Usage;
    use crate::keyspace::snapshot::Sink;

    /// The value of each key.
    struct Values(Sender<Vec<u8>>);

    impl Sink for Values {
        fn save(&mut self, _: usize, entry: &Entry, _: Usage) {
            self.0.send(entry.string().unwrap().to_vec()).unwrap();
        }
    }

    fn fill(space: &mut Keyspace, value: &str) {
        for key in 0..100u8 {
            let key = [key];
            let mut slot = space.write(&key);
            slot.set_string(value.as_bytes(), None);
            slot.commit(EventClass::STRING, "set");
        }
    }

    fn begin_snapshot(space: &mut Keyspace) -> Receiver<Vec<u8>> {
        let (sender, values) = mpsc::channel();
        space.begin_snapshot(Box::new(Values(sender)));
        values
    }

    fn finish_snapshot(space: &mut Keyspace, values: Receiver<Vec<u8>>) -> Vec<Vec<u8>> {
        while space.continue_snapshot(7) {}
        values.try_iter().collect()
    }

    #[test]
    fn a_restore_spoils_neither_the_running_snapshot_nor_the_next() {
        let mut space = Keyspace::new(&Config::default(), 1);
        fill(&mut space, "saved");
        let checkpoint = space.checkpoint();
        // Three snapshots a round, so that the restore meets both parities.
        for _ in 0..2 {
            fill(&mut space, "changed");
            let values = begin_snapshot(&mut space);
            assert!(space.continue_snapshot(30));
            (0..space.databases().len()).for_each(|index| space.flush(index, false));
            space.restore(&checkpoint);
            assert_eq!(finish_snapshot(&mut space, values), vec![b"changed"; 100]);
            for _ in 0..2 {
                let values = begin_snapshot(&mut space);
                assert_eq!(finish_snapshot(&mut space, values), vec![b"saved"; 100]);
            }
        }
    }
}
