//! Rewriting: a snapshot becomes the new base, and the files before it go.
//!
//! Writes move to a new file at the instant that the snapshot captures. Until the snapshot is whole
//! the manifest lists that file after the old ones, so a rewrite that fails loses nothing.

use std::io;
use std::path::PathBuf;

use super::appender::Appender;
use super::{Fault, State};
use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND};
use crate::config::reason;
use crate::engine::Engine;
use crate::engine::durability::Purpose;
use crate::formats::aof::{Folder, Part};
use crate::platform::files;

/// After this many failures in a row, the pause between attempts is counted in minutes.
const QUICK_ATTEMPTS: u32 = 3;
const QUICK_RETRY_NANOS: u64 = 100 * NANOS_PER_MS;
const LONGEST_PAUSE_MINUTES: u64 = 60;

#[derive(Default)]
pub struct Rewrites {
    pub(super) running: Option<Running>,
    pub(super) scheduled: bool,
    pub(super) started: u64,
    /// How many in a row have failed.
    pub(super) failures: u32,
    pub(super) last_failed: bool,
    pub(super) last_seconds: Option<u64>,
    /// The tick before which none starts by itself.
    retry_at: u64,
}

impl Rewrites {
    pub fn forget_failures(&mut self) {
        (self.failures, self.retry_at) = (0, 0);
    }
}

pub struct Running {
    base: Part,
    pub(super) since: u64,
}

impl Engine {
    pub fn is_rewriting_aof(&self) -> bool {
        self.durability.aof.rewrites.running.is_some()
    }

    /// Starts a rewrite, or schedules one if it cannot start now. Says whether it has started.
    pub fn request_aof_rewrite(&mut self) -> Result<bool, String> {
        if self.is_snapshot_running() || self.cx.is_nested() || self.is_reentered {
            self.durability.aof.rewrites.scheduled = true;
            self.durability.aof.rewrites.forget_failures();
            return Ok(false);
        }
        self.begin_rewrite().map(|()| true)
    }

    /// The tick at which a rewrite should start by itself.
    pub(super) fn rewrite_due(&self) -> Option<u64> {
        let wanted = self.durability.aof.rewrites.scheduled
            || self.durability.aof.state == State::Starting
            || self.excess_growth().is_some();
        let is_stuck = matches!(self.durability.aof.fault, Some(Fault::Write { .. }));
        let may_start = || !is_stuck && !self.is_rewriting_aof() && !self.is_snapshot_running();
        (wanted && may_start()).then_some(self.durability.aof.rewrites.retry_at)
    }

    /// The growth since the last rewrite, in percent, if it calls for another.
    pub(super) fn excess_growth(&self) -> Option<u64> {
        let (aof, limit) =
            (&self.durability.aof, self.cx.config.auto_aof_rewrite_percentage as u64);
        if aof.state != State::On
            || limit == 0
            || aof.size <= self.cx.config.auto_aof_rewrite_min_size
        {
            return None;
        }
        let growth = (aof.size.saturating_mul(100) / aof.rewritten_size.max(1)).saturating_sub(100);
        (growth >= limit).then_some(growth)
    }

    pub(super) fn begin_rewrite(&mut self) -> Result<(), String> {
        self.durability.aof.rewrites.scheduled = false;
        let base = self.begin_base().inspect_err(|error| self.rewrite_failed(error))?;
        log::info!("Background append only file rewriting started");
        self.durability.aof.rewrites.running = Some(Running { base, since: self.clock.ticks() });
        self.durability.aof.rewrites.started += 1;
        Ok(())
    }

    /// Rewrites while every client waits. Under `always` a reply promises that the write is in the
    /// files, so none may go out while the new ones lack their base.
    pub(super) fn rewrite_now(&mut self) {
        self.durability.aof.awaits_base = false;
        self.durability.aof.rewrites.scheduled = false;
        match self.switch_files() {
            Ok((base, path)) => {
                let rewrites = &mut self.durability.aof.rewrites;
                rewrites.running = Some(Running { base, since: self.clock.ticks() });
                rewrites.started += 1;
                let outcome = self.write_aof_base_now(&path);
                self.aof_snapshot_ended(outcome);
            }
            Err(error) => self.rewrite_failed(&error),
        }
        if self.durability.aof.state != State::On {
            self.drop_waiting_clients();
            let reason = "the files in the new dir could not be written".into();
            self.durability.aof.fault = Some(Fault::Sync { reason });
        }
    }

    fn begin_base(&mut self) -> Result<Part, String> {
        let (base, path) = self.switch_files()?;
        self.start_snapshot(Purpose::AofBase(path))?;
        Ok(base)
    }

