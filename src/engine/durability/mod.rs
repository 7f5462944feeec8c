//! The data on disk: snapshots, the append-only file, and loading from either.
//!
//! MIGRATE is here too, since it sends single keys in the snapshot's format.

mod aof;
mod info;
mod migration;
mod snapshot;

pub(super) use aof::{FLUSH as AOF_FLUSH, REWRITES as AOF_REWRITES};
pub use info::write_info;
pub use migration::{Channel, Target};
pub(super) use snapshot::SNAPSHOTS;
pub use snapshot::{Aux, Incoming, Purpose};

use super::command::flags::{Flags, LOADING, NO_ASYNC_LOADING};
use super::{Engine, Error, Result};
use crate::clock::{NANOS_PER_SECOND, UnixMs};

/// The error is for the log.
type Outcome<T = ()> = std::result::Result<T, String>;

#[derive(Default)]
pub struct Durability {
    /// A file is being loaded, so the data is not whole.
    loading: bool,
    /// Of the data that is being loaded, or was last.
    progress: snapshot::Progress,
    snapshots: snapshot::Snapshots,
    aof: aof::Aof,
    channels: migration::Channels,
}

impl Durability {
    /// Whether a file is being loaded, so that the data is not whole.
    pub fn is_loading_file(&self) -> bool {
        self.loading
    }

    /// The replication offset up to which writes are safely in the append-only file, if it is on.
    pub fn synced_offset(&self) -> Option<u64> {
        self.aof.synced_offset()
    }

    /// How many connections MIGRATE is keeping open.
    pub fn migration_channels(&self) -> usize {
        self.channels.len()
    }
}

impl Engine {
    /// Whether a snapshot is being taken, for any purpose. An abandoned one does not count.
    pub fn is_taking_snapshot(&self) -> bool {
        self.durability.snapshots.purpose().is_some()
    }

    /// Whether a BGSAVE is running. As in Redis, a snapshot for replicas counts.
    pub fn is_saving(&self) -> bool {
        self.durability.snapshots.saving_since().is_some()
    }

    /// When the snapshot file last matched the data.
    pub fn last_save(&self) -> UnixMs {
        self.durability.snapshots.history.saved_at
    }

    /// Whether most commands must wait for a load.
    #[inline]
    pub fn is_loading(&self) -> bool {
        // A script that began before a diskless load holds up its end, so it must stay killable.
        self.durability.loading
            || self.serves_during_diskless_load() == Some(false) && !self.scripting.is_running()
    }

    /// Whether the old data is being served while a primary's snapshot is loaded beside it.
    pub fn is_loading_async(&self) -> bool {
        self.serves_during_diskless_load() == Some(true)
    }

    /// Refuses a command with these flags if it must wait for a load.
    #[inline]
    pub fn check_loading(&self, flags: Flags) -> Result {
        if self.is_loading() && !flags.contains(LOADING)
            || flags.contains(NO_ASYNC_LOADING) && self.is_loading_async()
        {
            return Err(Error::Loading);
        }
        Ok(())
    }

    /// For the log: the time since a tick.
    fn seconds_taken(&mut self, started: u64) -> f64 {
        (self.clock.lap() - started) as f64 / NANOS_PER_SECOND as f64
    }
}

/// What a test setting such as `key-load-delay` asks for after `keys` keys. A positive one is the
/// microseconds for each key, and a negative one is the keys for each microsecond.
fn delay_nanos(setting: i64, keys: u64) -> u64 {
    let (keys_nanos, rate) = (keys.saturating_mul(1000), setting.unsigned_abs());
    if setting < 0 { keys_nanos / rate } else { keys_nanos.saturating_mul(rate) }
}

/// Blocks for the share of such a delay that falls to the `nth` key, counted from 1.
#[inline]
fn pause_after_key(setting: i64, nth: u64) {
    if setting != 0 {
        let nanos = delay_nanos(setting, nth) - delay_nanos(setting, nth - 1);
        std::thread::sleep(std::time::Duration::from_nanos(nanos));
    }
}
