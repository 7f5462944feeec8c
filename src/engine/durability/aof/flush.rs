//! Moves propagated writes into the file and onto the disk, and copes when that fails.

use std::io;

use super::{Fault, State};
use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND};
use crate::config::{Fsync, reason};
use crate::engine::client::{Life, Role};
use crate::engine::{Engine, Result, err};

const WRITE_RETRY_NANOS: u64 = 100 * NANOS_PER_MS;
/// How often the loop looks at a background sync while one is running.
const SYNC_POLL_NANOS: u64 = 2 * NANOS_PER_MS;
/// A background sync that takes this long counts as delayed.
const SLOW_SYNC_NANOS: u64 = 2 * NANOS_PER_SECOND;

impl Engine {
    /// Writes out `propagation.aof`. It is called before any reply is sent.
    pub fn flush_aof(&mut self) {
        if self.durability.aof.appender.is_none() {
            // What a transaction wrote before it turned the file off.
            return self.cx.propagation.aof.ready.clear();
        }
        if self.write_due().is_some_and(|due| due <= self.clock.ticks()) {
            self.write_pending();
        }
        if let Err(error) = self.sync_by_policy() {
            self.sync_failed(&error);
        }
    }

    /// Gets every write so far onto the disk, whatever the policy.
    pub(super) fn settle_aof(&mut self) -> std::result::Result<(), String> {
        self.write_pending();
        if let Some(Err(error)) =
            self.durability.aof.appender.as_mut().map(|appender| appender.sync())
        {
            self.sync_failed(&error);
            return Err(format!("Can't sync the AOF file: {}", reason(&error)));
        }
        match &self.durability.aof.fault {
            Some(Fault::Write { reason, .. }) => {
                Err(format!("Error writing to the AOF file: {reason}"))
            }
            _ => Ok(()),
        }
    }

    /// Refuses writes while the file cannot be written.
    #[inline]
    pub(in crate::engine) fn check_aof(&self) -> Result {
        match &self.durability.aof.fault {
            None => Ok(()),
            Some(Fault::Write { reason, .. } | Fault::Sync { reason }) => {
                Err(err!("MISCONF Errors writing to the AOF file: {reason}"))
            }
        }
    }

    /// The tick at which `flush_aof` next has something to do.
    pub(super) fn flush_deadline(&self) -> Option<u64> {
        let is_syncing = self.durability.aof.appender.as_ref()?.is_syncing();
        let sync =
            if is_syncing { Some(self.clock.ticks() + SYNC_POLL_NANOS) } else { self.sync_due() };
        sync.into_iter().chain(self.write_due()).min()
    }

    fn write_due(&self) -> Option<u64> {
        match self.durability.aof.fault {
            Some(Fault::Write { retry_at, .. }) => Some(retry_at),
            _ => (!self.cx.propagation.aof.ready.is_empty()).then_some(0),
        }
    }

    fn sync_due(&self) -> Option<u64> {
        let waived = self.cx.config.no_appendfsync_on_rewrite && self.is_snapshot_running();
        match self.cx.config.appendfsync {
            _ if waived || !self.durability.aof.appender.as_ref()?.is_dirty() => None,
            Fsync::Always => Some(0),
            Fsync::EverySecond => Some(self.durability.aof.sync_began + NANOS_PER_SECOND),
            Fsync::No => None,
        }
    }

    fn write_pending(&mut self) {
        let ready = &mut self.cx.propagation.aof.ready;
        let Some(appender) = self.durability.aof.appender.as_mut().filter(|_| !ready.is_empty())
        else {
            return;
        };
        let (started, len_before) = (self.clock.lap(), appender.len());
        let stamped = match self.cx.config.aof_timestamp_enabled {
            true => appender.stamp(self.clock.unix_ms() / 1000),
            false => Ok(()),
        };
        let outcome = stamped.and_then(|()| appender.append(ready.unsent()));
        self.durability.aof.size += appender.len() - len_before;
        match outcome {
            Ok(()) => {
                ready.clear();
                self.durability.aof.written_offset = self.replication.offset();
                if self
                    .durability
                    .aof
                    .fault
                    .take_if(|fault| matches!(fault, Fault::Write { .. }))
                    .is_some()
                {
                    log::warn!("AOF write error looks solved, Redis can write again.");
                }
            }
            Err(error) => self.write_failed(&error),
        }
        let nanos = self.clock.lap() - started;
        self.note_latency("aof-write", nanos);
    }

    fn sync_by_policy(&mut self) -> io::Result<()> {
        let (due, now) = (self.sync_due(), self.clock.ticks());
        let aof = &mut self.durability.aof;
        let Some(appender) = &mut aof.appender else { return Ok(()) };
        if let Some(offset) = appender.poll_sync()? {
            aof.synced_offset = offset;
            aof.delayed_syncs += u64::from(now - aof.sync_began > SLOW_SYNC_NANOS);
        }
        let is_due = due.is_some_and(|due| due <= now);
        let syncs_here = is_due && self.cx.config.appendfsync == Fsync::Always;
        if syncs_here {
            appender.sync()?;
        } else if is_due && !appender.is_syncing() {
            appender.begin_sync(aof.written_offset)?;
            aof.sync_began = now;
        }
        // The offset also moves for what the file never holds, such as a primary's PINGs.
        if self.cx.propagation.aof.ready.is_empty() {
            aof.written_offset = self.replication.offset();
        }
        if !appender.is_dirty() && !appender.is_syncing() {
            aof.synced_offset = aof.written_offset;
        }
        if syncs_here {
            let nanos = self.clock.lap() - now;
            self.note_latency("aof-fsync-always", nanos);
        }
        Ok(())
    }

    /// The writes stay in the buffer, and are tried again.
    fn write_failed(&mut self, error: &io::Error) {
        let (reason, retry_at) = (reason(error), self.clock.ticks() + WRITE_RETRY_NANOS);
        if self.durability.aof.fault.is_none() {
            log::warn!("Error writing to the AOF file: {reason}");
            self.withhold_replies();
        }
        match self.durability.aof.fault {
            Some(Fault::Sync { .. }) => self.restart_aof(),
            _ => self.durability.aof.fault = Some(Fault::Write { reason, retry_at }),
        }
    }

    /// The system may have dropped the pages that it could not write, and a second sync would then
    /// succeed without them. Only a rewrite makes sure.
    fn sync_failed(&mut self, error: &io::Error) {
        log::warn!("Can't sync the AOF file, so it will be rewritten: {}", reason(error));
        self.withhold_replies();
        self.durability.aof.fault = Some(Fault::Sync { reason: reason(error) });
        self.restart_aof();
    }

    /// Under `always` a reply is a promise that the write is on disk. The replies are already in
    /// their buffers, so the only way not to make it is to drop those connections.
    fn withhold_replies(&mut self) {
        if self.cx.config.appendfsync == Fsync::Always && self.durability.aof.state == State::On {
            self.drop_waiting_clients();
        }
    }

    /// Whether a reply that left now could acknowledge a write that is in no file yet.
    pub(in crate::engine) fn has_unlogged_writes(&self) -> bool {
        !self.cx.propagation.aof.ready.is_empty() || self.durability.aof.awaits_base
    }

    pub(super) fn drop_waiting_clients(&mut self) {
        let waiting = self.clients.iter().filter(|(_, client)| {
            client.role == Role::Normal && (client.running || !client.output.is_empty())
        });
        for key in waiting.map(|(key, _)| key).collect::<Vec<_>>() {
            self.close(key, Life::Closed);
        }
    }
}
