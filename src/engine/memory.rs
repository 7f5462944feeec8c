//! The memory count, and what happens past `maxmemory`.
//!
//! Many servers can share one process and its allocator, so each adds up its own data and buffers.

use super::Engine;
use super::client::ClientKey;
use crate::clock::NANOS_PER_MS;

/// How long eviction may hold up one command. The rest goes on between turns.
const EVICTION_BUDGET_NANOS: u64 = NANOS_PER_MS / 2;
const KEYS_PER_CLOCK_READING: usize = 16;

#[derive(Default)]
pub struct Memory {
    pub client_bytes: usize,
    pub peak: usize,
    /// Eviction ran out of time and has more to do.
    pub(super) evicting: bool,
    /// Over the limit, with nothing left that the policy may evict.
    pub(super) exhausted: bool,
}

impl Engine {
    pub fn used_memory(&self) -> usize {
        let backlog = self.replication.backlog.as_ref().map_or(0, |backlog| backlog.len());
        self.fixed_memory() + self.db.heap_bytes() + self.memory.client_bytes + backlog
    }

    /// The buffers of replicas. Eviction would only add its own DELs to them, so they do not count.
    pub fn replica_memory(&self) -> usize {
        self.replicas().map(|(key, _)| self.clients[key].counted_bytes).sum()
    }

    fn is_over_limit(&self) -> bool {
        let primary_decides = self.replication.is_replica() && self.config.replica_ignore_maxmemory;
        let limit = self.config.maxmemory as usize;
        limit > 0 && !primary_decides && self.used_memory() - self.replica_memory() > limit
    }

    /// What the engine takes when empty.
    pub fn fixed_memory(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.stats.commands) + size_of_val(self.db.databases())
    }

    pub fn free_spare_buffers(&mut self) {
        self.spare_reader = None;
    }

    pub fn note_peak_memory(&mut self) {
        self.memory.peak = self.memory.peak.max(self.used_memory());
    }

    /// Whether memory was over the limit, with nothing to evict, when the running command came in.
    pub fn is_out_of_memory(&self) -> bool {
        self.memory.exhausted && !self.client().role.replays()
    }

    /// Evicts keys until memory is within the limit. No key goes in the middle of a command.
    #[inline]
    pub(super) fn make_room(&mut self) {
        if self.config.maxmemory > 0 && !self.serving_in_pause {
            self.evict();
            self.release_held_pushes();
        }
    }

    pub(super) fn evict(&mut self) {
        (self.memory.evicting, self.memory.exhausted) = (false, false);
        let started = self.clock.ticks();
        let (policy, samples) = (self.config.maxmemory_policy, self.config.maxmemory_samples);
        let mut evicted = 0;
        // A client that holds more than its share goes before any key does.
        self.enforce_client_memory_limit();
        while self.is_over_limit() {
            // Eviction is a write, so a pause holds it back, along with the commands that need it.
            if self.pause.scope().is_some() {
                break;
            }
            if !self.db.evict(policy, samples as usize) {
                self.memory.exhausted = true;
                break;
            }
            self.apply_changes();
            self.end_feed_unit();
            evicted += 1;
            if evicted % KEYS_PER_CLOCK_READING == 0
                && self.clock.lap() - started > EVICTION_BUDGET_NANOS
            {
                self.memory.evicting = true;
                break;
            }
        }
        if evicted > 0 {
            let nanos = self.clock.lap() - started;
            self.note_latency("eviction-cycle", nanos);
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
