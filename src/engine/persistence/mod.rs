//! Snapshots: taking them, and loading them.

use std::io::BufRead;
use std::path::PathBuf;

use super::{Engine, Result};
use crate::config::ShutdownFlags;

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

#[derive(Default)]
pub struct Persistence {
    /// Most commands get LOADING while this is set.
    pub loading: bool,
}

impl Engine {
    /// Loads the append-only file or the snapshot, at start-up.
    pub fn load_data(&mut self) -> std::result::Result<(), String> {
        self.load_aof().map(drop)
    }

    /// Replaces all data and functions with a primary's snapshot.
    pub(super) fn load_from_primary(
        &mut self,
        _rdb: &mut dyn BufRead,
    ) -> std::result::Result<Aux, String> {
        Err("snapshots cannot be loaded".into())
    }

    /// Whether `start_snapshot` must wait. Only one runs at a time.
    pub fn is_snapshot_running(&self) -> bool {
        false
    }

    /// Begins a snapshot of this instant. Call it between units, never inside a transaction.
    pub fn start_snapshot(&mut self, _purpose: Purpose) -> std::result::Result<(), String> {
        Err("snapshots cannot be taken".into())
    }

    /// Abandons the running snapshot if it has this purpose. Nobody is told of its end.
    pub fn cancel_snapshot(&mut self, _purpose: &Purpose) {}

    /// One turn's share of the work: save points, and a slice of the running snapshot.
    pub(super) fn run_persistence(&mut self) {}

    /// The tick at which `run_persistence` next has something to do.
    pub(super) fn persistence_deadline(&self) -> Option<u64> {
        None
    }

    /// Refuses writes while snapshots are failing.
    #[inline]
    pub(super) fn check_snapshots(&self) -> Result {
        Ok(())
    }

    /// The last save, if the settings or the flags ask for one.
    pub(super) fn save_for_shutdown(
        &mut self,
        _flags: ShutdownFlags,
    ) -> std::result::Result<(), String> {
        Ok(())
    }

    /// FLUSHALL has emptied every database.
    pub fn save_after_flushall(&mut self) {}
}
