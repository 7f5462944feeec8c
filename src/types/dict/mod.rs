//! The dictionary behind the keyspace and every large collection.
//!
//! The top bits of a key's hash pick a [`Segment`] from a directory, and the next 16 place it inside.
//! Only one segment grows, splits or merges at a time, so no operation pauses for longer as the
//! dictionary grows. Items lie in hash order, so a SCAN cursor is just a hash value: everything below
//! it has been returned, whatever resizes happen in between.

mod segment;
#[cfg(test)]
mod tests;
mod walk;

use std::hash::Hasher;

use foldhash::SharedSeed;
use foldhash::quality::FoldHasher;

use super::tagged::TaggedPtr;
use super::{allocated, same_bytes};
use crate::platform::cpu::prefetch;
use segment::Segment;

/// A full segment with this many items splits instead of growing. That keeps its slots under 8 KB,
/// where the allocator can reuse the space of an outgrown segment for entries.
const SPLIT_LEN: u32 = 700;
/// No more are planned for a segment, since it may get more than its share.
const RESERVED_LEN: usize = 600;
/// A smaller dictionary is likely to be in the cache already.
const LEAST_PREFETCHED_LEN: usize = 2048;
const MOST_PREFETCHED: usize = 1024;
/// Sibling segments merge when together they hold fewer than this.
const MERGE_LEN: u32 = SPLIT_LEN / 3;

/// Something one pointer wide that knows its own key.
pub trait Item {
    fn key(&self) -> &[u8];
    fn pointer(&self) -> &TaggedPtr;
    /// For the dictionary's use only.
    fn set_tag(&mut self, tag: u16);

    #[inline]
    fn tag(&self) -> u16 {
        self.pointer().tag()
    }

    /// Starts loading the item's first 48 bytes, which may straddle two cache lines.
    #[inline]
    fn prefetch(&self) {
        prefetch(self.pointer().address());
        prefetch(self.pointer().address().wrapping_add(47));
    }
}

/// Where an item is, until the next insertion or removal.
#[derive(Clone, Copy, Default)]
pub struct Position {
    segment: u32,
    slot: u32,
}

/// The place of an item that is out on loan.
pub struct Loan {
    position: Position,
    tag: u16,
}

#[derive(Clone)]
pub struct Dict<T> {
    /// `1 << depth` indexes into `segments`. A shallower segment fills several in a row.
    directory: Vec<u32>,
    depth: u32,
    segments: Vec<Segment<T>>,
    len: usize,
    slot_count: usize,
    /// No segment has more slots than this.
    widest: usize,
    /// Secret, so that no client can choose keys that collide.
    seed: u64,
    shared_seed: SharedSeed,
}

impl<T: Item> Dict<T> {
    /// Give each dictionary its own seed: filling one in another's order would crowd one end of it.
    pub fn new(seed: u64) -> Self {
        let first = Segment::new(0, 0, 0, std::iter::empty());
        Self {
            directory: vec![0],
            depth: 0,
            len: 0,
            slot_count: first.slots.len(),
            widest: first.slots.len(),
            segments: vec![first],
            seed,
            shared_seed: SharedSeed::from_u64(seed),
        }
    }

    /// An empty dictionary with the same seed, in which this one's SCAN cursors mean the same.
    pub fn empty_like(&self) -> Self {
        Self::new(self.seed)
    }

    /// Lays out an empty dictionary for `len` items that are about to come, so that it need not grow.
    pub fn reserve(&mut self, len: usize) {
        if !self.is_empty() {
            return;
        }
        let count = len.div_ceil(RESERVED_LEN).next_power_of_two();
        (self.directory, self.depth) = ((0..count as u32).collect(), count.ilog2());
        let segment = |prefix: u32| Segment::with_room(self.depth, prefix, len / count);
        self.segments = (0..count as u32).map(segment).collect();
        self.widest = self.segments[0].slots.len();
        self.slot_count = count * self.widest;
    }

