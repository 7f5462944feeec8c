//! The engine's side of a connection: bytes in, bytes out, opening and closing.
//!
//! These are the calls that the server makes as its sockets become ready.

use super::acl::Session;
use super::client::{Client, ClientKey, Life, Peer, Role};
use super::{Engine, Reply};
use crate::config::ClientMemory;

const PROTECTED_MODE: &str = "DENIED Redis is running in protected mode because protected mode is \
    enabled and no password is set for the default user. Only loopback clients are served. Set a \
    password with requirepass, or turn the mode off with 'CONFIG SET protected-mode no' or \
    '--protected-mode no'.";

/// A drained read buffer larger than this is not worth keeping for the next client.
const KEPT_READER_BYTES: usize = 512 * 1024;
const BULKY_OUTPUT_BYTES: usize = 64 * 1024;

impl Engine {
    /// Admits a client. One that must be refused gets an error and is closed.
    pub fn connect(&mut self, peer: Peer) -> ClientKey {
        self.clock.sync();
        let refusal = if self.cx.config.protected_mode && !peer.is_local() && self.acl.is_open() {
            Some(PROTECTED_MODE)
        } else if self.clients.len() >= self.cx.config.maxclients as usize {
            Some("ERR max number of clients reached")
        } else {
            None
        };
        let key = self.add_client(peer, Role::Normal, self.acl.new_session());
        if self.outage_nanos_left() > 0 && self.clients[key].peer.token.is_some() {
            self.stats.rejected_connections += 1;
            self.close(key, Life::Closed);
        } else if let Some(error) = refusal {
            self.stats.rejected_connections += 1;
            self.clients[key].output.error(error);
            self.close(key, Life::Closing);
        } else {
            self.stats.connections += 1;
        }
        if self.cx.config.timeout > 0 {
            self.plan_sweep();
        }
        self.recount_client(key);
        key
    }

    /// Whether the client that has just connected is one more than `maxclients` allows.
    pub fn has_too_many_clients(&self) -> bool {
        self.clients.len() > self.cx.config.maxclients as usize
    }

    pub(super) fn add_client(&mut self, peer: Peer, role: Role, session: Session) -> ClientKey {
        let now = self.clock.unix_ms();
        self.clients.add(|id| Client::new(id, peer, role, session, now))
    }

    /// Forgets a client whose connection is gone.
    pub fn disconnect(&mut self, key: ClientKey) {
        self.detach_client(key);
        self.forget_replication_client(key);
        let client = self.clients.remove(key);
        self.memory.client_bytes -= client.counted_bytes;
    }

    /// Room for the client's next bytes. `None` while one of its own commands is still running.
    pub fn input_space(&mut self, key: ClientKey) -> Option<&mut [u8]> {
        let client = &mut self.clients[key];
        if client.running {
            return None;
        }
        let lend = || self.spare_reader.take().unwrap_or_default();
        Some(client.input.get_or_insert_with(lend).spare())
    }

    /// Takes in `count` bytes of [`input_space`](Self::input_space), and runs what they complete.
    pub fn receive(&mut self, key: ClientKey, count: usize) {
        let client = &mut self.clients[key];
        client.traffic.bytes_in += count as u64;
        client.traffic.reads += 1;
        match client.role {
            Role::Primary => self.stats.replication_bytes_in += count as u64,
            _ => self.stats.bytes_in += count as u64,
        }
        self.stats.reads += u64::from(count > 0);
        if client.life != Life::Open {
            return;
        }
        let Some(reader) = &mut client.input else { return };
        reader.advance(count);
        // A wider buffer saves reads, but would count against a limit on the clients' memory.
        if matches!(self.cx.config.maxmemory_clients, ClientMemory::Bytes(0)) {
            reader.widen_if_full();
        }
        self.enforce_input_limit(key);
        if !self.is_scheduled(key) {
            self.run_requests(key);
        }
        self.recount_client(key);
    }

    /// The client will send no more. What it has sent still runs and is answered.
    pub fn end_input(&mut self, key: ClientKey) {
        self.clients[key].input_ended = true;
        self.run_requests(key);
    }

