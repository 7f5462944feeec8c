//! A server on a thread of the caller's own process.

use std::io;
use std::net::SocketAddr;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use mio::Waker;

use super::{CONTROL, EventLoop, Owner};
use crate::config::Config;
use crate::engine::Engine;

/// A private server on a free loopback port. It stops when this is dropped.
///
/// It installs no signal handler, logger or allocator, so any number can run in one process.
///
/// ```
/// use std::io::{Read, Write};
///
/// let server = redloop::Server::start()?;
/// let mut socket = std::net::TcpStream::connect(server.address())?;
/// socket.write_all(b"PING\r\n")?;
/// let mut reply = [0; 7];
/// socket.read_exact(&mut reply)?;
/// assert_eq!(&reply, b"+PONG\r\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    stop: Waker,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// Starts a server with the default settings. It is ready when this returns.
    pub fn start() -> io::Result<Self> {
        Self::start_with(&[])
    }

    /// Starts a server with settings, named and spelled as in `redis.conf`.
    ///
    /// ```
    /// let server = redloop::Server::start_with(&[("maxmemory", "10mb")])?;
    /// assert!(server.url().starts_with("redis://127.0.0.1:"));
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn start_with(settings: &[(&str, &str)]) -> io::Result<Self> {
        let mut config = Config::default();
        for (name, value) in
            [("bind", "127.0.0.1"), ("port", "0"), ("save", "")].iter().chain(settings)
        {
            let invalid =
                |why| io::Error::new(io::ErrorKind::InvalidInput, format!("{name}: {why}"));
            config.set(name, value).map_err(invalid)?;
        }
        let (report, started) = mpsc::channel();
        let thread = thread::Builder::new().name("redloop".into()).stack_size(STACK_BYTES);
        let thread = thread.spawn(move || match open(config) {
            Err(error) => drop(report.send(Err(error))),
            Ok((event_loop, handles)) => {
                if report.send(Ok(handles)).is_ok()
                    && let Err(error) = event_loop.run()
                {
                    log::error!("The event loop failed: {error}");
                }
            }
        })?;
        let (address, stop) = started.recv().map_err(io::Error::other)??;
        Ok(Self { address, stop, thread: Some(thread) })
    }

    /// The address that the server listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The `redis://` URL to give a client library.
    pub fn url(&self) -> String {
        format!("redis://{}", self.address)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if self.stop.wake().is_ok()
            && let Some(thread) = self.thread.take()
        {
            // The thread has already reported a panic of its own.
            let _ = thread.join();
        }
    }
}

/// As much as a main thread has, since scripts recurse.
const STACK_BYTES: usize = 8 << 20;

struct StopOnWake;

impl Owner for StopOnWake {
    fn on_control(&self, engine: &mut Engine) {
        engine.stopping = true;
    }
}

fn open(config: Config) -> io::Result<(EventLoop, (SocketAddr, Waker))> {
    let any_port = config.port == 0;
    let mut event_loop =
        EventLoop::new(config, any_port, Box::new(StopOnWake)).map_err(io::Error::other)?;
    event_loop.load().map_err(io::Error::other)?;
    let address = event_loop.network().tcp_address().ok_or(io::ErrorKind::AddrNotAvailable)?;
    let stop = Waker::new(event_loop.network().registry(), CONTROL)?;
    Ok((event_loop, (address, stop)))
}
