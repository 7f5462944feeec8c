//! The append-only file: writing, rewriting and loading it.
//!
//! It is a folder with a base, which holds the data at one instant, and files of the writes since.
//! Propagated writes are added at the end of each turn, before any reply goes out.

mod appender;
mod flush;
mod load;
mod rewrite;

use super::info::or_minus_one;
use crate::config::{Config, Fsync, reason};
use crate::engine::{Engine, Job, Report};
use crate::formats::aof::Folder;
use appender::Appender;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Off,
    /// The files do not hold this data until a rewrite has ended.
    Starting,
    On,
}

/// Why writes are refused.
enum Fault {
    /// It ends when the waiting writes go in.
    Write { reason: String, retry_at: u64 },
    /// It ends with a rewrite.
    Sync { reason: String },
}

#[derive(Default)]
pub(super) struct Aof {
    state: State,
    /// Opened on first use.
    folder: Option<Folder>,
    appender: Option<Appender>,
    fault: Option<Fault>,
    rewrites: rewrite::Rewrites,
    /// `dir` has changed under `appendfsync always`, and no reply may leave before a rewrite.
    awaits_base: bool,
    /// The bytes in all its files, now and after the last rewrite.
    size: u64,
    rewritten_size: u64,
    /// The replication offsets up to which writes are in the file, and on the disk.
    written_offset: u64,
    synced_offset: u64,
    /// The tick at which the last background sync began.
    sync_began: u64,
    delayed_syncs: u64,
}

impl Aof {
    /// The replication offset up to which writes are safely on disk. `None` while the file is off.
    pub fn synced_offset(&self) -> Option<u64> {
        (self.state == State::On).then_some(self.synced_offset)
    }

    /// Its part of INFO persistence.
    pub fn write_info(&self, engine: &Engine, out: &mut Report) {
        let status = |failed: bool| if failed { "err" } else { "ok" };
        let rewrites = &self.rewrites;
        let running_for = rewrites.running.as_ref().map(|it| engine.seconds_since(it.since));
        let scheduled =
            rewrites.scheduled || self.state == State::Starting && running_for.is_none();
        out.flag("aof_enabled", engine.cx.config.appendonly);
        out.flag("aof_rewrite_in_progress", running_for.is_some());
        out.flag("aof_rewrite_scheduled", scheduled);
        out.field("aof_last_rewrite_time_sec", or_minus_one(rewrites.last_seconds));
        out.field("aof_current_rewrite_time_sec", or_minus_one(running_for));
        out.field("aof_last_bgrewrite_status", status(rewrites.last_failed));
        out.field("aof_rewrites", rewrites.started);
        out.field("aof_rewrites_consecutive_failures", rewrites.failures);
        out.field("aof_last_write_status", status(self.fault.is_some()));
        // Nothing forks, so nothing is copied on write.
        out.field("aof_last_cow_size", 0);
        if engine.cx.config.appendonly {
            out.field("aof_current_size", self.size);
            out.field("aof_base_size", self.rewritten_size);
            out.flag("aof_pending_rewrite", scheduled);
            out.field("aof_buffer_length", engine.cx.propagation.aof.ready.unsent().len());
            out.flag("aof_pending_bio_fsync", self.appender.iter().any(Appender::is_syncing));
            out.field("aof_delayed_fsync", self.delayed_syncs);
        }
    }
}

pub(in crate::engine) const REWRITES: Job = Job::timer(Engine::aof_deadline, Engine::run_aof);
pub(in crate::engine) const FLUSH: Job =
    Job::timer(Engine::flush_deadline, Engine::timed_flush_aof);

impl Engine {
    /// Once a turn, between units: scheduled and automatic rewrites.
    fn run_aof(&mut self) {
        // The setting may have changed while data was loading.
        match (self.cx.config.appendonly, self.durability.aof.state) {
            (true, State::Off) => self.durability.aof.state = State::Starting,
            (false, State::Starting | State::On) => self.turn_aof_off(),
            _ => {}
        }
        self.write_awaited_base();
        if self.rewrite_due().is_some_and(|due| due <= self.clock.ticks()) && !self.stopping {
            if let Some(growth) = self.excess_growth() {
                log::info!("Starting automatic rewriting of AOF on {growth}% growth");
            }
            // A failure is logged, and puts off the next attempt.
            let _ = self.begin_rewrite();
        }
    }

    /// The tick at which `run_aof` next has something to do.
    fn aof_deadline(&self) -> Option<u64> {
        if self.cx.config.appendonly == (self.durability.aof.state == State::Off) {
            return Some(0);
        }
        self.rewrite_due()
    }

