//! The controls for development and tests: the clock, randomness, checkpoints and faults.

mod checkpoints;
pub mod faults;
pub mod feed;
mod secrets;
mod time;

use std::collections::BTreeMap;

use super::{Engine, Result, err};
use crate::script::{Host, Random};

/// The group of the DEV commands in the table.
pub const GROUP: &str = "dev";

#[derive(Default)]
pub struct Dev {
    pub checkpoints: BTreeMap<Vec<u8>, checkpoints::Checkpoint>,
    pub faults: faults::Faults,
}

impl Engine {
    /// Every DEV command but HELP begins with this.
    pub fn check_dev_commands(&self) -> Result {
        if self.allows(self.cx.config.enable_dev_commands) {
            return Ok(());
        }
        Err(err!(
            "ERR DEV commands are not allowed. The enable-dev-commands setting opens them to \
             local connections (local) or to all (yes), and takes a restart to change."
        ))
    }

    /// Makes all randomness from now on follow from `seed`, that of scripts too.
    pub fn reseed(&mut self, seed: u64) {
        self.cx.reseed(seed);
        *Host::random(self) = Random::default();
    }
}
