//! Every socket that the loop owns, and what each kind of readiness means for it.
//!
//! Readiness is edge-triggered: the poll reports only that something has changed. So a socket is
//! registered once, for both reading and writing, and one that stays writable costs nothing. In
//! return, any work that an event announces must be remembered here until it is done.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mio::{Interest, Registry, Token, Waker};
use slab::Slab;

use super::arrivals::{LastPoll, UnreadInput};
use super::connection::{Connection, Input, Output};
use super::dialer::Dialer;
use super::listener::{Listener, Security};
use super::poller::Poller;
use super::resolver::{NameService, Resolver};
use super::tls::Tls;
use super::transport::{Transport, attempt};
use super::workload::Workload;
use crate::config::{ANY_PORT, Config};
use crate::engine::client::Life;
use crate::engine::{ClientKey, Engine};

// A connection's token is its key in the slab, so these two lie beyond any key.
/// The token by which a signal or another thread wakes the loop.
pub const WAKE: Token = Token(usize::MAX);
const LISTENERS: Token = Token(usize::MAX - 1);

/// How long to wait before accepting again, when the process is out of descriptors.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

pub struct Network {
    poller: Poller,
    listeners: Vec<Listener>,
    connections: Slab<Connection>,
    /// Connections that may hold input, in the order in which they get their turn.
    readable: VecDeque<usize>,
    /// Connections whose transports have output of their own to send. The engine lists the others.
    writable: Vec<usize>,
    /// Connections that have had their share of writing, and go on in the next turn.
    cut_short: Vec<usize>,
    /// The sockets have been asked for receive timestamps.
    has_timestamps: bool,
    last_poll: LastPoll,
    accept_failed: bool,
    workload: Workload,
    /// mio allows one waker for each poll, so all other threads share this one.
    waker: Arc<Waker>,
    resolver: Resolver,
    dialer: Dialer,
    tls: Option<Tls>,
}

impl Network {
    pub fn new(name_service: NameService) -> io::Result<Self> {
        let poller = Poller::new()?;
        let waker = Arc::new(Waker::new(poller.registry(), WAKE)?);
        Ok(Self {
            poller,
            listeners: Vec::new(),
            connections: Slab::new(),
            readable: VecDeque::new(),
            writable: Vec::new(),
            cut_short: Vec::new(),
            has_timestamps: false,
            last_poll: LastPoll::default(),
            accept_failed: false,
            workload: Workload::default(),
            resolver: Resolver::new(name_service, waker.clone()),
            waker,
            dialer: Dialer::default(),
            tls: None,
        })
    }

    pub fn waker(&self) -> Arc<Waker> {
        self.waker.clone()
    }

    pub fn resolver(&self) -> &Resolver {
        &self.resolver
    }

    pub fn registry(&self) -> &Registry {
        self.poller.registry()
    }

    /// Listens wherever `config` says, and records in it the TCP ports that were opened.
    pub fn open_listeners(&mut self, config: &mut Config, any_port: bool) -> Result<(), String> {
        self.tls = Tls::load(config)?;
        if any_port || config.port != 0 {
            let port = if any_port { 0 } else { config.port as u16 };
            self.listen(Listener::open_tcp(config, port, Security::Plain)?)?;
            config.port = self.tcp_address().map_or(config.port, |address| address.port().into());
        }
        if config.tls_port != 0 {
            let port = if config.tls_port == ANY_PORT { 0 } else { config.tls_port as u16 };
            self.listen(Listener::open_tcp(config, port, Security::Tls)?)?;
            config.tls_port = self.tls_address().map_or(0, |address| address.port().into());
        }
        if !config.unixsocket.is_empty() {
            self.listen([Listener::open_unix(config)?])?;
        }
        if self.listeners.is_empty() {
            return Err("Configured to not listen anywhere, exiting.".into());
        }
        Ok(())
    }

    pub fn close_listeners(&mut self) {
        self.listeners.clear();
    }

    fn listen(&mut self, listeners: impl IntoIterator<Item = Listener>) -> Result<(), String> {
        for mut listener in listeners {
            let registered =
                self.registry().register(listener.source(), LISTENERS, Interest::READABLE);
            registered.map_err(|error| error.to_string())?;
            self.listeners.push(listener);
        }
        Ok(())
    }

