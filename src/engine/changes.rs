//! Acts on the keyspace's journal, and makes the changes that affect whole databases.

use super::Engine;
use super::propagation::removal;
use crate::keyspace::{Cause, Change, ChangeKind};

impl Engine {
    /// Empties one database, or all of them.
    pub fn flush(&mut self, only: Option<usize>, in_background: bool) {
        self.note_peak_memory();
        self.expect_much_freeing();
        for db in only.map_or(0..self.cx.db.databases().len(), |db| db..db + 1) {
            self.break_watches_in(db, &[db]);
            self.cx.db.flush(db, in_background);
            self.blocking.note_whole_database(db);
        }
        self.invalidate_everything();
    }

    pub fn swap_databases(&mut self, one: usize, other: usize) {
        self.expire_watched_keys(&[one, other]);
        self.cx.db.swap(one, other);
        for db in [one, other].into_iter().filter(|_| one != other) {
            self.break_watches_in(db, &[one, other]);
            self.blocking.note_whole_database(db);
        }
    }

    /// Tells the journal what anyone is listening for. Call it whenever that may have changed.
    pub(super) fn update_journal(&mut self) {
        self.cx.db.journal.wants_writes = self.blocking.has_waiters()
            || !self.watchers.is_empty()
            || self.tracking.is_in_use()
            || self.tracks_local_deadlines();
        self.cx.db.journal.wants_events = self.audible_events();
        self.cx.db.journal.wants_removals = self.cx.propagation.is_on();
    }

    #[inline(always)]
    pub(super) fn apply_changes(&mut self) {
        if !self.cx.db.journal.changes.is_empty() {
            self.drain_journal();
        }
    }

    #[inline(never)]
    fn drain_journal(&mut self) {
        for change in std::mem::take(&mut self.cx.db.journal.changes) {
            self.apply_change(change);
        }
    }

    fn apply_change(&mut self, Change { db, key, kind }: Change) {
        match kind {
            ChangeKind::Written | ChangeKind::Edited => {
                self.note_local_write(db, &key);
                if matches!(kind, ChangeKind::Written) {
                    self.blocking.note_write(db, &key);
                }
                self.invalidate(&key);
                self.break_watches(&(db, key));
            }
            ChangeKind::Ready => self.blocking.note_write(db, &key),
            ChangeKind::Event(_, event) => self.publish_event(db, &key, event),
            ChangeKind::Removed(cause) => {
                let is_lazy = match cause {
                    Cause::Expiry => self.cx.config.lazyfree_lazy_expire,
                    Cause::Eviction => self.cx.config.lazyfree_lazy_eviction,
                };
                self.cx.propagation.add(db, removal(&key, is_lazy).into_iter().collect());
            }
            ChangeKind::FieldsExpired(fields) => {
                // The fields that one command met go together. Active expiry's need not.
                self.cx.propagation.atomic |= self.running_client().is_some();
                for field in fields {
                    self.cx.propagation.add(db, [b"HDEL", &*key, &*field].into_iter().collect());
                }
            }
        }
    }
}
