//! Opening sockets, and what this system's readiness events promise about them.

use std::net::SocketAddr;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::path::{self, Path};
use std::time::Duration;
use std::{fs, io};

use mio::Interest;
use mio::net::{TcpListener, TcpStream};
use socket2::{Domain, SockAddr, SockRef, Socket, TcpKeepalive, Type};

/// Sockets that have a path for an address, and so reach only this machine.
pub use mio::net::{UnixListener as LocalListener, UnixStream as LocalStream};
pub type BlockingLocalStream = std::os::unix::net::UnixStream;

/// The name of the system call that mio waits in.
pub const POLL_API: &str = if cfg!(target_os = "linux") { "epoll" } else { "kqueue" };

/// Whether a read that does not fill its buffer has emptied the socket, unless an event has warned
/// of a hang-up or of urgent data. A read stops short at an urgent byte on every Unix, but only on
/// Linux does mio report one.
///
/// One case goes unreported. A read of a Unix socket also stops where the client has attached a
/// file descriptor, and what follows waits for that client's next write. No Redis client attaches
/// one, and to notice it would make every read dearer.
pub const SHORT_READ_DRAINS: bool = cfg!(target_os = "linux");

/// The events to ask for on a connection: input, room for output and, if possible, urgent data.
pub const CONNECTION_EVENTS: Interest = {
    let both_ways = Interest::READABLE.add(Interest::WRITABLE);
    #[cfg(target_os = "linux")]
    let both_ways = both_ways.add(Interest::PRIORITY);
    both_ways
};

/// The number by which the system knows a socket, which CLIENT LIST shows.
pub fn descriptor(socket: &impl AsRawFd) -> i32 {
    socket.as_raw_fd()
}

/// Has the system probe the peer once the connection has been idle for so many seconds. Three
/// probes go out within as long again, so a dead peer is dropped after twice that time.
pub fn set_keepalive(stream: &TcpStream, idle_seconds: u64) -> io::Result<()> {
    // Linux refuses more than this many seconds.
    let idle = Duration::from_secs(idle_seconds.min(32767));
    let interval = Duration::from_secs((idle.as_secs() / 3).max(1));
    let keepalive = TcpKeepalive::new().with_time(idle).with_interval(interval).with_retries(3);
    SockRef::from(stream).set_tcp_keepalive(&keepalive)
}

/// Begins to connect. What is written to the socket will be sent without delay.
pub fn dial(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(address)?;
    stream.set_nodelay(true).map(|()| stream)
}

pub fn listen_tcp(address: SocketAddr, backlog: i32) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    // A restarted server can then take its port back while old connections are still closing. A
    // free port is picked without it, or macOS may pick one that another program listens on.
    socket.set_reuse_address(address.port() != 0)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    socket.bind(&address.into())?;
    socket.set_reuse_address(true)?;
    listen(&socket, backlog)?;
    Ok(TcpListener::from_std(socket.into()))
}

/// Listens at `path`, and gives the file the permissions in `mode` unless that is zero.
pub fn listen_local(path: &str, mode: u32, backlog: i32) -> io::Result<LocalListener> {
    // A crash leaves its socket behind. Any other kind of file is someone's data.
    if fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket()) {
        fs::remove_file(path)?;
    }
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    bind_local(&socket, Path::new(path))?;
    // Nobody can connect before it listens, and so nobody slips in under the wrong mode.
    if mode != 0 {
        fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
    }
    listen(&socket, backlog)?;
    Ok(LocalListener::from_std(socket.into()))
}

/// A socket's path may have only 103 bytes on macOS and 107 on Linux. A short name in a deep folder
/// is reached through a link to that folder.
fn bind_local(socket: &Socket, path: &Path) -> io::Result<()> {
    let too_long = match SockAddr::unix(path) {
        Ok(address) => return socket.bind(&address),
        Err(error) => error,
    };
    let (folder, name) = path.parent().zip(path.file_name()).ok_or(too_long)?;
    let scratch = tempfile::tempdir_in("/tmp")?;
    let link = scratch.path().join("d");
    symlink(path::absolute(folder)?, &link)?;
    socket.bind(&SockAddr::unix(link.join(name))?)
}

fn listen(socket: &Socket, backlog: i32) -> io::Result<()> {
    socket.set_nonblocking(true)?;
    socket.listen(backlog)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_socket_may_lie_in_a_folder_too_deep_for_an_address() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("deep".repeat(40));
        fs::create_dir(&folder).unwrap();
        let listen_at = |name: &str| listen_local(folder.join(name).to_str().unwrap(), 0o700, 1);
        let listener = listen_at("redis.sock").unwrap();
        symlink(&folder, scratch.path().join("near")).unwrap();
        let _client = BlockingLocalStream::connect(scratch.path().join("near/redis.sock")).unwrap();
        assert!(listener.accept().is_ok());
        assert!(listen_at(&"long".repeat(40)).is_err());
    }

    #[test]
    fn connections_to_a_picked_port_leave_it_free_for_a_restart() {
        let listener = listen_tcp(([127, 0, 0, 1], 0).into(), 1).unwrap();
        let address = listener.local_addr().unwrap();
        let _client = std::net::TcpStream::connect(address).unwrap();
        let listener = std::net::TcpListener::from(listener);
        listener.set_nonblocking(false).unwrap();
        let (connection, _) = listener.accept().unwrap();
        assert!(SockRef::from(&connection).reuse_address().unwrap());
        assert!(listen_tcp(address, 1).is_err());
    }

    #[test]
    fn keepalive_sets_the_interval_and_the_count_too() {
        let listener = listen_tcp(([127, 0, 0, 1], 0).into(), 1).unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        for (idle, interval) in [(300, 100), (2, 1), (1 << 30, 10922)] {
            set_keepalive(&stream, idle).unwrap();
            let socket = SockRef::from(&stream);
            assert_eq!(socket.tcp_keepalive_interval().unwrap().as_secs(), interval);
            assert_eq!(socket.tcp_keepalive_retries().unwrap(), 3);
        }
    }
}
