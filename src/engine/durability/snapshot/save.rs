//! When the snapshot file is saved, and the blocking way to write one.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::file_writer::FileWriter;
use super::{Outcome, Purpose, pause_after_key};
use crate::clock::{NANOS_PER_SECOND, UnixMs};
use crate::config::{EvictionPolicy, ShutdownFlags};
use crate::engine::{Engine, REDIS_VERSION};
use crate::formats::aof::Encoder;
use crate::formats::rdb::{self, Style, Writer};

/// Bytes leave the loop in pieces of about this size.
pub const CHUNK_BYTES: usize = 192 * 1024;
pub const CHUNK_ROOM: usize = 256 * 1024;
const RETRY_NANOS: u64 = 5 * NANOS_PER_SECOND;

#[derive(Default)]
pub struct History {
    /// When the file last matched the data, by the calendar and in ticks.
    pub(in crate::engine::durability) saved_at: UnixMs,
    saved_tick: u64,
    /// The keyspace's count of changes at that time.
    saved_changes: u64,
    /// The tick at which a background save failed, if none has succeeded since.
    pub(in crate::engine::durability) failed_at: Option<u64>,
    /// How long the last background save took.
    pub(in crate::engine::durability) last_seconds: Option<u64>,
    pub(in crate::engine::durability) saves: u64,
    pub(in crate::engine::durability) failures_in_a_row: u64,
}

impl Engine {
    pub fn unsaved_changes(&self) -> u64 {
        self.cx.db.changes.saturating_sub(self.durability.snapshots.history.saved_changes)
    }

    /// SAVE. A failure is in the log too.
    pub fn save(&mut self) -> Outcome {
        // It would put older data in place of this.
        self.cancel_snapshot(&Purpose::Save);
        self.durability.snapshots.history.saves += 1;
        let written = self.write_now(self.snapshot_path(), false);
        written.inspect_err(|error| log::warn!("{error}"))?;
        log::info!("DB saved on disk");
        self.note_saved(self.cx.db.changes);
        Ok(())
    }

    /// BGSAVE. A failure is in the log too.
    pub fn start_background_save(&mut self) -> Outcome {
        self.durability.snapshots.scheduled = false;
        self.durability.snapshots.history.saves += 1;
        self.start_snapshot(Purpose::Save).inspect_err(|error| self.note_failure(error))?;
        log::info!("Background saving started");
        Ok(())
    }

    /// BGSAVE CANCEL. Says whether a save was running or waiting to.
    pub fn cancel_background_save(&mut self) -> bool {
        let was_running = self.is_saving();
        self.cancel_snapshot(&Purpose::Save);
        std::mem::take(&mut self.durability.snapshots.scheduled) || was_running
    }

    /// FLUSHALL has emptied every database.
    pub fn save_after_flushall(&mut self) {
        self.cancel_snapshot(&Purpose::Save);
        // A file that is being replayed is no news to the disk.
        if !self.cx.config.save.is_empty() && !self.durability.loading {
            self.save().ok();
        }
    }

    /// The last save, if the settings or the flags ask for one.
    pub(in crate::engine) fn save_for_shutdown(&mut self, flags: ShutdownFlags) -> Outcome {
        self.cancel_snapshot(&Purpose::Save);
        let by_default = !self.cx.config.save.is_empty() && !flags.contains(ShutdownFlags::NOSAVE);
        if !by_default && !flags.contains(ShutdownFlags::SAVE) {
            return Ok(());
        }
        log::info!("Saving the final RDB snapshot before exiting.");
        self.save().map_err(|_| match flags.contains(ShutdownFlags::FORCE) {
            true => "Error trying to save the DB. Exit anyway.".into(),
            false => "Error trying to save the DB, can't exit.".into(),
        })
    }

    /// Writes the base of an append-only file, and returns once it is on disk.
    pub(in crate::engine) fn write_aof_base_now(&mut self, path: &Path) -> Outcome {
        self.write_now(path.into(), true)
    }

    /// All the data as one RDB file's bytes.
    pub(in crate::engine) fn snapshot_in_memory(&mut self) -> Vec<u8> {
        let mut writer = self.begin_rdb(true);
        for (db, entry, usage) in self.cx.db.every_entry() {
            writer.entry(db, entry, usage);
        }
        writer.finish()
    }

    pub(super) fn snapshot_path(&self) -> PathBuf {
        self.cx.config.resolve(&self.cx.config.dbfilename)
    }

    pub(super) fn start_file(&mut self, path: PathBuf) -> Outcome<FileWriter> {
        let temporary = self.temporary_beside(&path);
        FileWriter::start(path, temporary)
    }

    pub(super) fn temporary_beside(&mut self, path: &Path) -> PathBuf {
        // Not from the server's own generator, whose seed two servers may share.
        let tag = getrandom::u32().unwrap_or_else(|_| self.cx.rng.u32(..));
        path.with_file_name(format!("temp-{}-{tag}.rdb", std::process::id()))
    }

