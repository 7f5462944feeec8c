//! The messages that a stream remembers of one idempotent producer.

use std::collections::VecDeque;

use super::Id;
use crate::types::{allocated, shared_bytes};

type Message = (Box<[u8]>, Id);

/// A window holds at most 10,000 messages, so they are numbered in 16 bits that wrap around.
#[derive(Clone, Default)]
pub struct Producer {
    /// Oldest first.
    queue: VecDeque<Message>,
    /// The number of the oldest.
    first: u16,
    /// Their numbers, in the order of their names.
    by_name: Vec<u16>,
    name_bytes: usize,
}

impl Producer {
    pub fn messages(&self) -> impl ExactSizeIterator<Item = (&[u8], Id)> {
        self.queue.iter().map(|(name, id)| (&**name, *id))
    }

    pub fn entry_of(&self, name: &[u8]) -> Option<Id> {
        Some(self.numbered(self.by_name[self.search(name).ok()?]).1)
    }

    /// Adds a message. The oldest go to keep within `most`, and so does an earlier use of the name
    /// with all before it, since whoever sends it again has forgotten those.
    pub fn push(&mut self, name: &[u8], id: Id, most: usize) {
        let place = loop {
            match self.search(name) {
                Err(place) if self.queue.len() < most => break place,
                _ => self.pop(),
            }
        };
        let len = self.queue.len();
        if len == self.queue.capacity() {
            let more = len.clamp(1, most - len);
            self.queue.reserve_exact(more);
            self.by_name.reserve_exact(more);
        }
        self.by_name.insert(place, self.first.wrapping_add(len as u16));
        self.queue.push_back((name.into(), id));
        self.name_bytes += allocated(name.len());
    }

    /// Forgets the oldest message.
    pub fn pop(&mut self) {
        let Some((name, _)) = self.queue.front() else { return };
        self.name_bytes -= allocated(name.len());
        if let Ok(place) = self.search(name) {
            self.by_name.remove(place);
        }
        self.queue.pop_front();
        self.first = self.first.wrapping_add(1);
        if self.queue.len() < self.queue.capacity() / 4 {
            self.queue.shrink_to_fit();
            self.by_name.shrink_to_fit();
        }
    }

    /// Spare room is left out. A producer that has filled its window has none.
    pub fn heap_bytes(&self) -> usize {
        let len = self.queue.len();
        let lists = allocated(len * size_of::<Message>()) + allocated(len * size_of::<u16>());
        shared_bytes::<Self>() + self.name_bytes + lists
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.queue.into_iter().map(drop)
    }

    fn numbered(&self, number: u16) -> &Message {
        &self.queue[usize::from(number.wrapping_sub(self.first))]
    }

    fn search(&self, name: &[u8]) -> Result<usize, usize> {
        self.by_name.binary_search_by(|&number| (*self.numbered(number).0).cmp(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_list_though_its_numbers_wrap_around() {
        let (mut producer, mut model) = (Producer::default(), Vec::<([u8; 1], Id)>::new());
        for ms in 0..70_000u64 {
            let (name, id) = ([(ms * ms % 23) as u8], Id { ms, seq: 0 });
            let known = model.iter().position(|(other, _)| *other == name);
            assert_eq!(producer.entry_of(&name), known.map(|at| model[at].1));
            producer.push(&name, id, 5);
            model.drain(..known.map_or(model.len() / 5, |at| at + 1));
            model.push((name, id));
            assert!(producer.messages().eq(model.iter().map(|(name, id)| (&name[..], *id))));
        }
        model.iter().for_each(|_| producer.pop());
        assert_eq!(producer.heap_bytes(), Producer::default().heap_bytes());
    }
}
