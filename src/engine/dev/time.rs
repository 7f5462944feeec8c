//! Moving the clock, and all that falls due on the way.
//!
//! Deadlines are propagated as Unix times and each expiry as a removal, so followers hold the same
//! data whatever their own clocks say.

use crate::clock::{Clock, NANOS_PER_MS, UnixMs};
use crate::engine::Engine;
use crate::engine::client::Role;
use crate::keyspace::Expiry;

/// The time that the timeouts of blocking commands run by.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Waits {
    #[default]
    Clock,
    Real,
}

impl Engine {
    /// Those who are waiting already keep the time that they have left.
    pub fn time_waits_by(&mut self, waits: Waits) {
        let before = self.wait_time();
        self.dev.waits = waits;
        let shift = self.wait_time() - before;
        self.shift_timeouts(shift);
        self.shift_ack_timeouts(shift);
    }

    /// The present, in the milliseconds that the deadlines of waiting clients are kept in.
    pub(in crate::engine) fn wait_time(&self) -> i64 {
        match self.dev.waits {
            Waits::Clock => self.cx.db.now,
            Waits::Real => (self.clock.ticks() / NANOS_PER_MS) as i64,
        }
    }

    /// Turns the deadline that a handler has worked out into one in [`Self::wait_time`].
    pub(in crate::engine) fn wait_deadline(&self, deadline: UnixMs) -> i64 {
        deadline.saturating_add(self.wait_time() - self.cx.db.now)
    }

    /// The tick at which to wake for a moment in [`Self::wait_time`].
    pub(in crate::engine) fn wake_for_wait(&self, moment: i64) -> u64 {
        match self.dev.waits {
            Waits::Clock => self.clock.wake_for(moment),
            Waits::Real => (moment.max(0) as u64).saturating_mul(NANOS_PER_MS),
        }
    }

    pub fn move_clock(&mut self, change: impl FnOnce(&mut Clock)) {
        // What is dead already must not come back to life if the clock goes back.
        self.end_what_is_due();
        let before = self.clock.unix_ms();
        change(&mut self.clock);
        let now = self.clock.unix_ms();
        // A key lives through the millisecond of its deadline. A test that advances by exactly its
        // TTL expects it gone, as it would be after a sleep of that length.
        self.cx.db.now = now + 1;
        self.end_what_is_due();
        self.cx.db.now = now;

        if now < before {
            self.cx.db.forget_accesses();
        }
        for (_, client) in self.clients.iter_mut() {
            // A jump is no sign that a replication link has stalled.
            let jump = if client.role == Role::Normal { 0 } else { now - before };
            client.active_at = now.min(client.active_at + jump);
            client.connected_at = now.min(client.connected_at);
        }
    }

    fn end_what_is_due(&mut self) {
        self.time_out_waits();
        if self.cx.db.expiry == Expiry::Remove {
            self.cx.db.expire_due(usize::MAX);
            self.apply_changes();
        }
    }
}
