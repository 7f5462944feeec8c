//! Scripts and functions as the engine runs them.

use super::command::Flags;
use super::{Command, Engine, Result};
use crate::resp::Argv;

#[derive(Default)]
pub struct Scripting {}

impl Scripting {
    /// Whether a script is running, so that a command comes from it or is served in its pauses.
    pub fn is_running(&self) -> bool {
        false
    }

    /// Lines for INFO memory.
    pub fn memory_info(&self) -> Vec<(&'static str, usize)> {
        Vec::new()
    }
}

impl Engine {
    /// Refuses most commands while a script is running past its time limit.
    #[inline]
    pub(super) fn admit_while_busy(&self, _command: &'static Command, _argv: Argv) -> Result {
        Ok(())
    }

    /// The flags that admission goes by, for a command that nests others: a script's own flags
    /// can change those of EVAL and FCALL.
    pub(super) fn script_command_flags(&self, command: &'static Command, _argv: Argv) -> Flags {
        command.flags
    }
}
