//! The one hook for all that is derived from the keys, such as a secondary index.
//!
//! An observer names the keys that it follows, by their type and prefix. Whatever then happens to
//! such a key, by a command, expiry or eviction, the observer hears of it before the next command
//! runs, also inside a transaction or a script. While no core type is followed, a write to one pays
//! for two tests.

use super::{Entry, Keyspace};
use crate::types::{Item, Kind};

/// Why all the keys of a database changed at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replacement {
    /// It is empty now. This also comes ahead of a checkpoint or snapshot that replaces the data.
    Flush,
    Swap,
    /// Keys have come from a snapshot, a primary or a checkpoint.
    Fill,
}

/// The keys of one type that start with `prefix`.
pub struct Interest {
    pub kind: Kind,
    pub prefix: Vec<u8>,
}

impl Interest {
    pub fn every_key_of(kind: Kind) -> Self {
        Self { kind, prefix: Vec::new() }
    }
}

pub trait Observer {
    /// The keys to hear of. They are asked for again after [`Observer::replaced`], and whenever a
    /// command calls `Context::update_observers`.
    fn interests(&self) -> Vec<Interest> {
        Vec::new()
    }

    /// A key may have changed. `now` is what it holds, even if that has expired and is not yet
    /// removed. It may be one that only another observer follows, and may be named more than once.
    fn changed(&mut self, _db: usize, _key: &[u8], _now: Option<&Entry>) {}

    /// Follows `changed` for both names, for values that refer to each other by name.
    fn renamed(&mut self, _space: &mut Keyspace, _db: usize, _from: &[u8], _to: &[u8]) {}

    /// Any key of the database may have changed.
    fn replaced(&mut self, _space: &Keyspace, _db: usize, _how: Replacement) {}
}

/// Keys are named by their lengths in [`Notes::keys`].
enum Note {
    Changed { db: usize, key_len: usize },
    Renamed { db: usize, from_len: usize, to_len: usize },
    Replaced { db: usize, how: Replacement },
}

/// What the observers have yet to hear.
#[derive(Default)]
pub(super) struct Notes {
    interests: Vec<Interest>,
    /// While only extension types are followed, a write to a core type skips `interests`.
    follows_core: bool,
    notes: Vec<Note>,
    /// The keys lie end to end, so that a note allocates nothing.
    keys: Vec<u8>,
}

/// A larger buffer of keys is not kept for the next command.
const KEPT_KEY_BYTES: usize = 16 * 1024;

impl Keyspace {
    pub fn observe(&mut self, interests: Vec<Interest>) {
        let is_core = |interest: &Interest| !matches!(interest.kind, Kind::Extension(_));
        self.observed.follows_core = interests.iter().any(is_core);
        self.observed.interests = interests;
    }

    #[inline(always)]
    pub fn has_news_for_observers(&self) -> bool {
        !self.observed.notes.is_empty()
    }

    /// Tells an observer all that has happened, and says whether a whole database was replaced.
    pub fn inform(&mut self, observer: &mut dyn Observer) -> bool {
        let mut notes = std::mem::take(&mut self.observed.notes);
        let mut keys = std::mem::take(&mut self.observed.keys);
        let (mut rest, mut has_replaced) = (&keys[..], false);
        let mut next_key = |len: usize| rest.split_off(..len).expect("a key for each note");
        for note in notes.drain(..) {
            match note {
                Note::Changed { db, key_len } => {
                    let key = next_key(key_len);
                    observer.changed(db, key, self.databases[db].entries.get(key));
                }
                Note::Renamed { db, from_len, to_len } => {
                    observer.renamed(self, db, next_key(from_len), next_key(to_len));
                }
                Note::Replaced { db, how } => {
                    observer.replaced(self, db, how);
                    has_replaced = true;
                }
            }
        }
        if self.observed.notes.is_empty() && keys.capacity() <= KEPT_KEY_BYTES {
            keys.clear();
            (self.observed.notes, self.observed.keys) = (notes, keys);
        }
        has_replaced
    }

    /// Lets a loader add keys to a database without a note for each. It must end with `note_filled`.
    pub fn fill<R>(&mut self, db: usize, work: impl FnOnce(&mut Self) -> R) -> R {
        let interests = std::mem::take(&mut self.observed.interests);
        self.run_then_undo(|space| space.in_database(db, work), |space| space.observe(interests))
    }

    pub fn note_filled(&mut self) {
        for db in 0..self.databases.len() {
            self.note_replaced(db, Replacement::Fill);
        }
    }

    pub(super) fn note_replaced(&mut self, db: usize, how: Replacement) {
        self.observed.notes.push(Note::Replaced { db, how });
    }

    pub(super) fn note_renamed(&mut self, kind: Kind, from: &[u8], to: &[u8]) {
        let Notes { interests, notes, keys, .. } = &mut self.observed;
        if interests.iter().any(|interest| interest.kind == kind) {
            notes.push(Note::Renamed { db: self.selected, from_len: from.len(), to_len: to.len() });
            keys.extend_from_slice(from);
            keys.extend_from_slice(to);
        }
    }

    /// Takes an entry that is about to change, or to be stored.
    #[inline(always)]
    pub(super) fn note_for_observers(&mut self, entry: &Entry) {
        if self.observed.follows_core || entry.extension().is_some() {
            self.note_changed(entry);
        }
    }

    #[inline(never)]
    fn note_changed(&mut self, entry: &Entry) {
        let Notes { interests, notes, keys, .. } = &mut self.observed;
        let (kind, key) = (entry.kind(), entry.key());
        if !interests.iter().any(|it| it.kind == kind && key.starts_with(&it.prefix)) {
            return;
        }
        let is_repeat = matches!(notes.last(), Some(&Note::Changed { db, key_len })
            if db == self.selected && key_len == key.len() && keys.ends_with(key));
        if !is_repeat {
            notes.push(Note::Changed { db: self.selected, key_len: key.len() });
            keys.extend_from_slice(key);
        }
    }
}
