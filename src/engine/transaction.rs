//! MULTI and WATCH. A transaction is only a queue: EXEC runs it with nothing in between, because
//! nothing ever runs between two commands unless the loop chooses to.

use std::collections::HashMap;

use super::client::ClientKey;
use super::command::Flags;
use super::{Command, DbKey, Engine};
use crate::resp::{Argv, Request};

#[derive(Default)]
pub struct Transaction {
    pub queue: Vec<(&'static Command, Request)>,
    /// A command was refused while queueing, so EXEC will be too.
    pub is_aborted: bool,
    /// The flags that at least one queued command has.
    pub(super) any_flags: Flags,
    /// The flags that at least one queued command lacks.
    pub(super) missing_flags: Flags,
    /// The database of the last SELECT in the queue.
    pub(super) selects: Option<usize>,
    pub heap_bytes: usize,
}

/// The keys that one client watches.
#[derive(Default)]
pub struct Watch {
    /// Each with whether it existed then.
    pub keys: Vec<(DbKey, bool)>,
    /// One of them has changed.
    pub broken: bool,
}

pub type Watchers = HashMap<DbKey, Vec<ClientKey>>;

impl Engine {
    pub(super) fn enqueue(&mut self, command: &'static Command, argv: Argv, flags: Flags) {
        if let Some(transaction) =
            self.client_mut().transaction.as_mut().filter(|it| !it.is_aborted)
        {
            let request = argv.to_request();
            transaction.heap_bytes += request.heap_bytes();
            transaction.queue.push((command, request));
            if command.name == "select" {
                transaction.selects =
                    crate::number::parse_i64(&argv[1]).and_then(|db| db.try_into().ok());
            }
            transaction.any_flags |= flags;
            transaction.missing_flags |= !flags;
        }
        self.cx.reply.raw(b"+QUEUED\r\n");
    }

    pub fn watch(&mut self, key: &[u8]) {
        // A key that is already dead goes now, so that its removal does not count as a change.
        let existed = self.cx.db.exists(key);
        self.apply_changes();
        let key = (self.cx.db.selected(), key.to_vec());
        let watchers = self.watchers.entry(key.clone()).or_default();
        if !watchers.contains(&self.current) {
            watchers.push(self.current);
            self.client_mut().watch.keys.push((key, existed));
            self.update_journal();
        }
    }

    pub fn unwatch(&mut self, client: ClientKey) {
        for (key, _) in std::mem::take(&mut self.clients[client].watch).keys {
            if let Some(watchers) = self.watchers.get_mut(&key) {
                watchers.retain(|&watcher| watcher != client);
                if watchers.is_empty() {
                    self.watchers.remove(&key);
                    self.update_journal();
                }
            }
        }
    }

    /// Ends the current client's transaction and its watches.
    pub fn end_transaction(&mut self) -> Option<Box<Transaction>> {
        self.unwatch(self.current);
        self.client_mut().transaction.take()
    }

    /// Whether a key that the current client watches has changed or expired.
    pub fn is_watch_broken(&mut self) -> bool {
        // A key that is only hidden, on a replica or in a pause, raises no change.
        let has_gone = |((db, key), existed): &(DbKey, bool)| {
            *existed && !self.cx.db.in_database(*db, |db| db.exists(key))
        };
        let any_gone = self.clients[self.current].watch.keys.iter().any(has_gone);
        self.apply_changes();
        any_gone || self.client().watch.broken
    }

    pub(super) fn break_watches(&mut self, key: &DbKey) {
        for &watcher in self.watchers.get(key).into_iter().flatten() {
            self.clients[watcher].watch.broken = true;
        }
    }

    /// Removes dead keys that a swap would put under a watch, where their removal would break it.
    pub(super) fn expire_watched_keys(&mut self, swapped: &[usize]) {
        for (_, key) in self.watchers.keys().filter(|(db, _)| swapped.contains(db)) {
            for &db in swapped {
                self.cx.db.in_database(db, |db| db.exists(key));
            }
        }
        self.apply_changes();
    }

    /// Breaks the watches in `db` on keys that exist in any of `sources`.
    pub(super) fn break_watches_in(&mut self, db: usize, sources: &[usize]) {
        let watched: Vec<_> = self.watchers.keys().filter(|key| key.0 == db).cloned().collect();
        for key in watched {
            let holds =
                |&source: &usize| self.cx.db.in_database(source, |db| db.peek(&key.1).is_some());
            if sources.iter().any(holds) {
                self.break_watches(&key);
            }
        }
    }
}
