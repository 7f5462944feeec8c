//! The controls for development and tests.

use super::client::ClientKey;
use super::{Command, Engine, Result, err};
use crate::resp::Argv;

#[derive(Default)]
pub struct Dev {}

impl Engine {
    /// Every DEV command begins with this.
    pub fn check_dev_commands(&self) -> Result {
        if self.allows(self.config.enable_dev_commands) {
            return Ok(());
        }
        Err(err!(
            "ERR DEV commands are not allowed. The enable-dev-commands setting opens them to \
             local connections (local) or to all (yes), and takes a restart to change."
        ))
    }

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
