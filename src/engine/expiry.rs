//! Active expiry: the job that removes keys at their deadlines, though nobody asks for them.

use super::{Engine, Job};
use crate::clock::{NANOS_PER_MS, UnixMs};
use crate::keyspace::Expiry;

const KEYS_PER_CLOCK_READING: usize = 64;

pub(super) const ACTIVE_EXPIRY: Job = Job::sliced(
    |engine| engine.next_expiry().map(|at| engine.clock.wake_for(at)),
    Engine::expire_keys,
    NANOS_PER_MS / 2,
);

impl Engine {
    /// While this is off, a dead key goes only when a command meets it.
    pub fn set_active_expiry(&mut self, on: bool) {
        self.expires_actively = on;
    }

    fn expire_keys(&mut self, budget_nanos: u64) {
        let started = self.clock.ticks();
        while self.is_expiry_due() {
            self.cx.db.expire_due(KEYS_PER_CLOCK_READING);
            self.finish_unit();
            if self.clock.lap() - started > budget_nanos {
                self.stats.expiry_budgets_spent += 1;
                break;
            }
        }
        let nanos = self.clock.ticks() - started;
        self.stats.expiry_nanos += nanos;
        self.note_latency("expire-cycle", nanos);
    }

    pub(super) fn is_expiry_due(&self) -> bool {
        self.next_expiry().is_some_and(|at| at <= self.cx.db.now)
    }

    fn next_expiry(&self) -> Option<UnixMs> {
        let may_remove = self.expires_actively && self.cx.db.expiry == Expiry::Remove;
        self.cx.db.next_expiry().filter(|_| may_remove)
    }
}
