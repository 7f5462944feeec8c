//! The deadlines of keys, or of a hash's fields, in order. So the loop can sleep until the next.

use std::cmp::Reverse;
use std::collections::VecDeque;

use super::allocated;
use crate::clock::UnixMs;
use crate::platform::cpu::{prefetch, prefetch_all};

/// A chunk grows by `GROWTH` timers, just under 256 bytes, which allocators serve without waste.
const GROWTH: usize = 21;
const CHUNK_LEN: usize = 6 * GROWTH;
/// How many chunks a shelf holds. A new chunk moves only the others on its shelf.
const SHELF_LEN: usize = if cfg!(test) { 8 } else { 128 };
/// Sampling gives up on being even after this many tries, which only a sparse list needs.
const MOST_TRIES: usize = 32;

/// With this many shelves the list has outgrown the cache, and new timers go in a batch at a time.
const MANY_SHELVES: usize = if cfg!(test) { 3 } else { 32 };
const BATCH_LEN: usize = 16;
/// A cold shelf is searched first among every so many chunks, and then between two of those.
const SEARCH_STRIDE: usize = if cfg!(test) { 3 } else { 10 };

/// A key's place in line, in 12 bytes. It names the key by a short hash, which stays good when the
/// entry moves. Two keys may have equal timers, and then either timer stands for either key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C, packed(4))]
pub struct Timer {
    pub deadline: UnixMs,
    pub hash: u32,
}

impl Timer {
    /// The same order as `Ord`, but with no branch for a search to mispredict.
    #[inline(always)]
    fn place(self) -> i128 {
        i128::from(self.deadline) << 64 | i128::from(self.hash)
    }

    #[inline(always)]
    fn is_before(self, other: Self) -> bool {
        self.place() < other.place()
    }
}

/// Timers that are neighbours in line. Most are replaced or deleted before they fall due, so only
/// the first chunk is kept sorted. Its earliest timer is at the end, where it is cheap to remove.
#[derive(Clone)]
struct Chunk {
    /// The latest timer, kept out here so that the search for a chunk loads no other.
    last: Timer,
    timers: Vec<Timer>,
}

impl Chunk {
    fn heap_bytes(&self) -> usize {
        allocated(self.timers.capacity() * size_of::<Timer>())
    }

    fn sort(&mut self) {
        self.timers.sort_unstable_by_key(|timer| Reverse(timer.place()));
    }

    /// Returns the upper half, if the chunk had to split.
    fn insert(&mut self, timer: Timer, is_sorted: bool) -> Option<Self> {
        let Self { last, timers } = self;
        if timers.len() == timers.capacity() {
            timers.reserve_exact(GROWTH);
        }
        if is_sorted {
            timers.insert(timers.partition_point(|&other| timer.is_before(other)), timer);
        } else {
            timers.push(timer);
        }
        if last.is_before(timer) {
            *last = timer;
        }
        if timers.len() < CHUNK_LEN {
            return None;
        }
        if !is_sorted {
            timers.select_nth_unstable_by_key(CHUNK_LEN / 2, |timer| Reverse(timer.place()));
        }
        let upper = Self { last: *last, timers: timers[..CHUNK_LEN / 2].to_vec() };
        *timers = timers[CHUNK_LEN / 2..].to_vec();
        *last = timers[0];
        Some(upper)
    }

    fn remove(&mut self, timer: Timer, is_sorted: bool) {
        let Self { last, timers } = self;
        if !is_sorted {
            prefetch_all(timers);
        }
        let is_wanted = |other: &Timer| other.hash == timer.hash && *other == timer;
        let index = timers.iter().rposition(is_wanted).expect("the timer was inserted");
        if is_sorted {
            timers.remove(index);
        } else {
            timers.swap_remove(index);
        }
        if *last == timer {
            *last = timers.iter().copied().max_by_key(|other| other.place()).unwrap_or(timer);
        }
        if timers.len() < timers.capacity() / 4 || timers.is_empty() {
            timers.shrink_to_fit();
        }
    }
}

