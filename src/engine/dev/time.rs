//! Moving the clock, and all that falls due on the way.
//!
//! Deadlines are propagated as Unix times and each expiry as a removal, so followers hold the same
//! data whatever their own clocks say.

use crate::clock::Clock;
use crate::engine::Engine;
use crate::engine::client::Role;
use crate::keyspace::Expiry;

impl Engine {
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
