//! An ordered map whose clones share its items, so that a snapshot can take one at once.
//!
//! The items lie in order, in blocks of up to 256. A clone copies only the list of the blocks, and
//! the first change to a shared block copies only that block.

use std::borrow::Borrow;
use std::collections::VecDeque;
use std::ops::Index;
use std::rc::Rc;

use crate::types::{allocated, shared_bytes};

const BLOCK_LEN: usize = if cfg!(test) { 32 } else { 256 };

#[derive(Clone)]
pub struct SharedMap<K, V> {
    /// None of them is empty.
    blocks: Vec<Rc<Block<K, V>>>,
    len: usize,
    block_bytes: usize,
}

pub type SharedSet<K> = SharedMap<K, ()>;

/// A deque, because a stream's items mostly come at the back and go at the front.
struct Block<K, V>(VecDeque<(K, V)>);

/// Where an item is, or would go. Past the last item, `block` is the number of blocks.
#[derive(Clone, Copy)]
struct Place {
    block: usize,
    item: usize,
}

impl<K, V> Default for SharedMap<K, V> {
    fn default() -> Self {
        Self { blocks: Vec::new(), len: 0, block_bytes: 0 }
    }
}

impl<K: Ord + Clone, V: Clone> SharedMap<K, V> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Leaves out what the items point to.
    pub fn heap_bytes(&self) -> usize {
        allocated(size_of_val(&self.blocks[..])) + self.block_bytes
    }

    pub fn first(&self) -> Option<&(K, V)> {
        self.blocks.first()?.0.front()
    }

    pub fn last(&self) -> Option<&(K, V)> {
        self.blocks.last()?.0.back()
    }

    pub fn last_mut(&mut self) -> Option<&mut V> {
        Rc::make_mut(self.blocks.last_mut()?).0.back_mut().map(|(_, value)| value)
    }

    pub fn item<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&(K, V)>
    where
        K: Borrow<Q>,
    {
        self.find(key).ok().map(|place| &self.blocks[place.block].0[place.item])
    }

    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.item(key).map(|(_, value)| value)
    }

    pub fn get_mut<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        self.find(key).ok().map(|place| self.value_mut(place))
    }

    /// Returns the value that the key had.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        match self.find(&key) {
            Ok(place) => return Some(std::mem::replace(self.value_mut(place), value)),
            Err(place) => {
                let Place { block, item } = self.make_room(place);
                self.change_block(block, |block| block.insert(item, (key, value)));
            }
        }
        None
    }

    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let Place { block, item } = self.find(key).ok()?;
        let (_, value) = self.change_block(block, |block| block.remove(item))?;
        if self.blocks[block].0.is_empty() {
            self.take_block(block);
        } else if !self.merge_with_next(block) && block > 0 {
            self.merge_with_next(block - 1);
        }
        Some(value)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &(K, V)> + Clone {
        self.blocks.iter().flat_map(|block| &block.0)
    }

    pub fn keys(&self) -> impl DoubleEndedIterator<Item = &K> + Clone {
        self.iter().map(|(key, _)| key)
    }

    pub fn values(&self) -> impl DoubleEndedIterator<Item = &V> + Clone {
        self.iter().map(|(_, value)| value)
    }

    /// The items from `start` up.
    pub fn ascending(&self, start: K) -> impl Iterator<Item = &(K, V)> {
        let Place { block, item } = self.first_place_not(|key| *key < start);
        let mut blocks = self.blocks[block..].iter();
        let first = blocks.next().map(|block| block.0.range(item..)).unwrap_or_default();
        first.chain(blocks.flat_map(|block| &block.0))
    }

    /// The items from `end` down.
    pub fn descending(&self, end: K) -> impl Iterator<Item = &(K, V)> {
        let Place { block, item } = self.first_place_not(|key| *key <= end);
        let last = self.blocks.get(block).map(|block| block.0.range(..item)).unwrap_or_default();
        self.blocks[..block].iter().flat_map(|block| &block.0).chain(last).rev()
    }

    /// The items as they are now, whatever becomes of the map.
    pub fn copies(&self) -> impl Iterator<Item = (K, V)> + use<K, V> {
        let blocks = self.blocks.clone().into_iter();
        blocks.flat_map(|block| (0..block.0.len()).map(move |item| block.0[item].clone()))
    }

    /// Copies the blocks that it shares, and lets `then` do the same for each value.
    pub fn unshare(&mut self, mut then: impl FnMut(&mut V)) {
        for block in &mut self.blocks {
            Rc::make_mut(block).0.iter_mut().for_each(|(_, value)| then(value));
        }
    }

    /// The values that no clone shares, for them to be freed in steps.
    pub fn into_unshared_values(self) -> impl Iterator<Item = V> {
        let blocks = self.blocks.into_iter().filter_map(Rc::into_inner);
        blocks.flat_map(|block| block.0).map(|(_, value)| value)
    }

    fn find<Q: Ord + ?Sized>(&self, key: &Q) -> Result<Place, Place>
    where
        K: Borrow<Q>,
    {
        let place = self.first_place_not(|other| other.borrow() < key);
        match self.blocks.get(place.block) {
            Some(block) if block.0[place.item].0.borrow() == key => Ok(place),
            _ => Err(place),
        }
    }

    /// The place of the first key that is not `is_before`.
    fn first_place_not(&self, is_before: impl Fn(&K) -> bool) -> Place {
        // A stream does most of its work at its two ends.
        if self.last().is_none_or(|(key, _)| is_before(key)) {
            return Place { block: self.blocks.len(), item: 0 };
        }
        if self.first().is_some_and(|(key, _)| !is_before(key)) {
            return Place { block: 0, item: 0 };
        }
        let block = self.blocks.partition_point(|block| is_before(block.last_key()));
        Place { block, item: self.blocks[block].0.partition_point(|(key, _)| is_before(key)) }
    }

    /// Where an item that belongs at this place can go.
    fn make_room(&mut self, Place { block, item }: Place) -> Place {
        const HALF: usize = BLOCK_LEN / 2;
        let has_room = |block: usize| self.blocks[block].0.len() < BLOCK_LEN;
        if item == 0 && block > 0 && has_room(block - 1) {
            return Place { block: block - 1, item: self.blocks[block - 1].0.len() };
        }
        if block == self.blocks.len() {
            // Items that come in order leave full blocks behind them.
            self.add_block(block, Block(VecDeque::new()));
        } else if !has_room(block) {
            let upper = self.change_block(block, |block| Block(block.0.split_off(HALF)));
            self.add_block(block + 1, upper);
            if item > HALF {
                return Place { block: block + 1, item: item - HALF };
            }
        }
        Place { block, item }
    }

    /// Keeps the blocks few, and so a clone quick, however the items thin out.
    fn merge_with_next(&mut self, at: usize) -> bool {
        let [one, next, ..] = &self.blocks[at..] else { return false };
        let fits = one.0.len() + next.0.len() <= BLOCK_LEN / 2;
        if fits {
            let next = Rc::unwrap_or_clone(self.take_block(at + 1));
            self.change_block(at, |block| block.0.extend(next.0));
        }
        fits
    }

    fn value_mut(&mut self, place: Place) -> &mut V {
        &mut Rc::make_mut(&mut self.blocks[place.block]).0[place.item].1
    }

    fn change_block<R>(&mut self, at: usize, change: impl FnOnce(&mut Block<K, V>) -> R) -> R {
        let block = Rc::make_mut(&mut self.blocks[at]);
        let (len, bytes) = (block.0.len(), block.heap_bytes());
        let result = change(block);
        self.len = self.len + block.0.len() - len;
        self.block_bytes = self.block_bytes + block.heap_bytes() - bytes;
        result
    }

    fn add_block(&mut self, at: usize, block: Block<K, V>) {
        self.len += block.0.len();
        self.block_bytes += block.heap_bytes();
        if self.blocks.is_empty() {
            // Most maps never have a second block.
            self.blocks.reserve_exact(1);
        }
        self.blocks.insert(at, Rc::new(block));
    }

    fn take_block(&mut self, at: usize) -> Rc<Block<K, V>> {
        let block = self.blocks.remove(at);
        self.len -= block.0.len();
        self.block_bytes -= block.heap_bytes();
        if self.blocks.len() <= self.blocks.capacity() / 4 {
            self.blocks.shrink_to_fit();
        }
        block
    }
}

