//! MIGRATE's connections to other servers, which stay open a while for the next call.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::time::Duration;

/// A blocking connection.
pub trait Channel: Read + Write {
    /// Limits each later read and write.
    fn set_timeout(&self, timeout: Duration) -> io::Result<()>;
}

#[derive(Default)]
pub struct Channels {
    idle: BTreeMap<(String, u16), (Box<dyn Channel>, u64)>,
}

impl Channels {
    pub fn len(&self) -> usize {
        self.idle.len()
    }

    pub(super) fn next_closing(&self) -> Option<u64> {
        self.idle.values().map(|(_, tick)| *tick).min()
    }

    pub(super) fn close_idle(&mut self, now: u64) {
        self.idle.retain(|_, (_, tick)| *tick > now);
    }
}
