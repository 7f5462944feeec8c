//! One run of a script or function: whether it may start, its time limit, and killing it.

use super::busy;
use crate::clock::NANOS_PER_MS;
use crate::engine::cluster::ScriptSlots;
use crate::engine::{Engine, Error, Result, err, shown};
use crate::resp::{Argv, Request};
use crate::script::{Handle, Interpreter, Invocation, Purpose, ScriptFlags, recycle};

const KILLED: &str = "ERR Script killed by user with SCRIPT KILL...";
const STOPPING: &str = "ERR Script killed because the server is shutting down";

/// A request to run a script or a function.
pub struct Call<'a> {
    pub request: Argv<'a>,
    pub keys: Argv<'a>,
    pub arguments: Argv<'a>,
    /// Whether it came as one of the `_RO` commands.
    pub read_only: bool,
}

pub struct Run {
    pub(super) purpose: Purpose,
    pub(super) read_only: bool,
    /// Memory was over the limit at the start, and the script has not said that it can bear that.
    pub(super) short_of_memory: bool,
    /// From its first write on, a script must be left to finish.
    pub(super) has_written: bool,
    /// Its reply is an error, or holds one.
    pub(super) failed: bool,
    pub(super) slots: ScriptSlots,
    started: u64,
    is_slow: bool,
    killed: bool,
}

impl Engine {
    /// Asks the running script to end, if it is of that kind.
    pub fn kill_script(&mut self, purpose: Purpose) -> Result {
        let run = self.scripting.run.as_mut();
        let run = run.ok_or_else(|| err!("NOTBUSY No scripts in execution right now."))?;
        if run.has_written {
            return Err(err!(
                "UNKILLABLE Sorry the script already executed write commands against the dataset. \
                 You can either wait the script termination or kill the server in a hard way using \
                 the SHUTDOWN NOSAVE command."
            ));
        }
        if run.purpose != purpose {
            return Err(busy(run));
        }
        run.killed = true;
        Ok(())
    }

    /// The running function's name and request, and how many milliseconds it has taken so far.
    pub(super) fn running_function(&self) -> Result<Option<(Vec<u8>, Request, u64)>> {
        let Some(run) = &self.scripting.run else { return Ok(None) };
        let request = &self.scripting.function_request;
        let name = request.argv().get(1).filter(|_| run.purpose == Purpose::Functions);
        let function = name.and_then(|name| self.scripting.libraries.function(name));
        let name = function.ok_or_else(|| busy(run))?.name.clone();
        Ok(Some((name, request.clone(), (self.clock.ticks() - run.started) / NANOS_PER_MS)))
    }

    /// Runs compiled code and writes its reply. `declared` is `None` for a script with no `#!` line.
    pub(super) fn run_script(
        &mut self,
        interpreter: &Interpreter,
        code: &Handle,
        name: &[u8],
        declared: Option<ScriptFlags>,
        call: &Call,
    ) -> Result {
        let slots = self.script_slots(declared, call.keys)?;
        let flags = declared.unwrap_or_default();
        if self.refuses_stale_reads() && !flags.contains(ScriptFlags::ALLOW_STALE) {
            return Err(too_stale(declared.is_some()));
        }
        let short_of_memory = self.is_out_of_memory()
            && !flags.intersects(ScriptFlags::ALLOW_OOM | ScriptFlags::NO_WRITES);
        if declared.is_some() && !flags.contains(ScriptFlags::NO_WRITES) {
            self.check_declared_writer(call, short_of_memory)?;
        }
        let purpose = interpreter.purpose();
        if purpose == Purpose::Functions {
            self.scripting.function_request.extend(call.request.iter());
        }
        self.scripting.run = Some(Run {
            purpose,
            read_only: call.read_only || flags.contains(ScriptFlags::NO_WRITES),
            short_of_memory,
            has_written: false,
            failed: false,
            slots,
            started: self.clock.ticks(),
            is_slow: false,
            killed: false,
        });
        let db = self.cx.db.selected();

        let (keys, arguments) = (call.keys, call.arguments);
        let debugger = self.scripting.debugging.debugger();
        let invocation = Invocation { code, name, keys, arguments, debugger };
        let mut ended = None;
        self.restoring(
            |engine| interpreter.run(engine, &invocation),
            |engine| {
                engine.select(db);
                engine.cx.propagation.set_targets(true, true);
                recycle(&mut engine.scripting.function_request);
                ended = engine.scripting.run.take();
            },
        );

        self.plan_collection(interpreter.surplus_bytes());
        let Some(run) = ended else { return Ok(()) };
        if run.is_slow {
            log::warn!("The slow script {} has ended.", shown(name));
        }
        if run.failed {
            let command = self.resolve(call.request)?;
            self.stats.commands[command.id].failed += 1;
        }
        Ok(())
    }

    /// A script that declares that it may write is refused up front, so that it never stops halfway.
    fn check_declared_writer(&self, call: &Call, short_of_memory: bool) -> Result {
        self.check_writable()?;
        if call.read_only {
            return Err(err!("ERR Can not execute a script with write flag using *_ro command."));
        }
        if short_of_memory {
            return Err(err!(
                "OOM allow-oom flag is not set on the script, can not run it when used memory > \
                 'maxmemory'"
            ));
        }
        Ok(())
    }

    /// Past the time limit, answers the other clients. Returns why the script must end, if it must.
    pub(super) fn check_on_script(&mut self) -> Option<&'static str> {
        let now = self.clock.lap();
        if let Some(deadline) = self.scripting.load_deadline {
            return (now > deadline).then_some("ERR FUNCTION LOAD timeout");
        }
        // The debugger has its own way to stop a script, and nobody else is answered meanwhile.
        if self.scripting.debugging.debugger().is_some() {
            return self.stopping.then_some(STOPPING);
        }
        let run = self.scripting.run.as_mut()?;
        let (elapsed, limit) =
            ((now - run.started) / NANOS_PER_MS, self.cx.config.busy_reply_threshold);
        if limit == 0 || elapsed < limit as u64 {
            return None;
        }
        if !std::mem::replace(&mut run.is_slow, true) {
            log::warn!("Slow script detected: still in execution after {elapsed} milliseconds.");
        }
        self.serve_waiting_clients();
        if self.stopping {
            return Some(STOPPING);
        }
        self.scripting.run.as_ref()?.killed.then_some(KILLED)
    }
}

fn too_stale(declares_flags: bool) -> Error {
    if declares_flags {
        return err!(
            "MASTERDOWN Link with MASTER is down, replica-serve-stale-data is set to 'no' and \
             'allow-stale' flag is not set on the script."
        );
    }
    Error::StaleReplica
}