    /// The tick at which a background save should begin.
    pub(super) fn save_due(&self) -> Option<u64> {
        if self.is_snapshot_running() || self.durability.loading {
            return None;
        }
        let (history, changes) = (&self.durability.snapshots.history, self.unsaved_changes());
        let reached = self.cx.config.save.iter().filter(|point| changes >= point.changes);
        let waits = reached.map(|point| point.seconds.saturating_mul(NANOS_PER_SECOND));
        let by_points = waits.min().map(|wait| history.saved_tick.saturating_add(wait));
        // Refused writes reach no save point, so a failure itself must call for the next try.
        let is_wanted = self.durability.snapshots.scheduled || self.check_snapshots().is_err();
        let due = if is_wanted { 0 } else { by_points? };
        Some(due.max(history.failed_at.map_or(0, |tick| tick + RETRY_NANOS)))
    }

    pub(super) fn start_due_save(&mut self) {
        if !self.durability.snapshots.scheduled {
            let seconds = self.seconds_since(self.durability.snapshots.history.saved_tick);
            log::info!("{} changes in {seconds} seconds. Saving...", self.unsaved_changes());
        }
        self.start_background_save().ok();
    }

    pub(super) fn background_save_ended(
        &mut self,
        outcome: Outcome,
        started_at: u64,
        changes: u64,
    ) {
        self.durability.snapshots.history.last_seconds = Some(self.seconds_since(started_at));
        if let Err(error) = outcome {
            return self.note_failure(&error);
        }
        log::info!("DB saved on disk");
        log::info!("Background saving terminated with success");
        self.note_saved(changes);
    }

    /// The disk now holds the data as it was after this many changes.
    pub(super) fn note_saved(&mut self, changes: u64) {
        let history = &mut self.durability.snapshots.history;
        (history.saved_tick, history.saved_at) = (self.clock.lap(), self.clock.unix_ms());
        (history.saved_changes, history.failed_at) = (changes, None);
        history.failures_in_a_row = 0;
    }

    fn note_failure(&mut self, error: &str) {
        log::warn!("{error}");
        log::warn!("Background saving error");
        self.durability.snapshots.history.failed_at = Some(self.clock.ticks());
        self.durability.snapshots.history.failures_in_a_row += 1;
    }

    /// A file with all that comes before the keys.
    pub(super) fn begin_encoding(&self, is_aof_base: bool) -> Encoder {
        if is_aof_base && !self.cx.config.aof_use_rdb_preamble {
            let time = self.cx.config.aof_timestamp_enabled.then(|| self.clock.unix_ms() / 1000);
            let libraries = self.scripting.library_sources();
            return Encoder::commands(time, libraries, &self.cx.modules.rebuilding_commands());
        }
        Encoder::Rdb(self.begin_rdb(is_aof_base))
    }

    fn begin_rdb(&self, is_aof_base: bool) -> Writer {
        let (config, databases) = (&self.cx.config, self.cx.db.databases());
        let policy = config.maxmemory_policy;
        let mut writer = Writer::new(Style {
            compresses: config.rdbcompression,
            has_checksum: config.rdbchecksum,
            has_usage: policy.counts_frequency()
                || matches!(policy, EvictionPolicy::VolatileLru | EvictionPolicy::AllKeysLru),
            version: rdb::version_for(databases),
        });
        writer.aux("redis-ver", REDIS_VERSION);
        writer.aux("redloop-ver", env!("CARGO_PKG_VERSION"));
        writer.aux("redis-bits", &usize::BITS.to_string());
        writer.aux("ctime", &(self.clock.unix_ms() / 1000).to_string());
        writer.aux("used-mem", &self.used_memory().to_string());
        if !is_aof_base {
            self.replication_aux().iter().for_each(|(name, value)| writer.aux(name, value));
        }
        writer.aux("aof-base", if is_aof_base { "1" } else { "0" });
        self.scripting.library_sources().for_each(|source| writer.library(source));
        self.cx.modules.save().iter().for_each(|data| writer.module_data(data));
        for (index, db) in databases.iter().enumerate().filter(|(_, db)| !db.entries().is_empty()) {
            writer.database_size(index, db.entries().len(), db.deadlines().len());
        }
        writer
    }

    fn write_now(&mut self, path: PathBuf, is_aof_base: bool) -> Outcome {
        let file = self.start_file(path)?;
        let mut writer = self.begin_encoding(is_aof_base);
        for (nth, (db, entry, usage)) in (1..).zip(self.cx.db.every_entry()) {
            writer.entry(db, entry, usage);
            pause_after_key(self.cx.config.rdb_key_save_delay, nth);
            if writer.pending() < CHUNK_BYTES {
                continue;
            }
            file.send(writer.take(CHUNK_ROOM));
            while file.is_behind() && !file.has_stopped() {
                std::thread::sleep(Duration::from_micros(200));
            }
            if file.has_stopped() {
                return file.wait();
            }
        }
        file.send(writer.finish());
        file.end();
        file.wait()
    }
}
