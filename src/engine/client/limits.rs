//! Closes clients that pass a limit: too much input or output, or too long idle.

use std::collections::BinaryHeap;

use super::{Client, ClientKey, Life, Role};
use crate::clock::NANOS_PER_SECOND;
use crate::config::{ClientMemory, OutputLimit};
use crate::engine::{Engine, Job};

/// A lower `maxmemory-clients` would close even the client that came to raise it.
const MIN_CLIENT_MEMORY: u64 = 128 * 1024;
/// The same goes for an output limit.
const MIN_OUTPUT_LIMIT: u64 = 16 * 1024;
/// For a client that has yet to authenticate, and so gets only errors.
const UNAUTHENTICATED_OUTPUT_LIMIT: u64 = 64 * 1024;

pub(in crate::engine) const SWEEP: Job =
    Job::timer(|engine| engine.next_sweep, Engine::sweep_clients);
pub(in crate::engine) const CLIENT_MEMORY: Job =
    Job::after_each_turn(Engine::enforce_client_memory_limit);

impl Engine {
    pub(in crate::engine) fn enforce_input_limit(&mut self, key: ClientKey) {
        let client = &self.clients[key];
        let queued = client.transaction.as_ref().map_or(0, |transaction| transaction.heap_bytes);
        let is_over =
            (client.pending_input() + queued) as u64 > self.cx.config.client_query_buffer_limit;
        if is_over && client.role != Role::Primary {
            log::warn!(
                "Closing client that reached max query buffer length: {}",
                self.describe_client(key)
            );
            self.stats.query_limit_disconnections += 1;
            self.close(key, Life::Closed);
        }
    }

    #[inline(always)]
    pub(in crate::engine) fn output_limit(&self, client: &Client) -> OutputLimit {
        let limits = &self.cx.config.client_output_buffer_limit;
        match client.role {
            // A replica that resumes gets up to the whole backlog at once.
            Role::Replica if limits.replica.hard > 0 => OutputLimit {
                hard: limits.replica.hard.max(self.cx.config.repl_backlog_size),
                ..limits.replica
            },
            Role::Replica => limits.replica,
            Role::Normal if self.is_unauthenticated(client) => {
                OutputLimit { hard: UNAUTHENTICATED_OUTPUT_LIMIT, ..OutputLimit::default() }
            }
            Role::Normal if client.subscriptions.is_empty() => limits.normal,
            Role::Normal => limits.pubsub,
            Role::Primary | Role::Loader => OutputLimit::default(),
        }
    }

    /// The client's output, wherever it is being written.
    #[inline]
    pub fn unsent_bytes(&self, key: ClientKey) -> usize {
        let client = &self.clients[key];
        let output =
            if client.running && key == self.current { &self.cx.reply } else { &client.output };
        output.len() + client.held_pushes.len()
    }

    #[inline(always)]
    pub(in crate::engine) fn enforce_output_limit(&mut self, key: ClientKey) {
        let limit = self.output_limit(&self.clients[key]);
        if limit.hard > 0 || limit.soft > 0 {
            self.check_output(key, limit);
        }
    }

    /// Holds the running client to its limit, between its commands and within the next one.
    #[inline(always)]
    pub(in crate::engine) fn limit_own_output(&mut self) {
        if self.cx.reply.is_at_ceiling() {
            return self.close_for_output(self.current);
        }
        let limit = self.output_limit(self.client());
        if limit.hard > 0 || limit.soft > 0 {
            self.check_output(self.current, limit);
        }
        let has_ceiling = limit.hard > 0 && self.client().role == Role::Normal;
        self.cx.reply.set_ceiling(if has_ceiling {
            limit.hard.max(MIN_OUTPUT_LIMIT) as usize
        } else {
            0
        });
    }

