//! Expiry of the keys that a writable replica's own clients give a deadline.
//!
//! A replica leaves expiry to its primary, which will never send a DEL for a key it does not have.

use std::collections::{BTreeMap, BTreeSet};

use crate::clock::UnixMs;
use crate::engine::{DbKey, Engine};
use crate::keyspace::Expiry;

const KEYS_PER_TURN: usize = 256;
const FIELDS_PER_STEP: usize = 16;

/// For each such key, its own deadline or its earliest field's, whichever comes first.
#[derive(Default)]
pub struct LocalDeadlines {
    by_key: BTreeMap<DbKey, UnixMs>,
    by_time: BTreeSet<(UnixMs, DbKey)>,
}

impl LocalDeadlines {
    pub fn len(&self) -> usize {
        self.by_key.len()
    }

    fn insert(&mut self, key: DbKey, deadline: UnixMs) {
        self.by_key.insert(key.clone(), deadline);
        self.by_time.insert((deadline, key));
    }

    fn remove(&mut self, key: &DbKey) -> Option<UnixMs> {
        let (key, deadline) = self.by_key.remove_entry(key)?;
        self.by_time.remove(&(deadline, key));
        Some(deadline)
    }
}

impl Engine {
    /// Whether `note_local_write` needs to hear of writes.
    pub(in crate::engine) fn tracks_local_deadlines(&self) -> bool {
        self.is_replica() && !self.cx.config.replica_read_only
    }

    pub(in crate::engine) fn note_local_write(&mut self, db: usize, key: &[u8]) {
        if self.tracks_local_deadlines() {
            let is_local = !self.running_client().is_some_and(|client| client.role.replays());
            self.track_deadline((db, key.to_vec()), is_local);
        }
    }

    fn track_deadline(&mut self, key: DbKey, is_local: bool) {
        let tracked = self.replication.local_deadlines.remove(&key);
        // A deadline that the primary has changed is the primary's to enforce.
        if let Some(deadline) = self.first_deadline(&key)
            && (is_local || tracked == Some(deadline))
        {
            self.replication.local_deadlines.insert(key, deadline);
        }
    }

    fn first_deadline(&self, (db, key): &DbKey) -> Option<UnixMs> {
        let entry = self.cx.db.databases()[*db].entries().get(key)?;
        let of_fields = entry.collection().and_then(|it| it.earliest_deadline());
        entry.deadline().into_iter().chain(of_fields).min()
    }

    pub(super) fn next_local_expiry(&self) -> Option<UnixMs> {
        let (deadline, _) = self.replication.local_deadlines.by_time.first()?;
        if !self.expires_actively || self.pause.scope().is_some() {
            return None;
        }
        deadline.checked_add(1)
    }

    pub(super) fn expire_local_keys(&mut self) {
        for _ in 0..KEYS_PER_TURN {
            if self.next_local_expiry().is_none_or(|at| at > self.cx.db.now) {
                return;
            }
            let deadlines = &mut self.replication.local_deadlines;
            let Some((deadline, key)) = deadlines.by_time.first().cloned() else { return };
            deadlines.remove(&key);
            if self.first_deadline(&key) == Some(deadline) {
                self.cx.db.expiry = Expiry::Remove;
                self.cx
                    .db
                    .in_database(key.0, |space| space.expire_some_of(&key.1, FIELDS_PER_STEP));
                self.update_expiry();
                self.finish_unit();
                self.track_deadline(key, true);
            }
        }
    }
}
