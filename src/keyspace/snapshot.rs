//! A snapshot of one instant, taken in slices while writes go on. There is no fork.
//!
//! Starting a snapshot flips the keyspace's parity bit, which marks every entry as unsaved at once.
//! A walk then saves the unsaved entries a slice at a time, and a write that gets to one first saves
//! it before changing it. Either way the entry's bit flips, so each is saved exactly once.

use std::collections::VecDeque;

use super::database::Database;
use super::entry::{Entry, Flag};
use super::large_values::{LargeValue, Parts};
use super::{Keyspace, Usage};
use crate::types::Item;

const PREFETCH_DISTANCE: usize = 16;
/// Saving this much takes about a millisecond.
const LARGE_BYTES: usize = if cfg!(test) { 8 * 1024 } else { 256 * 1024 };

/// Receives each entry as it was when the snapshot began. Databases come interleaved.
pub trait Sink {
    fn save(&mut self, db: usize, entry: &Entry, usage: Usage);

    /// Takes the place of `save` for a large value, if the sink can save it in parts.
    fn begin_parts(&mut self, _db: usize, _: &Entry, _: Usage) -> Option<Box<dyn Parts>> {
        None
    }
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
    pub(super) large_values: VecDeque<LargeValue>,
    /// Where the walk is, counting the keyspace's databases and then the flushed ones.
    at: usize,
}

impl Keyspace {
    /// One snapshot runs at a time, and must be walked to its end.
    pub fn begin_snapshot(&mut self, sink: Box<dyn Sink>) {
        assert!(self.snapshot.is_none(), "a snapshot is already running");
        self.snapshot_parity = !self.snapshot_parity;
        for (db, database) in self.databases.iter_mut().enumerate() {
            database.walk = (!database.entries.is_empty()).then_some(Walk { db, cursor: 0 });
        }
        let large_values = VecDeque::new();
        self.snapshot = Some(Snapshot { sink, flushed: Vec::new(), large_values, at: 0 });
    }

    /// Saves about `count` more entries, or a part of a large one. Says whether any are left.
    pub fn continue_snapshot(&mut self, count: usize) -> bool {
        let Some(mut snapshot) = self.snapshot.take() else { return false };
        if !snapshot.large_values.is_empty() {
            if let Some(teardown) = snapshot.save_part(&self.databases) {
                self.reclaimer.add_uncounted(teardown);
            }
        } else if !self.walk(&mut snapshot, count) {
            self.discard_databases(snapshot.flushed);
            return false;
        }
        self.snapshot = Some(snapshot);
        true
    }

    /// Says whether there was a database left to walk.
    fn walk(&mut self, snapshot: &mut Snapshot, count: usize) -> bool {
        let Snapshot { sink, flushed, large_values, at } = snapshot;
        let live = self.databases.len();
        let database = |at: usize| self.databases.get(at).unwrap_or_else(|| &flushed[at - live]);
        // SWAPDB can put a database that is still to do behind the walk.
        let mut places = (*at..live + flushed.len()).chain(0..*at);
        let next = places.find_map(|at| Some((at, &database(at).entries, database(at).walk?)));
        let Some((place, entries, Walk { db, cursor })) = next else { return false };
        entries.scan(cursor, count, Item::prefetch);
        entries.scan(cursor, count, |entry| _ = entry.prefetch_value());
        let cursor = entries.scan(cursor, count, |entry| {
            if let Some(parts) = self.save_once(sink.as_mut(), db, entry) {
                large_values.push_back(LargeValue::new(parts, place, entry));
            }
        });
        let database = self.databases.get_mut(place).unwrap_or_else(|| &mut flushed[place - live]);
        database.walk = (cursor != 0).then_some(Walk { db, cursor });
        *at = place;
        true
    }

    /// Each entry with its database, for a snapshot that is taken in one go.
    pub fn every_entry(&self) -> impl Iterator<Item = (usize, &Entry, Usage)> {
        self.databases.iter().enumerate().flat_map(move |(db, database)| {
            let mut ahead = database.entries.iter().skip(PREFETCH_DISTANCE);
            let mut nearer = database.entries.iter().skip(PREFETCH_DISTANCE / 2);
            database.entries.iter().map(move |entry| {
                ahead.next().map(Item::prefetch);
                nearer.next().inspect(|entry| _ = entry.prefetch_value());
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
            if let Some(parts) = self.save_once(snapshot.sink.as_mut(), walk.db, entry) {
                snapshot.large_values.push_back(LargeValue::new(parts, self.selected, entry));
            }
            self.snapshot = Some(snapshot);
        }
    }

    /// A large value is only begun.
    fn save_once(&self, sink: &mut dyn Sink, db: usize, entry: &Entry) -> Option<Box<dyn Parts>> {
        if entry.flag(Flag::SnapshotParity) == self.snapshot_parity {
            return None;
        }
        entry.set_flag(Flag::SnapshotParity, self.snapshot_parity);
        let usage = self.usage(entry);
        if entry.heap_bytes() >= LARGE_BYTES
            && let Some(parts) = sink.begin_parts(db, entry, usage)
        {
            return Some(parts);
        }
        sink.save(db, entry, usage);
        None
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
