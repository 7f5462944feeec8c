//! Work that is due at a time and not on a request. There is no periodic tick: the server asks how
//! long it may sleep, and the answer is often "for ever".

use std::time::Duration;

use super::Engine;
use crate::clock::{NANOS_PER_MS, UnixMs};
use crate::keyspace::Expiry;

/// How long one turn may spend on expiry before clients are served again.
const EXPIRY_BUDGET_NANOS: u64 = NANOS_PER_MS / 2;
const KEYS_PER_CLOCK_READING: usize = 64;
/// Some systems refuse a timeout of centuries.
const LONGEST_SLEEP: Duration = Duration::from_secs(24 * 60 * 60);

impl Engine {
    /// How long the server may sleep if no socket stirs. `None` means for ever.
    pub fn time_to_next_deadline(&mut self) -> Option<Duration> {
        if !self.run_queue.is_empty() || !self.outbox.is_empty() || self.memory.evicting {
            return Some(Duration::ZERO);
        }
        let timeout = self.blocking.next_timeout().map(|deadline| deadline.saturating_add(1));
        let moment = [self.next_expiry(), timeout].into_iter().flatten().min();
        let ticks = [
            moment.map(|at| self.clock.ticks_at(at)),
            self.pause.end(),
            self.next_sweep,
            self.persistence_deadline(),
            self.aof_deadline(),
            self.replication_deadline(),
            self.release_deadline(),
            self.dev_deadline(),
            self.shutdown.as_ref().map(|pending| pending.deadline),
        ];
        let tick = ticks.into_iter().flatten().min()?;
        Some(Duration::from_nanos(tick.saturating_sub(self.clock.lap())).min(LONGEST_SLEEP))
    }

    /// Runs what is due, and a slice of any background work. Called once a turn.
    pub fn run_timers(&mut self) {
        if self.stopping {
            return;
        }
        let span = self.begin_span();
        self.clock.sync();
        let started = self.clock.ticks();
        self.db.now = self.clock.unix_ms();
        self.time_out_waits();
        if self.pause.end().is_some_and(|end| end <= self.clock.ticks()) {
            self.unpause();
        }
        self.expire_keys();
        if self.memory.evicting {
            self.evict();
            self.finish_unit();
        }
        if self.next_sweep.is_some_and(|tick| tick <= self.clock.ticks()) {
            self.sweep_clients();
        }
        self.run_release();
        self.run_dev_timers();
        self.run_persistence();
        self.run_aof();
        // Before any reply goes out, so that an acknowledged write is already in the file.
        let aof_nanos = self.timed_flush_aof();
        self.run_replication();
        self.continue_shutdown();
        self.broadcast_invalidations();
        self.enforce_client_memory_limit();
        self.stats.turns.aof_nanos += aof_nanos;
        self.stats.turns.timer_nanos += self.clock.lap() - started - aof_nanos;
        self.end_span(span, "timers", None, 0, 0);
    }

    /// Returns the nanoseconds that it took. With no file there is nothing to time.
    fn timed_flush_aof(&mut self) -> u64 {
        let started = self.feed.aof.is_on().then(|| self.clock.lap());
        self.flush_aof();
        started.map_or(0, |started| self.clock.lap() - started)
    }

    pub(super) fn expire_keys(&mut self) {
        let started = self.clock.ticks();
        while self.is_expiry_due() {
            self.db.expire_due(KEYS_PER_CLOCK_READING);
            self.finish_unit();
            if self.clock.lap() - started > EXPIRY_BUDGET_NANOS {
                self.stats.expiry_budgets_spent += 1;
                break;
            }
        }
        let nanos = self.clock.ticks() - started;
        self.stats.expiry_nanos += nanos;
        self.note_latency("expire-cycle", nanos);
    }

    pub(super) fn is_expiry_due(&self) -> bool {
        self.next_expiry().is_some_and(|at| at <= self.db.now)
    }

    fn next_expiry(&self) -> Option<UnixMs> {
        self.db.next_expiry().filter(|_| self.expires_actively && self.db.expiry == Expiry::Remove)
    }
}
