//! Keeps the resident size near `maxmemory`, when the sizes of values change over time.
//!
//! Eviction frees keys from every page, and a page serves blocks of one size until it is empty. So
//! keys of a new size need new pages, while the old ones stay, each with a few keys.
//!
//! A pass over the keys frees those pages, but most of them only near its end. So eviction pays for
//! the pass as it goes, and no rate of writes can outrun it.

use super::freeing::Advice;
use crate::clock::NANOS_PER_MS;
use crate::engine::{Engine, Job};
use crate::keyspace::Pass;

const KEYS_PER_CLOCK_READING: usize = 10;
/// Asking the system for the resident size takes a few microseconds.
const NANOS_BETWEEN_LOOKS: u64 = 10 * NANOS_PER_MS;
/// A whole pass is done by the time that a thirtieth of the keys have been evicted.
const MOVES_PER_EVICTION: usize = 30;
/// The longest that those moves may hold up one command.
const NANOS_AFTER_EVICTION: u64 = 2 * NANOS_PER_MS;
/// What the server may take beyond its data, however low the limit is.
const ALLOWANCE_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct Defragmenter {
    /// The running pass, and the resident size at its start.
    pass: Option<(Pass, usize)>,
    next_look: u64,
    /// How much has been evicted since the last look, and so during a running pass.
    evicted_bytes: usize,
    /// What a pass has failed to give back, since not all memory is in keys.
    settled_bytes: usize,
}

impl Defragmenter {
    pub fn is_running(&self) -> bool {
        self.pass.is_some()
    }

    fn is_due(&mut self, resident: usize, limit: usize) -> bool {
        self.settled_bytes = self.settled_bytes.min(resident);
        resident > (limit + limit / 12 + ALLOWANCE_BYTES).max(self.settled_bytes + limit / 32)
    }

    /// A pass that changed nothing is not repeated until the resident size grows. That is, unless
    /// eviction outran it, and so made as many gaps as it closed.
    fn end_pass(&mut self, resident: usize, limit: usize) {
        let before = self.pass.take().map_or(0, |(_, before)| before);
        let is_useless = resident.abs_diff(before) < limit / 64 && self.evicted_bytes < limit / 20;
        self.settled_bytes = if is_useless { resident } else { 0 };
    }
}

pub(in crate::engine) const PASSES: Job = Job::sliced(
    |engine| engine.defragmenter.is_running().then_some(0),
    Engine::defragment,
    NANOS_PER_MS / 4,
);

impl Engine {
    /// Keeps pace with the eviction of this many keys, which took this many bytes.
    pub(super) fn defragment_after_eviction(&mut self, keys: usize, bytes: usize) {
        self.defragmenter.evicted_bytes += bytes;
        if self.defragmenter.is_running() {
            return self.move_keys(keys * MOVES_PER_EVICTION, NANOS_AFTER_EVICTION);
        }
        let step = (self.cx.config.maxmemory as usize / 64).max(ALLOWANCE_BYTES / 4);
        if self.defragmenter.evicted_bytes >= step {
            self.look_for_fragmentation();
        }
    }

    fn defragment(&mut self, budget_nanos: u64) {
        if self.defragmenter.is_running() {
            self.move_keys(usize::MAX, budget_nanos);
        } else if self.cx.config.maxmemory > 0 && self.clock.ticks() >= self.defragmenter.next_look
        {
            self.look_for_fragmentation();
        }
    }

    fn move_keys(&mut self, count: usize, budget_nanos: u64) {
        let Some((pass, _)) = &mut self.defragmenter.pass else { return };
        let (end, mut has_more) = (self.clock.ticks() + budget_nanos, true);
        self.host.advise_allocator(Advice::BeginMoving);
        for _ in 0..count.div_ceil(KEYS_PER_CLOCK_READING) {
            has_more = (0..KEYS_PER_CLOCK_READING).all(|_| self.cx.db.defragment_next(pass));
            if !has_more || self.clock.lap() > end {
                break;
            }
        }
        self.host.advise_allocator(Advice::EndMoving);
        if !has_more {
            self.end_defragmenting();
        }
    }

    fn end_defragmenting(&mut self) {
        self.release_memory();
        let (resident, limit) = self.resident_and_limit();
        self.defragmenter.end_pass(resident, limit);
        self.look_for_fragmentation();
        // The next command must not be charged for this time.
        self.clock.lap();
    }

    fn look_for_fragmentation(&mut self) {
        self.defragmenter.next_look = self.clock.ticks() + NANOS_BETWEEN_LOOKS;
        self.defragmenter.evicted_bytes = 0;
        // These hold memory of their own for a while.
        if self.is_snapshot_running() || self.cx.db.reclaimer.is_busy() {
            return;
        }
        let (resident, limit) = self.resident_and_limit();
        if self.cx.config.maxmemory > 0 && self.defragmenter.is_due(resident, limit) {
            self.defragmenter.pass = Some((Pass::default(), resident));
        }
    }

    /// A replica, or a policy that evicts nothing, can leave more data than the limit.
    fn resident_and_limit(&self) -> (usize, usize) {
        // The setting can be any 64-bit number, which would leave no room to add to it.
        let maxmemory = self.cx.config.maxmemory.min(isize::MAX as u64) as usize;
        let limit = self.used_memory().max(maxmemory);
        (self.host.resident_growth().unwrap_or(0), limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: usize = 100 << 20;

    #[test]
    fn passes_go_on_while_they_help_and_then_wait_for_growth() {
        let mut job = Defragmenter::default();
        // Says whether a pass was due.
        let mut pass = |megabytes_before: usize, megabytes_after: usize| {
            let is_due = job.is_due(megabytes_before << 20, LIMIT);
            if is_due {
                job.pass = Some((Pass::default(), megabytes_before << 20));
                job.end_pass(megabytes_after << 20, LIMIT);
            }
            is_due
        };
        assert!(!pass(108, 108));
        assert!(pass(200, 150) && pass(150, 149));
        assert!(!pass(152, 152));
        assert!(pass(160, 160) && !pass(105, 105) && pass(120, 105));
    }
}
