//! A consumer group: how far it has read, and which entries each consumer has yet to acknowledge.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Id, Log};
use crate::clock::UnixMs;
use crate::types::allocated;

/// A pending entry's share of the group's map and its consumer's set, each about half full.
const PENDING_BYTES: usize = 2 * (size_of::<(Id, Pending)>() + size_of::<Id>());

/// An entry that was delivered and is not yet acknowledged.
#[derive(Clone)]
pub struct Pending {
    pub consumer: Arc<[u8]>,
    pub delivered_at: UnixMs,
    pub deliveries: u64,
}

impl Pending {
    /// The milliseconds since its last delivery.
    pub fn idle(&self, now: UnixMs) -> i64 {
        now.saturating_sub(self.delivered_at).max(0)
    }
}

#[derive(Clone)]
pub struct Consumer {
    name: Arc<[u8]>,
    /// When it last tried to read or claim.
    pub seen_at: UnixMs,
    /// When it last took on a pending entry.
    pub active_at: Option<UnixMs>,
    pending: BTreeSet<Id>,
}

impl Consumer {
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    pub fn pending(&self) -> &BTreeSet<Id> {
        &self.pending
    }
}

#[derive(Clone, Default)]
pub struct Group {
    /// The last entry delivered.
    pub last_id: Id,
    /// How many entries were ever added up to `last_id`, if that is known.
    pub entries_read: Option<u64>,
    pending: BTreeMap<Id, Pending>,
    consumers: BTreeMap<Arc<[u8]>, Consumer>,
    consumer_bytes: usize,
}

impl Group {
    pub fn new(last_id: Id, entries_read: Option<u64>) -> Self {
        Self { last_id, entries_read, ..Self::default() }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.consumer_bytes + self.pending.len() * PENDING_BYTES
    }

    pub fn pending(&self) -> &BTreeMap<Id, Pending> {
        &self.pending
    }

    /// In the order of their names.
    pub fn consumers(&self) -> impl ExactSizeIterator<Item = &Consumer> + Clone {
        self.consumers.values()
    }

    pub fn consumer(&self, name: &[u8]) -> Option<&Consumer> {
        self.consumers.get(name)
    }

    /// Notes that a consumer was seen, and says whether that created it.
    pub fn see_consumer(&mut self, name: &[u8], now: UnixMs) -> bool {
        if let Some(consumer) = self.consumers.get_mut(name) {
            consumer.seen_at = now;
            return false;
        }
        self.consumer_bytes += consumer_bytes(name);
        let consumer =
            Consumer { name: name.into(), seen_at: now, active_at: None, pending: BTreeSet::new() };
        self.consumers.insert(Arc::clone(&consumer.name), consumer);
        true
    }

    pub fn mark_active(&mut self, name: &[u8], now: UnixMs) {
        if let Some(consumer) = self.consumers.get_mut(name) {
            consumer.active_at = Some(now);
        }
    }

    /// Removes a consumer with its pending entries, and returns how many it had.
    pub fn remove_consumer(&mut self, name: &[u8]) -> Option<usize> {
        let consumer = self.consumers.remove(name)?;
        self.consumer_bytes -= consumer_bytes(name);
        for id in &consumer.pending {
            self.pending.remove(id);
        }
        Some(consumer.pending.len())
    }

    /// Makes an entry pending for a consumer, whoever had it. Does nothing for an unknown consumer.
    pub fn assign(&mut self, id: Id, consumer: &[u8], delivered_at: UnixMs, deliveries: u64) {
        let Some(owner) = self.consumers.get_mut(consumer) else { return };
        let changes_hands = owner.pending.insert(id);
        let pending = Pending { consumer: Arc::clone(&owner.name), delivered_at, deliveries };
        if let Some(old) = self.pending.insert(id, pending).filter(|_| changes_hands) {
            self.disown(id, &old);
        }
    }

    /// Ends an entry's time as pending, and returns its record.
    pub fn acknowledge(&mut self, id: Id) -> Option<Pending> {
        self.pending.remove(&id).inspect(|pending| self.disown(id, pending))
    }

    /// Whether the group has yet to read or to acknowledge this ID.
    pub(super) fn needs(&self, id: Id) -> bool {
        id > self.last_id || self.pending.contains_key(&id)
    }

    /// Moves on to `id`, which is the log's first entry after `last_id`.
    pub fn advance(&mut self, log: &Log, id: Id) {
        let follows_on = !log.has_gaps_from(self.last_id) && self.last_id >= log.first_id();
        match self.entries_read {
            Some(read) if follows_on => self.entries_read = Some(read.wrapping_add(1)),
            _ if log.history.entries_added > 0 => self.entries_read = log.entries_through(id),
            _ => {}
        }
        self.last_id = id;
    }

    /// How many entries the group has yet to read, unless deletions hide that.
    pub fn lag(&self, log: &Log) -> Option<i64> {
        let (first, added) = (log.first_id(), log.history.entries_added);
        if log.len() == 0 || self.last_id < first && !log.has_gaps_from(first) {
            return Some(log.len() as i64);
        }
        let counted = self.entries_read.filter(|_| !log.has_gaps_from(self.last_id));
        let read = counted.or_else(|| log.entries_through(self.last_id))?;
        Some(added.wrapping_sub(read) as i64)
    }

    fn disown(&mut self, id: Id, pending: &Pending) {
        if let Some(consumer) = self.consumers.get_mut(&pending.consumer) {
            consumer.pending.remove(&id);
        }
    }

    pub(super) fn into_teardown(self) -> impl Iterator<Item = ()> {
        let owned = self.consumers.into_values().flat_map(|consumer| consumer.pending);
        owned.map(drop).chain(self.pending.into_values().map(drop))
    }
}

fn consumer_bytes(name: &[u8]) -> usize {
    2 * size_of::<(Arc<[u8]>, Consumer)>() + allocated(2 * size_of::<usize>() + name.len())
}
