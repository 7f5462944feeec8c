//! Indexes the keys that were there before the index, or before its last change.

use super::Index;
use crate::keyspace::{Entry, Keyspace};
use crate::modules::search::{DocId, Settings};
use crate::types::Item;

/// A database with no more keys than this is indexed before the command replies.
const SMALL_DATABASE: usize = 1000;
const KEYS_PER_STEP: usize = 4;

pub struct Scan {
    cursor: u64,
    visited: usize,
    /// Later documents were written after the scan began, and so are up to date.
    last_stale: DocId,
}

impl Index {
    /// Indexes a small database at once, and leaves a larger one to `continue_scan`.
    pub fn begin_scan(&mut self, space: &Keyspace, settings: &Settings) {
        self.scan = Some(Scan { cursor: 0, visited: 0, last_stale: self.documents.last_id });
        if space.databases()[0].entries().len() <= SMALL_DATABASE {
            self.scan_at_once(space, settings);
        }
    }

    pub fn scan_at_once(&mut self, space: &Keyspace, settings: &Settings) {
        self.scan = None;
        let entries = space.databases()[0].entries().iter();
        let mut entries: Vec<_> = entries.filter(|it| self.definition.covers(it.key())).collect();
        // Equal results come in the order of indexing, which should not rest on a hash's seed.
        entries.sort_by_cached_key(|entry| {
            (self.documents.find(entry.key()).map(|known| known.id), entry.key())
        });
        entries.into_iter().for_each(|entry| self.update(entry.key(), Some(entry), settings));
    }

    pub fn continue_scan(&mut self, space: &Keyspace, settings: &Settings) {
        let Some(scan) = &mut self.scan else { return };
        let mut batch: Vec<&Entry> = Vec::new();
        let entries = space.databases()[0].entries();
        scan.cursor = entries.scan(scan.cursor, KEYS_PER_STEP, |entry| batch.push(entry));
        scan.visited += batch.len();
        let last_stale = scan.last_stale;
        if scan.cursor == 0 {
            self.scan = None;
        }
        for entry in batch {
            let is_stale = || self.documents.find(entry.key()).is_none_or(|it| it.id <= last_stale);
            if self.definition.covers(entry.key()) && is_stale() {
                self.update(entry.key(), Some(entry), settings);
            }
        }
    }

    pub fn is_scanning(&self) -> bool {
        self.scan.is_some()
    }

    /// From 0 to 1, which it reaches only when the scan is over.
    pub fn progress(&self, space: &Keyspace) -> f64 {
        let total = space.databases()[0].entries().len();
        self.scan.as_ref().map_or(1.0, |it| it.visited as f64 / total.max(it.visited + 1) as f64)
    }
}
