//! Every socket that the loop owns, and what each kind of readiness means for it.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use mio::{Interest, Registry, Token};
use slab::Slab;

use super::connection::{Connection, Input};
use super::listener::Listener;
use super::load::Load;
use super::poller::Poller;
use super::stream::{attempt, dial};
use crate::config::Config;
use crate::engine::client::Life;
use crate::engine::{ClientKey, Engine};

/// A connection's token is its key in the slab. These lie beyond any key.
pub const CONTROL: Token = Token(usize::MAX);
const LISTENERS: Token = Token(usize::MAX - 1);

/// Events come only on a change, so a socket that stays writable costs nothing.
const BOTH_WAYS: Interest = Interest::READABLE.add(Interest::WRITABLE);

/// How long to wait before accepting again, when the process is out of descriptors.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

pub struct Network {
    poller: Poller,
    listeners: Vec<Listener>,
    connections: Slab<Connection>,
    /// Connections that may hold input, in the order in which they get their turn.
    readable: VecDeque<usize>,
    accept_failed: bool,
    load: Load,
    /// Someone outside the loop has asked for its attention.
    pub control_pending: bool,
}

impl Network {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            poller: Poller::new()?,
            listeners: Vec::new(),
            connections: Slab::new(),
            readable: VecDeque::new(),
            accept_failed: false,
            load: Load::default(),
            control_pending: false,
        })
    }

    pub fn registry(&self) -> &Registry {
        self.poller.registry()
    }

    pub fn listen(&mut self, listeners: impl IntoIterator<Item = Listener>) -> Result<(), String> {
        for mut listener in listeners {
            let registered =
                self.registry().register(listener.source(), LISTENERS, Interest::READABLE);
            registered.map_err(|error| error.to_string())?;
            self.listeners.push(listener);
        }
        Ok(())
    }

    /// Replaces the TCP listeners with those that `config` asks for.
    pub fn rebind(&mut self, config: &Config) -> Result<(), String> {
        self.listeners.retain(|listener| listener.tcp_address().is_none());
        match config.port {
            0 => Ok(()),
            port => self.listen(Listener::open_tcp(config, port as u16)?),
        }
    }

    pub fn tcp_address(&self) -> Option<SocketAddr> {
        self.listeners.iter().find_map(Listener::tcp_address)
    }

    pub fn is_listening(&self) -> bool {
        !self.listeners.is_empty()
    }

    /// Sleeps until a socket stirs or `timeout` passes, then notes what each socket is ready for.
    pub fn wait(&mut self, engine: &mut Engine, mut timeout: Option<Duration>) -> io::Result<()> {
        if !self.readable.is_empty() {
            timeout = Some(Duration::ZERO);
        } else if self.accept_failed {
            timeout = Some(timeout.unwrap_or(ACCEPT_RETRY).min(ACCEPT_RETRY));
        }
        let patience = Duration::from_micros(engine.cx.config.busy_poll_us as u64);
        let manner = self.load.end_turn(engine.stats.calls);
        let mut should_accept = self.accept_failed;
        for event in self.poller.wait(timeout, patience, manner)? {
            match event.token() {
                CONTROL => self.control_pending = true,
                LISTENERS => should_accept = true,
                Token(token) => {
                    let Some(connection) = self.connections.get_mut(token) else { continue };
                    connection.hung_up |= event.is_read_closed() || event.is_error();
                    if (event.is_readable() || connection.hung_up) && !connection.readable {
                        connection.readable = true;
                        self.readable.push_back(token);
                    }
                    if event.is_writable() {
                        engine.retry_output(connection.client);
                    }
                }
            }
        }
        if should_accept {
            self.accept(engine);
        }
        Ok(())
    }

    pub fn readable_count(&self) -> usize {
        self.readable.len()
    }

    /// Reads once from the next connection in line. If it holds more, it goes to the back.
    pub fn read_next(&mut self, engine: &mut Engine) -> Option<(ClientKey, Input)> {
        let token = self.readable.pop_front()?;
        let connection =
            self.connections.get_mut(token).filter(|connection| connection.readable)?;
        self.load.note_read(&mut connection.last_read);
        let span = engine.begin_span();
        let input = connection.read(engine);
        if let Ok(Input::Bytes(count)) = input {
            engine.end_span(span, "read", Some(connection.client), count, 0);
        }
        if connection.readable {
            self.readable.push_back(token);
        }
        let input = input.unwrap_or_else(|error| {
            log::debug!("Reading from a client failed: {error}");
            Input::End
        });
        Some((connection.client, input))
    }

    /// Writes to every connection that has new output, and drops those that are finished.
    pub fn flush(&mut self, engine: &mut Engine) {
        while let Some(token) = engine.next_to_flush() {
            let connection = &mut self.connections[token];
            let client = connection.client;
            if let Err(error) = connection.write(engine) {
                log::debug!("Writing to a client failed: {error}");
                engine.close(client, Life::Closed);
            }
            if engine.is_finished(client) {
                // Closing the socket also takes it out of the poll.
                self.connections.remove(token);
                engine.disconnect(client);
            }
        }
    }

    /// Opens the link to a primary, if the engine wants one.
    pub fn dial_primary(&mut self, engine: &mut Engine) {
        let Some(primary) = engine.take_dial_request() else { return };
        let slot = self.connections.vacant_entry();
        let dialled = dial(&primary, slot.key()).and_then(|(mut stream, peer)| {
            self.poller.registry().register(&mut stream, Token(slot.key()), BOTH_WAYS)?;
            Ok(Connection::new(Box::new(stream), engine.connect_to_primary(peer)))
        });
        match dialled {
            Ok(connection) => _ = slot.insert(connection),
            Err(error) => log::warn!("Unable to connect to MASTER: {error}"),
        }
    }

    fn accept(&mut self, engine: &mut Engine) {
        let failed_before = std::mem::take(&mut self.accept_failed);
        for listener in &self.listeners {
            loop {
                let slot = self.connections.vacant_entry();
                let accepted = attempt(|| {
                    let (mut stream, peer) = listener.accept(slot.key(), &engine.cx.config)?;
                    self.poller.registry().register(&mut stream, Token(slot.key()), BOTH_WAYS)?;
                    Ok((stream, peer))
                });
                match accepted {
                    Ok(Some((stream, peer))) => {
                        log::debug!("Accepted {}", peer.remote);
                        slot.insert(Connection::new(stream, engine.connect(peer)));
                    }
                    Ok(None) => break,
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
