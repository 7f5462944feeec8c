//! Frees what was deleted, and gives the memory back to the system.
//!
//! An allocator returns pages only in the course of later calls, so a server that is emptied and
//! then left idle would keep them all.

use super::Engine;
use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND};

const SLICE_NANOS: u64 = NANOS_PER_MS / 4;
const STEPS_PER_CLOCK_READING: usize = 32;
/// Less than this is not worth waking for.
const LEAST_BYTES: usize = 4 << 20;

/// When the allocator should give free pages back to the system.
#[derive(Clone, Copy)]
pub enum Advice {
    ReleaseNow,
    /// Keys go in no order, so most pages fall free at the very end. Released together, later, they
    /// would stall the loop.
    ReleaseAsFreed,
    AsUsual,
}

#[derive(Default)]
pub struct Release {
    /// The most memory seen in use since the last release.
    pub(super) high_water: usize,
    /// The tick at which to see how far it has fallen.
    look_at: Option<u64>,
    is_freeing_much: bool,
}

impl Engine {
    /// Gives back what can go at once.
    pub fn release_memory(&mut self) {
        self.spare_reader = None;
        self.release.high_water = self.used_memory();
        self.host.advise_allocator(Advice::ReleaseNow);
    }

    /// Ahead of a flush. It holds until the end of the turn.
    pub(super) fn expect_much_freeing(&mut self) {
        if self.db.heap_bytes() >= LEAST_BYTES {
            self.set_freeing_much(true);
        }
    }

    pub(super) fn release_deadline(&self) -> Option<u64> {
        if self.db.reclaimer.is_busy() { Some(0) } else { self.release.look_at }
    }

    /// Once a turn.
    pub(super) fn run_release(&mut self) {
        let now = self.clock.ticks();
        self.follow_freeing();
        while self.db.reclaimer.is_busy() && self.clock.lap() < now + SLICE_NANOS {
            self.db.reclaimer.free_some(STEPS_PER_CLOCK_READING);
        }
        self.follow_freeing();
        let Release { high_water, look_at, .. } = &mut self.release;
        let high_water = *high_water;
        if self.db.reclaimer.is_busy() || high_water < LEAST_BYTES {
            *look_at = None;
        } else if look_at.take_if(|tick| *tick <= now).is_none() {
            // Only a turn that something else has caused plans a look, so an idle server sleeps on.
            look_at.get_or_insert(now + NANOS_PER_SECOND);
        } else if self.used_memory() + LEAST_BYTES.max(high_water / 8) <= high_water {
            self.release_memory();
        }
    }

    fn follow_freeing(&mut self) {
        self.set_freeing_much(self.db.reclaimer.is_busy() || self.is_expiry_due());
    }

    fn set_freeing_much(&mut self, is_much: bool) {
        if std::mem::replace(&mut self.release.is_freeing_much, is_much) != is_much {
            let advice = if is_much { Advice::ReleaseAsFreed } else { Advice::AsUsual };
            self.host.advise_allocator(advice);
        }
    }
}
