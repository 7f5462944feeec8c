//! Frees what was deleted, and gives the memory back to the system.
//!
//! An allocator returns pages only in the course of later calls, so a server that is emptied and
//! then left idle would keep them all.

use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND};
use crate::engine::{Engine, Job};

const STEPS_PER_CLOCK_READING: usize = 32;
/// Less than this is not worth waking for.
const LEAST_BYTES: usize = 4 << 20;
/// Data that keeps shrinking is released this often, once it has shrunk by this much.
const INSTALMENT_NANOS: u64 = 5 * NANOS_PER_MS;
const INSTALMENT_BYTES: usize = 256 << 10;

/// What the allocator should know, and when it should give free pages back to the system.
#[derive(Clone, Copy)]
pub enum Advice {
    ReleaseNow,
    /// Keys go in no order, so most pages fall free at the very end. Released together, later, they
    /// would stall the loop.
    ReleaseAsFreed,
    AsUsual,
    /// Between these two, each new block is a copy of one that is then freed. They should end up
    /// in as few pages as possible.
    BeginMoving,
    EndMoving,
}

#[derive(Default)]
pub struct Release {
    /// The most memory seen in use since the last release.
    pub(in crate::engine) high_water: usize,
    /// The tick at which to see how far it has fallen.
    look_at: Option<u64>,
    is_freeing_much: bool,
    instalments: Instalments,
}

/// A release walks every block freed since the last one, so many deletions need many releases.
#[derive(Default)]
struct Instalments {
    not_before: u64,
    /// The most data seen since the last instalment.
    most_bytes: usize,
}

impl Instalments {
    fn is_due(&mut self, now: u64, data_bytes: impl FnOnce() -> usize, has_garbage: bool) -> bool {
        if now < self.not_before {
            return false;
        }
        self.not_before = now + INSTALMENT_NANOS;
        let bytes = data_bytes();
        // With no data among it, garbage leaves whole pages free, and those need no walk.
        let is_due = (has_garbage && bytes >= INSTALMENT_BYTES)
            || bytes + INSTALMENT_BYTES <= self.most_bytes;
        self.most_bytes = if is_due { bytes } else { self.most_bytes.max(bytes) };
        is_due
    }
}

pub(in crate::engine) const FREEING: Job =
    Job::sliced(Engine::release_deadline, Engine::run_release, NANOS_PER_MS / 4);

impl Engine {
    /// Gives back what can go at once.
    pub fn release_memory(&mut self) {
        (self.spare_reader, self.spare_outputs) = Default::default();
        self.release.high_water = self.used_memory();
        self.host.advise_allocator(Advice::ReleaseNow);
    }

    /// Ahead of a flush. It holds until the end of the turn.
    pub(in crate::engine) fn expect_much_freeing(&mut self) {
        if self.cx.db.heap_bytes() >= LEAST_BYTES {
            self.set_freeing_much(true);
        }
    }

    fn release_deadline(&self) -> Option<u64> {
        if self.cx.db.reclaimer.is_busy() { Some(0) } else { self.release.look_at }
    }

    fn run_release(&mut self, budget_nanos: u64) {
        let now = self.clock.ticks();
        self.follow_freeing();
        while self.cx.db.reclaimer.is_busy() && self.clock.lap() < now + budget_nanos {
            self.cx.db.reclaimer.free_some(STEPS_PER_CLOCK_READING);
        }
        self.follow_freeing();
        let has_garbage = self.cx.db.reclaimer.is_busy() || self.defragmenter.is_running();
        if self.release.instalments.is_due(now, || self.cx.db.heap_bytes(), has_garbage) {
            self.host.advise_allocator(Advice::ReleaseNow);
        }
        let Release { high_water, look_at, .. } = &mut self.release;
        let high_water = *high_water;
        if self.cx.db.reclaimer.is_busy() || high_water < LEAST_BYTES {
            *look_at = None;
        } else if look_at.take_if(|tick| *tick <= now).is_none() {
            // Only a turn that something else has caused plans a look, so an idle server sleeps on.
            look_at.get_or_insert(now + NANOS_PER_SECOND);
        } else if self.used_memory() + LEAST_BYTES.max(high_water / 8) <= high_water {
            self.release_memory();
        }
    }

    fn follow_freeing(&mut self) {
        self.set_freeing_much(self.cx.db.reclaimer.is_busy() || self.is_expiry_due());
    }

    fn set_freeing_much(&mut self, is_much: bool) {
        if std::mem::replace(&mut self.release.is_freeing_much, is_much) != is_much {
            let advice = if is_much { Advice::ReleaseAsFreed } else { Advice::AsUsual };
            self.host.advise_allocator(advice);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NEVER: [usize; 0] = [];

    /// The milliseconds, of the first 100, at which a release is due.
    fn instalments(bytes_at: impl Fn(usize) -> usize, has_garbage: bool) -> Vec<usize> {
        let mut plan = Instalments::default();
        let is_due =
            |&ms: &usize| plan.is_due(ms as u64 * NANOS_PER_MS, || bytes_at(ms), has_garbage);
        (0..100).filter(is_due).collect()
    }

    #[test]
    fn shrinking_data_is_released_as_it_goes_but_not_every_turn() {
        assert_eq!(instalments(|ms| (100 - ms) * 9_000, false), [30, 60, 90]);
        assert_eq!(instalments(|ms| (100 - ms) << 20, false).len(), 19);
    }

    #[test]
    fn garbage_is_released_as_it_goes_unless_no_data_is_left() {
        assert_eq!(instalments(|_| 1 << 20, true).len(), 20);
        assert_eq!(instalments(|_| 1000, true), NEVER);
    }

    #[test]
    fn data_that_grows_or_only_wavers_is_left_alone() {
        assert_eq!(instalments(|ms| ms << 20, false), NEVER);
        assert_eq!(instalments(|ms| 50_000_000 + ms % 3 * 100_000, false), NEVER);
    }
}