    #[inline(never)]
    fn check_output(&mut self, key: ClientKey, limit: OutputLimit) {
        // A snapshot is as large as it has to be. Only the stream behind it counts.
        let unsent = self.bytes_behind_snapshot(key).unwrap_or_else(|| self.unsent_bytes(key));
        let (unsent, now) = (unsent as u64, self.clock.ticks());
        let over = |bound: u64| bound > 0 && unsent >= bound.max(MIN_OUTPUT_LIMIT);
        let client = &mut self.clients[key];
        let since = over(limit.soft).then(|| client.over_soft_limit_since.unwrap_or(now));
        client.over_soft_limit_since = since;
        let allowed = limit.soft_seconds.saturating_mul(NANOS_PER_SECOND);
        if over(limit.hard) || since.is_some_and(|since| now - since > allowed) {
            self.close_for_output(key);
        } else if since.is_some() {
            self.plan_sweep();
        }
    }

    #[cold]
    fn close_for_output(&mut self, key: ClientKey) {
        if self.clients[key].life != Life::Closed {
            let client = self.describe_client(key);
            log::warn!(
                "Client {client} scheduled to be closed ASAP for overcoming of output buffer limits."
            );
            self.stats.output_limit_disconnections += 1;
            self.close(key, Life::Closed);
        }
    }

    /// Closes the clients with the largest buffers until the rest fit in `maxmemory-clients`.
    #[inline]
    pub(in crate::engine) fn enforce_client_memory_limit(&mut self) {
        let limit = match self.cx.config.maxmemory_clients {
            ClientMemory::Bytes(bytes) => bytes,
            ClientMemory::Percent(percent) => self.cx.config.maxmemory / 100 * percent,
        };
        if limit > 0 && self.memory.client_bytes as u64 > limit.max(MIN_CLIENT_MEMORY) {
            self.evict_clients(limit.max(MIN_CLIENT_MEMORY) as usize);
        }
    }

    #[cold]
    fn evict_clients(&mut self, limit: usize) {
        let open = || {
            self.clients.iter().filter(|(_, it)| it.life != Life::Closed && it.role == Role::Normal)
        };
        let mut total: usize = open().map(|(_, client)| client.counted_bytes).sum();
        let evictable = open().filter(|(_, client)| !client.no_evict);
        let mut by_size: BinaryHeap<_> =
            evictable.map(|(key, client)| (client.counted_bytes, key)).collect();
        while total > limit
            && let Some((bytes, key)) = by_size.pop()
        {
            log::info!("Evicting client: {}", self.describe_client(key));
            self.stats.evicted_clients += 1;
            self.close(key, Life::Closed);
            self.discard_buffers(key);
            total -= bytes;
        }
    }

    fn discard_buffers(&mut self, key: ClientKey) {
        let client = &mut self.clients[key];
        client.input = None;
        client.output.clear();
        self.spare_outputs.take_back(&mut client.output);
        self.recount_client(key);
    }

    /// The limits that time alone can break are checked once a second, and only while one could be.
    pub(in crate::engine) fn plan_sweep(&mut self) {
        self.next_sweep.get_or_insert(self.clock.ticks() + NANOS_PER_SECOND);
    }

    fn sweep_clients(&mut self) {
        let now = self.clock.ticks();
        if self.next_sweep.take_if(|tick| *tick <= now).is_none() {
            return;
        }
        let keys: Vec<_> = self.clients.iter().map(|(key, _)| key).collect();
        for key in keys {
            self.enforce_output_limit(key);
            if self.cx.config.timeout == 0 {
                continue;
            }
            self.plan_sweep();
            let client = &self.clients[key];
            let listens = !client.subscriptions.is_empty() || self.is_monitor(key);
            let idle_ms = self.clock.unix_ms() - client.active_at;
            if client.role == Role::Normal
                && !listens
                && !client.is_waiting()
                && idle_ms > self.cx.config.timeout * 1000
            {
                log::debug!("Closing idle client id={}", client.id);
                self.close(key, Life::Closed);
            }
        }
    }
}
