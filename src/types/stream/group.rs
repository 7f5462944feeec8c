//! A consumer group: how far it has read, and which entries each consumer has yet to acknowledge.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Id, Log};
use crate::clock::UnixMs;
use crate::types::{allocated, btree_bytes};

/// An entry that was delivered and is not yet acknowledged.
#[derive(Clone)]
pub struct Pending {
    /// `None` once XNACK has released it.
    pub consumer: Option<Arc<[u8]>>,
    pub delivered_at: UnixMs,
    pub deliveries: u64,
    /// Orders the deliveries of one millisecond.
    turn: u64,
}

/// Sorts the released entries first, and then the rest from the longest idle.
type Age = (bool, UnixMs, u64);

impl Pending {
    /// The count stops here. XNACK FATAL marks an entry with it.
    pub const MOST_DELIVERIES: u64 = i64::MAX as u64;

    /// A count of deliveries after one more.
    pub fn count_delivery(deliveries: u64) -> u64 {
        deliveries + u64::from(deliveries < Self::MOST_DELIVERIES)
    }

    /// A released entry has been idle for long enough, however long that is.
    pub fn is_idle_for(&self, min_idle: i64, now: UnixMs) -> bool {
        self.consumer.is_none() || self.idle(now) >= min_idle
    }

    /// The milliseconds since its last delivery.
    pub fn idle(&self, now: UnixMs) -> i64 {
        now.saturating_sub(self.delivered_at).max(0)
    }

    /// Empty for a released entry.
    pub fn consumer_name(&self) -> &[u8] {
        self.consumer.as_deref().unwrap_or_default()
    }

    fn age(&self) -> Age {
        (self.consumer.is_some(), self.delivered_at, self.turn)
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
    consumers: BTreeMap<Arc<[u8]>, Box<Consumer>>,
    /// How many consumers have pending entries. The sets of the others take no memory.
    busy_consumers: usize,
    consumer_bytes: usize,
    released_count: usize,
    turns: u64,
    /// Kept from the first time that it is needed, since most groups never ask for it.
    by_age: Option<BTreeMap<Age, Id>>,
}

impl Group {
    pub fn new(last_id: Id, entries_read: Option<u64>) -> Self {
        Self { last_id, entries_read, ..Self::default() }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let index_bytes =
            self.by_age.as_ref().map_or(0, |index| btree_bytes::<(Age, Id)>(index.len()));
        // Each ID is in a consumer's set too.
        let len = self.pending.len();
        let sets = btree_bytes::<Id>(len).max(self.busy_consumers * btree_bytes::<Id>(1));
        let pending = btree_bytes::<(Id, Pending)>(len) + sets;
        let consumers = btree_bytes::<(Arc<[u8]>, Box<Consumer>)>(self.consumers.len());
        pending + consumers + self.consumer_bytes + index_bytes
    }

    pub fn pending(&self) -> &BTreeMap<Id, Pending> {
        &self.pending
    }

    pub fn released_count(&self) -> usize {
        self.released_count
    }

    /// The pending entries that have no consumer, in the order of their release.
    pub fn released(&self) -> impl Iterator<Item = Id> {
        self.by_age.iter().flat_map(BTreeMap::values).copied().take(self.released_count)
    }

    /// The pending entries in the order in which readers claim them.
    pub fn longest_idle_first(&mut self) -> impl Iterator<Item = (Id, &Pending)> {
        self.index_by_age();
        self.by_age.iter().flat_map(BTreeMap::values).map(|id| (*id, &self.pending[id]))
    }

    /// In the order of their names.
    pub fn consumers(&self) -> impl ExactSizeIterator<Item = &Consumer> + Clone {
        self.consumers.values().map(Box::as_ref)
    }

    pub fn consumer(&self, name: &[u8]) -> Option<&Consumer> {
        self.consumers.get(name).map(Box::as_ref)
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
        self.consumers.insert(Arc::clone(&consumer.name), Box::new(consumer));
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
        self.busy_consumers -= usize::from(!consumer.pending.is_empty());
        for &id in &consumer.pending {
            self.acknowledge(id);
        }
        Some(consumer.pending.len())
    }

    /// Makes an entry pending for a consumer, whoever had it. Does nothing for an unknown consumer.
    pub fn assign(&mut self, id: Id, consumer: &[u8], delivered_at: UnixMs, deliveries: u64) {
        let Some(owner) = self.consumers.get_mut(consumer) else { return };
        self.busy_consumers += usize::from(owner.pending.is_empty());
        let changes_hands = owner.pending.insert(id);
        let owner = Some(Arc::clone(&owner.name));
        if let Some(old) = self.record(id, owner, delivered_at, deliveries)
            && changes_hands
        {
            self.disown(id, &old);
        }
    }

    /// Makes an entry pending for nobody, and the next in line to be claimed.
    pub fn release(&mut self, id: Id, deliveries: u64) {
        self.index_by_age();
        self.released_count += 1;
        if let Some(old) = self.record(id, None, 0, deliveries) {
            self.disown(id, &old);
        }
    }

    /// Ends an entry's time as pending, and returns its record.
    pub fn acknowledge(&mut self, id: Id) -> Option<Pending> {
        let pending = self.pending.remove(&id)?;
        if self.pending.is_empty() {
            // An emptied map keeps its root unless it is cleared.
            self.pending.clear();
        }
        if let Some(index) = &mut self.by_age {
            index.remove(&pending.age());
        }
        self.disown(id, &pending);
        Some(pending)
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

    /// Notes a delivery or a release, and returns the record that it replaces.
    fn record(
        &mut self,
        id: Id,
        consumer: Option<Arc<[u8]>>,
        delivered_at: UnixMs,
        deliveries: u64,
    ) -> Option<Pending> {
        self.turns += 1;
        let pending = Pending { consumer, delivered_at, deliveries, turn: self.turns };
        let age = pending.age();
        let old = self.pending.insert(id, pending);
        if let Some(index) = &mut self.by_age {
            index.insert(age, id);
            if let Some(old) = &old {
                index.remove(&old.age());
            }
        }
        old
    }

    fn index_by_age(&mut self) {
        let ages = self.pending.iter().map(|(id, pending)| (pending.age(), *id));
        self.by_age.get_or_insert_with(|| ages.collect());
    }

    fn disown(&mut self, id: Id, pending: &Pending) {
        let Some(name) = &pending.consumer else {
            self.released_count -= 1;
            return;
        };
        if let Some(consumer) = self.consumers.get_mut(name)
            && consumer.pending.remove(&id)
            && consumer.pending.is_empty()
        {
            consumer.pending.clear();
            self.busy_consumers -= 1;
        }
    }

    pub(super) fn into_teardown(self) -> impl Iterator<Item = ()> {
        let owned = self.consumers.into_values().flat_map(|consumer| consumer.pending);
        let indexed = self.by_age.into_iter().flat_map(BTreeMap::into_values);
        owned.chain(indexed).map(drop).chain(self.pending.into_values().map(drop))
    }
}

fn consumer_bytes(name: &[u8]) -> usize {
    allocated(size_of::<Consumer>()) + allocated(2 * size_of::<usize>() + name.len())
}
