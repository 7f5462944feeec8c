//! Work that is due at a time and not on a request. There is no periodic tick: the server asks how
//! long it may sleep, and the answer is often "for ever".

use std::time::Duration;

use super::Engine;
use crate::clock::NANOS_PER_MS;
use crate::keyspace::Expiry;

/// How long one turn may spend on expiry before clients are served again.
const EXPIRY_BUDGET_NANOS: u64 = NANOS_PER_MS / 2;
const KEYS_PER_CLOCK_READING: usize = 64;

impl Engine {
    /// How long the server may sleep if no socket stirs. `None` means for ever.
    pub fn time_to_next_deadline(&mut self) -> Option<Duration> {
        if !self.run_queue.is_empty() || !self.outbox.is_empty() {
            return Some(Duration::ZERO);
        }
        let timeout = self.blocking.next_timeout().map(|deadline| deadline.saturating_add(1));
        let moment = [self.next_expiry(), timeout].into_iter().flatten().min()?;
        Some(Duration::from_nanos(self.clock.ticks_at(moment).saturating_sub(self.clock.lap())))
    }

    pub fn run_timers(&mut self) {
        self.clock.sync();
        self.db.now = self.clock.unix_ms();
        self.time_out_waits();
        let budget_end = self.clock.ticks() + EXPIRY_BUDGET_NANOS;
        while self.next_expiry().is_some_and(|at| at <= self.db.now)
            && self.clock.lap() < budget_end
        {
            self.db.expire_due(KEYS_PER_CLOCK_READING);
            self.finish_unit();
        }
    }

    fn next_expiry(&self) -> Option<i64> {
        self.db.next_expiry().filter(|_| self.expires_actively && self.db.expiry == Expiry::Remove)
    }
}
