//! The controls for development and tests: the clock, randomness, checkpoints, faults and resets.

mod checkpoints;
pub mod faults;
pub mod feed;
mod info;
mod init_file;
mod older_redis;
mod reset;
mod secrets;
mod time;

use std::collections::BTreeMap;
use std::rc::Rc;

pub use checkpoints::Ttls;
pub use older_redis::{OlderRedis, bad_subcommand_in_6_2};
pub use time::Waits;

use super::{Engine, Result, err};
use crate::script::{Host, Random};

/// The group of the DEV commands in the table.
pub const GROUP: &str = "dev";

#[derive(Default)]
pub struct Dev {
    checkpoints: BTreeMap<Vec<u8>, Rc<checkpoints::Checkpoint>>,
    pub(super) faults: faults::Faults,
    waits: Waits,
    /// The last that DEV.SEED gave.
    seed: Option<u64>,
    start: Option<Rc<reset::Start>>,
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
        self.dev.seed = Some(seed);
        self.cx.reseed(seed);
        *Host::random(self) = Random::default();
    }
}