struct Shelf {
    last: Timer,
    chunks: Vec<Chunk>,
}

impl Shelf {
    fn of(chunks: Vec<Chunk>) -> Self {
        Self { last: chunks[chunks.len() - 1].last, chunks }
    }

    /// Starts loading the chunk for `timer`. Unlike a bisection's, these loads do not wait for
    /// each other, so their cache misses overlap.
    fn prefetch_chunk(&self, timer: Timer) {
        let is_before = |chunk: &&Chunk| chunk.last.is_before(timer);
        let landmarks = self.chunks.iter().skip(SEARCH_STRIDE - 1).step_by(SEARCH_STRIDE);
        let rest = &self.chunks[SEARCH_STRIDE * landmarks.filter(is_before).count()..];
        if let Some(chunk) = rest.get(rest.iter().take(SEARCH_STRIDE).filter(is_before).count()) {
            prefetch(chunk.timers.as_ptr_range().end);
        }
    }

    fn own_bytes(&self) -> usize {
        allocated(self.chunks.capacity() * size_of::<Chunk>())
    }
}

/// An ordered list cut into chunks, which stand on shelves. Unlike a `BTreeSet` it stays dense when
/// deadlines arrive in order, as they mostly do, and it can be sampled at random.
#[derive(Default)]
pub struct Deadlines {
    shelves: VecDeque<Shelf>,
    /// Timers that wait for their batch to fill. None belongs on the first shelf.
    batch: Vec<Timer>,
    len: usize,
    sum: i128,
    /// The memory of the shelves and their chunks.
    bytes: usize,
}

impl Deadlines {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn first(&self) -> Option<Timer> {
        self.shelves.front()?.chunks[0].timers.last().copied()
    }

    pub fn mean(&self) -> Option<UnixMs> {
        self.sum.checked_div(self.len as i128).map(|mean| mean as UnixMs)
    }

    pub fn heap_bytes(&self) -> usize {
        self.bytes + self.shelves.capacity() * size_of::<Shelf>()
    }

    /// A chunk is accepted in proportion to how full it and its shelf are, so that no TTL is favoured.
    pub fn random(&self, rng: &mut fastrand::Rng) -> Option<Timer> {
        let mut tries = 0..MOST_TRIES;
        loop {
            let chunks = &rng.choice(&self.shelves)?.chunks;
            let timers = &rng.choice(chunks)?.timers;
            let widest = if self.shelves.len() == 1 { chunks.len() } else { SHELF_LEN };
            let is_accepted = rng.usize(..widest * CHUNK_LEN) < chunks.len() * timers.len();
            if is_accepted || tries.next().is_none() {
                return rng.choice(timers).copied();
            }
        }
    }

    pub fn insert(&mut self, timer: Timer) {
        self.len += 1;
        self.sum += i128::from(timer.deadline);
        // The two ends are in the cache, and most new deadlines go at the far one.
        let count = self.shelves.len();
        let is_cold = count >= MANY_SHELVES
            && self.shelves[0].last.is_before(timer)
            && timer.is_before(self.shelves[count - 2].last);
        if !is_cold {
            return self.shelve(timer);
        }
        self.batch.push(timer);
        if self.batch.len() == BATCH_LEN {
            for &timer in &self.batch {
                self.shelves[self.shelf_for(timer)].prefetch_chunk(timer);
            }
            self.shelve_batch();
        }
    }

    fn shelve_batch(&mut self) {
        while let Some(timer) = self.batch.pop() {
            self.shelve(timer);
        }
    }

