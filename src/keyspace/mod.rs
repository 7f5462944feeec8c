//! The databases and their keys.
//!
//! Commands read through [`Keyspace::get`] and its kin, and write through a [`Slot`]. Both act on
//! the selected database, and both expire a dead key before they look at it.

mod access;
mod adoption;
mod census;
mod checkpoint;
mod database;
mod defragment;
mod entry;
mod eviction;
mod expiry;
mod forgetting;
mod hash_slots;
mod journal;
mod large_values;
mod observer;
mod reclaimer;
mod sizes;
mod slot;
mod snapshot;
mod transfer;

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub use access::{AccessRecord, Usage};
pub use database::Database;
pub use defragment::Pass;
pub use entry::{Buffer, Entry, Payload, Value};
pub use expiry::Expiry;
pub use hash_slots::{SLOT_COUNT, hash_tag, slot_of};
pub use journal::{Cause, Change, ChangeKind};
pub use large_values::Parts;
pub use observer::{Interest, Observer, Replacement};
pub use slot::{Edit, Slot};
pub use snapshot::Sink;
pub use transfer::Location;

use crate::clock::UnixMs;
use crate::config::{Config, EventClass};
use crate::types::dict::Position;
use crate::types::{Collection, Item, Kind};

/// The key holds another type than the command works on.
#[derive(Debug)]
pub struct WrongType;

/// Where a key is, or what it takes to add it.
#[derive(Clone, Copy)]
enum Found {
    At(Position),
    Missing { hash: u64 },
}

impl Found {
    fn position(self) -> Option<Position> {
        match self {
            Self::At(position) => Some(position),
            Self::Missing { .. } => None,
        }
    }
}

#[derive(Default)]
pub struct KeyspaceStats {
    pub hits: u64,
    pub misses: u64,
    pub expired_keys: u64,
    pub expired_fields: u64,
    pub evicted_keys: u64,
}

pub struct Keyspace {
    databases: Vec<Database>,
    census: census::Census,
    selected: usize,
    /// Stands still during a command, so that no key expires halfway through one.
    pub now: UnixMs,
    pub expiry: Expiry,
    /// Where the next lookup should try first. A wrong hint costs one comparison.
    pub hint: Option<Position>,
    /// No deadline in any database is earlier than this.
    earliest_deadline: UnixMs,
    /// When streams next forget the messages of idempotent producers.
    message_sweep: Option<UnixMs>,
    /// How many changes commands have made, ever.
    pub changes: u64,
    pub journal: journal::Journal,
    observed: observer::Notes,
    pub stats: KeyspaceStats,
    pub access_record: AccessRecord,
    /// Off while a client that asked not to touch keys is running.
    pub records_access: bool,
    pub reclaimer: reclaimer::Reclaimer,
    eviction_pool: Vec<eviction::Candidate>,
    snapshot: Option<snapshot::Snapshot>,
    snapshot_parity: bool,
    rng: RefCell<fastrand::Rng>,
}

impl Keyspace {
    pub fn new(config: &Config, seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let databases: Vec<_> = (0..config.databases)
            .map(|_| Database::new(rng.u64(..), config.cluster_enabled))
            .collect();
        Self {
            census: census::Census::of(&databases),
            databases,
            selected: 0,
            now: 0,
            expiry: Expiry::Remove,
            hint: None,
            earliest_deadline: UnixMs::MAX,
            message_sweep: None,
            changes: 0,
            journal: journal::Journal::default(),
            observed: observer::Notes::default(),
            stats: KeyspaceStats::default(),
            access_record: AccessRecord::new(config),
            records_access: true,
            reclaimer: reclaimer::Reclaimer::default(),
            eviction_pool: Vec::new(),
            snapshot: None,
            snapshot_parity: false,
            rng: RefCell::new(rng),
        }
    }

    pub fn databases(&self) -> &[Database] {
        &self.databases
    }

