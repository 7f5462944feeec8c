//! Gives back the memory that a large script has left behind.
//!
//! Lua collects only while scripts run, so an idle server would keep the garbage for ever.

use crate::clock::NANOS_PER_SECOND;
use crate::engine::{Engine, Job};
use crate::script::{Interpreter, Purpose};

/// Less than this is not worth waking for.
const LEAST_BYTES: usize = 4 << 20;

pub(in crate::engine) const GARBAGE_COLLECTION: Job =
    Job::timer(|engine| engine.scripting.collect_at, Engine::collect_garbage);

impl Engine {
    /// Waiting a moment keeps the work out of the script's own time, and shares it among many.
    pub(super) fn plan_collection(&mut self, surplus_bytes: usize) {
        if surplus_bytes >= LEAST_BYTES {
            self.scripting.collect_at.get_or_insert(self.clock.ticks() + NANOS_PER_SECOND);
        }
    }

    /// Before a flush drops an interpreter.
    pub(super) fn plan_release_of(&mut self, purpose: Purpose) {
        let interpreter = self.scripting.interpreter_slot(purpose).as_deref();
        let bytes = interpreter.map_or(0, Interpreter::used_bytes);
        self.plan_collection(bytes);
    }

    fn collect_garbage(&mut self) {
        if self.scripting.collect_at.take_if(|tick| *tick <= self.clock.ticks()).is_none() {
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