    fn shelve(&mut self, timer: Timer) {
        if self.shelves.is_empty() {
            self.add_shelf(0, vec![Chunk { last: timer, timers: Vec::new() }]);
        }
        let (at, index) = self.place_for(timer);
        let shelf = &mut self.shelves[at];
        shelf.last = timer.max(shelf.last);
        self.bytes -= shelf.chunks[index].heap_bytes();
        let upper = shelf.chunks[index].insert(timer, (at, index) == (0, 0));
        self.bytes += shelf.chunks[index].heap_bytes();
        let Some(upper) = upper else { return };

        self.bytes = self.bytes + upper.heap_bytes() - shelf.own_bytes();
        shelf.chunks.insert(index + 1, upper);
        let upper = (shelf.chunks.len() == SHELF_LEN).then(|| {
            let upper = shelf.chunks.split_off(SHELF_LEN / 2);
            shelf.chunks.shrink_to_fit();
            shelf.last = shelf.chunks[SHELF_LEN / 2 - 1].last;
            upper
        });
        self.bytes += shelf.own_bytes();
        if let Some(chunks) = upper {
            self.add_shelf(at + 1, chunks);
        }
    }

    pub fn remove(&mut self, timer: Timer) {
        self.shelve_batch();
        self.len -= 1;
        self.sum -= i128::from(timer.deadline);
        let (at, index) = self.place_for(timer);
        let (shelf, is_first) = (&mut self.shelves[at], (at, index) == (0, 0));
        self.bytes -= shelf.chunks[index].heap_bytes();
        shelf.chunks[index].remove(timer, is_first);
        self.bytes += shelf.chunks[index].heap_bytes();
        let is_emptied = shelf.chunks[index].timers.is_empty();
        if is_emptied {
            shelf.chunks.remove(index);
        }
        if let Some(chunk) = shelf.chunks.last() {
            shelf.last = chunk.last;
        } else {
            self.bytes -= shelf.own_bytes();
            self.shelves.remove(at);
        }
        if is_first
            && is_emptied
            && let Some(shelf) = self.shelves.front_mut()
        {
            shelf.chunks[0].sort();
        }
    }

    fn add_shelf(&mut self, at: usize, chunks: Vec<Chunk>) {
        self.shelves.insert(at, Shelf::of(chunks));
        self.bytes += self.shelves[at].own_bytes();
    }

    /// The first shelf and chunk that reach as far as `timer`, or else the last.
    fn place_for(&self, timer: Timer) -> (usize, usize) {
        let at = self.shelf_for(timer);
        let chunks = &self.shelves[at].chunks;
        (at, chunks.partition_point(|chunk| chunk.last.is_before(timer)).min(chunks.len() - 1))
    }

    fn shelf_for(&self, timer: Timer) -> usize {
        self.shelves
            .partition_point(|shelf| shelf.last.is_before(timer))
            .min(self.shelves.len() - 1)
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.shelves.into_iter().flat_map(|shelf| shelf.chunks).map(drop)
    }
}

/// A copy has no spare room, so its memory is counted afresh.
impl Clone for Deadlines {
    fn clone(&self) -> Self {
        let mut copy =
            Self { len: self.len, sum: self.sum, batch: self.batch.clone(), ..Self::default() };
        for shelf in &self.shelves {
            let chunks = shelf.chunks.clone();
            copy.bytes += chunks.iter().map(Chunk::heap_bytes).sum::<usize>();
            copy.add_shelf(copy.shelves.len(), chunks);
        }
        copy
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_sorted_vec() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut deadlines, mut model) = (Deadlines::default(), Vec::new());
        for step in 0..12_000 {
            if model.is_empty() || step < 3_000 || rng.u8(..10) < if step < 5_000 { 8 } else { 2 } {
                let timer = Timer { deadline: rng.i64(0..500), hash: rng.u32(..3) };
                deadlines.insert(timer);
                model.insert(model.partition_point(|other| *other < timer), timer);
            } else {
                deadlines.remove(model.remove(rng.usize(..model.len())));
            }
            assert_eq!((deadlines.len(), deadlines.first()), (model.len(), model.first().copied()));
            let chunks = deadlines.shelves.iter().flat_map(|shelf| &shelf.chunks);
            let shelves: usize = deadlines.shelves.iter().map(Shelf::own_bytes).sum();
            assert_eq!(deadlines.bytes, shelves + chunks.map(Chunk::heap_bytes).sum::<usize>());
            assert!(deadlines.shelves.iter().all(|shelf| shelf.chunks.len() < SHELF_LEN));
        }
    }
}