    #[inline]
    pub fn database(&self) -> &Database {
        &self.databases[self.selected]
    }

    pub fn selected(&self) -> usize {
        self.selected
    }

    pub fn select(&mut self, index: usize) {
        self.selected = index;
    }

    /// Runs `work` with another database selected.
    pub fn in_database<R>(&mut self, index: usize, work: impl FnOnce(&mut Self) -> R) -> R {
        let selected = std::mem::replace(&mut self.selected, index);
        self.run_then_undo(work, move |space| space.selected = selected)
    }

    /// Runs `undo` even if `work` panics, since the server goes on after a panic in a command.
    #[inline(always)]
    fn run_then_undo<R>(
        &mut self,
        work: impl FnOnce(&mut Self) -> R,
        undo: impl FnOnce(&mut Self),
    ) -> R {
        let outcome = catch_unwind(AssertUnwindSafe(|| work(self)));
        undo(self);
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// Reads a key: counts a hit or a miss, and records the access.
    #[inline]
    pub fn lookup(&mut self, key: &[u8]) -> Option<&Entry> {
        let position = self.find_counting(key)?;
        let entry = self.database().entries.at(position);
        self.touch(entry);
        Some(entry)
    }

    /// Starts loading the entries of several keys at once, so that their cache misses overlap.
    pub fn prefetch<'k>(&self, keys: impl Iterator<Item = &'k [u8]>) {
        self.database().entries.prefetch_all(keys);
    }

    /// Reads a key without recording the access, as TYPE and TTL do.
    pub fn inspect(&mut self, key: &[u8]) -> Option<&Entry> {
        self.find_counting(key).map(|position| self.database().entries.at(position))
    }

    /// Reads a key and leaves no trace, so that several can be borrowed at once.
    pub fn peek(&self, key: &[u8]) -> Option<&Entry> {
        self.database().entries.get(key).filter(|entry| self.is_live(entry))
    }

    /// Whether the key exists. It is expired if due, but nothing is counted or recorded.
    pub fn exists(&mut self, key: &[u8]) -> bool {
        self.find_live(key, self.expiry).position().is_some()
    }

    #[inline]
    pub fn get<T: Payload>(&mut self, key: &[u8]) -> Result<Option<&T>, WrongType> {
        self.lookup(key).map(|entry| entry.payload().ok_or(WrongType)).transpose()
    }

    #[inline]
    pub fn get_string(&mut self, key: &[u8]) -> Result<Option<&[u8]>, WrongType> {
        self.lookup(key).map(|entry| entry.string().ok_or(WrongType)).transpose()
    }

