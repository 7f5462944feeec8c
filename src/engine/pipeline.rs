//! Runs a client's buffered requests: a batch at a time, within a budget.
//!
//! A lookup in a large keyspace misses the CPU's cache twice, for the slot and then for the entry.
//! Asking for a whole batch's slots and then its entries lets those waits overlap.
//! A third pass does the same for the first step inside a hash or a sorted set.

use std::mem;

use super::Engine;
use super::client::{ClientKey, Life, Role};
use super::command::{Category, Command};
use crate::clock::NANOS_PER_MS;
use crate::resp::{Argv, Limits, Reader};
use crate::types::dict::Position;
use crate::types::same_bytes;

const BATCH: usize = 32;
/// How long one client may run before the others get a turn.
const BUDGET_NANOS: u64 = 2 * NANOS_PER_MS;
/// The same in bytes copied into replies, so that large ones are sent while still in the CPU's cache.
const BUDGET_BYTES: usize = 128 * 1024;
/// A client with this much unsent output waits for it to drain before it runs any more.
const BACK_PRESSURE_BYTES: usize = 16 << 20;

/// What prefetching has found out about a request.
#[derive(Clone, Copy, Default)]
struct Prefetched {
    command: Option<&'static Command>,
    /// Where its first key probably is. The requests before it may yet move that.
    key_at: Option<Position>,
}

impl Engine {
    /// How many clients were cut short or have been woken, and so are owed a turn.
    pub fn scheduled_count(&self) -> usize {
        self.run_queue.len()
    }

    /// Gives the first of them its turn.
    pub fn run_next_scheduled(&mut self) -> Option<ClientKey> {
        let key = self.run_queue.pop_front()?;
        self.clients.get_mut(key)?.in_run_queue = false;
        self.run_requests(key);
        Some(key)
    }

    /// Whether the client still has a backlog from an earlier turn, so reading more can wait.
    pub fn is_scheduled(&self, key: ClientKey) -> bool {
        self.clients[key].in_run_queue
    }

    pub(super) fn schedule(&mut self, key: ClientKey) {
        if !mem::replace(&mut self.clients[key].in_run_queue, true) {
            self.run_queue.push_back(key);
        }
    }

    /// Ends a suspended client's command with the reply that `answer` writes, and lets it go on.
    pub(super) fn resume(&mut self, key: ClientKey, answer: impl FnOnce(&mut Self)) {
        self.clients[key].suspended = false;
        self.as_client(key, |engine| {
            let start = engine.cx.reply.mark();
            answer(engine);
            if engine.client_mut().end_request() {
                engine.cx.reply.rewind(start);
            }
        });
        self.schedule(key);
    }

    pub(super) fn run_requests(&mut self, key: ClientKey) {
        if self.clients[key].running {
            return;
        }
        self.clock.sync();
        let client = &mut self.clients[key];
        if client.life == Life::Open
            && !client.suspended
            && !self.stopping
            && let Some(request) = client.postponed.take()
        {
            self.as_client(key, |engine| engine.dispatch_stored(request.argv()));
        }
        if let Some(mut reader) = self.clients[key].input.take() {
            self.clients[key].active_at = self.clock.unix_ms();
            self.as_client(key, |engine| match engine.client().role {
                Role::Primary => engine.read_from_primary(&mut reader),
                _ => {
                    engine.limit_own_output();
                    engine.run_batches(&mut reader);
                    engine.cx.reply.set_ceiling(0);
                }
            });
            self.clients[key].input = Some(reader);
            self.recycle_input(key);
        }
        let client = &self.clients[key];
        if client.input_ended && !client.in_run_queue {
            // Nobody is left to take what a blocked command would pop.
            self.release(key);
            self.close(key, Life::Closing);
        }
    }

    /// Runs `work` with `key` as the current client, and its output as `self.cx.reply`.
    pub(super) fn as_client<R>(&mut self, key: ClientKey, work: impl FnOnce(&mut Self) -> R) -> R {
        let outer = (
            mem::replace(&mut self.current, key),
            self.cx.db.selected(),
            self.cx.db.records_access,
        );
        let client = &mut self.clients[key];
        client.running = true;
        self.cx.db.select(client.db);
        self.cx.db.records_access = !client.no_touch;
        let was_replaying = mem::replace(&mut self.cx.is_replaying, client.role.replays());
        self.update_expiry();
        let client = &mut self.clients[key];
        self.spare_outputs.lend(&mut client.output);
        let outer_reply = mem::replace(&mut self.cx.reply, mem::take(&mut client.output));

        let result = work(self);

        self.release_held_pushes();
        let client = &mut self.clients[key];
        client.running = false;
        client.output = mem::replace(&mut self.cx.reply, outer_reply);
        self.spare_outputs.take_back(&mut client.output);
        if !client.output.is_empty() || client.life != Life::Open {
            self.note_output(key);
        }
        self.recount_client(key);
        self.current = outer.0;
        self.cx.is_replaying = was_replaying;
        self.cx.db.records_access = outer.2;
        self.cx.db.select(outer.1);
        self.update_expiry();
        result
    }