    /// Replaces the TCP listeners of these kinds with those that `config` asks for.
    pub fn rebind(&mut self, config: &Config, kinds: &[Security]) -> Result<(), String> {
        self.listeners.retain(|it| kinds.iter().all(|&kind| it.address(kind).is_none()));
        for &kind in kinds.iter().filter(|kind| kind.port(config) != 0) {
            self.listen(Listener::open_tcp(config, kind.port(config) as u16, kind)?)?;
        }
        Ok(())
    }

    pub fn tcp_address(&self) -> Option<SocketAddr> {
        self.listeners.iter().find_map(|listener| listener.address(Security::Plain))
    }

    pub fn tls_address(&self) -> Option<SocketAddr> {
        self.listeners.iter().find_map(|listener| listener.address(Security::Tls))
    }

    pub fn tls(&self) -> Option<&Tls> {
        self.tls.as_ref()
    }

    /// Only new connections follow the change.
    pub fn set_tls(&mut self, tls: Option<Tls>) {
        self.tls = tls;
    }

    /// Sleeps until a socket is ready or `timeout` passes, then notes what each is ready for.
    /// Returns whether an event came for [`WAKE`].
    pub fn wait(&mut self, engine: &mut Engine, mut timeout: Option<Duration>) -> io::Result<bool> {
        if self.has_timestamps != engine.wants_arrivals() {
            self.switch_timestamps(engine);
        }
        // After a stall the poll must not sleep, so that all that it reports came during the stall.
        let stall_start = self.stall_start(engine);
        if !self.readable.is_empty() || !self.cut_short.is_empty() || stall_start.is_some() {
            timeout = Some(Duration::ZERO);
        } else if self.accept_failed {
            timeout = Some(timeout.unwrap_or(ACCEPT_RETRY).min(ACCEPT_RETRY));
        }
        let window = Duration::from_micros(engine.cx.config.busy_poll_us as u64);
        let mode = self.workload.end_turn(engine.count_calls());
        let mut should_accept = self.accept_failed;
        let mut was_woken = false;
        let already_readable = self.readable.len();
        for event in self.poller.wait(timeout, window, mode)? {
            match event.token() {
                WAKE => was_woken = true,
                LISTENERS => should_accept = true,
                Token(token) => {
                    let Some(connection) = self.connections.get_mut(token) else { continue };
                    // A read stops short of the end of the stream, and of an urgent byte. No
                    // further event will announce either, so reading must go on past them.
                    let stops_short =
                        event.is_read_closed() || event.is_error() || event.is_priority();
                    if stops_short {
                        connection.short_read_drains = false;
                    }
                    if (event.is_readable() || stops_short) && !connection.readable {
                        connection.readable = true;
                        self.readable.push_back(token);
                    }
                    if event.is_writable() {
                        engine.retry_output(connection.client);
                        if connection.has_own_output {
                            self.writable.push(token);
                        }
                    }
                }
            }
        }
        if self.has_timestamps {
            self.time_poll(engine, already_readable, stall_start);
        }
        while let Some(token) = self.cut_short.pop() {
            if let Some(connection) = self.connections.get(token) {
                engine.retry_output(connection.client);
            }
        }
        if should_accept {
            self.accept(engine);
        }
        Ok(was_woken)
    }

    /// As [`wait`](Self::wait), but sleeps even though input is known to be waiting.
    pub fn wait_for_news(&mut self, engine: &mut Engine) -> io::Result<bool> {
        let mut known = std::mem::take(&mut self.readable);
        let outcome = self.wait(engine, None);
        known.append(&mut self.readable);
        self.readable = known;
        outcome
    }

    pub fn transport(&mut self, token: usize) -> Option<&mut dyn Transport> {
        Some(self.connections.get_mut(token)?.transport.as_mut())
    }

    pub fn readable_count(&self) -> usize {
        self.readable.len()
    }

    pub fn readable_clients(&self) -> impl Iterator<Item = ClientKey> {
        self.readable.iter().filter_map(|&token| Some(self.connections.get(token)?.client))
    }

