//! The controls for development and tests.

use super::client::ClientKey;
use super::{Command, Engine};
use crate::resp::Argv;

#[derive(Default)]
pub struct Dev {}

impl Engine {
    /// Says whether a fault has taken over an admitted request, which then is not run or queued.
    #[inline]
    pub(super) fn inject_fault(&mut self, _command: &'static Command, _argv: Argv) -> bool {
        false
    }

    /// Once a turn.
    pub(super) fn run_dev_timers(&mut self) {}

    /// The tick at which `run_dev_timers` next has something to do.
    pub(super) fn dev_deadline(&self) -> Option<u64> {
        None
    }

    /// The client is going, or being reset.
    pub(super) fn forget_dev_client(&mut self, _client: ClientKey) {}
}