    /// Whether the client has so much output that it should not wait for the end of the turn.
    pub fn has_bulky_output(&self, key: ClientKey) -> bool {
        // No write may be acknowledged before it is in the append-only file.
        self.output(key).is_some_and(|output| output.len() >= BULKY_OUTPUT_BYTES)
            && !self.has_unlogged_writes()
    }

    /// The token of a connection that has new output or is due to close.
    pub fn next_to_flush(&mut self) -> Option<usize> {
        loop {
            let key = self.outbox.pop_front()?;
            if let Some(client) = self.clients.get_mut(key) {
                client.in_outbox = false;
                if client.peer.token.is_some() {
                    return client.peer.token;
                }
            }
        }
    }

    /// What is waiting to go to the client, if anything.
    pub fn output(&self, key: ClientKey) -> Option<&Reply> {
        let client = &self.clients[key];
        (client.life != Life::Closed && !client.output.is_empty()).then_some(&client.output)
    }

    /// The first `count` bytes of [`output`](Self::output) have gone out.
    pub fn sent(&mut self, key: ClientKey, count: usize) {
        let client = &mut self.clients[key];
        client.output.consume(count);
        self.spare_outputs.take_back(&mut client.output);
        client.traffic.bytes_out += count as u64;
        client.active_at = self.clock.unix_ms();
        match client.role {
            Role::Replica => self.stats.replication_bytes_out += count as u64,
            _ => self.stats.bytes_out += count as u64,
        }
        self.stats.writes += 1;
        if client.output.is_empty() && client.pending_input() > 0 {
            self.schedule(key);
        }
        if self.clients[key].in_flight.is_some() {
            self.time_write(key);
        }
        self.recount_client(key);
    }

    /// The socket has room again.
    pub fn retry_output(&mut self, key: ClientKey) {
        if self.output(key).is_some() {
            self.note_output(key);
        }
    }

    /// Whether the connection should now be dropped.
    pub fn is_finished(&self, key: ClientKey) -> bool {
        let client = &self.clients[key];
        client.life != Life::Open && !client.running && self.output(key).is_none()
    }

    /// Whether the client is to be dropped without waiting for its output to go.
    pub fn is_cut_off(&self, key: ClientKey) -> bool {
        self.clients[key].life == Life::Closed
    }

    /// Marks the client for the loop to drop. A client that is closed never opens again.
    pub fn close(&mut self, key: ClientKey, life: Life) {
        let client = &mut self.clients[key];
        client.life = client.life.max(life);
        self.note_output(key);
    }

    /// Sends a client something that answers no request of its own.
    pub fn push_to(&mut self, key: ClientKey, write: impl FnOnce(&mut Reply)) {
        let client = &mut self.clients[key];
        if client.life == Life::Open {
            let output = if client.running { &mut client.held_pushes } else { &mut client.output };
            self.spare_outputs.lend(output);
            write(output);
            self.spare_outputs.take_back(output);
            self.note_output(key);
            self.recount_client(key);
            self.enforce_output_limit(key);
        }
    }

    /// Has the loop write to the client, or drop it, at the end of this turn.
    pub(super) fn note_output(&mut self, key: ClientKey) {
        if !std::mem::replace(&mut self.clients[key].in_outbox, true) {
            self.outbox.push_back(key);
        }
    }

    /// Takes back a drained read buffer, so that one serves every client and stays in the cache.
    pub(super) fn recycle_input(&mut self, key: ClientKey) {
        if let Some(reader) = self.clients[key].input.take_if(|reader| reader.pending() == 0)
            && reader.heap_bytes() <= KEPT_READER_BYTES
        {
            self.spare_reader = Some(reader);
        }
    }

    /// Removes every reference that the rest of the engine holds to the client.
    pub fn detach_client(&mut self, key: ClientKey) {
        self.stop_waiting(key);
        self.cancel_ack_wait(key);
        if let Some(pending) = &mut self.shutdown {
            pending.clients.retain(|&client| client != key);
        }
        self.forget_faults_of(key);
        self.forget_debugging(key);
        self.pause.forget(key);
        self.unwatch(key);
        self.unsubscribe_from_all(key);
        self.stop_tracking(key);
        self.diagnostics.monitors.remove(&key);
    }
}
