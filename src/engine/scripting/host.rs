//! What the engine does for a running script: above all, its commands.

use std::mem;

use crate::engine::command::flags::*;
use crate::engine::{Command, Engine, Error, Result, err, error_text, shown};
use crate::resp::{Argv, Reply, Request};
use crate::script::{Host, Random};

const LEAST_MEMORY_LIMIT: usize = 64 << 20;

impl Host for Engine {
    fn call(&mut self, argv: Argv, reply: &mut Reply) {
        mem::swap(&mut self.cx.reply, reply);
        self.restoring(
            |engine| engine.call_from_script(argv),
            |engine| mem::swap(&mut engine.cx.reply, reply),
        );
    }

    fn may_call(&mut self, argv: Argv) -> Option<bool> {
        let command = self.resolve(argv).ok()?;
        // Finding a command's keys takes at least the arguments that its arity promises.
        let mut request = argv.to_request();
        let missing = (command.arity.unsigned_abs() as usize).saturating_sub(argv.len());
        request.extend(std::iter::repeat_n("", missing));
        Some(self.would_allow(command, request.argv()))
    }

    fn set_propagation_targets(&mut self, aof: bool, replicas: bool) {
        self.cx.propagation.set_targets(aof, replicas);
    }

    fn interruption(&mut self) -> Option<&'static str> {
        self.check_on_script()
    }

    fn ask_debugger(&mut self, lines: Vec<Vec<u8>>) -> Option<Request> {
        self.next_debugger_command(&lines)
    }

    fn has_kept_debugger_waiting(&mut self) -> bool {
        self.is_debugger_overdue()
    }

    fn reply(&mut self) -> &mut Reply {
        &mut self.cx.reply
    }

    fn note_error(&mut self, text: &[u8], counted: bool) {
        if !counted {
            self.stats.count_error(&shown(text));
        }
        if let Some(run) = &mut self.scripting.run {
            run.failed = true;
        }
    }

    fn random(&mut self) -> &mut Random {
        &mut self.scripting.random
    }

    /// Room to read the largest string and build another.
    fn memory_limit(&self) -> usize {
        (self.cx.config.proto_max_bulk_len as usize).saturating_mul(2).max(LEAST_MEMORY_LIMIT)
    }

    fn version(&self) -> &'static str {
        self.redis_version()
    }
}

impl Engine {
    fn call_from_script(&mut self, argv: Argv) {
        let (feed_cursor, reply_start) = (self.diagnostics.feed.cursor(), self.cx.reply.mark());
        match self.resolve(argv) {
            Err(_) => {
                let text = self.unknown_command_text_in_script(argv);
                self.write_error(&text);
            }
            Ok(command) => match self.admit_from_script(command, argv) {
                Ok(()) => self.call(command, argv),
                Err(error) => self.reject(command, &error_text(&error, command, argv)),
            },
        }
        self.note_if_not_run(feed_cursor, argv, reply_start);
    }

    fn admit_from_script(&mut self, command: &'static Command, argv: Argv) -> Result {
        if !command.accepts(argv.len()) {
            return Err(self.arity_error_in_script(command, argv));
        }
        // Whatever DEBUG allows, only one script can run at a time.
        let barred = if self.scripting.may_call_any_command { NESTS } else { NOSCRIPT };
        if command.flags.contains(barred) {
            return Err(err!("ERR This Redis command is not allowed from script"));
        }
        if self.refuses_stale_reads() && !command.flags.contains(STALE) {
            return Err(err!("ERR Can not execute the command on a stale replica"));
        }
        self.check_access(command, argv)
            .map_err(|denial| err!("ERR ACL failure in script: {denial}"))?;
        if self.cluster.is_some() {
            self.check_script_route(command, argv)?;
        }
        // Once a script has written, refusing it would leave it half done.
        let is_first_write = command.flags.contains(WRITE) && !self.scripting.has_written();
        let writable = if is_first_write { self.check_writable() } else { Ok(()) };
        let Some(run) = &mut self.scripting.run else { return writable };
        if run.read_only && command.flags.intersects(WRITE | MAY_REPLICATE) {
            return Err(err!("ERR Write commands are not allowed from read-only scripts."));
        }
        writable?;
        if run.short_of_memory && !run.has_written && command.flags.contains(DENYOOM) {
            return Err(Error::OutOfMemory);
        }
        if self.cx.config.cluster_enabled {
            run.slots.admit(command, argv)?;
        }
        run.has_written |= command.flags.contains(WRITE);
        Ok(())
    }
}
