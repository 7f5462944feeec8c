//! A connected socket, TCP or Unix.

use std::io::{self, Read, Write};
use std::net::ToSocketAddrs;
use std::os::fd::AsRawFd;

use mio::event::Source;
use mio::net::{TcpStream, UnixStream};

use crate::config::Primary;
use crate::engine::client::{Address, Peer};

pub trait Stream: Read + Write + Source {}

impl Stream for TcpStream {}
impl Stream for UnixStream {}

/// Begins to connect, without waiting. The socket turns writable once it has.
pub fn dial(primary: &Primary, token: usize) -> io::Result<(TcpStream, Peer)> {
    let addresses = (primary.host.as_str(), primary.port).to_socket_addrs()?;
    let address = addresses.min().ok_or(io::ErrorKind::AddrNotAvailable)?;
    let stream = TcpStream::connect(address)?;
    stream.set_nodelay(true)?;
    let (remote, local) = (Address::Tcp(address), Address::Tcp(stream.local_addr()?));
    let peer = Peer { token: Some(token), descriptor: stream.as_raw_fd(), remote, local };
    Ok((stream, peer))
}

/// Runs one non-blocking call. `None` means that the socket is not ready.
pub fn attempt<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<Option<T>> {
    loop {
        match call() {
            Ok(value) => return Ok(Some(value)),
            // A socket that is still connecting gives either.
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::WouldBlock | io::ErrorKind::NotConnected
                ) =>
            {
                return Ok(None);
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
