//! The append-only file: writing, rewriting and loading it.
//!
//! It is a folder with a base, which holds the data at one instant, and files of the writes since.
//! Propagated writes are added at the end of each turn, before any reply goes out.

mod appender;
mod flush;
mod load;
mod rewrite;

use super::Engine;
use crate::config::{Config, reason};
use crate::engine::Job;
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
pub struct Aof {
    state: State,
    /// Opened on first use.
    folder: Option<Folder>,
    appender: Option<Appender>,
    fault: Option<Fault>,
    rewrites: rewrite::Rewrites,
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

    /// Lines for INFO persistence.
    pub fn info(&self, engine: &Engine) -> Vec<(&'static str, String)> {
        let flag = |value: bool| u8::from(value).to_string();
        let status = |failed: bool| if failed { "err" } else { "ok" }.to_string();
        let seconds = |value: Option<u64>| value.map_or("-1".into(), |value| value.to_string());
        let rewrites = &self.rewrites;
        let running_for = rewrites.running.as_ref().map(|it| engine.seconds_since(it.since));
        let scheduled =
            rewrites.scheduled || self.state == State::Starting && running_for.is_none();
        let mut lines = vec![
            ("aof_enabled", flag(engine.cx.config.appendonly)),
            ("aof_rewrite_in_progress", flag(running_for.is_some())),
            ("aof_rewrite_scheduled", flag(scheduled)),
            ("aof_last_rewrite_time_sec", seconds(rewrites.last_seconds)),
            ("aof_current_rewrite_time_sec", seconds(running_for)),
            ("aof_last_bgrewrite_status", status(rewrites.last_failed)),
            ("aof_rewrites", rewrites.started.to_string()),
            ("aof_rewrites_consecutive_failures", rewrites.failures.to_string()),
            ("aof_last_write_status", status(self.fault.is_some())),
            // Nothing forks, so nothing is copied on write.
            ("aof_last_cow_size", "0".into()),
        ];
        if engine.cx.config.appendonly {
            lines.extend([
                ("aof_current_size", self.size.to_string()),
                ("aof_base_size", self.rewritten_size.to_string()),
                ("aof_pending_rewrite", flag(scheduled)),
                ("aof_buffer_length", engine.cx.propagation.aof.ready.unsent().len().to_string()),
                ("aof_pending_bio_fsync", flag(self.appender.iter().any(Appender::is_syncing))),
                ("aof_delayed_fsync", self.delayed_syncs.to_string()),
            ]);
        }
        lines
    }
}

pub(super) const REWRITES: Job = Job::timer(Engine::aof_deadline, Engine::run_aof);
pub(super) const FLUSH: Job = Job::timer(Engine::flush_deadline, Engine::timed_flush_aof);

impl Engine {
    /// Once a turn, between units: scheduled and automatic rewrites.
    fn run_aof(&mut self) {
        // The setting may have changed while data was loading.
        match (self.cx.config.appendonly, self.aof.state) {
            (true, State::Off) => self.aof.state = State::Starting,
            (false, State::Starting | State::On) => self.turn_aof_off(),
            _ => {}
        }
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
        if self.cx.config.appendonly == (self.aof.state == State::Off) {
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
    pub(super) fn apply_aof_config(&mut self, old: &Config) -> Result<(), String> {
        if old.dir != self.cx.config.dir {
            self.move_aof()?;
        }
        if old.aof_disable_auto_gc {
            self.remove_aof_history();
        }
        match (self.cx.config.appendonly, self.aof.state) {
            _ if self.persistence.loading => {}
            (true, State::Off) => return self.turn_aof_on(),
            (false, State::Starting | State::On) => self.turn_aof_off(),
            _ => {}
        }
        Ok(())
    }

    /// `dir` has changed. The files so far stay whole where they are, and new ones begin there.
    fn move_aof(&mut self) -> Result<(), String> {
        if self.cx.config.appendonly {
            let created = Folder::open(&self.cx.config)?.create();
            created.map_err(|error| format!("Can't make the AOF folder: {}", reason(&error)))?;
        }
        self.settle_aof_to_leave();
        self.restart_aof();
        self.aof.folder = None;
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
        self.aof.state = State::Starting;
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
                (self.aof.state, self.aof.folder) = (State::Off, None);
                return Err("Unable to turn on AOF. Check server logs.".into());
            }
        }
        Ok(())
    }

    fn turn_aof_off(&mut self) {
        self.settle_aof_to_leave();
        self.cancel_rewrite();
        self.stop_appending();
        (self.aof.state, self.aof.fault, self.aof.rewrites.scheduled) = (State::Off, None, false);
    }

    /// The data has been replaced with nothing propagated, so the file must begin again from it.
    pub(super) fn restart_aof(&mut self) {
        self.aof.rewrites.scheduled |= self.is_rewriting_aof();
        self.cancel_rewrite();
        self.stop_appending();
        if self.aof.state == State::On {
            self.aof.state = State::Starting;
            // No write is safe until the rewrite, so it cannot sit out the pause after older ones.
            self.aof.rewrites.forget_failures();
        }
    }

    fn stop_appending(&mut self) {
        self.propagate_to_aof(false);
        self.cx.propagation.aof.ready.clear();
        self.aof.appender = None;
        self.aof.fault.take_if(|fault| matches!(fault, Fault::Write { .. }));
        self.aof.folder.iter().for_each(|folder| folder.discard(&folder.draft_increment()));
    }

    /// Writes and syncs all that is left, before the server stops.
    pub(super) fn close_aof(&mut self) -> Result<(), String> {
        match self.aof.state {
            State::Off => {}
            // Waiting for a rewrite that keeps failing would make the server impossible to stop.
            State::Starting if self.aof.rewrites.last_failed && !self.is_rewriting_aof() => {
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
