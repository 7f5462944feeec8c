//! Scripts and functions as the engine runs them: what is loaded, and the rules of a run.
//!
//! `cache` holds the scripts of EVAL, and `libraries` the functions. Either goes through `run`, and
//! its commands come back through `host`. Lua itself is in `crate::script`.

mod cache;
mod debugging;
mod garbage;
mod host;
mod libraries;
mod report;
mod run;
#[cfg(test)]
mod tests;

pub use cache::no_such_script;
pub use debugging::DebugMode;
pub(super) use debugging::RELAY as DEBUGGING_RELAY;
pub(super) use garbage::GARBAGE_COLLECTION;
pub use libraries::{LoadError, LoadPolicy, no_such_function};
pub use run::Call;

use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use super::command::flags::*;
use super::{Command, Engine, Result, err};
use crate::resp::{Argv, Request};
use crate::script::{Interpreter, Purpose, Random, ScriptFlags, ScriptHeader};
use cache::Cache;
use libraries::Libraries;
use run::Run;

#[derive(Default)]
pub struct Scripting {
    cache: Cache,
    libraries: Libraries,
    run: Option<Run>,
    /// The request of the running function, for FUNCTION STATS. Its buffer serves the next one too.
    function_request: Request,
    /// While a library's own code runs, the tick at which it has had long enough.
    load_deadline: Option<u64>,
    random: Random,
    debugging: debugging::Debugging,
    /// The tick at which to free what large scripts have left behind.
    collect_at: Option<u64>,
    /// DEBUG SET-DISABLE-DENY-SCRIPTS turns this on.
    may_call_any_command: bool,
}

impl Scripting {
    /// Whether a script is running, so that a command comes from it or is served in its pauses.
    pub fn is_running(&self) -> bool {
        self.run.is_some()
    }

    /// Whether a script is running and has already changed something.
    pub fn has_written(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.has_written)
    }

    fn interpreter_slot(&mut self, purpose: Purpose) -> &mut Option<Rc<Interpreter>> {
        match purpose {
            Purpose::Scripts => &mut self.cache.interpreter,
            Purpose::Functions => &mut self.libraries.interpreter,
        }
    }

    /// What the script that a request would run declares about itself.
    fn declared_flags(&self, command: &Command, argv: Argv) -> Option<ScriptFlags> {
        match command.name {
            "eval" | "eval_ro" => ScriptHeader::parse(&argv[1]).ok()?.flags,
            "evalsha" | "evalsha_ro" => self.cache.get(&argv[1])?.flags,
            _ => Some(self.libraries.function(&argv[1])?.flags),
        }
    }
}

impl Engine {
    /// Whether the running command was called by a script.
    pub fn is_in_script(&self) -> bool {
        self.scripting.is_running()
    }

    /// Lets scripts call the commands that are barred to them, or bars those again.
    pub fn let_scripts_call_anything(&mut self, allowed: bool) {
        self.scripting.may_call_any_command = allowed;
    }

    /// Refuses most commands while a script is running past its time limit.
    #[inline]
    pub(super) fn admit_while_busy(&self, command: &'static Command, argv: Argv) -> Result {
        let Some(run) = &self.scripting.run else { return Ok(()) };
        // Saving now would keep half of what the script does.
        let would_save = command.name == "shutdown"
            && !argv.iter().any(|word| word.eq_ignore_ascii_case(b"NOSAVE"));
        if command.flags.contains(ALLOW_BUSY) && !would_save { Ok(()) } else { Err(busy(run)) }
    }

    /// The flags that admission goes by, for a command that nests others: a script's own flags
    /// can change those of EVAL and FCALL.
    pub(super) fn script_command_flags(&self, command: &'static Command, argv: Argv) -> Flags {
        let Some(declared) = self.scripting.declared_flags(command, argv) else {
            return command.flags;
        };
        let mut flags = command.flags - MAY_REPLICATE;
        flags.set(DENYOOM, !declared.intersects(ScriptFlags::ALLOW_OOM | ScriptFlags::NO_WRITES));
        flags.set(WRITE, !declared.contains(ScriptFlags::NO_WRITES));
        flags.set(STALE, declared.contains(ScriptFlags::ALLOW_STALE));
        flags
    }

    /// Starts it if need be, so that a server that runs no Lua pays nothing for it.
    fn interpreter(&mut self, purpose: Purpose) -> Rc<Interpreter> {
        let started = self.scripting.interpreter_slot(purpose).clone();
        let interpreter = started.unwrap_or_else(|| Rc::new(Interpreter::new(self, purpose)));
        Rc::clone(self.scripting.interpreter_slot(purpose).insert(interpreter))
    }

    /// Runs `work` and then `restore`, even if `work` panics: the server outlives a handler's panic.
    fn restoring<R>(
        &mut self,
        work: impl FnOnce(&mut Self) -> R,
        restore: impl FnOnce(&mut Self),
    ) -> R {
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| work(self)));
        restore(self);
        outcome.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }
}

fn busy(run: &Run) -> super::Error {
    let killer = if run.purpose == Purpose::Scripts { "SCRIPT" } else { "FUNCTION" };
    err!("BUSY Redis is busy running a script. You can only call {killer} KILL or SHUTDOWN NOSAVE.")
}
