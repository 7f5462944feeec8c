//! A large sorted set: a dictionary that owns each member's record, and a tree that orders them.
//!
//! A member is stored once. The tree points at the dictionary's records, which never move.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::ops::Range;

use super::Scored;
use super::tree::{self, Entry, Handle, Tree};
use crate::types::tagged::prefetch;
use crate::types::{Dict, Item, Record, allocated};

/// A second pointer to a record, which does not own it.
pub struct Member(ManuallyDrop<Record>);

impl Member {
    /// # Safety
    ///
    /// The record must keep its allocation for as long as the result is read.
    unsafe fn new(record: &Record) -> Self {
        // SAFETY: a record is only an address, and this copy never frees or writes to it.
        Self(ManuallyDrop::new(unsafe { std::ptr::read(record) }))
    }
}

impl Handle for Member {
    #[inline]
    fn bytes(&self) -> &[u8] {
        self.0.key()
    }

    #[inline]
    fn prefetch(&self) {
        prefetch(self.0.pointer().address());
    }
}

/// Every record is in both structures, and leaves the tree before it is freed.
pub struct Large {
    order: Tree<Member>,
    records: Dict<Record>,
    record_bytes: usize,
}

impl Large {
    pub fn new(records: Dict<Record>) -> Self {
        Self { order: Tree::default(), records, record_bytes: 0 }
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn heap_bytes(&self) -> usize {
        let tables = self.records.heap_bytes() + self.order.heap_bytes();
        allocated(size_of::<Self>()) + tables + self.record_bytes
    }

    pub fn prefetch(&self, member: &[u8]) {
        self.records.prefetch_slot(self.records.hash(member));
    }

    pub fn score(&self, member: &[u8]) -> Option<f64> {
        self.records.get(member).map(score_of)
    }

    pub fn rank(&self, member: &[u8]) -> Option<(usize, f64)> {
        self.records.get(member).map(|record| (self.order.rank(scored(record)), score_of(record)))
    }

    pub fn count_low_scores(&self, is_low: impl Fn(f64) -> bool) -> usize {
        self.order.count_low_scores(is_low)
    }

    pub fn count_low_members(&self, is_low: impl Fn(&[u8]) -> bool) -> usize {
        self.order.count_low_members(is_low)
    }

    #[inline]
    pub fn update(
        &mut self,
        member: &[u8],
        decide: impl FnOnce(Option<f64>) -> Option<f64>,
    ) -> Option<f64> {
        let hash = self.records.hash(member);
        let found = self.records.find(hash, member);
        let old = found.map(|position| score_of(self.records.at(position)));
        let Some(score) = decide(old).filter(|&score| Some(score) != old) else { return old };
        let position = if let Some(position) = found {
            let record = self.records.at_mut(position);
            self.order.remove(scored(record));
            record.value_mut().copy_from_slice(&score.to_ne_bytes());
            position
        } else {
            let record = Record::new(member, &score.to_ne_bytes());
            self.record_bytes += record.heap_bytes();
            self.records.insert_new(hash, record)
        };
        // SAFETY: a record is never resized, and is freed only once its entry has left the tree.
        let member = unsafe { Member::new(self.records.at(position)) };
        self.order.insert(Entry { score, member });
        old
    }

    pub fn remove(&mut self, member: &[u8]) -> bool {
        let Some(record) = self.records.remove(member) else { return false };
        self.order.remove(scored(&record));
        self.record_bytes -= record.heap_bytes();
        true
    }

    pub fn remove_range(&mut self, ranks: Range<usize>) {
        self.order.remove_range(ranks, |entry| {
            let record = self.records.remove(entry.member.bytes()).expect("an entry has a record");
            self.record_bytes -= record.heap_bytes();
        });
    }

    pub fn range(&self, ranks: Range<usize>) -> tree::Iter<'_, Member> {
        self.order.range(ranks)
    }

    pub fn scan<'a>(&'a self, cursor: u64, count: usize, mut visit: impl FnMut(Scored<'a>)) -> u64 {
        self.records.scan(cursor, count, |record| visit(scored(record)))
    }

    pub fn random(&self, rng: &mut fastrand::Rng) -> Option<Scored<'_>> {
        self.records.random(rng).map(scored)
    }

    /// The tree goes first, since it points at the records.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.order.into_teardown().chain(self.records.into_items().map(drop))
    }
}

impl Clone for Large {
    fn clone(&self) -> Self {
        let records = self.records.clone();
        let order = self.order.copy_with(|member| {
            let record = records.get(member.bytes()).expect("an entry has a record");
            // SAFETY: as in `update`, for the copy's own record.
            unsafe { Member::new(record) }
        });
        Self { order, records, record_bytes: self.record_bytes }
    }
}

#[inline]
fn score_of(record: &Record) -> f64 {
    f64::from_ne_bytes(record.value().try_into().expect("a score is eight bytes"))
}

#[inline]
fn scored(record: &Record) -> Scored<'_> {
    (record.key(), score_of(record))
}
