//! Takes one request from admission through its handler to all that follows from it.

use super::admission::{descend, error_text};
use super::command::flags::*;
use super::{Args, Command, Engine};
use crate::resp::Argv;

impl Engine {
    /// Runs a request from the current client. `named` is the command that its first word names.
    #[inline]
    pub(super) fn dispatch(&mut self, named: Option<&'static Command>, argv: Argv) {
        self.db.now = self.clock.unix_ms();
        let resolved = descend(named, argv);
        self.client_mut().last_command = resolved.as_ref().ok().copied();
        match resolved {
            Err(error) => self.write_error(&error.to_string()),
            Ok(command) => match self.admit(command, argv) {
                Ok(()) => self.call(command, argv),
                Err(error) => self.reject(command, &error_text(&error, command, argv)),
            },
        }
        self.finish_unit();
        self.release_held_pushes();
    }

    /// Answers a command that was refused before it ran.
    pub fn reject(&mut self, command: &Command, error: &str) {
        self.stats.commands[command.id].rejected += 1;
        self.write_error(error);
    }

    /// Runs an admitted command. EXEC and scripts call this for each of theirs.
    #[inline]
    pub fn call(&mut self, command: &'static Command, argv: Argv) {
        let started = if self.depth == 0 { self.clock.ticks() } else { self.clock.lap() };
        let (reply_start, changes_before) = (self.reply.mark(), self.db.changes);

        self.depth += 1;
        let result = (command.handler)(self, &mut Args::new(argv, command.name_len));
        self.depth -= 1;

        let nanos = self.clock.lap() - started;
        if let Err(error) = &result {
            self.reply.rewind(reply_start);
            self.write_error(&error_text(error, command, argv));
            self.stats.commands[command.id].failed += 1;
        }
        self.apply_changes();
        let changed = self.db.changes != changes_before && !command.flags.contains(NESTS);
        self.feed.end_command(self.db.selected(), argv, changed);
        // A command that blocks is counted once, when it ends.
        if self.client().blocked.is_none() {
            self.count_call(command, nanos);
        }
    }

    /// Writes an error reply and counts it.
    pub fn write_error(&mut self, text: &str) {
        self.stats.count_error(text);
        self.reply.error(text);
    }

    /// Whether the running command was called by EXEC or a script.
    pub fn is_nested(&self) -> bool {
        self.depth > 1
    }

    #[inline]
    pub(super) fn count_call(&mut self, command: &Command, nanos: u64) {
        self.client_mut().traffic.commands += 1;
        self.stats.count_call(command, nanos, self.config.latency_tracking);
    }

    /// Ends one atomic unit: a command, a transaction, a script, or a round of expiry.
    #[inline]
    pub(super) fn finish_unit(&mut self) {
        self.apply_changes();
        self.feed.end_unit();
        self.serve_ready_keys();
    }
}
