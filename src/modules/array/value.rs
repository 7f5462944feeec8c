//! A sparse array: chunks of neighbouring elements, in a tree by index.
//!
//! A chunk holds a number of elements, not a span of indexes, so the gaps cost nothing. A clone
//! shares each chunk until that changes, which lets a snapshot save a large array in slices.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::chunk::Chunk;
use super::element::Element;
use crate::types::{Collection, Teardown, btree_bytes};

/// The length, which is one more, must fit as well.
pub const LAST_INDEX: u64 = u64::MAX - 1;
const FIRST_RDB_VERSION: u8 = 14;

#[derive(Clone)]
pub struct Array {
    /// Holds all that is below the tree's lowest key, so a small array has no tree.
    first: Rc<Chunk>,
    /// Each chunk is under the lowest index that it may hold. None is empty.
    rest: BTreeMap<u64, Rc<Chunk>>,
    count: usize,
    chunk_bytes: usize,
    /// Where ARINSERT writes next.
    pub cursor: u64,
}

impl Default for Array {
    fn default() -> Self {
        let first = Rc::<Chunk>::default();
        Self { chunk_bytes: first.heap_bytes(), first, rest: BTreeMap::new(), count: 0, cursor: 0 }
    }
}

impl Array {
    /// One more than the highest index.
    pub fn span(&self) -> u64 {
        let last = self.rest.values().next_back().unwrap_or(&self.first);
        last.last_index().map_or(0, |index| index + 1)
    }

    #[inline]
    pub fn get(&self, index: u64) -> Option<Element<'_>> {
        let (_, chunk) = self.chunk_for(index);
        chunk.find(index).ok().map(|position| chunk.element(position))
    }

    /// Says whether the index was vacant.
    pub fn set(&mut self, index: u64, element: Element) -> bool {
        loop {
            let below = self.rest.range_mut(..=index).next_back();
            let chunk = below.map_or(&mut self.first, |(_, chunk)| chunk);
            let found = chunk.find(index);
            self.chunk_bytes -= chunk.heap_bytes();
            if chunk.has_room(found, element) {
                Rc::make_mut(chunk).set(found, index, element);
                self.chunk_bytes += chunk.heap_bytes();
                self.count += usize::from(found.is_err());
                return found.is_err();
            }
            // The chunk is split, and the next round tries again. An array that grows at either
            // end leaves its chunks full.
            let upper = match found {
                Err(0) => std::mem::take(chunk),
                Err(end) if end == chunk.len() => Rc::default(),
                _ => Rc::new(Rc::make_mut(chunk).split_off_half()),
            };
            self.chunk_bytes += chunk.heap_bytes() + upper.heap_bytes();
            let key =
                if upper.len() > 0 { upper.index(0) } else { chunk.index(chunk.len() - 1) + 1 };
            self.rest.insert(key, upper);
        }
    }

    /// Gives the number of elements that were there.
    pub fn remove(&mut self, indexes: RangeInclusive<u64>) -> usize {
        let (low, mut high) = indexes.into_inner();
        let before = self.count;
        loop {
            let below = self.rest.range_mut(..=high).next_back();
            let (key, chunk) = below.map_or((0, &mut self.first), |(key, chunk)| (*key, chunk));
            let positions = chunk.rank(low)..chunk.rank(high + 1);
            if !positions.is_empty() {
                self.count -= positions.len();
                self.chunk_bytes -= chunk.heap_bytes();
                if positions.len() < chunk.len() {
                    Rc::make_mut(chunk).remove(positions);
                    self.chunk_bytes += chunk.heap_bytes();
                } else if key == 0 {
                    *chunk = Rc::default();
                    self.chunk_bytes += chunk.heap_bytes();
                } else {
                    self.rest.remove(&key);
                }
            }
            if key <= low {
                return before - self.count;
            }
            high = key - 1;
        }
    }

    /// The elements at some indexes, with those.
    pub fn range(
        &self,
        indexes: RangeInclusive<u64>,
    ) -> impl DoubleEndedIterator<Item = (u64, Element<'_>)> {
        let (low, high) = indexes.into_inner();
        let (key, _) = self.chunk_for(low);
        let first = (key == 0).then_some(&self.first);
        let chunks = first.into_iter().chain(self.rest.range(key..=high).map(|(_, chunk)| chunk));
        chunks.flat_map(move |chunk| {
            let positions = chunk.rank(low)..chunk.rank(high + 1);
            positions.map(|position| (chunk.index(position), chunk.element(position)))
        })
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (u64, Element<'_>)> {
        self.range(0..=LAST_INDEX)
    }

    /// The chunk that an index belongs in, and its key. The first chunk's key is 0, which no other has.
    #[inline]
    pub fn chunk_for(&self, index: u64) -> (u64, &Rc<Chunk>) {
        self.rest.range(..=index).next_back().map_or((0, &self.first), |(key, chunk)| (*key, chunk))
    }
}

impl Collection for Array {
    fn len(&self) -> usize {
        self.count
    }

    fn heap_bytes(&self) -> usize {
        self.chunk_bytes + btree_bytes::<(u64, Rc<Chunk>)>(self.rest.len())
    }

    fn encoding(&self) -> &'static str {
        "sliced-array"
    }

    fn newer_rdb_version(&self) -> Option<u8> {
        Some(FIRST_RDB_VERSION)
    }

    fn unshare(&mut self) {
        for chunk in self.rest.values_mut().chain([&mut self.first]) {
            Rc::make_mut(chunk);
        }
    }

    fn into_teardown(self) -> Teardown {
        Box::new(self.rest.into_values().map(drop))
    }
}
