//! Listening sockets.

use std::fs;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};

use mio::event::Source;
use mio::net::{TcpListener, TcpStream};
use mio::{Registry, Token};

use super::tls::Tls;
use super::transport::Transport;
use crate::config::Config;
use crate::engine::client::{Address, Peer};
use crate::platform::sockets::{self, CONNECTION_EVENTS, LocalListener};

pub enum Listener {
    Tcp(TcpListener, Security),
    Unix(LocalListener, String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Security {
    Plain,
    Tls,
}

impl Security {
    /// The port that the settings give to this kind of listener.
    pub fn port(self, config: &Config) -> i64 {
        if self == Self::Tls { config.tls_port } else { config.port }
    }
}

impl Listener {
    /// Listens on each address of the `bind` setting. With `port` 0 the system picks a free one.
    pub fn open_tcp(
        config: &Config,
        mut port: u16,
        security: Security,
    ) -> Result<Vec<Self>, String> {
        let mut listeners = Vec::new();
        for entry in &config.bind {
            let host = entry.strip_prefix('-').unwrap_or(entry);
            match listen_tcp(host, port, config.tcp_backlog as i32) {
                Ok(socket) => {
                    port = socket.local_addr().map_err(|error| error.to_string())?.port();
                    listeners.push(Self::Tcp(socket, security));
                }
                Err(error) if entry != host && error.kind() != ErrorKind::AddrInUse => {
                    log::debug!("Not listening on the optional address {host}: {error}");
                }
                Err(error) => {
                    let kind = if security == Security::Tls { "tls" } else { "tcp" };
                    return Err(format!(
                        "Could not create server TCP listening socket {host}:{port}: {error}. \
                         Failed listening on port {port} ({kind}), aborting."
                    ));
                }
            }
        }
        Ok(listeners)
    }

    pub fn open_unix(config: &Config) -> Result<Self, String> {
        let path = &config.resolve(&config.unixsocket).display().to_string();
        let socket = sockets::listen_local(path, config.unixsocketperm, config.tcp_backlog as i32);
        let socket =
            socket.map_err(|error| format!("Failed opening Unix socket {path}: {error}"))?;
        Ok(Self::Unix(socket, path.clone()))
    }

    /// Its address, if it is a TCP listener of that kind.
    pub fn address(&self, wanted: Security) -> Option<SocketAddr> {
        match self {
            Self::Tcp(socket, security) if *security == wanted => socket.local_addr().ok(),
            _ => None,
        }
    }

    pub fn is_tls(&self) -> bool {
        matches!(self, Self::Tcp(_, Security::Tls))
    }

    pub fn source(&mut self) -> &mut dyn Source {
        match self {
            Self::Tcp(socket, _) => socket,
            Self::Unix(socket, _) => socket,
        }
    }

    /// Takes the next waiting connection, and has its events reported under `token`.
    pub fn accept(
        &self,
        registry: &Registry,
        token: usize,
        config: &Config,
        tls: Option<&Tls>,
    ) -> io::Result<(Box<dyn Transport>, Peer)> {
        let peer =
            |descriptor, remote, local| Peer { token: Some(token), descriptor, remote, local };
        match self {
            Self::Tcp(socket, security) => {
                let (mut stream, remote) = socket.accept()?;
                // macOS refuses these calls once the client has reset the connection.
                let local = prepare(&stream, config).map_err(|_| ErrorKind::ConnectionAborted)?;
                registry.register(&mut stream, Token(token), CONNECTION_EVENTS)?;
                let (remote, local) = (Address::Tcp(remote), Address::Tcp(local));
                let peer = peer(sockets::descriptor(&stream), remote, local);
                match security {
                    Security::Plain => Ok((Box::new(stream), peer)),
                    Security::Tls => Ok((tls.ok_or(ErrorKind::Unsupported)?.accept(stream)?, peer)),
                }
            }
            Self::Unix(socket, path) => {
                let (mut stream, _) = socket.accept()?;
                registry.register(&mut stream, Token(token), CONNECTION_EVENTS)?;
                let address = Address::Unix(path.clone());
                let peer = peer(sockets::descriptor(&stream), address.clone(), address);
                Ok((Box::new(stream), peer))
            }
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Self::Unix(_, path) = self
            && let Err(error) = fs::remove_file(&path)
        {
            log::warn!("Could not remove the Unix socket {path}: {error}");
        }
    }
}

/// Sets a new connection's options, and gives the address of this end.
fn prepare(stream: &TcpStream, config: &Config) -> io::Result<SocketAddr> {
    stream.set_nodelay(true)?;
    if config.tcp_keepalive > 0 {
        sockets::set_keepalive(stream, config.tcp_keepalive as u64)?;
    }
    stream.local_addr()
}

fn listen_tcp(host: &str, port: u16, backlog: i32) -> io::Result<TcpListener> {
    let address = match host {
        "*" => (Ipv4Addr::UNSPECIFIED, port).into(),
        "::*" => (Ipv6Addr::UNSPECIFIED, port).into(),
        _ => (host, port).to_socket_addrs()?.min().ok_or(ErrorKind::AddrNotAvailable)?,
    };
    sockets::listen_tcp(address, backlog)
}
