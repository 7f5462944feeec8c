//! Drops large values on a helper thread, so that deleting one does not stall the loop.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Sender};
use std::thread;

use super::database::Database;
use super::entry::Entry;

/// A value smaller than this is quicker to drop than to hand over.
const LARGE_BYTES: usize = 32 * 1024;
const KEYS_PER_STEP: usize = 1024;

/// What drops something, and how many keys it holds.
type Garbage = (Box<dyn FnOnce() + Send>, u64);

/// The thread starts on first use and ends when this is dropped.
#[derive(Default)]
pub struct Reclaimer {
    sender: Option<Sender<Garbage>>,
    handed_over: u64,
    dropped: Arc<AtomicU64>,
}

impl Reclaimer {
    #[inline]
    pub fn discard(&mut self, entry: Entry) {
        if entry.collection().is_some_and(|value| value.heap_bytes() >= LARGE_BYTES) {
            self.hand_over(Box::new(|| drop(entry)), 1);
        }
    }

    pub fn discard_database(&mut self, database: Database) {
        let keys = database.entries.len() as u64;
        let drop_in_steps = || {
            for (index, entry) in { database }.entries.into_items().enumerate() {
                drop(entry);
                // The loop may be waiting for this very core.
                if index % KEYS_PER_STEP == 0 {
                    thread::yield_now();
                }
            }
        };
        if keys > 0 {
            self.hand_over(Box::new(drop_in_steps), keys);
        }
    }

    fn hand_over(&mut self, garbage: Box<dyn FnOnce() + Send>, keys: u64) {
        if self.sender.is_none() {
            self.sender = self.spawn();
        }
        // With no thread to take it, the garbage is dropped right here.
        if self.sender.as_ref().is_some_and(|sender| sender.send((garbage, keys)).is_ok()) {
            self.handed_over += keys;
        }
    }

    /// How many keys the thread has dropped.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Ordering::Relaxed)
    }

    pub fn pending(&self) -> u64 {
        self.handed_over - self.dropped()
    }

    fn spawn(&self) -> Option<Sender<Garbage>> {
        let (sender, receiver) = mpsc::channel::<Garbage>();
        let dropped = Arc::clone(&self.dropped);
        let work = move || {
            for (garbage, keys) in receiver {
                garbage();
                dropped.fetch_add(keys, Ordering::Relaxed);
            }
        };
        thread::Builder::new().name("reclaimer".into()).spawn(work).ok().map(|_| sender)
    }
}