    /// With no file there is nothing to time.
    fn timed_flush_aof(&mut self) {
        let started = self.cx.propagation.aof.is_on().then(|| self.clock.lap());
        self.flush_aof();
        self.stats.turns.aof_nanos += started.map_or(0, |started| self.clock.lap() - started);
    }

    /// Follows a change of settings. An error undoes the change.
    pub(in crate::engine) fn apply_aof_config(&mut self, old: &Config) -> Result<(), String> {
        if old.dir != self.cx.config.dir {
            self.move_aof()?;
        }
        if old.aof_disable_auto_gc {
            self.remove_aof_history();
        }
        match (self.cx.config.appendonly, self.durability.aof.state) {
            _ if self.durability.loading => {}
            (true, State::Off) => return self.turn_aof_on(),
            (false, State::Starting | State::On) => self.turn_aof_off(),
            _ => {}
        }
        // A base must not hold half of a transaction, so that case waits for the end of the turn.
        if !self.cx.is_nested() {
            self.write_awaited_base();
        }
        Ok(())
    }

    fn write_awaited_base(&mut self) {
        if self.durability.aof.awaits_base {
            self.cancel_rewrite();
            self.stop_appending();
            self.rewrite_now();
        }
    }

    /// `dir` has changed. The files so far stay whole where they are, and new ones begin there.
    fn move_aof(&mut self) -> Result<(), String> {
        if self.cx.config.appendonly {
            let created = Folder::open(&self.cx.config)?.create();
            created.map_err(|error| format!("Can't make the AOF folder: {}", reason(&error)))?;
        }
        self.settle_aof_to_leave();
        self.restart_aof();
        self.durability.aof.folder = None;
        self.durability.aof.awaits_base = self.cx.config.appendfsync == Fsync::Always
            && self.durability.aof.state == State::Starting;
        Ok(())
    }

    fn settle_aof_to_leave(&mut self) {
        if let Err(error) = self.settle_aof() {
            log::warn!("The append-only file is closed without its last writes. {error}");
        }
    }

    fn turn_aof_on(&mut self) -> Result<(), String> {
        // The writes since a running rewrite began are in no file.
        self.cancel_rewrite();
        self.durability.aof.state = State::Starting;
        match self.request_aof_rewrite() {
            Ok(true) => {}
            Ok(false) => log::info!(
                "AOF was enabled {}. An AOF background was scheduled to start when possible.",
                match self.cx.is_nested() {
                    true => "during a transaction",
                    false => "but there is already another background operation",
                }
            ),
            Err(_) => {
                // The folder may be in a `dir` that is refused along with this.
                (self.durability.aof.state, self.durability.aof.folder) = (State::Off, None);
                return Err("Unable to turn on AOF. Check server logs.".into());
            }
        }
        Ok(())
    }

    fn turn_aof_off(&mut self) {
        self.durability.aof.awaits_base = false;
        self.settle_aof_to_leave();
        self.cancel_rewrite();
        self.stop_appending();
        (
            self.durability.aof.state,
            self.durability.aof.fault,
            self.durability.aof.rewrites.scheduled,
        ) = (State::Off, None, false);
    }

    /// The data has been replaced with nothing propagated, so the file must begin again from it.
    pub(in crate::engine) fn restart_aof(&mut self) {
        self.durability.aof.rewrites.scheduled |= self.is_rewriting_aof();
        self.cancel_rewrite();
        self.stop_appending();
        if self.durability.aof.state == State::On {
            self.durability.aof.state = State::Starting;
            // No write is safe until the rewrite, so it cannot sit out the pause after older ones.
            self.durability.aof.rewrites.forget_failures();
        }
    }

    fn stop_appending(&mut self) {
        self.propagate_to_aof(false);
        self.cx.propagation.aof.ready.clear();
        self.durability.aof.appender = None;
        self.durability.aof.fault.take_if(|fault| matches!(fault, Fault::Write { .. }));
        self.durability
            .aof
            .folder
            .iter()
            .for_each(|folder| folder.discard(&folder.draft_increment()));
    }

    /// Writes and syncs all that is left, before the server stops.
    pub(in crate::engine) fn close_aof(&mut self) -> Result<(), String> {
        match self.durability.aof.state {
            State::Off => {}
            // Waiting for a rewrite that keeps failing would make the server impossible to stop.
            State::Starting
                if self.durability.aof.rewrites.last_failed && !self.is_rewriting_aof() =>
            {
                log::warn!("The append-only file could not be written, and is out of date.");
            }
            State::Starting => return Err("Writing initial AOF, can't exit.".into()),
            State::On => {
                log::info!("Calling fsync() on the AOF file.");
                self.settle_aof()?;
            }
        }
        self.cancel_rewrite();
        Ok(())
    }
}
