//! Runs a client's buffered requests: a batch at a time, within a budget.

use std::mem;

use super::Engine;
use super::client::{ClientKey, Life, Role};
use super::prefetch::{BATCH, Prefetched};
use crate::clock::NANOS_PER_MS;
use crate::resp::{Limits, Reader};

/// How long one client may run before the others get a turn.
const BUDGET_NANOS: u64 = 2 * NANOS_PER_MS;
/// The same in bytes copied into replies, so that large ones are sent while still in the CPU's cache.
const BUDGET_BYTES: usize = 128 * 1024;
/// A client with this much unsent output waits for it to drain before it runs any more.
const BACK_PRESSURE_BYTES: usize = 16 << 20;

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
        self.clients[key].asking = false;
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
            self.as_client(key, |engine| {
                let began = engine.clock.ticks();
                engine.dispatch_stored(request.argv());
                engine.time_request(began, engine.client().pending_input());
            });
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
        if client.input_ended && !client.in_run_queue && !self.awaits_trace(key) {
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
        let mut batch = [Prefetched::default(); BATCH];
        self.stats.client_visits += 1;
        // A data command cannot change this, so it is asked once for a whole run of them.
        let mut is_unhindered = false;
        while self.may_go_on(reader) {
            let authenticated = !self.needs_auth();
            let max_bulk_len = self.cx.config.proto_max_bulk_len as i64;
            if let Err(error) = reader.parse_batch(BATCH, Limits { max_bulk_len, authenticated }) {
                log::debug!("Protocol error from client id={}: {error:?}", self.client().id);
                let reply_start = self.cx.reply.mark();
                self.write_error(&format!("ERR Protocol error: {error}"));
                self.note_request(crate::resp::Request::default().argv(), reply_start, None);
                return self.close(self.current, Life::Closing);
            }
            if !reader.has_request() {
                return;
            }
            let batch = &mut batch[..reader.request_count()];
            self.stats.batches.add(batch.len());
            self.client_mut().traffic.batches.add(batch.len());
            self.prefetch_batch(reader, batch);
            for prefetched in &*batch {
                let (argv, began) = (reader.request(0), self.clock.ticks());
                self.cx.db.hint = prefetched.key_at;
                let routine = prefetched.command.filter(|command| command.is_routine(argv.len()));
                is_unhindered = routine.is_some() && (is_unhindered || self.is_unhindered());
                match routine {
                    Some(command) if is_unhindered => self.dispatch_routine(command, argv),
                    _ if argv.is_empty() => {}
                    _ => {
                        self.dispatch(prefetched.command, argv);
                        self.limit_own_output();
                    }
                }
                reader.pop_request();
                self.time_request(began, reader.pending());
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

    #[inline(always)]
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
}