    /// Reads several keys at once. It stops at the first whose type `accepts` refuses.
    pub fn lookup_all<'k>(
        &mut self,
        keys: impl Iterator<Item = &'k [u8]> + Clone,
        accepts: impl Fn(Kind) -> bool,
    ) -> Result<Vec<Option<&Entry>>, WrongType> {
        for key in keys.clone() {
            if self.lookup(key).is_some_and(|entry| !accepts(entry.kind())) {
                return Err(WrongType);
            }
        }
        Ok(keys.map(|key| self.peek(key)).collect())
    }

    /// Opens a key for writing, whether or not it exists.
    #[inline(always)]
    pub fn write<'a>(&'a mut self, key: &'a [u8]) -> Slot<'a> {
        let found = self.find_for_writing(key);
        Slot::new(self, key, found)
    }

    /// Opens a key for a command that also reads it, such as GETSET: counts a hit or a miss.
    pub fn read_and_write<'a>(&'a mut self, key: &'a [u8]) -> Slot<'a> {
        self.find_counting(key);
        self.write(key)
    }

    /// Ends a STORE command: the key becomes `value`, or goes if that is empty.
    pub fn store<T>(&mut self, key: &[u8], value: T, class: EventClass, event: &'static str)
    where
        T: Payload + Collection,
    {
        let mut slot = self.write(key);
        if value.is_spent() {
            slot.delete();
        } else {
            slot.put(value);
            slot.commit(class, event);
        }
    }

    /// Has the clients that block on the key look again. A commit does that only for a new value.
    pub fn wake_waiters(&mut self, key: &[u8]) {
        self.journal.record(self.selected, key, ChangeKind::Ready);
    }

    /// Tells the clients that wait to claim an element of the key since when one has been idle.
    pub fn note_idle(&mut self, key: &[u8], since: UnixMs) {
        self.journal.record(self.selected, key, ChangeKind::Idle(since));
    }

    pub fn random_key(&mut self) -> Option<Vec<u8>> {
        // Hidden keys never go away, so the search must be able to give up on them.
        let mut hidden_left = 100;
        loop {
            let key = self.database().entries.random(&mut self.rng.borrow_mut())?.key().to_vec();
            hidden_left -= usize::from(self.expiry == Expiry::Hide);
            if self.exists(&key) || hidden_left == 0 {
                return Some(key);
            }
        }
    }

    /// Empties a database. Commands go through the engine's `flush`, which also tells clients.
    pub fn flush(&mut self, index: usize, in_background: bool) {
        self.replace_with_empty(index, in_background);
        self.note_replaced(index, Replacement::Flush);
    }

    fn replace_with_empty(&mut self, index: usize, in_background: bool) {
        let indexes_slots = self.databases[index].slot_index.is_some();
        let empty = Database::new(self.rng.get_mut().u64(..), indexes_slots);
        let old = std::mem::replace(&mut self.databases[index], empty);
        self.note_for_census(index);
        self.changes += old.entries.len() as u64;
        if let Some(snapshot) = &mut self.snapshot {
            let has_frozen =
                snapshot.renumber(index, self.databases.len() + snapshot.flushed.len());
            if has_frozen || old.walk.is_some() {
                return snapshot.flushed.push(old);
            }
        }
        if in_background {
            self.discard_databases(vec![old]);
        }
    }

    /// Commands go through the engine's `swap_databases`, which also tells clients.
    pub fn swap(&mut self, one: usize, other: usize) {
        self.databases.swap(one, other);
        if let Some(snapshot) = &mut self.snapshot {
            snapshot.renumber(one, other);
        }
        self.note_for_census(one);
        self.note_for_census(other);
        self.note_replaced(one, Replacement::Swap);
        self.note_replaced(other, Replacement::Swap);
        self.changes += 1;
    }

    #[inline]
    fn database_mut(&mut self) -> &mut Database {
        &mut self.databases[self.selected]
    }

    #[inline(always)]
    fn find_for_writing(&mut self, key: &[u8]) -> Found {
        // A hidden key cannot stay where a new value is about to go.
        let expiry = if self.expiry == Expiry::Hide { Expiry::Remove } else { self.expiry };
        let found = self.find_live(key, expiry);
        if let Found::At(position) = found {
            self.touch(self.database().entries.at(position));
        }
        found
    }

    /// Finds a key whether it is dead or alive.
    #[inline(always)]
    fn find(&mut self, key: &[u8]) -> Found {
        match self.hint.take() {
            Some(position) if self.database().entries.holds_at(position, key) => {
                Found::At(position)
            }
            _ => self.search(key),
        }
    }

    #[inline(never)]
    fn search(&self, key: &[u8]) -> Found {
        let entries = &self.database().entries;
        let hash = entries.hash(key);
        entries.find(hash, key).map_or(Found::Missing { hash }, Found::At)
    }

    #[inline(always)]
    fn find_counting(&mut self, key: &[u8]) -> Option<Position> {
        let position = self.find_live(key, self.expiry).position();
        if position.is_some() {
            self.stats.hits += 1;
        } else {
            self.stats.misses += 1;
            self.journal.record(self.selected, key, ChangeKind::Event(EventClass::MISS, "keymiss"));
        }
        position
    }
}
