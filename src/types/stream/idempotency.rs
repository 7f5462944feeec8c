//! What a stream remembers of its producers' messages, so that one sent twice is added once.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::{Id, Name, Producer, SharedMap, SharedSet, name_bytes, teardown_of_each};
use crate::clock::UnixMs;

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
pub struct Idempotency {
    window: Window,
    /// The window cannot be left for a loader to fill in from its settings.
    is_window_chosen: bool,
    producers: SharedMap<Name, Rc<Producer>>,
    /// Each producer, by the time in the entry ID of its oldest message.
    by_age: SharedSet<(u64, Name)>,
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

    pub fn producers(&self) -> &SharedMap<Name, Rc<Producer>> {
        &self.producers
    }

    /// The entry that a message became, if it is remembered.
    pub fn entry_of(&self, producer: &[u8], message: &[u8]) -> Option<Id> {
        self.producers.get(producer)?.entry_of(message)
    }

    /// Remembers a message. The producer's oldest may have to make room.
    pub fn remember(&mut self, name: &[u8], message: &[u8], id: Id) {
        if self.producers.get(name).is_none() {
            self.heap_bytes += name_bytes(name) + Producer::default().heap_bytes();
            self.producers.insert(name.into(), Rc::default());
        }
        let most = self.window.messages as usize;
        self.edit(name, |producer| producer.push(message, id, most));
        self.added = self.added.wrapping_add(1);
    }

    /// The last moment at which every message is still remembered.
    pub fn earliest_deadline(&self) -> Option<UnixMs> {
        let ((oldest_ms, _), ()) = self.by_age.first()?;
        let end = oldest_ms.saturating_add(self.window.seconds * 1000);
        Some(UnixMs::try_from(end - 1).unwrap_or(UnixMs::MAX - 1))
    }

    /// Forgets up to `most` messages that have outlived the window, and returns how many.
    pub fn forget_expired(&mut self, now: UnixMs, most: usize) -> usize {
        let mut count = 0;
        while count < most
            && self.earliest_deadline().is_some_and(|deadline| deadline < now)
            && let Some(((_, name), ())) = self.by_age.first().cloned()
        {
            self.edit(&name, Producer::pop);
            count += 1;
        }
        count
    }

    /// Changes a producer, and keeps the totals and the index true. One with no messages goes.
    fn edit(&mut self, name: &[u8], change: impl FnOnce(&mut Producer)) {
        let Some(producer) = self.producers.get_mut(name).map(Rc::make_mut) else { return };
        let oldest_ms = |producer: &Producer| producer.messages().next().map(|(_, id)| id.ms);
        let old_ms = oldest_ms(producer);
        self.tracked -= producer.messages().len();
        self.heap_bytes -= producer.heap_bytes();
        change(producer);
        let new_ms = oldest_ms(producer);
        if new_ms.is_some() {
            self.tracked += producer.messages().len();
            self.heap_bytes += producer.heap_bytes();
        }
        if old_ms == new_ms {
            return;
        }
        let Some((name, _)) = self.producers.item(name) else { return };
        let name = Rc::clone(name);
        if let Some(ms) = old_ms {
            self.by_age.remove(&(ms, Rc::clone(&name)));
        }
        if let Some(ms) = new_ms {
            self.by_age.insert((ms, name), ());
        } else {
            self.heap_bytes -= name_bytes(&name);
            self.producers.remove(&name);
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.heap_bytes + self.producers.heap_bytes() + self.by_age.heap_bytes()
    }

    pub(super) fn unshare(&mut self) {
        self.by_age.unshare(|_| {});
        self.producers.unshare(|producer| _ = Rc::make_mut(producer));
    }

    pub(super) fn into_teardown(self) -> impl Iterator<Item = ()> {
        let producers = self.producers.into_unshared_values();
        let messages = teardown_of_each(producers, Producer::into_teardown);
        self.by_age.into_unshared_values().chain(messages)
    }
}
