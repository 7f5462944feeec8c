//! A large sorted set: a dictionary that owns each member's record, and a tree that orders them.
//!
//! A member is stored once. The tree points at the dictionary's records, which never move.
//!
//! A panic in the middle of a change can free records that the tree still points at, and the server
//! goes on after a panic. So every change goes through [`Large::change`], which then rebuilds the set.
#![allow(unsafe_code)]

use std::mem::{self, ManuallyDrop};
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};

use super::SortKey;
use super::tree::{self, Entry, Handle, Tree};
use crate::platform::cpu::prefetch;
use crate::types::dict::Position;
use crate::types::frozen::{Freezable, Frozen};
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
    frozen: Frozen,
}

impl Large {
    pub fn new(records: Dict<Record>) -> Self {
        Self { order: Tree::default(), records, record_bytes: 0, frozen: Frozen::default() }
    }

    /// The members must be distinct and in order, and `records` empty.
    pub fn from_sorted(
        members: impl ExactSizeIterator<Item = (impl AsRef<[u8]>, f64)>,
        mut records: Dict<Record>,
    ) -> Self {
        records.reserve(members.len());
        let mut record_bytes = 0;
        let order = Tree::from_sorted(members.map(|(member, score)| {
            let member = member.as_ref();
            let record = Record::new(member, &score.to_ne_bytes());
            record_bytes += record.heap_bytes();
            let position = records.insert_new(records.hash(member), record);
            // SAFETY: as in `add_to_order`. After a panic here, the tree is dropped unread.
            Entry { score, member: unsafe { Member::new(records.at(position)) } }
        }));
        Self { order, records, record_bytes, frozen: Frozen::default() }
    }

    pub fn freezable(&self) -> Freezable<'_> {
        self.frozen.of(&self.records)
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn heap_bytes(&self) -> usize {
        let tables = self.records.heap_bytes() + self.order.heap_bytes();
        allocated(size_of::<Self>()) + tables + self.record_bytes
    }

    pub fn records(&self) -> &Dict<Record> {
        &self.records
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
        self.frozen.before_change(&self.records, member);
        self.change(|set| match found {
            Some(position) => set.move_to(position, score),
            None => set.add(hash, Record::new(member, &score.to_ne_bytes())),
        });
        old
    }

    pub fn remove(&mut self, member: &[u8]) -> bool {
        self.frozen.before_change(&self.records, member);
        self.change(|set| {
            let Some(record) = set.records.remove(member) else { return false };
            set.order.remove(scored(&record));
            set.record_bytes -= record.heap_bytes();
            true
        })
    }

    pub fn remove_range(&mut self, ranks: Range<usize>) {
        let (is_low_end, is_high_end) = (ranks.start == 0, ranks.end == self.len());
        self.change(|set| {
            set.order.remove_range(ranks, |entry| {
                set.frozen.before_change(&set.records, entry.member.bytes());
                let record = set.records.remove(entry.member.bytes());
                set.record_bytes -= record.expect("an entry has a record").heap_bytes();
            });
        });
        // One pop is often followed by another. Reading a range prefetches its members, so the
        // next one's bytes were asked for two pops ago.
        let len = self.len();
        let next = match (is_low_end, is_high_end) {
            (true, _) => self.range(0..len.min(3)).next(),
            (_, true) => self.range(len.saturating_sub(3)..len).next_back(),
            _ => None,
        };
        if let Some(entry) = next {
            self.records.prefetch_slot(self.records.hash(entry.member.bytes()));
        }
    }

