//! Takes one request from admission through its handler to all that follows from it.
//!
//! `dispatch` is the whole way: make room, admit, `call` the handler, and finish the unit. A unit is
//! what must happen as one: a command, a transaction or a script. Most requests take the fast path
//! instead, which leaves out the checks that are known to pass.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::admission::{descend, error_text};
use super::client::{Life, Replies, Role};
use super::command::AnyHandler;
use super::command::flags::*;
use super::{Args, Command, Engine, Result, err, wire_text};
use crate::resp::Argv;

impl Engine {
    /// Runs a request from the current client. `named` is the command that its first word names.
    pub(super) fn dispatch(&mut self, named: Option<&'static Command>, argv: Argv) {
        self.cx.db.now = self.clock.unix_ms();
        // First, so that news of an evicted key comes before the reply that might restore it.
        self.make_room();
        let (reply_start, was_replica) =
            (self.cx.reply.mark(), self.client().role == Role::Replica);
        let command = descend(named, argv);
        self.client_mut().last_command = command.as_ref().ok().copied();
        let feed_cursor = self.diagnostics.feed.cursor();
        match command {
            Ok(command) if self.cx.config.cluster_enabled => self.run_in_cluster(command, argv),
            Ok(command) => self.admit_and_run(command, argv),
            Err(error) => self.refuse_unknown(argv, &error.to_string()),
        }
        self.note_if_not_run(feed_cursor, argv, reply_start);
        let client = &mut self.clients[self.current];
        let silenced =
            (client.replies != Replies::On || client.tracker.is_some()) && client.end_request();
        if was_replica && !self.cx.reply.since(reply_start).is_empty() {
            self.drop_talkative_replica(reply_start);
        } else if silenced {
            self.cx.reply.rewind(reply_start);
        }
        self.finish_unit();
        self.release_held_pushes();
    }

    /// Does what `dispatch` would, once `may_take_fast_path` has shown that no check can fail.
    #[inline(always)]
    pub(super) fn dispatch_on_fast_path(&mut self, command: &'static Command, argv: Argv) {
        debug_assert!(self.memory.exhausted || self.admit(command, argv).is_ok());
        self.cx.db.now = self.clock.unix_ms();
        self.make_room();
        self.client_mut().last_command = Some(command);
        if self.memory.exhausted {
            let (feed_cursor, reply_start) = (self.diagnostics.feed.cursor(), self.cx.reply.mark());
            self.admit_and_run(command, argv);
            self.note_if_not_run(feed_cursor, argv, reply_start);
        } else {
            self.call(command, argv);
        }
        self.finish_unit();
        self.release_held_pushes();
    }

    /// Runs a request that was put aside, so that no prefetch has found its command.
    pub(super) fn dispatch_stored(&mut self, argv: Argv) {
        self.dispatch(self.names.get(&argv[0]), argv);
    }

    /// The first arm that applies takes the request over, and only the last one runs it here.
    pub(super) fn admit_and_run(&mut self, command: &'static Command, argv: Argv) {
        match self.admit(command, argv) {
            Err(error) => self.refuse(command, &error_text(&error, command, argv)),
            Ok(flags) if self.pause.covers(flags) && self.client().role != Role::Replica => {
                self.postpone(argv)
            }
            Ok(_) if self.inject_fault(command, argv) => {}
            Ok(flags)
                if self.client().transaction.is_some() && !command.flags.contains(UNQUEUED) =>
            {
                self.enqueue(command, argv, flags);
            }
            Ok(_) if self.broadcast(command, argv) => {}
            Ok(_) => self.call(command, argv),
        }
    }

    /// Runs an admitted command. EXEC and scripts call this for each of theirs.
    #[inline]
    pub fn call(&mut self, command: &'static Command, argv: Argv) {
        // At the top level the last reading of the clock is fresh enough, which saves another.
        let started = if self.cx.depth == 0 { self.clock.ticks() } else { self.clock.lap() };
        let (reply_start, changes_before) = (self.cx.reply.mark(), self.cx.db.changes);
        let unsent_before = self.cx.reply.len();
        // A script is shown before its commands. Others are shown after, once secrets are redacted.
        if !self.diagnostics.monitors.is_empty() && command.flags.contains(NESTS | SKIP_MONITOR) {
            self.show_to_monitors(argv);
        }

        let span = self.begin_span();
        let depth = self.cx.depth;
        self.cx.depth += 1;
        let run = || self.run_handler(command, argv);
        let result =
            catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| self.survive_panic(command));
        self.cx.depth = depth;

