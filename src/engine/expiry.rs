//! Active expiry: the job that removes keys at their deadlines, though nobody asks for them.

use std::mem;

use super::{Engine, Job};
use crate::clock::{NANOS_PER_MS, UnixMs};
use crate::keyspace::Expiry;

const KEYS_PER_CLOCK_READING: usize = 64;
/// How many times its budget a step may take, while it has removed less than clients have written.
const MOST_OVERTIME: u64 = 16;
const MESSAGES_PER_TURN: usize = 1000;

pub(super) const ACTIVE_EXPIRY: Job = Job::sliced(
    |engine| engine.next_expiry().map(|at| engine.clock.wake_for(at)),
    Engine::expire_keys,
    NANOS_PER_MS / 2,
);

/// Makes streams forget the messages of idempotent producers once their window has passed.
pub(super) const MESSAGE_SWEEP: Job = Job::timer(
    |engine| engine.cx.db.next_message_sweep().map(|at| engine.clock.wake_for(at)),
    |engine| {
        if engine.cx.db.next_message_sweep().is_some_and(|at| at <= engine.cx.db.now) {
            engine.cx.db.forget_due_messages(MESSAGES_PER_TURN);
        }
    },
);

impl Engine {
    /// While this is off, a dead key goes only when a command meets it.
    pub fn set_active_expiry(&mut self, on: bool) {
        self.expires_actively = on;
    }

    /// Removing a key can cost more than setting it, so no share of the time is sure to be enough.
    /// Each step therefore also removes as much as was written since the one before.
    fn expire_keys(&mut self, budget_nanos: u64) {
        let (started, changes) = (self.clock.ticks(), self.cx.db.changes);
        let mut owed = changes.saturating_sub(mem::replace(&mut self.changes_at_expiry, changes));
        let before = (self.cx.db.stats.expired_keys, self.cx.db.stats.expired_fields);
        while self.is_expiry_due() {
            self.cx.db.expire_due(KEYS_PER_CLOCK_READING);
            self.finish_unit();
            owed = owed.saturating_sub(KEYS_PER_CLOCK_READING as u64);
            let allowed = if owed > 0 { MOST_OVERTIME * budget_nanos } else { budget_nanos };
            if self.clock.lap() - started > allowed {
                self.stats.expiry_budgets_spent += 1;
                break;
            }
        }
        let nanos = self.clock.ticks() - started;
        self.stats.actively_expired_keys += self.cx.db.stats.expired_keys - before.0;
        self.stats.actively_expired_fields += self.cx.db.stats.expired_fields - before.1;
        self.stats.expiry_nanos += nanos;
        self.note_latency("expire-cycle", nanos);
    }

    pub(super) fn is_expiry_due(&self) -> bool {
        self.next_expiry().is_some_and(|at| at <= self.cx.db.now)
    }

    fn next_expiry(&self) -> Option<UnixMs> {
        let may_remove = self.expires_actively && self.cx.db.expiry == Expiry::Remove;
        if may_remove { self.cx.db.next_expiry() } else { None }
    }
}