    pub fn range(&self, ranks: Range<usize>) -> tree::Iter<'_, Member> {
        self.order.range(ranks)
    }

    pub fn scan<'a>(
        &'a self,
        cursor: u64,
        count: usize,
        mut visit: impl FnMut(SortKey<'a>),
    ) -> u64 {
        self.records.scan(cursor, count, |record| visit(scored(record)))
    }

    pub fn random(&self, rng: &mut fastrand::Rng) -> Option<SortKey<'_>> {
        self.records.random(rng).map(scored)
    }

    /// The tree goes first, since it points at the records.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.order.into_teardown().chain(self.records.into_items().map(drop))
    }

    /// Runs `steps`, and leaves the set sound even if they panic.
    #[inline]
    fn change<R>(&mut self, steps: impl FnOnce(&mut Self) -> R) -> R {
        panic::catch_unwind(AssertUnwindSafe(|| steps(self))).unwrap_or_else(|payload| {
            self.rebuild();
            panic::resume_unwind(payload)
        })
    }

    /// Starts again from the records that the dictionary still owns. The old tree is dropped unread.
    #[cold]
    fn rebuild(&mut self) {
        // The new set is built aside, so that a second panic leaves this one empty.
        let mut rebuilt = Self::new(self.records.empty_like());
        let damaged = mem::replace(self, Self::new(self.records.empty_like()));
        rebuilt.frozen = damaged.frozen;
        for record in damaged.records.into_items() {
            rebuilt.add(rebuilt.records.hash(record.key()), record);
        }
        *self = rebuilt;
    }

    #[inline]
    fn add(&mut self, hash: u64, record: Record) {
        self.record_bytes += record.heap_bytes();
        let position = self.records.insert_new(hash, record);
        self.add_to_order(position);
    }

    #[inline]
    fn move_to(&mut self, position: Position, score: f64) {
        let record = self.records.at_mut(position);
        self.order.remove(scored(record));
        record.value_mut().copy_from_slice(&score.to_ne_bytes());
        self.add_to_order(position);
    }

    #[inline]
    fn add_to_order(&mut self, position: Position) {
        let record = self.records.at(position);
        // SAFETY: a record is never resized. It is freed only once its entry has left the tree, or
        // by a panic, after which `change` drops the tree.
        let member = unsafe { Member::new(record) };
        self.order.insert(Entry { score: score_of(record), member });
    }
}

impl Clone for Large {
    fn clone(&self) -> Self {
        let records = self.records.clone();
        let order = self.order.copy_with(|member| {
            let record = records.get(member.bytes()).expect("an entry has a record");
            // SAFETY: as in `add_to_order`, for the copy's own record.
            unsafe { Member::new(record) }
        });
        Self { order, records, record_bytes: self.record_bytes, frozen: Frozen::default() }
    }
}

#[inline]
fn score_of(record: &Record) -> f64 {
    f64::from_ne_bytes(record.value().try_into().expect("a score is eight bytes"))
}

#[inline]
fn scored(record: &Record) -> SortKey<'_> {
    (record.key(), score_of(record))
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEN: usize = 3000;

    fn name(number: usize) -> Vec<u8> {
        format!("member {number}").into_bytes()
    }

    /// Damages a set so that `change` panics halfway. The set must then work, less the `lost` ranks.
    fn assert_outlives_panic(lost: Range<usize>, change: impl FnOnce(&mut Large)) {
        let mut set = Large::new(Dict::new(1));
        for number in 0..LEN {
            set.update(&name(number), |_| Some(number as f64));
        }
        assert!(panic::catch_unwind(AssertUnwindSafe(|| change(&mut set))).is_err());

        // Addresses come first, so that a dangling one fails the test without being read.
        let owned: Vec<_> = set.records.iter().map(|record| record.pointer().address()).collect();
        let mut entries = set.range(0..set.count_low_scores(|_| true));
        assert_eq!(entries.remaining(), set.len());
        while let Some(entry) = entries.next() {
            assert!(owned.contains(&entry.member.0.pointer().address()));
        }

        let kept: Vec<_> = (0..LEN).filter(|number| !lost.contains(number)).collect();
        assert_eq!(set.len(), kept.len());
        for (rank, &number) in kept.iter().enumerate() {
            assert_eq!(set.rank(&name(number)), Some((rank, number as f64)));
        }
        set.update(&name(7), |_| Some(-1.0));
        assert_eq!(set.clone().rank(&name(7)), Some((0, -1.0)));
        set.remove_range(0..set.len());
        assert_eq!((set.len(), set.record_bytes), (0, 0));
    }

    #[test]
    fn a_panic_in_a_removal_leaves_no_pointer_to_the_freed_record() {
        assert_outlives_panic(7..8, |set| {
            // With the wrong score in its record, the member cannot be found in the tree.
            let position = set.records.find(set.records.hash(&name(7)), &name(7)).unwrap();
            set.records.at_mut(position).value_mut().fill(0);
            set.remove(&name(7));
        });
    }

    #[test]
    fn a_panic_in_the_removal_of_a_range_leaves_the_rest() {
        assert_outlives_panic(100..201, |set| {
            let _missing = set.records.remove(&name(200));
            set.remove_range(100..300);
        });
    }

    #[test]
    fn a_panic_in_a_move_leaves_the_member_where_it_was() {
        assert_outlives_panic(0..0, |set| {
            set.order.remove(scored(set.records.get(&name(7)).unwrap()));
            set.update(&name(7), |_| Some(0.5));
        });
    }
}
