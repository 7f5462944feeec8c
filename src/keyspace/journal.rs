//! What happened to keys during a command, for the engine to act on when it ends.
//!
//! The keyspace knows nothing of clients. It records only what the engine has asked to hear of, so
//! WATCH, blocking, tracking and notifications cost one test each while nobody uses them.

use crate::clock::UnixMs;
use crate::config::EventClass;

/// Why the server removed a key of its own accord.
#[derive(Clone, Copy)]
pub enum Cause {
    Expiry,
    Eviction,
}

pub enum ChangeKind {
    /// The key was created, replaced or removed.
    Written,
    /// Its value or deadline changed in place, which is nothing that a blocked client waits for.
    Edited,
    /// It has not changed as far as WATCH goes, but clients that block on it should look again.
    Ready,
    /// One of its elements has been idle since this time, which a blocked client may wait out.
    Idle(UnixMs),
    Event(EventClass, &'static str),
    /// The event before this one concerned these fields of the hash.
    FieldEvent(&'static str, Vec<Vec<u8>>),
    /// It went without any command's asking.
    Removed(Cause),
    /// These fields of the hash expired.
    FieldsExpired(Vec<Vec<u8>>),
    /// A handler with a bug changed it and did not commit.
    Uncommitted,
}

pub struct Change {
    pub db: usize,
    pub key: Vec<u8>,
    pub kind: ChangeKind,
}

#[derive(Default)]
pub struct Journal {
    pub changes: Vec<Change>,
    pub wants_writes: bool,
    pub wants_removals: bool,
    pub wants_events: EventClass,
    /// The fields that the next event will name.
    pub(super) fields: Vec<Vec<u8>>,
}

impl Journal {
    #[inline(always)]
    pub(super) fn record(&mut self, db: usize, key: &[u8], kind: ChangeKind) {
        let wanted = match kind {
            ChangeKind::Written | ChangeKind::Edited | ChangeKind::Ready | ChangeKind::Idle(_) => {
                self.wants_writes
            }
            ChangeKind::Event(class, _) => self.wants_events.intersects(class),
            ChangeKind::FieldEvent(..) => self.wants_events.contains(EventClass::HASH),
            ChangeKind::Removed(_) | ChangeKind::FieldsExpired(_) => self.wants_removals,
            ChangeKind::Uncommitted => true,
        };
        if wanted {
            self.push(db, key, kind);
        }
    }

    #[inline(never)]
    fn push(&mut self, db: usize, key: &[u8], kind: ChangeKind) {
        self.changes.push(Change { db, key: key.to_vec(), kind });
    }
}
