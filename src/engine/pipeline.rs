//! Runs a client's buffered requests: a batch at a time, within a budget.
//!
//! Start at `run_requests`. A client that uses up its budget, or that has been woken from a wait,
//! joins the run queue, and the loop comes back to it in the next turn.

use std::mem;

use super::Engine;
use super::client::{ClientKey, Life, Role};
use super::prefetch::{BATCH, Prefetched};
use crate::clock::NANOS_PER_MS;
use crate::resp::{Limits, ProtocolError, Reader, Request};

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

    /// Puts a client at the back of the run queue, unless it is in it already.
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

    /// Gives a client its turn: first any request that a pause put aside, then those in its buffer.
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
            self.detach_client(key);
            self.close(key, Life::Closing);
        }
    }

    /// Runs `work` with `key` as the current client, and its output as `self.cx.reply`.
    pub(super) fn as_client<R>(&mut self, key: ClientKey, work: impl FnOnce(&mut Self) -> R) -> R {
        // Another client's command may be running, such as a push that has woken this one.
        let outer_client = mem::replace(&mut self.current, key);
        let (outer_db, outer_records_access) = (self.cx.db.selected(), self.cx.db.records_access);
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
        self.current = outer_client;
        self.cx.is_replaying = was_replaying;
        self.cx.db.records_access = outer_records_access;
        self.cx.db.select(outer_db);
        self.update_expiry();
        result
    }

    /// Appends the messages that came for the current client while its command ran.
    #[inline(always)]
    pub(super) fn release_held_pushes(&mut self) {
        let held = &mut self.clients[self.current].held_pushes;
        if !held.is_empty() {
            self.cx.reply.take_from(held);
            self.spare_outputs.take_back(held);
        }
    }

    /// Parses and runs requests until none is whole, the budget is spent or the client must wait.
    fn run_batches(&mut self, reader: &mut Reader) {
        let budget_end = self.clock.ticks() + BUDGET_NANOS;
        let output_end = self.cx.reply.unsent().len() + BUDGET_BYTES;
        let mut batch = [Prefetched::default(); BATCH];
        self.stats.client_visits += 1;
        // A data command cannot change this, so it is asked once for a whole run of them.
        let mut is_on_fast_path = false;
        while self.may_go_on(reader) {
            let authenticated = !self.needs_auth();
            let max_bulk_len = self.cx.config.proto_max_bulk_len as i64;
            if let Err(error) = reader.parse_batch(BATCH, Limits { max_bulk_len, authenticated }) {
                return self.close_for_protocol_error(error);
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
                let fast = prefetched.command.filter(|command| command.has_fast_path(argv.len()));
                is_on_fast_path = fast.is_some() && (is_on_fast_path || self.may_take_fast_path());
                match fast {
                    Some(command) if is_on_fast_path => self.dispatch_on_fast_path(command, argv),
                    // A blank line gets no reply.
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

    /// There is no telling where the next request begins, so nothing more can be read.
    #[cold]
    fn close_for_protocol_error(&mut self, error: ProtocolError) {
        log::debug!("Protocol error from client id={}: {error:?}", self.client().id);
        let reply_start = self.cx.reply.mark();
        self.write_error(&format!("ERR Protocol error: {error}"));
        self.note_request(Request::default().argv(), reply_start, None);
        self.close(self.current, Life::Closing);
    }

    #[inline(always)]
    fn may_go_on(&self, reader: &Reader) -> bool {
        let client = self.client();
        let held_back = self.cx.reply.len() >= BACK_PRESSURE_BYTES && self.can_hold_back(reader);
        client.life == Life::Open && !client.is_waiting() && !held_back && !self.stopping
    }

    /// Whether a client with much unsent output may be made to wait. Its input is still read, since
    /// many libraries send a whole pipeline before they read, so waiting saves memory only while
    /// little input has piled up. A client with an output limit runs on, so that the limit applies.
    #[cold]
    fn can_hold_back(&self, reader: &Reader) -> bool {
        let limit = self.output_limit(self.client());
        let room = BACK_PRESSURE_BYTES.min(self.cx.config.client_query_buffer_limit as usize / 2);
        reader.pending() < room && !self.client().input_ended && (limit.hard, limit.soft) == (0, 0)
    }
}
