//! Stopping the server: let replicas catch up, save, and stay up if that would lose data.

use super::Engine;
use super::Job;
use super::client::ClientKey;
use crate::clock::NANOS_PER_SECOND;
use crate::config::ShutdownFlags;

pub const SHUTDOWN_FAILED: &str = "ERR Errors trying to SHUTDOWN. Check logs.";

/// A shutdown that is waiting for replicas. Writes are paused meanwhile.
pub struct Pending {
    flags: ShutdownFlags,
    /// The tick at which it stops waiting.
    deadline: u64,
    /// The end of the last write, which replicas are to reach.
    offset: u64,
    /// The clients that asked, which get an error if it does not happen.
    pub(super) clients: Vec<ClientKey>,
}

pub(super) const WAIT_FOR_REPLICAS: Job =
    Job::timer(Engine::shutdown_deadline, Engine::continue_shutdown);

impl Engine {
    /// Whether the server stops after this turn.
    #[inline]
    pub fn is_stopping(&self) -> bool {
        self.stopping
    }

    /// Saves as on SIGTERM, but neither waits for replicas nor fails.
    pub fn force_shutdown(&mut self) {
        self.cx.config.shutdown_on_sigterm |= ShutdownFlags::NOW | ShutdownFlags::FORCE;
        self.request_shutdown(false);
        self.stopping = true;
    }

    /// A signal has asked the server to stop.
    pub fn request_shutdown(&mut self, is_sigint: bool) {
        let mut flags = if is_sigint {
            self.cx.config.shutdown_on_sigint
        } else {
            self.cx.config.shutdown_on_sigterm
        };
        // The signal may be all that ends a script, and half a unit's writes must not be saved.
        if self.scripting.has_written()
            || self.scripting.is_running() && self.client().transaction.is_some()
        {
            flags = ShutdownFlags::NOSAVE;
        }
        // A second signal does not wait for replicas.
        if self.shutdown.is_some() {
            flags |= ShutdownFlags::NOW;
        }
        self.shut_down(flags, None);
    }

    /// Says whether the shutdown has happened or is on its way.
    pub fn shut_down(&mut self, flags: ShutdownFlags, asker: Option<ClientKey>) -> bool {
        log::warn!("User requested shutdown...");
        let is_careful =
            flags.contains(ShutdownFlags::SAFE) && !flags.contains(ShutdownFlags::FORCE);
        if is_careful && self.cx.config.cluster_enabled {
            log::warn!("Not shutting down: SAFE was asked for, and no other node has these slots.");
            return false;
        }
        let patience = self.cx.config.shutdown_timeout as u64 * NANOS_PER_SECOND;
        let offset = self.shutdown.as_ref().map_or(self.replication.offset(), |it| it.offset);
        // Replicas cannot be served while a script holds the loop.
        let is_urgent = flags.contains(ShutdownFlags::NOW) || self.scripting.is_running();
        if is_urgent || patience == 0 || self.replicas_have_reached(offset) {
            return self.finish_shutdown(flags, offset);
        }
        log::info!("Waiting for replicas before shutting down.");
        let deadline = self.clock.ticks() + patience;
        let pending =
            self.shutdown.get_or_insert(Pending { flags, deadline, offset, clients: Vec::new() });
        pending.flags = flags;
        if let Some(client) = asker {
            pending.clients.push(client);
            self.clients[client].suspended = true;
        }
        self.replication.request_acks();
        self.update_pause();
        true
    }

    /// Says whether a shutdown was pending.
    pub fn abort_shutdown(&mut self) -> bool {
        let Some(pending) = self.shutdown.take() else { return false };
        for client in pending.clients {
            self.resume(client, |engine| engine.write_error(SHUTDOWN_FAILED));
        }
        self.update_pause();
        true
    }

    /// The tick at which a pending shutdown stops waiting for replicas.
    pub fn shutdown_deadline(&self) -> Option<u64> {
        self.shutdown.as_ref().map(|pending| pending.deadline)
    }

    fn continue_shutdown(&mut self) {
        if let Some(Pending { flags, deadline, offset, .. }) = self.shutdown
            && (deadline <= self.clock.ticks() || self.replicas_have_reached(offset))
        {
            self.finish_shutdown(flags, offset);
        }
    }

    fn finish_shutdown(&mut self, flags: ShutdownFlags, offset: u64) -> bool {
        self.log_replicas_behind(offset);
        let mut outcomes = vec![self.close_aof()];
        // Data that is half loaded must not replace the file that it came from.
        if !self.durability.is_loading_file() {
            outcomes.push(self.save_for_shutdown(flags));
        }
        let errors: Vec<_> = outcomes.into_iter().filter_map(Result::err).collect();
        errors.iter().for_each(|error| log::warn!("{error}"));
        self.stopping = errors.is_empty() || flags.contains(ShutdownFlags::FORCE);
        if !self.stopping {
            log::warn!(
                "Errors trying to shut down the server. Check the logs for more information."
            );
            self.abort_shutdown();
        }
        self.stopping
    }
}
