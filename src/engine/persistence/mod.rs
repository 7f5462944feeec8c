//! Snapshots: taking them and loading them. And MIGRATE, which sends single keys in their format.

mod background;
mod file_writer;
mod incoming;
mod inserter;
mod load;
mod migration;
mod save;

use crate::engine::Job;
use std::path::PathBuf;

pub use incoming::Incoming;
pub use load::Progress;
pub use migration::{Channel, Target};

use super::command::flags::{Flags, LOADING, NO_ASYNC_LOADING};
use super::{Engine, Result, err};
use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND};

/// What a snapshot is for, which decides where it goes and who hears of its end.
#[derive(Clone, PartialEq, Eq)]
pub enum Purpose {
    /// BGSAVE.
    Save,
    /// The base of an append-only file, at this path. Ends in `aof_snapshot_ended`.
    AofBase(PathBuf),
    /// Goes to `send_snapshot_bytes`, a slice at a time while `replicas_want_snapshot_bytes`.
    /// Ends in `replica_snapshot_ended`.
    Replicas,
}

/// The named fields at the head of an RDB file.
pub type Aux = Vec<(String, String)>;

/// The error is for the log.
type Outcome<T = ()> = std::result::Result<T, String>;

#[derive(Default)]
pub struct Persistence {
    /// A file is being loaded, so the data is not whole.
    pub(super) loading: bool,
    /// Of the RDB data that is being loaded, or was last.
    pub progress: Progress,
    pub history: save::History,
    /// A BGSAVE starts as soon as it can.
    pub scheduled: bool,
    pub channels: migration::Channels,
    running: Option<background::Snapshot>,
}

pub(super) const SNAPSHOTS: Job =
    Job::sliced(Engine::persistence_deadline, Engine::run_persistence, NANOS_PER_MS / 4);

impl Engine {
    /// One turn's share of the work: save points, and a slice of the running snapshot.
    fn run_persistence(&mut self, budget_nanos: u64) {
        if self.save_due().is_some_and(|tick| tick <= self.clock.ticks()) {
            self.start_due_save();
        }
        self.advance_snapshot(budget_nanos);
        self.persistence.channels.close_idle(self.clock.ticks());
    }

    /// The tick at which `run_persistence` next has something to do.
    fn persistence_deadline(&self) -> Option<u64> {
        let closing = self.persistence.channels.next_closing();
        [self.save_due(), self.snapshot_deadline(), closing].into_iter().flatten().min()
    }

    /// Whether most commands must wait for a load.
    #[inline]
    pub fn is_loading(&self) -> bool {
        // A script that began before a diskless load holds up its end, so it must stay killable.
        self.persistence.loading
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
            return Err(err!("LOADING Redis is loading the dataset in memory"));
        }
        Ok(())
    }

    fn verifies_rdb_checksum(&self) -> bool {
        self.cx.config.rdbchecksum && !self.cx.skips_checksums
    }

    /// For the log: the time since a tick.
    pub(super) fn seconds_taken(&mut self, started: u64) -> f64 {
        (self.clock.lap() - started) as f64 / NANOS_PER_SECOND as f64
    }

    /// Refuses writes while snapshots are failing.
    #[inline]
    pub(super) fn check_snapshots(&self) -> Result {
        if self.persistence.history.failed_at.is_some()
            && self.cx.config.stop_writes_on_bgsave_error
            && !self.cx.config.save.is_empty()
        {
            return Err(err!(
                "MISCONF Redis is configured to save RDB snapshots, but it's currently unable to \
                 persist to disk. Commands that may modify the data set are disabled, because this \
                 instance is configured to report errors during writes if RDB snapshotting fails \
                 (stop-writes-on-bgsave-error option). Please check the Redis logs for details \
                 about the RDB error."
            ));
        }
        Ok(())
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
pub(super) fn pause_after_key(setting: i64, nth: u64) {
    if setting != 0 {
        let nanos = delay_nanos(setting, nth) - delay_nanos(setting, nth - 1);
        std::thread::sleep(std::time::Duration::from_nanos(nanos));
    }
}
