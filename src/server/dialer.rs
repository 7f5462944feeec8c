//! Connects a replica to its primary without blocking the loop.
//!
//! The engine asks for a connection once a second until it has one. Each attempt looks the name up
//! afresh, since the primary may have moved, and tries one of its addresses.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;

use mio::net::TcpStream;
use mio::{Registry, Token};

use super::connection::Connection;
use super::resolver::{Lookup, Resolver};
use super::tls::Tls;
use super::transport::Transport;
use crate::config::Primary;
use crate::engine::client::{Address, Peer};
use crate::engine::{ClientKey, Engine};
use crate::platform::sockets;

#[derive(Default)]
pub struct Dialer {
    /// The primary that the other fields are about.
    primary: Option<Primary>,
    lookup: Option<Lookup>,
    /// The client that the latest attempt made, until its connection closes.
    link: Option<ClientKey>,
    /// How many attempts got no answer. Each moves the next attempt on to another address.
    failures: usize,
}

impl Dialer {
    /// The addresses to choose from, once the engine wants a connection and the lookup has ended.
    #[inline]
    pub fn poll(
        &mut self,
        engine: &mut Engine,
        resolver: &Resolver,
    ) -> Option<io::Result<Vec<SocketAddr>>> {
        if let Some(primary) = engine.take_dial_request()
            && let Err(error) = self.begin_lookup(primary, resolver)
        {
            return Some(Err(error));
        }
        let addresses = self.lookup.as_ref()?.try_take()?;
        self.lookup = None;
        // REPLICAOF NO ONE may have come meanwhile.
        (engine.cx.config.replicaof == self.primary).then_some(addresses)
    }

    fn begin_lookup(&mut self, primary: Primary, resolver: &Resolver) -> io::Result<()> {
        if self.primary.as_ref() != Some(&primary) {
            *self = Self::default();
        }
        let primary = self.primary.insert(primary);
        // A slow lookup outlasts several requests, and serves them all.
        if self.lookup.is_none() {
            self.lookup = Some(resolver.look_up(&primary.host, primary.port)?);
        }
        Ok(())
    }

    /// Begins to connect to one of `addresses`. The socket becomes writable once it has connected.
    pub fn connect(
        &mut self,
        mut addresses: Vec<SocketAddr>,
        engine: &mut Engine,
        registry: &Registry,
        token: usize,
        tls: Option<&Tls>,
    ) -> io::Result<Connection> {
        // Name servers shuffle their answers. Sorting undoes that, and puts IPv4 first.
        addresses.sort();
        let index = self.failures.checked_rem(addresses.len());
        let address = addresses[index.ok_or(ErrorKind::AddrNotAvailable)?];
        let (stream, peer) = open(address, registry, token).inspect_err(|_| self.failures += 1)?;
        let transport: Box<dyn Transport> = match tls {
            Some(tls) => tls.dial(stream, self.primary.as_ref().map_or("", |it| &it.host))?,
            None => Box::new(stream),
        };
        let client = *self.link.insert(engine.connect_to_primary(peer));
        Ok(Connection::new(transport, client))
    }

    /// Hears of every connection that closes. An address that has answered is tried again first.
    pub fn note_closed(&mut self, connection: &Connection) {
        let was_link = self.link.take_if(|link| *link == connection.client).is_some();
        if was_link && !connection.has_received {
            self.failures += 1;
        }
    }
}

fn open(address: SocketAddr, registry: &Registry, token: usize) -> io::Result<(TcpStream, Peer)> {
    let mut stream = sockets::dial(address)?;
    registry.register(&mut stream, Token(token), sockets::CONNECTION_EVENTS)?;
    let (remote, local) = (Address::Tcp(address), Address::Tcp(stream.local_addr()?));
    let peer = Peer { token: Some(token), descriptor: sockets::descriptor(&stream), remote, local };
    Ok((stream, peer))
}
