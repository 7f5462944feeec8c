//! Opening sockets, and what this system's readiness events promise about them.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::os::windows::io::AsRawSocket;
use std::time::Duration;

use mio::Interest;
use mio::net::{TcpListener, TcpStream};
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};

pub use super::local::{
    NoSocket as BlockingLocalStream, NoSocket as LocalListener, NoSocket as LocalStream,
};

/// The kind of port that mio waits on.
pub const POLL_API: &str = "iocp";

/// mio asks Windows for a socket's next event only once a call has failed with `WouldBlock`.
pub const SHORT_READ_DRAINS: bool = false;

/// The events to ask for on a connection: input, and room for output.
pub const CONNECTION_EVENTS: Interest = Interest::READABLE.add(Interest::WRITABLE);

/// The number by which the system knows a socket, which CLIENT LIST shows.
pub fn descriptor(socket: &impl AsRawSocket) -> i32 {
    socket.as_raw_socket() as i32
}

/// Has the system probe the peer once the connection has been idle for so many seconds. Windows
/// sends ten probes, here within as long again, so a dead peer is dropped after twice that time.
pub fn set_keepalive(stream: &TcpStream, idle_seconds: u64) -> io::Result<()> {
    let idle = Duration::from_secs(idle_seconds);
    let interval = Duration::from_secs((idle_seconds / 10).max(1));
    SockRef::from(stream)
        .set_tcp_keepalive(&TcpKeepalive::new().with_time(idle).with_interval(interval))
}

/// Begins to connect. What is written to the socket will be sent without delay.
pub fn dial(address: SocketAddr) -> io::Result<TcpStream> {
    let socket = open(address)?;
    // Windows may refuse an option while the socket is connecting.
    socket.set_tcp_nodelay(true)?;
    match socket.connect(&address.into()) {
        Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
        _ => Ok(TcpStream::from_std(socket.into())),
    }
}

/// A restarted server gets its port back unasked. `SO_REUSEADDR` would let it take a busy one.
pub fn listen_tcp(address: SocketAddr, backlog: i32) -> io::Result<TcpListener> {
    let socket = open(address)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    socket.bind(&address.into())?;
    // Windows cuts a plain number down to 200, and takes a negative one as the length to use.
    socket.listen(if backlog > 200 { -backlog.min(65535) } else { backlog })?;
    Ok(TcpListener::from_std(socket.into()))
}

pub fn listen_local(path: &str, _mode: u32, _backlog: i32) -> io::Result<LocalListener> {
    LocalListener::connect(path)
}

fn open(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_nonblocking(true).map(|()| socket)
}