    /// Sends the writes that follow to a new file, and names the base that must come before it.
    fn switch_files(&mut self) -> Result<(Part, PathBuf), String> {
        // Keys that were evicted on the way to this command belong to the old file.
        self.apply_changes();
        self.end_propagation_unit();
        self.settle_aof()?;
        let folder = match &mut self.durability.aof.folder {
            Some(folder) => folder,
            unopened => unopened.insert(Folder::open(&self.cx.config)?),
        };
        let appender = open_increment(folder, self.durability.aof.state)
            .map_err(|error| format!("Can't open the append-only file: {}", reason(&error)))?;
        let base = folder.next_base(self.cx.config.aof_use_rdb_preamble);
        let path = folder.path(&base);
        self.cx.propagation.aof.ready.clear();
        self.propagate_to_aof(appender.is_some());
        self.durability.aof.appender = appender;
        Ok((base, path))
    }

    pub(in crate::engine) fn aof_snapshot_ended(&mut self, outcome: Result<(), String>) {
        let Some(Running { base, since }) = self.durability.aof.rewrites.running.take() else {
            return;
        };
        self.durability.aof.rewrites.last_seconds = Some(self.seconds_since(since));
        if let Err(error) = outcome.and_then(|()| self.adopt_base(&base)) {
            self.durability.aof.folder.iter().for_each(|folder| folder.discard(&base));
            return self.rewrite_failed(&error);
        }
        self.remove_aof_history();
        self.durability.aof.size = self.durability.aof.folder.as_ref().map_or(0, Folder::size);
        self.durability.aof.rewritten_size = self.durability.aof.size;
        self.durability.aof.rewrites.last_failed = false;
        self.durability.aof.rewrites.forget_failures();
        log::info!("Background AOF rewrite finished successfully");
    }

    fn adopt_base(&mut self, base: &Part) -> Result<(), String> {
        log::info!("Background AOF rewrite terminated with success");
        if self.durability.aof.state == State::Starting {
            self.settle_aof()?;
        }
        let aof = &mut self.durability.aof;
        let folder = aof.folder.as_mut().ok_or("The AOF folder has changed")?;
        let mut commit = || {
            let increment = match aof.state {
                State::Off => None,
                State::On => folder.manifest().increments.last().cloned(),
                State::Starting => {
                    let part = folder.next_increment();
                    files::rename(folder.path(&folder.draft_increment()), folder.path(&part))?;
                    Some(part)
                }
            };
            folder.rebase(base.clone(), increment)
        };
        commit().map_err(|error| format!("Can't update the AOF manifest: {}", reason(&error)))?;
        if aof.state == State::Starting {
            (aof.state, aof.fault) = (State::On, None);
            (aof.written_offset, aof.synced_offset) =
                (self.replication.offset(), self.replication.offset());
        }
        Ok(())
    }

    fn rewrite_failed(&mut self, error: &str) {
        log::warn!("Background AOF rewrite terminated with error: {error}");
        if self.durability.aof.state == State::Starting {
            self.stop_appending();
        }
        let rewrites = &mut self.durability.aof.rewrites;
        (rewrites.failures, rewrites.last_failed) = (rewrites.failures.saturating_add(1), true);
        let pause = match rewrites.failures.checked_sub(QUICK_ATTEMPTS) {
            None => QUICK_RETRY_NANOS,
            // Writes are being refused until one succeeds.
            Some(_) if self.durability.aof.fault.is_some() => NANOS_PER_SECOND,
            Some(doublings) => {
                let minutes = 2u64.saturating_pow(doublings).min(LONGEST_PAUSE_MINUTES);
                log::warn!(
                    "Background AOF rewrite has repeatedly failed and triggered the limit, will \
                     retry in {minutes} minutes"
                );
                minutes * 60 * NANOS_PER_SECOND
            }
        };
        rewrites.retry_at = self.clock.ticks() + pause;
    }

    pub(super) fn cancel_rewrite(&mut self) {
        if let (Some(running), Some(folder)) =
            (self.durability.aof.rewrites.running.take(), &self.durability.aof.folder)
        {
            log::info!("Killing running AOF rewrite child: its base is no longer wanted");
            self.cancel_snapshot(&Purpose::AofBase(folder.path(&running.base)));
        }
    }

    pub(super) fn remove_aof_history(&mut self) {
        if let Some(folder) =
            self.durability.aof.folder.as_mut().filter(|_| !self.cx.config.aof_disable_auto_gc)
            && let Err(error) = folder.remove_history()
        {
            log::warn!("Can't update the AOF manifest: {}", reason(&error));
        }
    }
}

/// Opens the file for the writes that follow this instant, if they are being kept.
pub(super) fn open_increment(folder: &mut Folder, state: State) -> io::Result<Option<Appender>> {
    folder.create()?;
    let part = match state {
        State::Off => return Ok(None),
        State::Starting => folder.draft_increment(),
        State::On => folder.next_increment(),
    };
    log::info!("Creating AOF incr file {}", part.name);
    let appender = Appender::create(&folder.path(&part))?;
    if state == State::On {
        folder.add_increment(part.clone()).inspect_err(|_| folder.discard(&part))?;
    }
    Ok(Some(appender))
}