    #[inline(always)]
    pub(super) fn release_held_pushes(&mut self) {
        let held = &mut self.clients[self.current].held_pushes;
        if !held.is_empty() {
            self.cx.reply.take_from(held);
            self.spare_outputs.take_back(held);
        }
    }

    fn run_batches(&mut self, reader: &mut Reader) {
        let budget_end = self.clock.ticks() + BUDGET_NANOS;
        let output_end = self.cx.reply.unsent().len() + BUDGET_BYTES;
        while self.may_go_on(reader) {
            let authenticated = !self.needs_auth();
            let max_bulk_len = self.cx.config.proto_max_bulk_len as i64;
            if let Err(error) = reader.parse_batch(BATCH, Limits { max_bulk_len, authenticated }) {
                log::debug!("Protocol error from client id={}: {error:?}", self.client().id);
                self.write_error(&format!("ERR Protocol error: {error}"));
                return self.close(self.current, Life::Closing);
            }
            if !reader.has_request() {
                return;
            }
            let batch_len = reader.requests().count();
            self.stats.batches.add(batch_len);
            self.client_mut().traffic.batches.add(batch_len);
            for prefetched in &self.prefetch_batch(reader) {
                let Some(argv) = reader.requests().next() else { break };
                if !argv.is_empty() {
                    self.cx.db.hint = prefetched.key_at;
                    self.dispatch(prefetched.command, argv);
                }
                reader.pop_request();
                self.limit_own_output();
                if !self.may_go_on(reader) {
                    return;
                }
                let is_spent =
                    self.clock.ticks() > budget_end || self.cx.reply.unsent().len() > output_end;
                if is_spent && reader.pending() > 0 {
                    return self.schedule(self.current);
                }
            }
        }
    }

    #[inline]
    fn may_go_on(&self, reader: &Reader) -> bool {
        let client = self.client();
        let held_back = self.cx.reply.len() >= BACK_PRESSURE_BYTES && self.can_hold_back(reader);
        client.life == Life::Open && !client.is_waiting() && !held_back && !self.stopping
    }

    /// Many libraries send a whole pipeline before they read, so reading never stops. Once input
    /// piles up as well, waiting saves no memory. And an output limit is there to be enforced.
    #[cold]
    fn can_hold_back(&self, reader: &Reader) -> bool {
        let limit = self.output_limit(self.client());
        let room = BACK_PRESSURE_BYTES.min(self.cx.config.client_query_buffer_limit as usize / 2);
        reader.pending() < room && !self.client().input_ended && (limit.hard, limit.soft) == (0, 0)
    }

    /// Finds each waiting request's command and key, and starts loading that into the CPU's cache.
    #[inline]
    fn prefetch_batch(&self, reader: &Reader) -> [Prefetched; BATCH] {
        let entries = self.cx.db.database().entries();
        let mut batch = [Prefetched::default(); BATCH];
        let mut lookups = [(0, 0, None); BATCH];
        let mut count = 0;
        let mut previous = (&[][..], None);
        for (index, (argv, prefetched)) in reader.requests().zip(&mut batch).enumerate() {
            // A pipeline tends to repeat one command.
            let name = argv.get(0).unwrap_or_default();
            if !same_bytes(name, previous.0) {
                previous = (name, self.names.get(name));
            }
            prefetched.command = previous.1;
            if let Some(command) = prefetched.command
                && let Some(key) = command.first_key.and_then(|index| argv.get(index))
            {
                let hash = entries.hash(key);
                entries.prefetch_slot(hash);
                lookups[count] = (index, hash, likely_element(command, argv));
                count += 1;
            }
        }
        for &(index, hash, _) in &lookups[..count] {
            batch[index].key_at = entries.prefetch_item(hash);
        }
        for &(index, _, element) in &lookups[..count] {
            if let (Some(element), Some(position)) = (element, batch[index].key_at) {
                entries.at(position).prefetch_element(element);
            }
        }
        batch
    }
}

/// The field or member that a request probably names. A wrong guess only wastes a prefetch.
#[inline]
fn likely_element<'a>(command: &Command, argv: Argv<'a>) -> Option<&'a [u8]> {
    if command.categories.contains(Category::HASH) {
        argv.get(2)
    } else if command.categories.contains(Category::SORTEDSET) {
        argv.get(argv.len() - 1)
    } else {
        None
    }
}
