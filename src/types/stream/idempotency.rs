//! What a stream remembers of its producers' messages, so that one sent twice is added once.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Id;
use crate::clock::UnixMs;
use crate::types::{allocated, btree_bytes};

/// A producer's ID, or the idempotent ID that it gives a message.
type Name = Arc<[u8]>;

/// A message's share of its producer's queue and map, each about half full.
const MESSAGE_BYTES: usize = 4 * size_of::<(Name, Id)>();
/// The first node of a producer's map, and the first room in its queue.
const PRODUCER_BYTES: usize = 14 * size_of::<(Name, Id)>();

/// How long a message is remembered, and how many are for each producer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub seconds: u64,
    pub messages: u64,
}

impl Window {
    pub const SECONDS: RangeInclusive<i64> = 1..=86_400;
    pub const MESSAGES: RangeInclusive<i64> = 1..=10_000;
}

impl Default for Window {
    fn default() -> Self {
        Self { seconds: 100, messages: 100 }
    }
}

#[derive(Clone, Default)]
struct Producer {
    /// Oldest first, and never empty between calls.
    queue: VecDeque<(Name, Id)>,
    entries: BTreeMap<Name, Id>,
}

#[derive(Clone, Default)]
pub struct Idempotency {
    window: Window,
    /// The window cannot be left for a loader to fill in from its settings.
    is_window_chosen: bool,
    producers: BTreeMap<Name, Producer>,
    /// Each producer, by the time in the entry ID of its oldest message.
    by_age: BTreeSet<(u64, Name)>,
    tracked: usize,
    heap_bytes: usize,
    /// How many messages were ever remembered.
    pub added: u64,
    /// How many messages were ever turned away as repeats.
    pub duplicates: u64,
}

impl Idempotency {
    pub fn window(&self) -> Window {
        self.window
    }

    /// A new window forgets every message. `usual` is the window of the server's settings.
    pub fn set_window(&mut self, window: Window, usual: Window) {
        if window != self.window {
            *self = Self { added: self.added, duplicates: self.duplicates, ..Self::default() };
        }
        self.window = window;
        self.is_window_chosen = window != usual || window != Window::default();
    }

    /// Whether a format from before idempotent producers loses nothing of this.
    pub fn is_unused(&self) -> bool {
        !self.is_window_chosen && self.tracked == 0 && self.added == 0 && self.duplicates == 0
    }

    /// How many messages are remembered, of all producers.
    pub fn tracked(&self) -> usize {
        self.tracked
    }

    /// Each producer's name and messages, oldest first.
    pub fn producers(
        &self,
    ) -> impl ExactSizeIterator<Item = (&[u8], impl ExactSizeIterator<Item = (&[u8], Id)>)> {
        self.producers.iter().map(|(name, producer)| {
            (&**name, producer.queue.iter().map(|(message, id)| (&**message, *id)))
        })
    }

    /// The entry that a message became, if it is remembered.
    pub fn entry_of(&self, producer: &[u8], message: &[u8]) -> Option<Id> {
        self.producers.get(producer)?.entries.get(message).copied()
    }

    /// Remembers a message. The producer's oldest may have to make room.
    pub fn remember(&mut self, name: &[u8], message: &[u8], id: Id) {
        // Whoever sends a known one has forgotten it, and so all that came before it.
        while self.entry_of(name, message).is_some() {
            self.forget_oldest_of(name);
        }
        if !self.producers.contains_key(name) {
            let name = Name::from(name);
            self.heap_bytes += PRODUCER_BYTES + name_bytes(&name);
            self.by_age.insert((id.ms, Arc::clone(&name)));
            self.producers.insert(name, Producer::default());
        }
        let Some(producer) = self.producers.get_mut(name) else { return };
        let message = Name::from(message);
        self.heap_bytes += MESSAGE_BYTES + name_bytes(&message);
        self.tracked += 1;
        self.added = self.added.wrapping_add(1);
        producer.entries.insert(Arc::clone(&message), id);
        producer.queue.push_back((message, id));
        if producer.queue.len() as u64 > self.window.messages {
            self.forget_oldest_of(name);
        }
    }

    /// The last moment at which every message is still remembered.
    pub fn earliest_deadline(&self) -> Option<UnixMs> {
        let end = self.by_age.first()?.0.saturating_add(self.window.seconds * 1000);
        Some(UnixMs::try_from(end - 1).unwrap_or(UnixMs::MAX - 1))
    }

    /// Forgets up to `most` messages that have outlived the window, and returns how many.
    pub fn forget_expired(&mut self, now: UnixMs, most: usize) -> usize {
        let mut count = 0;
        while count < most
            && self.earliest_deadline().is_some_and(|deadline| deadline < now)
            && let Some((_, name)) = self.by_age.first().cloned()
        {
            self.forget_oldest_of(&name);
            count += 1;
        }
        count
    }

    fn forget_oldest_of(&mut self, name: &[u8]) {
        let Some((name, _)) = self.producers.get_key_value(name) else { return };
        let name = Arc::clone(name);
        let Some(producer) = self.producers.get_mut(&name) else { return };
        let Some((message, id)) = producer.queue.pop_front() else { return };
        producer.entries.remove(&message);
        self.heap_bytes -= MESSAGE_BYTES + name_bytes(&message);
        self.tracked -= 1;

        let next_ms = producer.queue.front().map(|(_, next)| next.ms);
        if next_ms == Some(id.ms) {
            return;
        }
        self.by_age.remove(&(id.ms, Arc::clone(&name)));
        if let Some(ms) = next_ms {
            self.by_age.insert((ms, name));
        } else {
            self.heap_bytes -= PRODUCER_BYTES + name_bytes(&name);
            self.producers.remove(&name);
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let count = self.producers.len();
        self.heap_bytes + btree_bytes::<(Name, Producer)>(count) + btree_bytes::<(u64, Name)>(count)
    }

    pub(super) fn into_teardown(self) -> impl Iterator<Item = ()> {
        let messages = self.producers.into_values().flat_map(|producer| {
            producer.queue.into_iter().map(drop).chain(producer.entries.into_keys().map(drop))
        });
        self.by_age.into_iter().map(drop).chain(messages)
    }
}

fn name_bytes(name: &[u8]) -> usize {
    allocated(2 * size_of::<usize>() + name.len())
}
