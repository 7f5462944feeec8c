//! What happened to keys during a command, for the engine to act on when it ends.
//!
//! The keyspace knows nothing of clients. It records only what the engine has asked to hear of, so
//! WATCH, blocking, tracking and notifications cost one test each while nobody uses them.

use crate::config::EventClass;

/// Why the server removed a key of its own accord.
#[derive(Clone, Copy)]
pub enum Cause {
    Expiry,
    Eviction,
}

pub enum Happening {
    /// The key was created, replaced or removed.
    Written,
    /// Its value or deadline changed in place, which is nothing that a blocked client waits for.
    Edited,
    Event(EventClass, &'static str),
    /// It went without any command's asking.
    Reaped(Cause),
    /// These fields of the hash expired.
    FieldsReaped(Vec<Vec<u8>>),
}

pub struct Change {
    pub db: usize,
    pub key: Vec<u8>,
    pub happening: Happening,
}

#[derive(Default)]
pub struct Journal {
    pub changes: Vec<Change>,
    pub wants_writes: bool,
    pub wants_reaping: bool,
    pub wants_events: EventClass,
}

impl Journal {
    #[inline(always)]
    pub fn record(&mut self, db: usize, key: &[u8], happening: Happening) {
        let wanted = match happening {
            Happening::Written | Happening::Edited => self.wants_writes,
            Happening::Event(class, _) => self.wants_events.intersects(class),
            Happening::Reaped(_) | Happening::FieldsReaped(_) => self.wants_reaping,
        };
        if wanted {
            self.push(db, key, happening);
        }
    }

    #[inline(never)]
    fn push(&mut self, db: usize, key: &[u8], happening: Happening) {
        self.changes.push(Change { db, key: key.to_vec(), happening });
    }
}
