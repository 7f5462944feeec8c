//! Puts a snapshot's keys into a keyspace.

use super::Outcome;
use crate::formats::rdb::Reader;
use crate::keyspace::{Entry, Keyspace, Usage};
use crate::types::Item;

/// Keys are added this many at a time, so that their cache misses overlap.
const BATCH_LEN: usize = 16;

#[derive(Default)]
pub struct Inserter {
    /// A key that is already there gives way. Otherwise that is an error.
    merges: bool,
    db: usize,
    batch: Vec<(Entry, Option<Usage>)>,
    key: Vec<u8>,
}

impl Inserter {
    pub fn new(merges: bool) -> Self {
        Self { merges, ..Self::default() }
    }

    /// The database that the next key goes to.
    pub fn db(&self) -> usize {
        self.db
    }

    pub fn select(&mut self, space: &mut Keyspace, db: u64) -> Outcome {
        self.flush(space)?;
        let count = space.databases().len();
        self.db = usize::try_from(db).ok().filter(|&db| db < count).ok_or_else(|| {
            format!("keys of database {db}, but the setting 'databases' is {count}")
        })?;
        Ok(())
    }

    #[inline]
    pub fn add(&mut self, space: &mut Keyspace, entry: Entry, usage: Option<Usage>) -> Outcome {
        let entries = space.databases()[self.db].entries();
        entries.prefetch_slot(entries.hash(entry.key()));
        self.batch.push((entry, usage));
        if self.batch.len() == BATCH_LEN { self.flush(space) } else { Ok(()) }
    }

    /// Adds the keys that are still waiting for their batch to fill.
    pub fn flush(&mut self, space: &mut Keyspace) -> Outcome {
        space.fill(self.db, |space| {
            for (entry, usage) in self.batch.drain(..) {
                self.key.clear();
                self.key.extend_from_slice(entry.key());
                // A slot that is never committed raises no event and counts as no change.
                let mut slot = space.write(&self.key);
                if slot.exists() && !self.merges {
                    return Err(Reader::about_key(&self.key, "it is there twice"));
                }
                slot.put_entry(entry);
                usage.into_iter().for_each(|usage| slot.set_usage(usage));
            }
            Ok(())
        })
    }
}
