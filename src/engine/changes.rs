//! Acts on the keyspace's journal, and makes the changes that affect whole databases.
//!
//! The keyspace knows nothing of clients, so it only notes in a journal what has happened to each
//! key. After every command, `apply_changes` passes those notes on to whoever they concern.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::Engine;
use super::propagation::removal;
use crate::formats::rdb::payload::restore_command;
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
        self.inform_observers();
        self.invalidate_everything();
    }

    pub fn swap_databases(&mut self, one: usize, other: usize) {
        self.expire_watched_keys(&[one, other]);
        self.cx.db.swap(one, other);
        if one == other {
            return;
        }
        for db in [one, other] {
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
        if self.cx.db.has_news_for_observers() {
            self.inform_observers();
        }
    }

    /// Like a handler's, an observer's bug must not take every key with it.
    #[inline(never)]
    pub(super) fn inform_observers(&mut self) {
        if catch_unwind(AssertUnwindSafe(|| self.cx.inform_observers())).is_err() {
            log::error!("BUG: a module panicked on a change. Its indexes may be out of date.");
            self.stats.panics += 1;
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
            ChangeKind::Idle(since) => self.bring_retries_forward(&(db, key), since),
            ChangeKind::Uncommitted => {
                log::error!("BUG: a command changed a key and did not commit.");
                self.propagate_whole_key(db, &key);
                self.apply_change(Change { db, key, kind: ChangeKind::Written });
            }
            ChangeKind::Event(_, event) => self.publish_event(db, &key, event),
            ChangeKind::FieldEvent(event, fields) => {
                self.publish_field_event(db, &key, event, &fields)
            }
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

    /// Sends followers what a key holds now, since no command can say how it came to that.
    fn propagate_whole_key(&mut self, db: usize, key: &[u8]) {
        if self.cx.propagation.is_on() {
            let request = match self.cx.db.databases()[db].entries().get(key) {
                Some(entry) => restore_command(entry, self.cx.config.rdbcompression),
                None => removal(key, false).into_iter().collect(),
            };
            self.cx.propagation.corrections.push((db, request));
        }
    }
}