    /// Reads once from the next connection in line. If it holds more, it goes to the back.
    pub fn read_next(&mut self, engine: &mut Engine) -> Option<(ClientKey, Input)> {
        let token = self.readable.pop_front()?;
        let connection =
            self.connections.get_mut(token).filter(|connection| connection.readable)?;
        self.workload.note_read(&mut connection.last_read);
        let span = engine.begin_span();
        let input = connection.read(engine);
        if let (Some(began), Ok(Input::Bytes(count))) = (span, &input) {
            engine.end_read_span(began, connection.client, *count);
        }
        if connection.readable {
            self.readable.push_back(token);
        }
        if connection.has_own_output {
            self.writable.push(token);
        }
        let input = input.unwrap_or_else(|error| {
            log::debug!("Reading from a client failed: {error}");
            Input::End
        });
        Some((connection.client, input))
    }

    /// Writes to every connection that has new output, and drops those that are finished.
    pub fn flush(&mut self, engine: &mut Engine) {
        while let Some(token) = engine.next_to_flush().or_else(|| self.writable.pop()) {
            let Some(connection) = self.connections.get_mut(token) else { continue };
            let client = connection.client;
            match connection.write(engine) {
                Ok(Output::Settled) => {}
                Ok(Output::CutShort) => self.cut_short.push(token),
                Err(error) => {
                    log::debug!("Writing to a client failed: {error}");
                    engine.close(client, Life::Closed);
                }
            }
            if connection.is_finished(engine) {
                self.dialer.note_closed(connection);
                // Closing the socket also takes it out of the poll.
                self.connections.remove(token);
                engine.disconnect(client);
            }
        }
    }

    /// Opens the link to a primary, if the engine wants one and its address is known.
    pub fn dial_primary(&mut self, engine: &mut Engine) {
        let Some(addresses) = self.dialer.poll(engine, &self.resolver) else { return };
        let slot = self.connections.vacant_entry();
        let tls = self.tls.as_ref().filter(|_| engine.cx.config.tls_replication);
        let dialled = addresses.and_then(|addresses| {
            self.dialer.connect(addresses, engine, self.poller.registry(), slot.key(), tls)
        });
        match dialled {
            Ok(connection) => _ = slot.insert(connection),
            Err(error) => log::warn!("Unable to connect to MASTER: {error}"),
        }
    }

    /// Stamping costs the system a little for every packet, so it is on only while it is wanted.
    #[cold]
    fn switch_timestamps(&mut self, engine: &mut Engine) {
        self.has_timestamps = engine.wants_arrivals();
        self.last_poll = LastPoll::default();
        let now = engine.clock.lap();
        for (_, connection) in &mut self.connections {
            connection.transport.set_timestamps(self.has_timestamps);
            connection.unread = UnreadInput::new(now, connection.transport.segments_received());
        }
        if !self.has_timestamps {
            engine.forget_arrivals();
        }
    }

    fn stall_start(&self, engine: &mut Engine) -> Option<u64> {
        if self.has_timestamps { self.last_poll.stall_start(engine.clock.lap()) } else { None }
    }

    /// Notes how early input can have reached the sockets that the poll has just put in line.
    fn time_poll(&mut self, engine: &mut Engine, first_new: usize, stall_start: Option<u64>) {
        let now = engine.clock.lap();
        self.last_poll.note(now);
        for &token in self.readable.range(first_new..) {
            self.connections[token].unread.note_empty_at(stall_start.unwrap_or(now));
        }
    }

    /// Accepts until no connection is left waiting, since one event may stand for many.
    fn accept(&mut self, engine: &mut Engine) {
        let failed_before = std::mem::take(&mut self.accept_failed);
        for listener in &self.listeners {
            loop {
                let slot = self.connections.vacant_entry();
                let registry = self.poller.registry();
                let (config, tls) = (&engine.cx.config, self.tls.as_ref());
                let accepted = attempt(|| listener.accept(registry, slot.key(), config, tls));
                match accepted {
                    Ok(Some((mut transport, peer))) => {
                        if self.has_timestamps {
                            transport.set_timestamps(true);
                        }
                        log::debug!("Accepted {}", peer.remote);
                        let client = engine.connect(peer);
                        // To hear why it is refused, it would hold a descriptor through a handshake.
                        if listener.is_tls() && engine.has_too_many_clients() {
                            engine.close(client, Life::Closed);
                        }
                        slot.insert(Connection::new(transport, client));
                    }
                    Ok(None) => break,
                    // A client that has left already must not hold up those behind it.
                    Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                    Err(error) => {
                        if !failed_before {
                            log::warn!("Accepting client connection: {error}");
                        }
                        // No new event will announce the connections that are still queued.
                        self.accept_failed = true;
                        break;
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests;
