//! All of one server's indexes and dictionaries, and the hook that keeps the indexes true.
//!
//! `routes` finds the indexes that cover a changed key, `upkeep` is the background job, and
//! `persistence` says what snapshots and followers get.

mod persistence;
mod routes;
mod upkeep;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use slab::Slab;
pub use upkeep::UPKEEP;

use self::routes::Routes;
use super::aggregate::Cursors;
use super::dictionaries::Dictionaries;
use super::index::Index;
use super::schema::{Definition, Source};
use super::statistics::Statistics;
use super::{Settings, errors};
use crate::clock::UnixMs;
use crate::engine::{Context, Result};
use crate::keyspace::{Entry, Interest, Keyspace, Observer, Payload, Replacement};
use crate::modules::json;
use crate::types::{Item, Kind, Teardown};

/// A dropped index or dictionary that takes more than this is freed in slices.
const FREED_AT_ONCE_BYTES: usize = 256 * 1024;

/// Each write is compared with the prefixes in turn. With more than this, `Routes` is quicker.
const MOST_PREFIXES_COMPARED: usize = 16;

/// An index's place among the others, for as long as it exists.
pub type Slot = usize;

#[derive(Default)]
pub struct Search {
    /// A copy, since the hook for changes is not given the configuration.
    pub settings: Settings,
    pub dictionaries: Dictionaries,
    pub cursors: Cursors,
    pub statistics: Statistics,
    indexes: Slab<Index>,
    names: BTreeMap<Vec<u8>, Slot>,
    aliases: BTreeMap<Vec<u8>, Slot>,
    routes: Routes,
    /// How many indexes read hashes, and how many read JSON.
    count_by_source: [usize; 2],
    /// The indexes that cover the key in hand. It is kept for its buffer.
    covering: Vec<Slot>,
    last_serial: u64,
    index_bytes: usize,
    /// The indexes that have yet to read some of the keys that were there before them.
    scanning: BTreeSet<Slot>,
    /// The TEMPORARY indexes by their idle deadlines. Those that have none yet come first.
    temporary: BTreeSet<(Option<UnixMs>, Slot)>,
    /// What is being freed in slices.
    dropped: Vec<Teardown>,
}

/// Readies an index for a command that reads it: counts the use, and takes out what has expired.
pub fn prepare(cx: &mut Context, name: &[u8]) -> Result<Slot> {
    let search = cx.modules.get_mut::<Search>();
    let slot = search.slot_of(name)?;
    search.change(slot, |index, settings| {
        index.note_use(cx.db.now);
        index.catch_up(&cx.db, settings);
    });
    Ok(slot)
}

impl Search {
    /// Takes an index's name or an alias.
    pub fn slot_of(&self, name: &[u8]) -> Result<Slot> {
        self.named(name).or_else(|| self.aliased(name)).ok_or_else(|| errors::no_index(name))
    }

    pub fn named(&self, name: &[u8]) -> Option<Slot> {
        self.names.get(name).copied()
    }

    pub fn aliased(&self, alias: &[u8]) -> Option<Slot> {
        self.aliases.get(alias).copied()
    }

    pub fn index(&self, name: &[u8]) -> Result<&Index> {
        self.slot_of(name).map(|slot| self.at(slot))
    }

    pub fn at(&self, slot: Slot) -> &Index {
        &self.indexes[slot]
    }

    /// In the order of their names.
    pub fn indexes(&self) -> impl ExactSizeIterator<Item = &Index> + Clone {
        self.names.values().map(|&slot| self.at(slot))
    }

    /// How many dropped indexes and dictionaries are still being freed.
    pub fn dropped_count(&self) -> usize {
        self.dropped.len()
    }

    /// Every change to an index goes through here, so that the sum of their memory and the lists of
    /// background work stay true.
    #[inline]
    pub fn change<R>(&mut self, slot: Slot, work: impl FnOnce(&mut Index, &Settings) -> R) -> R {
        let index = &mut self.indexes[slot];
        let (was_scanning, old_deadline) = (index.is_scanning(), index.idle_deadline);
        let result = work(index, &self.settings);
        let bytes = index.heap_bytes();
        self.index_bytes += bytes;
        self.index_bytes -= std::mem::replace(&mut index.counted_bytes, bytes);
        if index.is_scanning() && !was_scanning {
            self.scanning.insert(slot);
        } else if was_scanning && !index.is_scanning() {
            self.scanning.remove(&slot);
        }
        if index.idle_deadline != old_deadline {
            self.temporary.remove(&(old_deadline, slot));
            self.temporary.insert((index.idle_deadline, slot));
        }
        result
    }

