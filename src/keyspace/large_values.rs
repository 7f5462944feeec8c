//! The values that are too large for a snapshot to save in one go.
//!
//! Each waits in a queue, and must stay as it was until its last part is saved. A list or a stream
//! is simply cloned, since the clone shares its blocks. A string or a table is frozen where it is,
//! and then followed through RENAME, MOVE, SWAPDB, a flush or its deletion.

use std::ops::Range;

use super::entry::{Buffer, Entry, Flag};
use super::snapshot::Snapshot;
use super::{Database, Keyspace};
use crate::types::frozen::Freezable;
use crate::types::{Item, Teardown};

/// A sink's progress through one large value.
pub trait Parts {
    /// Saves a little more, and says whether any is left. With no entry, the value has been lost.
    fn save_next(&mut self, entry: Option<&Entry>) -> bool;

    /// The value is a string, and these of its bytes are about to change.
    fn before_overwrite(&mut self, string: &[u8], changing: Range<usize>);
}

pub(super) struct LargeValue {
    parts: Box<dyn Parts>,
    place: Place,
}

enum Place {
    /// A clone, or an entry that has left the keyspace.
    Owned(Entry),
    /// `db` counts the keyspace's databases, and then the snapshot's flushed ones.
    Stored { db: usize, key: Vec<u8> },
    /// Between one key and another, within a command.
    Moving,
}

impl LargeValue {
    /// `db` is where the entry is now.
    pub fn new(parts: Box<dyn Parts>, db: usize, entry: &Entry) -> Self {
        if let Some(table) = table_of(entry) {
            table.freeze();
        } else if entry.payload::<Buffer>().is_none() {
            return Self { parts, place: Place::Owned(entry.clone()) };
        }
        entry.set_flag(Flag::Frozen, true);
        Self { parts, place: Place::Stored { db, key: entry.key().to_vec() } }
    }
}

fn table_of(entry: &Entry) -> Option<Freezable<'_>> {
    entry.collection()?.freezable()
}

impl Snapshot {
    /// Saves a part of the first large value. Once that is done, gives what is left to be freed.
    pub fn save_part(&mut self, databases: &[Database]) -> Option<Teardown> {
        let LargeValue { parts, place } = self.large_values.front_mut()?;
        let entry = match &*place {
            Place::Owned(entry) => Some(entry),
            Place::Stored { db, key } => {
                let database = databases.get(*db);
                database.unwrap_or_else(|| &self.flushed[db - databases.len()]).entries.get(key)
            }
            Place::Moving => None,
        };
        if parts.save_next(entry) {
            return None;
        }
        entry.inspect(|entry| entry.set_flag(Flag::Frozen, false));
        let originals = entry.and_then(table_of).map(Freezable::thaw);
        let owned = match self.large_values.pop_front()?.place {
            Place::Owned(entry) => Some(entry.into_teardown()),
            _ => None,
        };
        Some(Box::new(originals.into_iter().chain(owned).flatten()))
    }

    /// Follows databases that have changed places, and says whether any held a frozen value.
    pub fn renumber(&mut self, one: usize, other: usize) -> bool {
        let mut has_any = false;
        for value in &mut self.large_values {
            if let Place::Stored { db, .. } = &mut value.place
                && (*db == one || *db == other)
            {
                *db = if *db == one { other } else { one };
                has_any = true;
            }
        }
        has_any
    }
}

impl Keyspace {
    /// A frozen entry has been deleted or replaced.
    #[cold]
    pub(super) fn keep_frozen(&mut self, entry: Entry) {
        if let Some(value) = self.frozen_value(Some(entry.key())) {
            value.place = Place::Owned(entry);
        }
    }

    #[cold]
    pub(super) fn note_frozen_leaving(&mut self, key: &[u8]) {
        if let Some(value) = self.frozen_value(Some(key)) {
            value.place = Place::Moving;
        }
    }

    #[cold]
    pub(super) fn note_frozen_arriving(&mut self, key: &[u8]) {
        let db = self.selected;
        if let Some(value) = self.frozen_value(None) {
            value.place = Place::Stored { db, key: key.to_vec() };
        }
    }

    /// These bytes of a frozen string are about to change.
    #[cold]
    pub(super) fn note_frozen_overwrite(&mut self, entry: &Entry, changing: Range<usize>) {
        if let Some(value) = self.frozen_value(Some(entry.key())) {
            value.parts.before_overwrite(entry.string().unwrap_or_default(), changing);
        }
    }

    /// The value under a key in the selected database, or else the one that is moving.
    fn frozen_value(&mut self, wanted: Option<&[u8]>) -> Option<&mut LargeValue> {
        let mut values = self.snapshot.as_mut()?.large_values.iter_mut();
        values.rfind(|value| match &value.place {
            Place::Stored { db, key } => *db == self.selected && Some(&key[..]) == wanted,
            Place::Moving => wanted.is_none(),
            Place::Owned(_) => false,
        })
    }
}
