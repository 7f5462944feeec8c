//! The memory count, and what happens past `maxmemory`.
//!
//! Many servers can share one process and its allocator, so each adds up its own data and buffers.

pub(super) mod defragment;
pub(super) mod freeing;
pub(super) mod usage;

use super::Engine;
use super::Job;
use super::client::ClientKey;
use crate::clock::NANOS_PER_MS;

const KEYS_PER_CLOCK_READING: usize = 16;

#[derive(Default)]
pub struct Memory {
    pub client_bytes: usize,
    pub peak: usize,
    pub peak_at: crate::clock::UnixMs,
    /// Eviction ran out of time and has more to do.
    pub(super) evicting: bool,
    /// Over the limit, with nothing left that the policy may evict.
    pub(super) exhausted: bool,
    /// How far this turn's news of evicted keys has grown the clients' buffers. If that counted
    /// against the limit, each eviction could call for more, until no key was left.
    pub(super) notice_bytes: usize,
}

/// Goes on with what a command had no time to evict.
pub(super) const EVICTION: Job = Job::sliced(
    |engine| engine.memory.evicting.then_some(0),
    |engine, share_nanos| {
        if engine.memory.evicting {
            engine.evict(share_nanos);
            engine.finish_unit();
        }
    },
    0,
);

impl Engine {
    pub fn used_memory(&self) -> usize {
        let buffers = self.memory.client_bytes + self.backlog_memory();
        let data = self.cx.db.heap_bytes() + self.cx.modules.heap_bytes();
        self.fixed_memory() + data + self.tracking.heap_bytes() + buffers
    }

    pub fn backlog_memory(&self) -> usize {
        self.replication.backlog_len()
    }

    /// The buffers of replicas. Eviction would only add its own DELs to them, so they do not count.
    pub fn replica_memory(&self) -> usize {
        self.replicas().map(|(key, _)| self.clients[key].counted_bytes).sum()
    }

    fn is_over_limit(&self) -> bool {
        let primary_decides = self.is_replica() && self.cx.config.replica_ignore_maxmemory;
        let limit = self.cx.config.maxmemory as usize;
        let exempt = self.replica_memory() + self.memory.notice_bytes;
        limit > 0 && !primary_decides && self.used_memory().saturating_sub(exempt) > limit
    }

    /// What the engine takes when empty.
    pub fn fixed_memory(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.stats.commands) + self.cx.db.fixed_bytes()
    }

    pub fn note_peak_memory(&mut self) {
        let used = self.used_memory();
        if used > self.memory.peak {
            (self.memory.peak, self.memory.peak_at) = (used, self.clock.unix_ms());
        }
        self.release.high_water = self.release.high_water.max(used);
    }

    /// Whether memory was over the limit, with nothing to evict, when the running command came in.
    pub fn is_out_of_memory(&self) -> bool {
        self.memory.exhausted && !self.client().role.replays()
    }

    /// Evicts keys until memory is within the limit. No key goes in the middle of a command.
    #[inline(always)]
    pub(super) fn make_room(&mut self) {
        if self.cx.config.maxmemory > 0 && !self.is_reentered {
            self.evict(0);
            self.release_held_pushes();
        }
    }

    /// It may take as long as the tenacity allows, or `share_nanos` if that is more.
    fn evict(&mut self, share_nanos: u64) {
        (self.memory.evicting, self.memory.exhausted) = (false, false);
        let started = self.clock.ticks();
        let (policy, samples) = (self.cx.config.maxmemory_policy, self.cx.config.maxmemory_samples);
        let (mut evicted, mut evicted_bytes) = (0, 0);
        // A client that holds more than its share goes before any key does.
        self.enforce_client_memory_limit();
        while self.is_over_limit() {
            // Eviction is a write, so a pause holds it back, along with the commands that need it.
            if self.pause.scope().is_some() {
                break;
            }
            let data_bytes = self.cx.db.heap_bytes();
            if !self.cx.db.evict(policy, samples as usize) {
                self.memory.exhausted = true;
                break;
            }
            let before = self.memory.client_bytes;
            self.apply_changes();
            self.memory.notice_bytes += self.memory.client_bytes.saturating_sub(before);
            self.end_propagation_unit();
            evicted += 1;
            evicted_bytes += data_bytes.saturating_sub(self.cx.db.heap_bytes());
            if evicted % KEYS_PER_CLOCK_READING == 0
                && self.clock.lap() - started
                    > eviction_budget(self.cx.config.maxmemory_eviction_tenacity).max(share_nanos)
            {
                self.memory.evicting = true;
                break;
            }
        }
        if evicted > 0 {
            let nanos = self.clock.lap() - started;
            self.note_latency("eviction-cycle", nanos);
            self.defragment_after_eviction(evicted, evicted_bytes);
        }
    }

    /// Brings the total up to date with one client's buffers.
    #[inline]
    pub(super) fn recount_client(&mut self, key: ClientKey) {
        let client = &mut self.clients[key];
        let bytes = client.heap_bytes();
        self.memory.client_bytes += bytes;
        self.memory.client_bytes -= std::mem::replace(&mut client.counted_bytes, bytes);
    }
}

/// How many nanoseconds eviction may hold up one command. The rest goes on between turns.
fn eviction_budget(tenacity: i64) -> u64 {
    const AT_TEN: u64 = NANOS_PER_MS / 2;
    match tenacity as u64 {
        tenacity @ ..10 => AT_TEN * tenacity / 10,
        tenacity @ 10..100 => AT_TEN << ((tenacity - 10) / 5),
        _ => u64::MAX,
    }
}
