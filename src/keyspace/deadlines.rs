//! Deadlines in order, so that the loop can sleep until exactly the next one.

use std::collections::VecDeque;

use crate::clock::UnixMs;

/// A chunk grows by `GROWTH` timers, just under 256 bytes, which allocators serve without waste.
const GROWTH: usize = 21;
const CHUNK_LEN: usize = 6 * GROWTH;

/// A key's place in line, in 12 bytes. It names the key by a short hash, which stays good when the
/// entry moves. Two keys may have equal timers, and then either timer stands for either key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C, packed(4))]
pub struct Timer {
    pub deadline: UnixMs,
    pub hash: u32,
}

#[derive(Clone)]
struct Chunk {
    /// Kept out here so that the search for a chunk loads no other.
    last: Timer,
    timers: Vec<Timer>,
}

/// A sorted list cut into chunks. Unlike a `BTreeSet` it stays dense when deadlines arrive in
/// order, as they mostly do, and it can be sampled at random.
#[derive(Clone, Default)]
pub struct Deadlines {
    chunks: VecDeque<Chunk>,
    len: usize,
    sum: i128,
}

impl Deadlines {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn first(&self) -> Option<Timer> {
        self.chunks.front().map(|chunk| chunk.timers[0])
    }

    pub fn mean(&self) -> Option<UnixMs> {
        self.sum.checked_div(self.len as i128).map(|mean| mean as UnixMs)
    }

    pub fn heap_bytes(&self) -> usize {
        self.len * size_of::<Timer>() + self.chunks.capacity() * size_of::<Chunk>()
    }

    pub fn random(&self, rng: &mut fastrand::Rng) -> Option<Timer> {
        let chunk = rng.choice(&self.chunks)?;
        rng.choice(&chunk.timers).copied()
    }

    pub fn insert(&mut self, timer: Timer) {
        self.len += 1;
        self.sum += i128::from(timer.deadline);
        let Some(last_index) = self.chunks.len().checked_sub(1) else {
            return self.chunks.push_back(Chunk { last: timer, timers: vec![timer] });
        };
        let index = self.chunk_for(timer).min(last_index);
        let Chunk { last, timers } = &mut self.chunks[index];
        if timers.len() == timers.capacity() {
            timers.reserve_exact(GROWTH);
        }
        timers.insert(timers.partition_point(|other| *other < timer), timer);
        *last = timer.max(*last);
        if timers.len() == CHUNK_LEN {
            let upper = Chunk { last: *last, timers: timers[CHUNK_LEN / 2..].to_vec() };
            *timers = timers[..CHUNK_LEN / 2].to_vec();
            *last = timers[CHUNK_LEN / 2 - 1];
            self.chunks.insert(index + 1, upper);
        }
    }

    pub fn remove(&mut self, timer: Timer) {
        let index = self.chunk_for(timer);
        let Chunk { last, timers } = &mut self.chunks[index];
        timers.remove(timers.binary_search(&timer).expect("a timer that was inserted"));
        self.len -= 1;
        self.sum -= i128::from(timer.deadline);
        match timers.last() {
            Some(new_last) => *last = *new_last,
            None => return drop(self.chunks.remove(index)),
        }
        if timers.len() < timers.capacity() / 4 {
            timers.shrink_to_fit();
        }
    }

    fn chunk_for(&self, timer: Timer) -> usize {
        self.chunks.partition_point(|chunk| chunk.last < timer)
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.chunks.into_iter().map(drop)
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
            if model.is_empty() || rng.u8(..10) < if step < 5_000 { 8 } else { 2 } {
                let timer = Timer { deadline: rng.i64(0..500), hash: rng.u32(..3) };
                deadlines.insert(timer);
                model.insert(model.partition_point(|other| *other < timer), timer);
            } else {
                deadlines.remove(model.remove(rng.usize(..model.len())));
            }
            assert_eq!((deadlines.len(), deadlines.first()), (model.len(), model.first().copied()));
        }
    }
}
