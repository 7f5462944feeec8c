//! Taking over, or giving up, a second keyspace that was filled while this one went on serving.

use super::Keyspace;

impl Keyspace {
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
