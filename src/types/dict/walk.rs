//! Reaching a dictionary's items without their keys: all of them, a page, or one at random.

use super::{Dict, Item, Position};

/// A cursor leaves out the hash's low bits, so that it is exact even as a JavaScript number.
const CURSOR_SHIFT: u32 = 16;
const GATHERED_SLOTS: usize = 128;

impl<T: Item> Dict<T> {
    pub fn iter(&self) -> impl Iterator<Item = &T> + Clone {
        self.segments.iter().flat_map(|segment| segment.slots.iter().flatten())
    }

    /// Visits the items in the order of [`iter`](Self::iter), and is quicker in a large dictionary.
    /// It gathers some at a time, so that their cache misses overlap and gaps cost no branch.
    #[inline]
    pub fn for_each<'a>(&'a self, mut visit: impl FnMut(&'a T)) {
        let mut gathered = [None; GATHERED_SLOTS];
        for slots in self.segments.iter().flat_map(|segment| segment.slots.chunks(GATHERED_SLOTS)) {
            let mut count = 0;
            for slot in slots {
                gathered[count] = slot.as_ref();
                count += usize::from(slot.is_some());
            }
            let items = gathered[..count].iter().flatten();
            items.clone().for_each(|item| item.prefetch());
            items.for_each(|&item| visit(item));
        }
    }

    /// The first item at or after `from` in the order of [`iter`](Self::iter), and where to go on.
    pub fn first_from(&self, from: Position) -> Option<(Position, Position)> {
        const SLOTS_AHEAD: usize = 12;
        let mut first_slot = from.slot as usize;
        for (segment, index) in
            self.segments.get(from.segment as usize..)?.iter().zip(from.segment..)
        {
            let slots = segment.slots.get(first_slot..).unwrap_or_default();
            if let Some(gaps) = slots.iter().position(Option::is_some) {
                slots.iter().skip(SLOTS_AHEAD).take(gaps + 1).flatten().for_each(Item::prefetch);
                let found = Position { segment: index, slot: (first_slot + gaps) as u32 };
                return Some((found, Position { slot: found.slot + 1, ..found }));
            }
            first_slot = 0;
        }
        None
    }

    pub fn into_items(self) -> impl Iterator<Item = T> {
        self.segments.into_iter().flat_map(|mut segment| segment.take_items())
    }

    /// Visits about `count` items from `cursor` on, and returns the next cursor: 0 at the end.
    pub fn scan<'a>(&'a self, cursor: u64, count: usize, mut visit: impl FnMut(&'a T)) -> u64 {
        let mut from = cursor << CURSOR_SHIFT;
        let mut visited = 0;
        loop {
            let segment = &self.segments[self.segment_of(from)];
            let base = u64::from(segment.prefix) << 32 << (32 - segment.depth);
            let mut last_tag = None;
            let slots = &segment.slots[segment.seek(segment.tag_of(from))..];
            let expected = count.saturating_sub(visited).saturating_add(1);
            slots.iter().flatten().take(expected).for_each(Item::prefetch);
            for item in slots.iter().flatten() {
                // A cursor cannot point between two items with the same tag.
                if visited >= count.max(1) && last_tag != Some(item.tag()) {
                    return (base | u64::from(item.tag()) << (48 - segment.depth)) >> CURSOR_SHIFT;
                }
                visit(item);
                visited += 1;
                last_tag = Some(item.tag());
            }
            match (base | u64::MAX >> segment.depth).checked_add(1) {
                Some(next_segment) => from = next_segment,
                None => return 0,
            }
        }
    }

    /// Whether a scan that has come to `cursor` has gone past this key.
    pub fn is_behind(&self, key: &[u8], cursor: u64) -> bool {
        self.hash(key) >> CURSOR_SHIFT < cursor
    }

    /// Every item is equally likely.
    pub fn random(&self, rng: &mut fastrand::Rng) -> Option<&T> {
        while !self.is_empty() {
            let segment = &self.segments[rng.usize(..self.segments.len())];
            if let Some(Some(item)) = segment.slots.get(rng.usize(..self.widest)) {
                return Some(item);
            }
        }
        None
    }
}
