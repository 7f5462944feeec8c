//! Snapshots: taking them and loading them.

mod background;
mod file_writer;
mod incoming;
mod inserter;
mod load;
mod save;

use std::path::PathBuf;

pub use incoming::Incoming;
pub(super) use load::Progress;

use super::{Outcome, delay_nanos, pause_after_key};
use crate::clock::NANOS_PER_MS;
use crate::engine::{Engine, Job, Result, err};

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
pub(super) struct Snapshots {
    pub(super) history: save::History,
    /// A BGSAVE starts as soon as it can.
    scheduled: bool,
    running: Option<background::Snapshot>,
}

pub(in crate::engine) const SNAPSHOTS: Job =
    Job::sliced(Engine::snapshot_job_deadline, Engine::run_snapshot_job, NANOS_PER_MS / 4);

impl Engine {
    /// One turn's share of the work: save points, and a slice of the running snapshot.
    fn run_snapshot_job(&mut self, budget_nanos: u64) {
        if self.save_due().is_some_and(|tick| tick <= self.clock.ticks()) {
            self.start_due_save();
        }
        self.advance_snapshot(budget_nanos);
        self.durability.channels.close_idle(self.clock.ticks());
    }

    /// The tick at which `run_snapshot_job` next has something to do.
    fn snapshot_job_deadline(&self) -> Option<u64> {
        let closing = self.durability.channels.next_closing();
        [self.save_due(), self.snapshot_deadline(), closing].into_iter().flatten().min()
    }

    /// Has a BGSAVE start as soon as it can.
    pub fn schedule_background_save(&mut self) {
        self.durability.snapshots.scheduled = true;
    }

    fn verifies_rdb_checksum(&self) -> bool {
        self.cx.config.rdbchecksum && !self.cx.skips_checksums
    }

    /// Refuses writes while snapshots are failing.
    #[inline]
    pub(in crate::engine) fn check_snapshots(&self) -> Result {
        if self.durability.snapshots.history.failed_at.is_some()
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
