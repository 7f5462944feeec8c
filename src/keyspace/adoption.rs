//! Changes to all the data at once: room for a load, and a second keyspace that was filled while
//! this one went on serving.

use super::Keyspace;

impl Keyspace {
    /// Sizes an empty database for the keys of a load, which must end with `give_back_room`.
    pub fn make_room(&mut self, db: usize, keys: usize) {
        self.note_for_census(db);
        self.databases[db].entries.reserve(keys);
    }

    /// A load may bring far fewer keys than it said, if they have expired.
    pub fn give_back_room(&mut self) {
        for db in 0..self.databases.len() {
            self.note_for_census(db);
            self.databases[db].entries.shrink_if_sparse();
        }
    }

    /// For a process that is about to end. The system frees the keys far sooner than a walk would.
    pub fn abandon(&mut self) {
        std::mem::forget((
            std::mem::take(&mut self.databases),
            std::mem::take(&mut self.reclaimer),
        ));
    }

    /// Puts `other`'s databases in the place of these, which have just been flushed. No key is
    /// visited, so a running snapshot cannot tell them from its own, and ends here unfinished.
    pub fn adopt(&mut self, other: Self) {
        debug_assert!(self.databases.iter().all(|database| database.entries.is_empty()));
        if let Some(snapshot) = self.snapshot.take() {
            self.discard_databases(snapshot.flushed);
        }
        (self.databases, self.census) = (other.databases, other.census);
        self.earliest_deadline = other.earliest_deadline;
        self.snapshot_parity = other.snapshot_parity;
        self.eviction_pool.clear();
        self.plan_message_sweep();
        self.note_filled();
    }

    /// Frees `other`'s keys in the background.
    pub fn discard(&mut self, other: Self) {
        self.discard_databases(other.databases);
    }
}
