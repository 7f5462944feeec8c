//! The append-only file: writing, rewriting and loading it.

use super::{Engine, Result};
use crate::config::Config;

#[derive(Default)]
pub struct Aof {}

impl Aof {
    /// The replication offset up to which writes are safely on disk. `None` while the file is off.
    pub fn synced_offset(&self) -> Option<u64> {
        None
    }

    /// Lines for INFO persistence.
    pub fn info(&self, _engine: &Engine) -> Vec<(&'static str, String)> {
        vec![("aof_enabled", "0".into()), ("aof_rewrite_in_progress", "0".into())]
    }
}

impl Engine {
    /// At start-up. Says whether the append-only file is on, and so is where the data came from.
    pub(super) fn load_aof(&mut self) -> std::result::Result<bool, String> {
        Ok(false)
    }

    /// Writes out `feed.aof`. It is called before any reply is sent.
    pub fn flush_aof(&mut self) {}

    /// Once a turn, between units: scheduled and automatic rewrites.
    pub(super) fn run_aof(&mut self) {}

    /// The tick at which `flush_aof` or `run_aof` next has something to do.
    pub(super) fn aof_deadline(&self) -> Option<u64> {
        None
    }

    /// Follows a change of settings. An error undoes the change.
    pub(super) fn apply_aof_config(&mut self, _old: &Config) -> std::result::Result<(), String> {
        Ok(())
    }

    /// Refuses writes while the file cannot be written.
    #[inline]
    pub(super) fn check_aof(&self) -> Result {
        Ok(())
    }

    pub(super) fn aof_snapshot_ended(&mut self, _outcome: std::result::Result<(), String>) {}

    /// The data has been replaced behind the feed's back, so the file must begin again from it.
    pub(super) fn restart_aof(&mut self) {}

    /// Writes and syncs all that is left, before the server stops.
    pub(super) fn close_aof(&mut self) -> std::result::Result<(), String> {
        Ok(())
    }
}
