//! A snapshot of one instant, taken in slices while writes go on. There is no fork.
//!
//! Starting a snapshot flips the keyspace's parity bit, which marks every entry as unsaved at once.
//! A walk then saves the unsaved entries a slice at a time, and a write that gets to one first saves
//! it before changing it. Either way the entry's bit flips, so each is saved exactly once.

use super::database::Database;
use super::entry::{Entry, Flag};
use super::{Keyspace, Usage};
use crate::types::Item;

const PREFETCH_DISTANCE: usize = 16;

/// Receives each entry as it was when the snapshot began. Databases come interleaved.
pub trait Sink {
    fn save(&mut self, db: usize, entry: &Entry, usage: Usage);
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

    /// Walks about `count` more entries, and says whether the snapshot is still running.
    pub fn continue_snapshot(&mut self, count: usize) -> bool {
        let Some(mut snapshot) = self.snapshot.take() else { return false };
        let Snapshot { sink, flushed } = &mut snapshot;
        let mut databases = flushed.iter().chain(&self.databases);
        let Some((entries, Walk { db, cursor })) =
            databases.find_map(|database| Some((&database.entries, database.walk?)))
        else {
            self.discard_databases(snapshot.flushed);
            return false;
        };
        entries.scan(cursor, count, Item::prefetch);
        entries.scan(cursor, count, |entry| entry.prefetch_element(b""));
        let cursor = entries.scan(cursor, count, |entry| self.save_once(sink.as_mut(), db, entry));
        let mut walks = flushed.iter_mut().chain(&mut self.databases).map(|it| &mut it.walk);
        if let Some(walk) = walks.find(|walk| walk.is_some()) {
            *walk = (cursor != 0).then_some(Walk { db, cursor });
        }
        self.snapshot = Some(snapshot);
        true
    }

    /// Each entry with its database, for a snapshot that is taken in one go.
    pub fn every_entry(&self) -> impl Iterator<Item = (usize, &Entry, Usage)> {
        self.databases.iter().enumerate().flat_map(move |(db, database)| {
            let mut ahead = database.entries.iter().skip(PREFETCH_DISTANCE);
            let mut nearer = database.entries.iter().skip(PREFETCH_DISTANCE / 2);
            database.entries.iter().map(move |entry| {
                ahead.next().map(Item::prefetch);
                nearer.next().inspect(|entry| entry.prefetch_element(b""));
                (db, entry, self.usage(entry))
            })
        })
    }

    #[inline(always)]
    pub(super) fn preserve_for_snapshot(&mut self, entry: &Entry) {
        if self.snapshot.is_some() {
            self.save_early(entry);
        }
    }

    #[inline(never)]
    fn save_early(&mut self, entry: &Entry) {
        if let Some(walk) = self.database().walk
            && let Some(mut snapshot) = self.snapshot.take()
        {
            self.save_once(snapshot.sink.as_mut(), walk.db, entry);
            self.snapshot = Some(snapshot);
        }
    }

    fn save_once(&self, sink: &mut dyn Sink, db: usize, entry: &Entry) {
        if entry.flag(Flag::SnapshotParity) != self.snapshot_parity {
            entry.set_flag(Flag::SnapshotParity, self.snapshot_parity);
            sink.save(db, entry, self.usage(entry));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{self, Sender};

    use super::*;
    use crate::config::{Config, EventClass};

    type Row = (usize, Vec<u8>, Vec<u8>);

    fn row(db: usize, entry: &Entry) -> Row {
        (db, entry.key().to_vec(), entry.string().unwrap().to_vec())
    }

    impl Sink for Sender<Row> {
        fn save(&mut self, db: usize, entry: &Entry, _: Usage) {
            self.send(row(db, entry)).unwrap();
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
            let mut expected: Vec<_> = space.every_entry().map(|(db, it, _)| row(db, it)).collect();
            let (sink, rows) = mpsc::channel();
            space.begin_snapshot(Box::new(sink));
            while space.continue_snapshot(10) {
                (0..20).for_each(|_| disturb(&mut space, &mut rng));
            }
            let mut saved: Vec<_> = rows.into_iter().collect();
            saved.sort();
            expected.sort();
            assert_eq!(saved, expected);
        }
    }
}
