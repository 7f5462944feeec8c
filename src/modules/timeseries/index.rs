//! Finds series by their labels, without looking at any other key.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::compaction;
use super::labels::{self, Labels, Matcher};
use super::series::Series;
use crate::clock::NANOS_PER_MS;
use crate::engine::module::ModuleState;
use crate::engine::{Engine, Job};
use crate::keyspace::{Entry, Interest, Keyspace, Observer, Payload, Replacement};
use crate::types::{Item, Teardown, allocated};

pub type Key = Rc<[u8]>;

/// What a place in a tree costs, with its share of the node's spare room.
const PLACE_BYTES: usize = 32;
/// The first node of a set.
const SET_BYTES: usize = 192 + 2 * PLACE_BYTES;

/// The labelled series of one database.
#[derive(Default)]
struct Directory {
    /// No other directory has had this number. It stays with the keys through SWAPDB.
    serial: u64,
    labels_by_key: BTreeMap<Key, Labels>,
    keys_by_label: BTreeMap<Box<[u8]>, BTreeSet<Key>>,
    bytes: usize,
}

impl Directory {
    fn add(&mut self, key: &[u8], series: &Series) {
        if **series.key.borrow() != *key {
            series.key.replace(key.into());
        }
        series.indexed_in.set(Some(self.serial));
        if series.labels.is_empty() {
            return;
        }
        let key = series.key.borrow();
        self.labels_by_key.insert(key.clone(), series.labels.clone());
        self.bytes += 2 * PLACE_BYTES;
        for (name, value) in series.labels.iter() {
            let label = labels::encode(name, value);
            let set_bytes = SET_BYTES + allocated(label.len());
            let keys = self.keys_by_label.entry(label.into()).or_default();
            if keys.is_empty() {
                self.bytes += set_bytes;
            }
            if keys.insert(key.clone()) {
                self.bytes += PLACE_BYTES;
            }
        }
    }

    fn remove(&mut self, key: &[u8]) {
        let Some(labels) = self.labels_by_key.remove(key) else { return };
        self.bytes -= 2 * PLACE_BYTES;
        for (name, value) in labels.iter() {
            let label = labels::encode(name, value);
            let Some(keys) = self.keys_by_label.get_mut(&label[..]) else { continue };
            if keys.remove(key) {
                self.bytes -= PLACE_BYTES;
            }
            if keys.is_empty() {
                self.keys_by_label.remove(&label[..]);
                self.bytes -= SET_BYTES + allocated(label.len());
            }
        }
    }

    /// Starts from the matcher that the fewest series meet, and tests those against the others.
    fn find(&self, matchers: &[Matcher]) -> Vec<Key> {
        let sets_for = |matcher: &Matcher| {
            let labels =
                matcher.required_values()?.iter().map(|it| labels::encode(matcher.name, it));
            Some(labels.filter_map(|label| self.keys_by_label.get(&label[..])).collect::<Vec<_>>())
        };
        let size = |sets: &Vec<&BTreeSet<Key>>| sets.iter().map(|set| set.len()).sum::<usize>();
        let smallest = matchers.iter().filter_map(sets_for).min_by_key(size).unwrap_or_default();
        let is_match = |key: &&Key| {
            matchers.len() == 1 || {
                let labels = &self.labels_by_key[*key];
                matchers.iter().all(|matcher| matcher.accepts(labels))
            }
        };
        let mut keys: Vec<Key> = smallest.into_iter().flatten().filter(is_match).cloned().collect();
        keys.sort();
        keys.dedup();
        keys
    }

    fn into_teardown(self) -> Teardown {
        let places = self.keys_by_label.into_values().flatten().map(drop);
        Box::new(places.chain(self.labels_by_key.into_iter().map(drop)))
    }
}

#[derive(Default)]
pub struct LabelIndex {
    /// By database. There is none until one holds a series.
    directories: BTreeMap<usize, Directory>,
    last_serial: u64,
    /// A swap is reported once for each of its databases. This is the first of them.
    half_swapped: Option<usize>,
    /// The directories of flushed databases. Freeing a large one at once would stall the loop.
    garbage: Vec<Teardown>,
}

pub const FREEING: Job = Job::sliced(
    |engine| engine.cx.modules.get::<LabelIndex>().has_garbage().then_some(0),
    free_garbage,
    NANOS_PER_MS / 4,
);

fn free_garbage(engine: &mut Engine, budget_nanos: u64) {
    const STEPS_PER_CLOCK_READING: usize = 64;
    let garbage = &mut engine.cx.modules.get_mut::<LabelIndex>().garbage;
    let started = engine.clock.ticks();
    while let Some(teardown) = garbage.last_mut() {
        if teardown.take(STEPS_PER_CLOCK_READING).count() < STEPS_PER_CLOCK_READING {
            garbage.pop();
        }
        if engine.clock.lap() - started > budget_nanos {
            return;
        }
    }
}

impl LabelIndex {
    /// The keys that meet every matcher, in order. Some may have expired.
    pub fn find(&self, db: usize, matchers: &[Matcher]) -> Vec<Key> {
        self.directories.get(&db).map_or_else(Vec::new, |directory| directory.find(matchers))
    }

    pub fn has_garbage(&self) -> bool {
        !self.garbage.is_empty()
    }

    fn directory(&mut self, db: usize) -> &mut Directory {
        self.directories.entry(db).or_insert_with(|| {
            self.last_serial += 1;
            Directory { serial: self.last_serial, ..Directory::default() }
        })
    }

    fn swap(&mut self, one: usize, other: usize) {
        let (of_one, of_other) = (self.directories.remove(&one), self.directories.remove(&other));
        if let Some(directory) = of_one {
            self.directories.insert(other, directory);
        }
        if let Some(directory) = of_other {
            self.directories.insert(one, directory);
        }
    }
}

impl Observer for LabelIndex {
    fn interests(&self) -> Vec<Interest> {
        vec![Interest::every_key_of(Series::KIND)]
    }

    fn changed(&mut self, db: usize, key: &[u8], now: Option<&Entry>) {
        let Some(series) = now.and_then(Entry::payload::<Series>) else {
            if let Some(directory) = self.directories.get_mut(&db) {
                directory.remove(key);
            }
            return;
        };
        let directory = self.directory(db);
        if series.indexed_in.get() != Some(directory.serial) || **series.key.borrow() != *key {
            directory.remove(key);
            directory.add(key, series);
        }
    }

    fn renamed(&mut self, space: &mut Keyspace, db: usize, from: &[u8], to: &[u8]) {
        space.in_database(db, |space| compaction::follow_rename(space, from, to));
    }

    fn replaced(&mut self, space: &Keyspace, db: usize, how: Replacement) {
        if how == Replacement::Swap {
            match self.half_swapped.take() {
                Some(other) => self.swap(db, other),
                None => self.half_swapped = Some(db),
            }
            return;
        }
        if let Some(old) = self.directories.remove(&db) {
            // A script can flush many times in one turn, so only a few may wait.
            self.garbage.truncate(space.databases().len());
            self.garbage.push(old.into_teardown());
        }
        let database = &space.databases()[db];
        if how == Replacement::Fill && database.sizes().of(Series::KIND).next().is_some() {
            for entry in database.entries().iter() {
                if let Some(series) = entry.payload() {
                    self.directory(db).add(entry.key(), series);
                }
            }
        }
    }
}

impl ModuleState for LabelIndex {
    fn heap_bytes(&self) -> usize {
        self.directories.values().map(|directory| directory.bytes).sum()
    }
}