impl<K: Ord + Clone, V: Clone> Index<&K> for SharedMap<K, V> {
    type Output = V;

    fn index(&self, key: &K) -> &V {
        self.get(key).expect("the map has the key")
    }
}

impl<K, V> Block<K, V> {
    fn heap_bytes(&self) -> usize {
        shared_bytes::<Self>() + allocated(self.0.capacity() * size_of::<(K, V)>())
    }

    fn last_key(&self) -> &K {
        &self.0[self.0.len() - 1].0
    }

    fn insert(&mut self, at: usize, item: (K, V)) {
        let len = self.0.len();
        if len == self.0.capacity() {
            self.0.reserve_exact(len.clamp(1, BLOCK_LEN - len));
        }
        self.0.insert(at, item);
    }

    fn remove(&mut self, at: usize) -> Option<(K, V)> {
        let item = self.0.remove(at);
        if self.0.len() < self.0.capacity() / 8 {
            self.0.shrink_to_fit();
        }
        item
    }
}

/// A copy keeps the spare room, so that making one leaves every count of memory true.
impl<K: Clone, V: Clone> Clone for Block<K, V> {
    fn clone(&self) -> Self {
        let mut items = VecDeque::with_capacity(self.0.capacity());
        items.extend(self.0.iter().cloned());
        Self(items)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_btree_and_leaves_its_clones_alone() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut map, mut model) = (SharedMap::default(), BTreeMap::<u16, u32>::new());
        let copy = |(key, value): (&u16, &u32)| (*key, *value);
        for percent_added in [90, 5, 60, 30, 100, 0, 0, 0] {
            let (clone, expected) = (map.clone(), model.clone());
            for value in 0..1500 {
                let key = if percent_added == 100 { value as u16 / 2 } else { rng.u16(..750) };
                if rng.u8(..100) < percent_added {
                    assert_eq!(map.insert(key, value), model.insert(key, value));
                } else {
                    assert_eq!(map.remove(&key), model.remove(&key));
                }
                let key = rng.u16(..760);
                assert_eq!((map.get(&key), map.len()), (model.get(&key), model.len()));
                let (up, down) = (model.range(key..), model.range(..=key).rev());
                assert!(map.ascending(key).copied().take(40).eq(up.map(copy).take(40)));
                assert!(map.descending(key).copied().take(40).eq(down.map(copy).take(40)));
            }
            assert!(clone.copies().eq(expected));
            assert!(map.blocks.len() <= 2 + map.len() / (BLOCK_LEN / 8));
            assert_eq!(
                map.block_bytes,
                map.blocks.iter().map(|block| block.heap_bytes()).sum::<usize>()
            );
        }
        model.keys().for_each(|key| _ = map.remove(key));
        assert_eq!((map.heap_bytes(), map.blocks.capacity()), (0, 0));
    }
}
