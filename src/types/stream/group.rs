//! A consumer group: how far it has read, and which entries each consumer has yet to acknowledge.

use std::rc::Rc;

use super::{Id, Log, Name, SharedMap, SharedSet, name_bytes, teardown_of_each};
use crate::clock::UnixMs;
use crate::types::shared_bytes;

/// An entry that was delivered and is not yet acknowledged.
#[derive(Clone)]
pub struct Pending {
    /// `None` once XNACK has released it.
    pub consumer: Option<Name>,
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
    name: Name,
    /// When it last tried to read or claim.
    pub seen_at: UnixMs,
    /// When it last took on a pending entry.
    pub active_at: Option<UnixMs>,
    pending: SharedSet<Id>,
}

impl Consumer {
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    pub fn pending(&self) -> &SharedSet<Id> {
        &self.pending
    }

    fn heap_bytes(&self) -> usize {
        shared_bytes::<Self>() + name_bytes(&self.name) + self.pending.heap_bytes()
    }
}

#[derive(Clone, Default)]
pub struct Group {
    /// The last entry delivered.
    pub last_id: Id,
    /// How many entries were ever added up to `last_id`, if that is known.
    pub entries_read: Option<u64>,
    pending: SharedMap<Id, Pending>,
    consumers: SharedMap<Name, Rc<Consumer>>,
    consumer_bytes: usize,
    released_count: usize,
    turns: u64,
    /// Kept from the first time that it is needed, since most groups never ask for it.
    by_age: Option<SharedMap<Age, Id>>,
}

impl Group {
    pub fn new(last_id: Id, entries_read: Option<u64>) -> Self {
        Self { last_id, entries_read, ..Self::default() }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let index_bytes = self.by_age.as_ref().map_or(0, SharedMap::heap_bytes);
        self.pending.heap_bytes() + self.consumers.heap_bytes() + self.consumer_bytes + index_bytes
    }

    pub fn pending(&self) -> &SharedMap<Id, Pending> {
        &self.pending
    }

    pub fn released_count(&self) -> usize {
        self.released_count
    }

    /// The pending entries that have no consumer, in the order of their release.
    pub fn released(&self) -> impl Iterator<Item = Id> + use<> {
        let by_age = self.by_age.as_ref().map(SharedMap::copies).into_iter().flatten();
        by_age.map(|(_, id)| id).take(self.released_count)
    }

    /// The pending entries in the order in which readers claim them.
    pub fn longest_idle_first(&mut self) -> impl Iterator<Item = (Id, &Pending)> {
        self.index_by_age();
        self.by_age.iter().flat_map(SharedMap::values).map(|id| (*id, &self.pending[id]))
    }

    pub fn consumers(&self) -> &SharedMap<Name, Rc<Consumer>> {
        &self.consumers
    }

    pub fn consumer(&self, name: &[u8]) -> Option<&Consumer> {
        self.consumers.get(name).map(Rc::as_ref)
    }

    /// Notes that a consumer was seen, and says whether that created it.
    pub fn see_consumer(&mut self, name: &[u8], now: UnixMs) -> bool {
        if self.edit_consumer(name, |consumer| consumer.seen_at = now).is_some() {
            return false;
        }
        let pending = SharedSet::default();
        let consumer = Consumer { name: name.into(), seen_at: now, active_at: None, pending };
        self.consumer_bytes += consumer.heap_bytes();
        self.consumers.insert(Rc::clone(&consumer.name), Rc::new(consumer));
        true
    }

    pub fn mark_active(&mut self, name: &[u8], now: UnixMs) {
        self.edit_consumer(name, |consumer| consumer.active_at = Some(now));
    }

    /// Removes a consumer with its pending entries, and returns how many it had.
    pub fn remove_consumer(&mut self, name: &[u8]) -> Option<usize> {
        let consumer = self.consumers.remove(name)?;
        self.consumer_bytes -= consumer.heap_bytes();
        for &id in consumer.pending.keys() {
            self.acknowledge(id);
        }
        Some(consumer.pending.len())
    }

    /// Makes an entry pending for a consumer, whoever had it. Does nothing for an unknown consumer.
    pub fn assign(&mut self, id: Id, consumer: &[u8], delivered_at: UnixMs, deliveries: u64) {
        let take_on =
            |owner: &mut Consumer| (Rc::clone(&owner.name), owner.pending.insert(id, ()).is_none());
        let Some((owner, changes_hands)) = self.edit_consumer(consumer, take_on) else { return };
        if let Some(old) = self.record(id, Some(owner), delivered_at, deliveries)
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
        if let Some(index) = &mut self.by_age {
            index.remove(&pending.age());
        }
        self.disown(id, &pending);
        Some(pending)
    }

    /// Whether the group has yet to read or to acknowledge this ID.
    pub(super) fn needs(&self, id: Id) -> bool {
        id > self.last_id || self.pending.get(&id).is_some()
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
        consumer: Option<Name>,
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
        if self.by_age.is_none() {
            let mut ages: Vec<_> = self.pending.iter().map(|(id, it)| (it.age(), *id)).collect();
            // In order, each goes at the end and leaves full blocks.
            ages.sort_unstable();
            let index = self.by_age.insert(SharedMap::default());
            ages.into_iter().for_each(|(age, id)| _ = index.insert(age, id));
        }
    }

    fn disown(&mut self, id: Id, pending: &Pending) {
        match &pending.consumer {
            Some(name) => _ = self.edit_consumer(name, |consumer| consumer.pending.remove(&id)),
            None => self.released_count -= 1,
        }
    }

    /// Changes a consumer, if it exists, and keeps the memory count true.
    fn edit_consumer<R>(
        &mut self,
        name: &[u8],
        edit: impl FnOnce(&mut Consumer) -> R,
    ) -> Option<R> {
        let consumer = Rc::make_mut(self.consumers.get_mut(name)?);
        self.consumer_bytes -= consumer.pending.heap_bytes();
        let result = edit(consumer);
        self.consumer_bytes += consumer.pending.heap_bytes();
        Some(result)
    }

    pub(super) fn unshare(&mut self) {
        self.pending.unshare(|_| {});
        self.by_age.iter_mut().for_each(|index| index.unshare(|_| {}));
        self.consumers.unshare(|consumer| Rc::make_mut(consumer).pending.unshare(|_| {}));
    }

    pub(super) fn into_teardown(self) -> impl Iterator<Item = ()> {
        let consumers = self.consumers.into_unshared_values();
        let owned = teardown_of_each(consumers, |it| it.pending.into_unshared_values());
        let indexed = self.by_age.into_iter().flat_map(SharedMap::into_unshared_values);
        owned.chain(indexed.map(drop)).chain(self.pending.into_unshared_values().map(drop))
    }
}
