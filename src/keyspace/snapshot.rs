//! A snapshot of one instant, taken in slices while writes go on. There is no fork.
//!
//! Starting a snapshot flips the keyspace's parity bit, which marks every entry as unsaved at once.
//! A walk then saves the unsaved entries a slice at a time, and a write that gets to one first saves
//! it before changing it. Either way the entry's bit flips, so each is saved exactly once.

use std::any::Any;

use super::Keyspace;
use super::database::Database;
use super::entry::{Entry, Flag};
use crate::types::dict::Position;

/// Receives each entry as it was when the snapshot began. Databases come interleaved.
pub trait Sink: Any {
    fn save(&mut self, db: usize, entry: &Entry);
}

/// The walk's progress in one database. It travels with the data through SWAPDB and FLUSHDB.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    db: usize,
    cursor: u64,
}

pub(super) struct Snapshot {
    sink: Box<dyn Sink>,
    /// Flushed databases that the walk still needs.
    pub(super) flushed: Vec<Database>,
}

impl Keyspace {
    /// One snapshot runs at a time, and must be walked to its end.
    pub fn begin_snapshot(&mut self, sink: Box<dyn Sink>) {
        assert!(self.snapshot.is_none(), "a snapshot is already running");
        self.snapshot_parity = !self.snapshot_parity;
        for (db, database) in self.databases.iter_mut().enumerate() {
            database.walk = (!database.entries.is_empty()).then_some(Walk { db, cursor: 0 });
        }
        self.snapshot = Some(Snapshot { sink, flushed: Vec::new() });
    }

    /// Walks about `count` more entries. Gives the sink back once it has had them all.
    pub fn continue_snapshot(&mut self, count: usize) -> Option<Box<dyn Sink>> {
        let Snapshot { sink, flushed } = self.snapshot.as_mut()?;
        let mut databases = flushed.iter_mut().chain(&mut self.databases);
        let Some(database) = databases.find(|database| database.walk.is_some()) else {
            let Snapshot { sink, flushed } = self.snapshot.take()?;
            flushed.into_iter().for_each(|database| self.discard_database(database, true));
            return Some(sink);
        };
        let Walk { db, cursor } = database.walk?;
        let save = |entry| save_once(sink.as_mut(), db, entry, self.snapshot_parity);
        let cursor = database.entries.scan(cursor, count, save);
        database.walk = (cursor != 0).then_some(Walk { db, cursor });
        None
    }

    #[inline]
    pub(super) fn preserve_for_snapshot(&mut self, position: Position) {
        let Some(snapshot) = &mut self.snapshot else { return };
        let database = &self.databases[self.selected];
        if let Some(walk) = database.walk {
            let entry = database.entries.at(position);
            save_once(snapshot.sink.as_mut(), walk.db, entry, self.snapshot_parity);
        }
    }
}

fn save_once(sink: &mut dyn Sink, db: usize, entry: &Entry, parity: bool) {
    if entry.flag(Flag::SnapshotParity) != parity {
        entry.set_flag(Flag::SnapshotParity, parity);
        sink.save(db, entry);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Config, EventClass};
    use crate::types::Item;

    type Contents = Vec<(usize, Vec<u8>, Vec<u8>)>;

    impl Sink for Contents {
        fn save(&mut self, db: usize, entry: &Entry) {
            self.push((db, entry.key().to_vec(), entry.string().unwrap().to_vec()));
        }
    }

    fn disturb(space: &mut Keyspace, rng: &mut fastrand::Rng) {
        space.select(rng.usize(..3));
        let key = rng.u16(..3000).to_string();
        match rng.u16(..3000) {
            0 => space.flush(rng.usize(..3), false),
            1..10 => space.swap(0, 2),
            10..800 => drop(space.write(key.as_bytes()).delete()),
            value => {
                let mut slot = space.write(key.as_bytes());
                slot.set_string(value.to_string().as_bytes(), None);
                slot.commit(EventClass::STRING, "set");
            }
        }
    }

    #[test]
    fn a_snapshot_holds_one_instant_whatever_follows() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut space = Keyspace::new(&Config::default(), 2);
        for _ in 0..8 {
            (0..5000).for_each(|_| disturb(&mut space, &mut rng));
            let mut expected = Contents::new();
            for (db, database) in space.databases().iter().enumerate() {
                database.entries().iter().for_each(|entry| expected.save(db, entry));
            }
            space.begin_snapshot(Box::new(Contents::new()));
            let sink: Box<dyn Any> = loop {
                (0..20).for_each(|_| disturb(&mut space, &mut rng));
                if let Some(sink) = space.continue_snapshot(10) {
                    break sink;
                }
            };
            let mut saved = *sink.downcast::<Contents>().unwrap();
            saved.sort();
            expected.sort();
            assert_eq!(saved, expected);
        }
    }
}
