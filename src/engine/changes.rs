//! Acts on the keyspace's journal, and makes the changes that affect whole databases.

use super::Engine;
use crate::keyspace::{Change, Happening};

impl Engine {
    /// Empties one database, or all of them.
    pub fn flush(&mut self, only: Option<usize>, in_background: bool) {
        for db in only.map_or(0..self.db.databases().len(), |db| db..db + 1) {
            self.db.flush(db, in_background);
            self.blocking.note_whole_database(db);
        }
    }

    pub fn swap_databases(&mut self, one: usize, other: usize) {
        self.db.swap(one, other);
        self.blocking.note_whole_database(one);
        self.blocking.note_whole_database(other);
    }

    /// Tells the journal what anyone is listening for. Call it whenever that may have changed.
    pub(super) fn update_journal(&mut self) {
        self.db.journal.wants_writes = self.blocking.has_waiters();
        self.db.journal.wants_reaping = self.feed.is_on();
    }

    #[inline]
    pub(super) fn apply_changes(&mut self) {
        if !self.db.journal.changes.is_empty() {
            for change in std::mem::take(&mut self.db.journal.changes) {
                self.apply_change(change);
            }
        }
    }

    fn apply_change(&mut self, Change { db, key, happening }: Change) {
        match happening {
            Happening::Written => self.blocking.note_write(db, &key),
            Happening::Event(..) => {}
            Happening::Reaped => self.feed.add(db, [b"DEL", &*key].into_iter().collect()),
            Happening::FieldsReaped(fields) => {
                let head = [b"HDEL".to_vec(), key];
                self.feed.add(db, head.into_iter().chain(fields).collect());
            }
        }
    }
}
