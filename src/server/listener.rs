//! Listening sockets.

use std::fs;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::time::Duration;

use mio::event::Source;
use mio::net::{TcpListener, UnixListener};
use socket2::{Domain, SockAddr, SockRef, Socket, TcpKeepalive, Type};

use super::stream::Stream;
use crate::config::Config;
use crate::engine::client::{Address, Peer};

pub enum Listener {
    Tcp(TcpListener),
    Unix(UnixListener, String),
}

impl Listener {
    /// Listens on each address of the `bind` setting. With `port` 0 the system picks a free one.
    pub fn open_tcp(config: &Config, mut port: u16) -> Result<Vec<Self>, String> {
        let mut listeners = Vec::new();
        for entry in &config.bind {
            let host = entry.strip_prefix('-').unwrap_or(entry);
            match listen_tcp(host, port, config.tcp_backlog as i32) {
                Ok(socket) => {
                    port = socket.local_addr().map_err(|error| error.to_string())?.port();
                    listeners.push(Self::Tcp(socket));
                }
                Err(error) if entry != host && error.kind() != ErrorKind::AddrInUse => {
                    log::debug!("Not listening on the optional address {host}: {error}");
                }
                Err(error) => {
                    return Err(format!(
                        "Could not create server TCP listening socket {host}:{port}: {error}. \
                         Failed listening on port {port} (tcp), aborting."
                    ));
                }
            }
        }
        Ok(listeners)
    }

    pub fn open_unix(config: &Config) -> Result<Self, String> {
        let path = &config.resolve(&config.unixsocket).display().to_string();
        let socket = listen_unix(path, config.unixsocketperm, config.tcp_backlog as i32);
        let socket =
            socket.map_err(|error| format!("Failed opening Unix socket {path}: {error}"))?;
        Ok(Self::Unix(socket, path.clone()))
    }

    pub fn tcp_address(&self) -> Option<SocketAddr> {
        match self {
            Self::Tcp(socket) => socket.local_addr().ok(),
            Self::Unix(..) => None,
        }
    }

    pub fn source(&mut self) -> &mut dyn Source {
        match self {
            Self::Tcp(socket) => socket,
            Self::Unix(socket, _) => socket,
        }
    }

    pub fn accept(&self, token: usize, config: &Config) -> io::Result<(Box<dyn Stream>, Peer)> {
        match self {
            Self::Tcp(socket) => {
                let (stream, remote) = socket.accept()?;
                stream.set_nodelay(true)?;
                if config.tcp_keepalive > 0 {
                    // Linux refuses more than this many seconds.
                    let idle = Duration::from_secs(config.tcp_keepalive.min(32767) as u64);
                    SockRef::from(&stream)
                        .set_tcp_keepalive(&TcpKeepalive::new().with_time(idle))?;
                }
                let (remote, local) = (Address::Tcp(remote), Address::Tcp(stream.local_addr()?));
                let peer =
                    Peer { token: Some(token), descriptor: stream.as_raw_fd(), remote, local };
                Ok((Box::new(stream), peer))
            }
            Self::Unix(socket, path) => {
                let (stream, _) = socket.accept()?;
                let (remote, local) = (Address::Unix(path.clone()), Address::Unix(path.clone()));
                let peer =
                    Peer { token: Some(token), descriptor: stream.as_raw_fd(), remote, local };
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

fn listen_tcp(host: &str, port: u16, backlog: i32) -> io::Result<TcpListener> {
    let address = match host {
        "*" => (Ipv4Addr::UNSPECIFIED, port).into(),
        "::*" => (Ipv6Addr::UNSPECIFIED, port).into(),
        _ => (host, port).to_socket_addrs()?.min().ok_or(ErrorKind::AddrNotAvailable)?,
    };
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    listen(&socket, &address.into(), backlog)?;
    Ok(TcpListener::from_std(socket.into()))
}

fn listen_unix(path: &str, mode: u32, backlog: i32) -> io::Result<UnixListener> {
    // A crash leaves its socket behind. Any other kind of file is someone's data.
    if fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket()) {
        fs::remove_file(path)?;
    }
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    listen(&socket, &SockAddr::unix(path)?, backlog)?;
    if mode != 0 {
        fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
    }
    Ok(UnixListener::from_std(socket.into()))
}

fn listen(socket: &Socket, address: &SockAddr, backlog: i32) -> io::Result<()> {
    socket.set_nonblocking(true)?;
    socket.bind(address)?;
    socket.listen(backlog)
}
