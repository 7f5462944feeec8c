//! The controls for development and tests: the clock, chance, checkpoints and faults.

mod checkpoints;
pub mod faults;
mod time;

use std::collections::BTreeMap;

use super::{Engine, Result, err};
use crate::keyspace::Database;
use crate::script::{Host, Random};
use crate::types::Tuning;

/// The group of the DEV commands in the table.
pub const GROUP: &str = "dev";

#[derive(Default)]
pub struct Dev {
    pub checkpoints: BTreeMap<Vec<u8>, Vec<Database>>,
    pub faults: faults::Faults,
}

impl Engine {
    /// Every DEV command but HELP begins with this.
    pub fn check_dev_commands(&self) -> Result {
        if self.allows(self.config.enable_dev_commands) {
            return Ok(());
        }
        Err(err!(
            "ERR DEV commands are not allowed. The enable-dev-commands setting opens them to \
             local connections (local) or to all (yes), and takes a restart to change."
        ))
    }

    /// Makes all chance from now on follow from `seed`.
    pub fn reseed(&mut self, seed: u64) {
        self.rng.seed(seed);
        self.db.reseed(self.rng.u64(..));
        self.tuning = Tuning::new(&self.config, self.rng.u64(..));
        *Host::random(self) = Random::default();
    }
}
