//! Deadlines in order, so that the loop can sleep until exactly the next one.

use std::collections::VecDeque;

use crate::clock::UnixMs;

/// A chunk grows by `GROWTH` tickets, just under 256 bytes, which allocators serve without waste.
const GROWTH: usize = 21;
const CHUNK_LEN: usize = 6 * GROWTH;

/// A key's place in line, in 12 bytes. It names the key by a short hash, which stays good when the
/// entry moves. Two keys may have equal tickets, and then either ticket stands for either key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C, packed(4))]
pub struct Ticket {
    pub deadline: UnixMs,
    pub hash: u32,
}

#[derive(Clone)]
struct Chunk {
    /// Kept out here so that the search for a chunk loads no other.
    last: Ticket,
    tickets: Vec<Ticket>,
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

    pub fn first(&self) -> Option<Ticket> {
        self.chunks.front().map(|chunk| chunk.tickets[0])
    }

    pub fn mean(&self) -> Option<UnixMs> {
        self.sum.checked_div(self.len as i128).map(|mean| mean as UnixMs)
    }

    pub fn heap_bytes(&self) -> usize {
        self.len * size_of::<Ticket>() + self.chunks.capacity() * size_of::<Chunk>()
    }

    pub fn random(&self, rng: &mut fastrand::Rng) -> Option<Ticket> {
        let chunk = rng.choice(&self.chunks)?;
        rng.choice(&chunk.tickets).copied()
    }

    pub fn insert(&mut self, ticket: Ticket) {
        self.len += 1;
        self.sum += i128::from(ticket.deadline);
        let Some(last_index) = self.chunks.len().checked_sub(1) else {
            return self.chunks.push_back(Chunk { last: ticket, tickets: vec![ticket] });
        };
        let index = self.chunk_for(ticket).min(last_index);
        let Chunk { last, tickets } = &mut self.chunks[index];
        if tickets.len() == tickets.capacity() {
            tickets.reserve_exact(GROWTH);
        }
        tickets.insert(tickets.partition_point(|other| *other < ticket), ticket);
        *last = ticket.max(*last);
        if tickets.len() == CHUNK_LEN {
            let upper = Chunk { last: *last, tickets: tickets[CHUNK_LEN / 2..].to_vec() };
            *tickets = tickets[..CHUNK_LEN / 2].to_vec();
            *last = tickets[CHUNK_LEN / 2 - 1];
            self.chunks.insert(index + 1, upper);
        }
    }

    pub fn remove(&mut self, ticket: Ticket) {
        let index = self.chunk_for(ticket);
        let Chunk { last, tickets } = &mut self.chunks[index];
        tickets.remove(tickets.binary_search(&ticket).expect("a ticket that was inserted"));
        self.len -= 1;
        self.sum -= i128::from(ticket.deadline);
        match tickets.last() {
            Some(new_last) => *last = *new_last,
            None => return drop(self.chunks.remove(index)),
        }
        if tickets.len() < tickets.capacity() / 4 {
            tickets.shrink_to_fit();
        }
    }

    fn chunk_for(&self, ticket: Ticket) -> usize {
        self.chunks.partition_point(|chunk| chunk.last < ticket)
    }

    pub fn into_scraps(self) -> impl Iterator<Item = ()> {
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
                let ticket = Ticket { deadline: rng.i64(0..500), hash: rng.u32(..3) };
                deadlines.insert(ticket);
                model.insert(model.partition_point(|other| *other < ticket), ticket);
            } else {
                deadlines.remove(model.remove(rng.usize(..model.len())));
            }
            assert_eq!((deadlines.len(), deadlines.first()), (model.len(), model.first().copied()));
        }
    }
}
