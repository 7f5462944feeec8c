//! One small table of a dictionary: open addressing, with the items kept in order of their tags.
//!
//! An item sits at or after its home slot, with no gap in between, and a larger tag never has an
//! earlier home. So a lookup stops at the first larger tag, and a resize is one pass that reads no key.

use super::Item;
use crate::platform::cpu::prefetch;

/// Slots after the last home, for the items that are pushed past it.
const TAIL: usize = 8;

#[derive(Clone)]
pub(super) struct Segment<T> {
    pub slots: Vec<Option<T>>,
    /// How many slots are some tag's home.
    homes: u32,
    pub len: u32,
    /// All items here share the top `depth` bits of their hashes, and those bits are `prefix`.
    pub depth: u32,
    pub prefix: u32,
}

impl<T: Item> Segment<T> {
    /// Lays out `len` items, which come in order of their tags, two thirds full.
    pub fn new(depth: u32, prefix: u32, len: usize, items: impl Iterator<Item = T>) -> Self {
        let capacity = capacity_for(len);
        let (homes, len) = ((capacity - TAIL) as u32, len as u32);
        let mut segment = Self { slots: Vec::with_capacity(capacity), homes, len, depth, prefix };
        segment.slots.resize_with(capacity, || None);
        let mut next = 0;
        for item in items {
            let at = segment.home(item.tag()).max(next);
            segment.reach(at);
            segment.slots[at] = Some(item);
            next = at + 1;
        }
        segment
    }

    pub fn with_room(depth: u32, prefix: u32, len: usize) -> Self {
        let mut segment = Self::new(depth, prefix, len, std::iter::empty());
        segment.len = 0;
        segment
    }

    /// The 16 bits of `hash` that follow the prefix.
    #[inline]
    pub fn tag_of(&self, hash: u64) -> u16 {
        (hash << self.depth >> 48) as u16
    }

    /// The first slot that may hold `tag`.
    #[inline]
    pub fn home(&self, tag: u16) -> usize {
        ((u64::from(tag) * u64::from(self.homes)) >> 16) as usize
    }

    #[inline]
    pub fn prefetch(&self, tag: u16) {
        let home = self.slots.as_ptr().wrapping_add(self.home(tag));
        prefetch(home);
        // The run of items that starts at home often crosses into the next cache line.
        prefetch(home.wrapping_add(6));
    }

    /// The slot where an item with this tag is, or would go.
    #[inline]
    pub fn seek(&self, tag: u16) -> usize {
        let mut at = self.home(tag);
        while matches!(self.slots.get(at), Some(Some(item)) if item.tag() < tag) {
            at += 1;
        }
        at
    }

    #[inline(always)]
    pub fn find(&self, tag: u16, mut is_wanted: impl FnMut(&T) -> bool) -> Option<usize> {
        let mut at = self.seek(tag);
        loop {
            let item = self.slots.get(at)?.as_ref().filter(|item| item.tag() == tag)?;
            if is_wanted(item) {
                return Some(at);
            }
            at += 1;
        }
    }

    pub fn insert(&mut self, item: T) -> usize {
        let at = self.seek(item.tag());
        let run = self.slots[at..].iter().take_while(|slot| slot.is_some()).count();
        self.reach(at + run);
        let mut carried = Some(item);
        for slot in &mut self.slots[at..=at + run] {
            std::mem::swap(slot, &mut carried);
        }
        self.len += 1;
        at
    }

    /// Moves up the items that were pushed past a slot that is now empty.
    pub fn close_gap(&mut self, mut at: usize) {
        while matches!(self.slots.get(at + 1), Some(Some(next)) if self.home(next.tag()) <= at) {
            self.slots.swap(at, at + 1);
            at += 1;
        }
        self.len -= 1;
    }

    /// Segments outgrow a size at about the same time. The last few go along with the rest, because
    /// each would keep a whole page of outgrown ones from being used for anything else.
    pub fn should_grow(&self, dict_len: usize) -> bool {
        let (len, homes) = (self.len as usize, self.homes as usize);
        let most = homes - homes / 8;
        let lags_behind = dict_len >> self.depth > most + most / 16;
        len >= most || (lags_behind && capacity_for(len) > homes + TAIL)
    }

    pub fn is_sparse(&self) -> bool {
        self.len < self.homes / 4 && self.homes as usize > TAIL
    }

    /// Empties the segment, yielding its items in order.
    pub fn take_items(&mut self) -> impl Iterator<Item = T> + use<T> {
        self.len = 0;
        std::mem::take(&mut self.slots).into_iter().flatten()
    }

    fn reach(&mut self, slot: usize) {
        if slot >= self.slots.len() {
            self.slots.reserve_exact(TAIL);
            self.slots.resize_with(self.slots.capacity(), || None);
        }
    }
}

/// Rounded down to one of four steps per doubling, which allocators serve without waste.
fn capacity_for(len: usize) -> usize {
    let slots = (len + len / 2).max(TAIL) + TAIL;
    let step = 1 << (slots.ilog2() - 2);
    slots / step * step
}
