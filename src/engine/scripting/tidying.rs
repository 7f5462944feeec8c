//! Gives back the memory that a large script has left behind.
//!
//! Lua collects only while scripts run, so an idle server would keep the garbage for ever.

use crate::clock::NANOS_PER_SECOND;
use crate::engine::{Engine, Job};
use crate::script::{Interpreter, Purpose};

/// Less than this is not worth waking for.
const LEAST_BYTES: usize = 4 << 20;

pub(in crate::engine) const TIDYING: Job =
    Job::timer(|engine| engine.scripting.tidy_at, Engine::tidy_interpreters);

impl Engine {
    /// Waiting a moment keeps the work out of the script's own time, and shares it among many.
    pub(super) fn plan_tidying(&mut self, surplus_bytes: usize) {
        if surplus_bytes >= LEAST_BYTES {
            self.scripting.tidy_at.get_or_insert(self.clock.ticks() + NANOS_PER_SECOND);
        }
    }

    /// Before a flush drops an interpreter.
    pub(super) fn plan_release_of(&mut self, purpose: Purpose) {
        let interpreter = self.scripting.interpreter_slot(purpose).as_deref();
        let bytes = interpreter.map_or(0, Interpreter::used_bytes);
        self.plan_tidying(bytes);
    }

    fn tidy_interpreters(&mut self) {
        if self.scripting.tidy_at.take_if(|tick| *tick <= self.clock.ticks()).is_none() {
            return;
        }
        for purpose in [Purpose::Scripts, Purpose::Functions] {
            let interpreter = self.scripting.interpreter_slot(purpose).clone();
            if let Some(interpreter) = interpreter.filter(|it| it.surplus_bytes() >= LEAST_BYTES) {
                interpreter.compact(self);
            }
        }
        self.release_memory();
    }
}