    /// Undoes a `reserve` that was far too large. Picking an item at random relies on this.
    pub fn shrink_if_sparse(&mut self) {
        if self.slot_count > 8 * self.len.max(8) {
            let sparse = std::mem::replace(self, self.empty_like());
            self.reserve(sparse.len);
            sparse.into_items().for_each(|item| _ = self.insert_new(self.hash(item.key()), item));
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The table's own memory, without what its items point to.
    pub fn heap_bytes(&self) -> usize {
        self.slot_count * size_of::<Option<T>>()
            + allocated(self.directory.capacity() * size_of::<u32>())
            + allocated(self.segments.capacity() * size_of::<Segment<T>>())
    }

    #[inline]
    pub fn hash(&self, key: &[u8]) -> u64 {
        let mut hasher = FoldHasher::with_seed(self.seed, &self.shared_seed);
        hasher.write(key);
        hasher.finish()
    }

    pub fn get(&self, key: &[u8]) -> Option<&T> {
        self.find(self.hash(key), key).map(|position| self.at(position))
    }

    pub fn remove(&mut self, key: &[u8]) -> Option<T> {
        self.find(self.hash(key), key).map(|position| self.remove_at(position))
    }

    #[inline(always)]
    pub fn find(&self, hash: u64, key: &[u8]) -> Option<Position> {
        self.find_by(hash, |item| same_bytes(item.key(), key))
    }

    /// Offers `is_wanted` the few items that may have this hash.
    #[inline(always)]
    pub fn find_by(&self, hash: u64, is_wanted: impl FnMut(&T) -> bool) -> Option<Position> {
        let index = self.segment_of(hash);
        let segment = &self.segments[index];
        let slot = segment.find(segment.tag_of(hash), is_wanted)?;
        Some(Position { segment: index as u32, slot: slot as u32 })
    }

    /// The top half of a key's hash, for those who keep one for every key.
    pub fn short_hash(&self, key: &[u8]) -> u32 {
        (self.hash(key) >> 32) as u32
    }

    /// The first item with this short hash that `is_wanted` accepts.
    pub fn find_by_short_hash(
        &self,
        short_hash: u32,
        is_wanted: impl Fn(&T) -> bool,
    ) -> Option<Position> {
        let lowest = u64::from(short_hash) << 32;
        let index = self.segment_of(lowest);
        let segment = &self.segments[index];
        // More than one tag only past 65,536 segments.
        let mut tags = segment.tag_of(lowest)..=segment.tag_of(lowest | u64::from(u32::MAX));
        let is_match = |item: &T| is_wanted(item) && self.short_hash(item.key()) == short_hash;
        let slot = tags.find_map(|tag| segment.find(tag, is_match))?;
        Some(Position { segment: index as u32, slot: slot as u32 })
    }

    #[inline(always)]
    pub fn at(&self, position: Position) -> &T {
        let slot = &self.segments[position.segment as usize].slots[position.slot as usize];
        slot.as_ref().expect("a position names an item")
    }

    /// Change the item through its own methods. Assigning over it would lose its tag.
    #[inline]
    pub fn at_mut(&mut self, position: Position) -> &mut T {
        self.slot_mut(position).as_mut().expect("a position names an item")
    }

    /// Whether the key is at `position`, which may be out of date.
    #[inline(always)]
    pub fn holds_at(&self, position: Position, key: &[u8]) -> bool {
        let segment = self.segments.get(position.segment as usize);
        let slot = segment.and_then(|segment| segment.slots.get(position.slot as usize));
        matches!(slot, Some(Some(item)) if same_bytes(item.key(), key))
    }

    /// Moves an item out and keeps its place. The dictionary is unusable until the loan has ended.
    #[inline(always)]
    pub fn lend(&mut self, position: Position) -> (T, Loan) {
        let item = self.slot_mut(position).take().expect("a position names an item");
        let tag = item.tag();
        (item, Loan { position, tag })
    }

    /// Fills the place with an item that has the same key, or gives it up.
    #[inline(always)]
    pub fn end_loan(&mut self, Loan { position, tag }: Loan, item: Option<T>) {
        let Some(mut item) = item else { return self.close_gap(position) };
        item.set_tag(tag);
        // The slot is empty, so there is nothing to drop.
        std::mem::forget(self.slot_mut(position).replace(item));
    }

    /// Adds an item whose key is known to be absent.
    pub fn insert_new(&mut self, hash: u64, mut item: T) -> Position {
        let mut index = self.segment_of(hash);
        if self.segments[index].should_grow(self.len) {
            self.make_room(index);
            index = self.segment_of(hash);
        }
        let segment = &mut self.segments[index];
        item.set_tag(segment.tag_of(hash));
        let slots_before = segment.slots.len();
        let slot = segment.insert(item);
        self.slot_count += segment.slots.len() - slots_before;
        self.widest = self.widest.max(segment.slots.len());
        self.len += 1;
        Position { segment: index as u32, slot: slot as u32 }
    }

    pub fn remove_at(&mut self, position: Position) -> T {
        let (item, loan) = self.lend(position);
        self.end_loan(loan, None);
        item
    }

    #[inline(never)]
    fn close_gap(&mut self, position: Position) {
        let mut index = position.segment as usize;
        self.segments[index].close_gap(position.slot as usize);
        self.len -= 1;
        while let Some(sibling) = self.mergeable_sibling(index) {
            index = self.merge(index, sibling);
        }
        if self.segments[index].is_sparse() {
            self.resize(index);
        }
    }

    /// The first step of a lookup in the background: start loading the slots for `hash`.
    #[inline]
    pub fn prefetch_slot(&self, hash: u64) {
        let segment = &self.segments[self.segment_of(hash)];
        segment.prefetch(segment.tag_of(hash));
    }

    /// The second step, once the slots have arrived: start loading the item that they point to.
    /// Returns the position of that item, which is most likely the one with this hash.
    #[inline]
    pub fn prefetch_item(&self, hash: u64) -> Option<Position> {
        self.find_by(hash, |item| {
            item.prefetch();
            true
        })
    }

    /// Both steps, for keys that one command is about to look up. It stops before the first ones
    /// would be pushed out of the cache again.
    pub fn prefetch_all<'k>(&self, keys: impl Iterator<Item = &'k [u8]>) {
        if self.len < LEAST_PREFETCHED_LEN {
            return;
        }
        let (mut keys, mut hashes) = (keys.take(MOST_PREFETCHED), [0; 16]);
        loop {
            let mut count = 0;
            for (hash, key) in hashes.iter_mut().zip(&mut keys) {
                *hash = self.hash(key);
                self.prefetch_slot(*hash);
                count += 1;
            }
            hashes[..count].iter().for_each(|&hash| _ = self.prefetch_item(hash));
            if count < hashes.len() {
                return;
            }
        }
    }

    #[inline(always)]
    fn slot_mut(&mut self, position: Position) -> &mut Option<T> {
        &mut self.segments[position.segment as usize].slots[position.slot as usize]
    }

    #[inline]
    fn segment_of(&self, hash: u64) -> usize {
        self.directory[(hash >> 32 >> (32 - self.depth)) as usize] as usize
    }

    #[cold]
    fn make_room(&mut self, index: usize) {
        let segment = &self.segments[index];
        // Keys that share a long prefix must not double the directory without end.
        let may_deepen = segment.depth < self.depth || self.directory.len() < self.len.min(1 << 31);
        if segment.len >= SPLIT_LEN && may_deepen { self.split(index) } else { self.resize(index) }
    }

    fn resize(&mut self, index: usize) {
        let Segment { depth, prefix, len, .. } = self.segments[index];
        let items = self.take_items(index);
        self.install(index, Segment::new(depth, prefix, len as usize, items));
    }

    fn split(&mut self, index: usize) {
        let Segment { depth, prefix, .. } = self.segments[index];
        if depth == self.depth {
            self.directory = self.directory.iter().flat_map(|&index| [index, index]).collect();
            self.depth += 1;
        }
        let mut low: Vec<T> = self.take_items(index).collect();
        low.iter().for_each(Item::prefetch);
        let high = low.split_off(low.partition_point(|item| item.tag() < 0x8000));
        for (side, mut items, index) in [(0, low, index), (1, high, self.segments.len())] {
            // The deeper tag takes in one more bit of the hash, which only the key can give.
            for item in &mut items {
                item.set_tag((self.hash(item.key()) << (depth + 1) >> 48) as u16);
            }
            items.sort_by_key(Item::tag);
            let half = Segment::new(depth + 1, prefix << 1 | side, items.len(), items.into_iter());
            self.install(index, half);
        }
    }

    fn mergeable_sibling(&self, index: usize) -> Option<usize> {
        let Segment { depth, prefix, len, .. } = self.segments[index];
        if depth == 0 || len >= MERGE_LEN {
            return None;
        }
        let sibling = self.directory[((prefix ^ 1) as usize) << (self.depth - depth)] as usize;
        let other = &self.segments[sibling];
        (other.depth == depth && len + other.len < MERGE_LEN).then_some(sibling)
    }

    /// Returns the index of the merged segment.
    fn merge(&mut self, one: usize, other: usize) -> usize {
        let Segment { depth, prefix, .. } = self.segments[one];
        let len = (self.segments[one].len + self.segments[other].len) as usize;
        let (low, high) = if prefix & 1 == 0 { (one, other) } else { (other, one) };
        let shallower = |top_bit: u16| {
            move |mut item: T| {
                item.set_tag(top_bit | item.tag() >> 1);
                item
            }
        };
        let (low, high) = (self.take_items(low), self.take_items(high));
        let items = low.map(shallower(0)).chain(high.map(shallower(0x8000)));

        let (kept, freed) = (one.min(other), one.max(other));
        self.segments.swap_remove(freed);
        if freed < self.segments.len() {
            self.point_directory_at(freed);
        }
        if self.segments.len() == 1 {
            (self.directory, self.depth) = (vec![0], 0);
            self.segments.shrink_to_fit();
        }
        self.install(kept, Segment::new(depth - 1, prefix >> 1, len, items));
        kept
    }

    fn take_items(&mut self, index: usize) -> impl Iterator<Item = T> + use<T> {
        self.slot_count -= self.segments[index].slots.len();
        self.segments[index].take_items()
    }

    fn install(&mut self, index: usize, segment: Segment<T>) {
        let width = segment.slots.len();
        self.slot_count += width;
        self.widest = if segment.depth == 0 { width } else { self.widest.max(width) };
        match self.segments.get_mut(index) {
            Some(emptied) => *emptied = segment,
            None => self.segments.push(segment),
        }
        self.point_directory_at(index);
    }

    fn point_directory_at(&mut self, index: usize) {
        let segment = &self.segments[index];
        let width = 1 << (self.depth - segment.depth);
        self.directory[segment.prefix as usize * width..][..width].fill(index as u32);
    }
}