    /// Adds an empty index, in place of any of the same name. `Context::update_observers` or a
    /// load's end must follow.
    pub fn add(&mut self, mut definition: Definition) -> Slot {
        if let Some(old) = self.named(&definition.name) {
            self.remove(old);
        }
        let slot = self.indexes.vacant_key();
        self.names.insert(definition.name.clone(), slot);
        // An alias that another index has already stays with that one.
        definition
            .aliases
            .retain(|alias| *self.aliases.entry(alias.clone()).or_insert(slot) == slot);
        definition.prefixes.iter().for_each(|prefix| self.routes.add(prefix, slot));
        self.count_by_source[definition.source as usize] += 1;
        if definition.idle_limit_ms.is_some() {
            self.temporary.insert((None, slot));
        }
        self.last_serial += 1;
        self.indexes.insert(Index::new(Rc::new(definition), self.last_serial));
        // An empty change counts its memory.
        self.change(slot, |_, _| {});
        slot
    }

    pub fn remove(&mut self, slot: Slot) {
        let index = self.indexes.remove(slot);
        let definition = &index.definition;
        self.names.remove(&definition.name);
        for alias in &definition.aliases {
            self.aliases.remove(alias);
        }
        definition.prefixes.iter().for_each(|prefix| self.routes.remove(prefix, slot));
        self.count_by_source[definition.source as usize] -= 1;
        self.scanning.remove(&slot);
        self.temporary.remove(&(index.idle_deadline, slot));
        self.index_bytes -= index.counted_bytes;
        if index.counted_bytes > FREED_AT_ONCE_BYTES {
            self.dropped.push(index.into_teardown());
        }
    }

    /// Points an alias at an index, or at none.
    pub fn set_alias(&mut self, alias: &[u8], slot: Option<Slot>) {
        if let Some(old) = self.aliases.remove(alias) {
            self.change(old, |index, _| index.remove_alias(alias));
        }
        if let Some(slot) = slot {
            self.aliases.insert(alias.to_vec(), slot);
            self.change(slot, |index, _| index.add_alias(alias));
        }
    }

    #[inline(never)]
    fn update(&mut self, key: &[u8], entry: Option<&Entry>) {
        let mut covering = std::mem::take(&mut self.covering);
        self.routes.find(key, &mut covering);
        for &slot in &covering {
            self.change(slot, |index, settings| index.update(key, entry, settings));
        }
        self.covering = covering;
    }

    /// Fills every index in one pass over the keys, however many indexes there are.
    fn index_all_keys(&mut self, space: &Keyspace) {
        if self.indexes.is_empty() {
            return;
        }
        let entries = space.databases()[0].entries().iter();
        let mut covered: Vec<_> = entries.filter(|entry| self.routes.covers(entry.key())).collect();
        // Equal results come in the order of indexing, which should not rest on a hash's seed.
        covered.sort_by_cached_key(|entry| entry.key());
        for entry in covered {
            self.update(entry.key(), Some(entry));
        }
    }

    fn drop_everything(&mut self) {
        while let Some((_, &slot)) = self.names.first_key_value() {
            self.remove(slot);
        }
        let dictionaries = std::mem::take(&mut self.dictionaries);
        if dictionaries.heap_bytes() > FREED_AT_ONCE_BYTES {
            self.dropped.push(dictionaries.into_teardown());
        }
    }
}

/// As in Redis, only database 0 is indexed.
impl Observer for Search {
    fn interests(&self) -> Vec<Interest> {
        let mut prefixes: Vec<&[u8]> =
            self.routes.prefixes().take(MOST_PREFIXES_COMPARED + 1).collect();
        if prefixes.len() > MOST_PREFIXES_COMPARED {
            prefixes = vec![b""];
        }
        let mut interests = Vec::new();
        for (source, kind) in [(Source::Hash, Kind::Hash), (Source::Json, json::Document::KIND)] {
            if self.count_by_source[source as usize] > 0 {
                interests.extend(prefixes.iter().map(|it| Interest { kind, prefix: it.to_vec() }));
            }
        }
        interests
    }

    fn changed(&mut self, db: usize, key: &[u8], now: Option<&Entry>) {
        if db == 0 && self.routes.may_cover(key) {
            self.update(key, now);
        }
    }

    fn replaced(&mut self, space: &Keyspace, db: usize, how: Replacement) {
        if db != 0 {
            return;
        }
        if how == Replacement::Flush {
            return self.drop_everything();
        }
        let definitions: Vec<_> = self.indexes().map(|it| Rc::clone(&it.definition)).collect();
        for definition in definitions {
            self.add(Definition::clone(&definition));
        }
        // No query may see half an index after a load, so this is not left to the job.
        self.index_all_keys(space);
    }
}