        let nanos = self.clock.lap() - started;
        if let Err(error) = &result {
            self.cx.reply.rewind(reply_start);
            let text = error_text(error, command, argv);
            self.write_error(&text);
            self.stats.commands[command.id].failed += 1;
            if self.cx.is_replaying {
                self.note_failed_replay(command, error, text);
            }
        }
        self.apply_changes();
        let changed = self.cx.db.changes != changes_before && !command.flags.contains(NESTS);
        self.cx.propagation.end_command(self.cx.db.selected(), argv, changed);
        let reply_bytes = self.cx.reply.len().saturating_sub(unsent_before);
        self.end_command_span(span, command, argv, reply_bytes);
        self.note_request(argv, reply_start, Some(nanos));
        self.observe(command, argv, nanos, reply_bytes);
    }

    #[inline(always)]
    pub(super) fn run_handler(&mut self, command: &'static Command, argv: Argv) -> Result {
        let args = &mut Args::new(argv, command.name_len);
        match command.handler {
            AnyHandler::Data(handler) => {
                let result = handler(&mut self.cx, args);
                if self.cx.block_request.is_some() {
                    self.block_client(command);
                }
                result
            }
            AnyHandler::Engine(handler) => handler(self, args),
        }
    }

    /// A bug in one handler must not take every key with it. The write guards have settled the
    /// keyspace on the way out, though the command may have done part of its work.
    #[cold]
    fn survive_panic(&mut self, command: &Command) -> Result {
        log::error!(
            "BUG: '{}' panicked. The server goes on, and closes that client.",
            command.name
        );
        self.stats.panics += 1;
        self.cx.block_request = None;
        self.close(self.current, Life::Closing);
        Err(err!("ERR internal error in '{}': this is a bug in redloop, see its log", command.name))
    }

    /// Lets the statistics, the logs, MONITOR and tracking see a command that has run.
    #[inline]
    fn observe(&mut self, command: &Command, argv: Argv, nanos: u64, reply_bytes: usize) {
        if !self.diagnostics.monitors.is_empty()
            && !command.flags.intersects(SKIP_MONITOR | ADMIN)
            && !self.is_retry
        {
            self.show_to_monitors(argv);
        }
        if self.client().tracker.is_some() && command.flags & (READONLY | NESTS) == READONLY {
            self.track_reads(command, argv);
        }
        // A command that blocks is counted once, when it ends.
        if self.client().blocked.is_none() {
            self.count_call(command, nanos);
            self.note_latency(
                if command.flags.contains(FAST) { "fast-command" } else { "command" },
                nanos,
            );
            let (bytes_in, bytes_out) = (argv.wire().len() as u64, reply_bytes as u64);
            if !command.flags.contains(SKIP_SLOWLOG) {
                self.log_if_notable(command, argv, [nanos / 1000, bytes_in, bytes_out]);
            }
            if self.diagnostics.hot_keys.is_some() || !self.cx.config.cluster_slot_stats.is_empty()
            {
                self.charge_keys(command, argv, nanos, bytes_out);
            }
        }
        if !self.redacted.is_empty() {
            self.redacted.clear();
        }
    }

    #[inline(always)]
    pub(super) fn count_call(&mut self, command: &Command, nanos: u64) {
        self.client_mut().traffic.commands += 1;
        self.stats.count_call(command, nanos, self.cx.config.latency_tracking);
    }

    /// Answers a command that was refused before it ran.
    pub fn reject(&mut self, command: &Command, error: &str) {
        self.stats.commands[command.id].rejected += 1;
        self.write_error(error);
    }

    /// Writes an error reply and counts it.
    pub fn write_error(&mut self, text: &str) {
        self.stats.count_error(text);
        self.cx.reply.error(wire_text(text));
    }

    /// Ends one atomic unit: a command, a transaction, a script, or a round of expiry.
    #[inline(always)]
    pub(super) fn finish_unit(&mut self) {
        // A client that is answered in a script's pause must not end the script's unit, and a
        // script that a shutdown has cut short must never be propagated.
        if !self.is_reentered && !self.stopping {
            self.apply_changes();
            self.end_propagation_unit();
            self.serve_ready_keys();
        }
    }
}
