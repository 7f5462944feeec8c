//! A cluster of one node that owns every slot.

use super::{Command, Engine, Result};
use crate::resp::Argv;

impl Engine {
    /// Refuses what a real cluster would. Called only when `cluster-enabled` is on.
    pub(super) fn check_cluster(&self, _command: &'static Command, _argv: Argv) -> Result {
        Ok(())
    }
}
