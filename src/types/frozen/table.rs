//! Lets a snapshot read a table as it was at one instant, a slice at a time, while it changes.
//!
//! The reading goes through the table in hash order. Ahead of it, the first change to a name puts
//! the original aside. The reading skips such names, and gives their originals last.

use std::cell::Cell;

use super::{SharedSlice, Text};
use crate::clock::UnixMs;
use crate::types::{Dict, Item, Record, Teardown};

/// Part of a table. It is empty unless a snapshot has frozen that.
#[derive(Default)]
pub struct Frozen(Cell<Option<Box<Past>>>);

struct Past {
    /// Each value is the old one after a byte of padding. It is empty if the name was absent.
    originals: Dict<Record>,
    /// A long value is shared, not copied. Its name is among the others too, as if it was absent.
    long_originals: Vec<(Vec<u8>, SharedSlice, Option<UnixMs>)>,
    next: Next,
}

#[derive(Clone, Copy)]
enum Next {
    Table { cursor: u64 },
    Originals { cursor: u64 },
    LongOriginals,
}

/// A copy of a table is no part of the snapshot.
impl Clone for Frozen {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Frozen {
    pub(in crate::types) fn of<'a>(&'a self, records: &'a Dict<Record>) -> Freezable<'a> {
        Freezable { past: &self.0, records }
    }

    /// The table calls this before it adds, changes or removes a name.
    #[inline(always)]
    pub(in crate::types) fn before_change(&mut self, records: &Dict<Record>, name: &[u8]) {
        if let Some(past) = self.0.get_mut() {
            past.keep(records, name);
        }
    }
}

impl Past {
    #[cold]
    fn keep(&mut self, records: &Dict<Record>, name: &[u8]) {
        let Next::Table { cursor } = self.next else { return };
        let hash = self.originals.hash(name);
        if records.is_behind(name, cursor) || self.originals.find(hash, name).is_some() {
            return;
        }
        let old = records.get(name);
        let deadline = old.and_then(Record::deadline);
        let value = match old.map(Record::value_text) {
            Some(Text::Short(value)) => [&[0], value].concat(),
            Some(Text::Long(value)) => {
                self.long_originals.push((name.to_vec(), value, deadline));
                Vec::new()
            }
            None => Vec::new(),
        };
        self.originals.insert_new(hash, Record::with_deadline(name, &value, deadline));
    }
}

/// A table, as a snapshot sees it.
#[derive(Clone, Copy)]
pub struct Freezable<'a> {
    past: &'a Cell<Option<Box<Past>>>,
    records: &'a Dict<Record>,
}

impl Freezable<'_> {
    pub fn freeze(self) {
        // With the table's own seed, changes in the order of a SCAN would crowd one end.
        let originals = Dict::new(self.records.hash(b"the seed of the originals"));
        let next = Next::Table { cursor: 0 };
        self.past.set(Some(Box::new(Past { originals, long_originals: Vec::new(), next })));
    }

    pub fn is_frozen(self) -> bool {
        let past = self.past.take();
        let is_frozen = past.is_some();
        self.past.set(past);
        is_frozen
    }

    /// Shows `visit` about `count` more names, each with the value and deadline that it had at the
    /// freeze. Says whether any are left.
    pub fn read(self, count: usize, mut visit: impl FnMut(Text, Text, Option<UnixMs>)) -> bool {
        let Some(mut past) = self.past.take() else { return false };
        let (records, originals) = (self.records, &past.originals);
        let mut has_more = true;
        past.next = match past.next {
            Next::Table { cursor } => {
                records.scan(cursor, count, Item::prefetch);
                let cursor = records.scan(cursor, count, |record| {
                    let name = record.key();
                    // A scan may go back a little after the table has shrunk.
                    let is_repeat = records.is_behind(name, cursor);
                    if !is_repeat && (originals.is_empty() || originals.get(name).is_none()) {
                        visit(record.key_text(), record.value_text(), record.deadline());
                    }
                });
                if cursor == 0 { Next::Originals { cursor } } else { Next::Table { cursor } }
            }
            Next::Originals { cursor } => {
                let cursor = originals.scan(cursor, count, |record| {
                    if let [_, value @ ..] = record.value() {
                        visit(record.key_text(), Text::Short(value), record.deadline());
                    }
                });
                if cursor == 0 { Next::LongOriginals } else { Next::Originals { cursor } }
            }
            Next::LongOriginals => {
                match past.long_originals.pop() {
                    Some((name, value, deadline)) => {
                        visit(Text::Short(&name), Text::Long(value), deadline);
                    }
                    None => has_more = false,
                }
                Next::LongOriginals
            }
        };
        self.past.set(Some(past));
        has_more
    }

    /// Ends the freeze, and leaves the originals to be freed in steps.
    pub fn thaw(self) -> Teardown {
        Box::new(self.past.take().into_iter().flat_map(|it| it.originals.into_items().map(drop)))
    }
}
