//! Finds the addresses of a host name on a helper thread.
//!
//! The system's lookup can block for many seconds, and can be neither polled nor cancelled. So each
//! runs on a thread of its own, which wakes the loop when it has the answer.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;
use std::time::Duration;

use mio::Waker;

/// A lookup that nobody waits for any more still holds its thread, so their number needs a bound.
pub const MAX_RUNNING_LOOKUPS: usize = 16;

pub type Addresses = io::Result<Vec<SocketAddr>>;

/// A function that finds the addresses of a host and port, and may block for as long as it likes.
pub type NameService = Arc<dyn Fn(&str, u16) -> Addresses + Send + Sync>;

pub fn ask_system(host: &str, port: u16) -> Addresses {
    Ok((host, port).to_socket_addrs()?.collect())
}

pub struct Resolver {
    service: NameService,
    waker: Arc<Waker>,
    /// Each running lookup holds a clone, so the count of references says how many there are.
    running: Arc<()>,
}

/// An answer that may not have come yet. Dropping this discards the answer.
pub struct Lookup(Receiver<Addresses>);

impl Resolver {
    pub fn new(service: NameService, waker: Arc<Waker>) -> Self {
        Self { service, waker, running: Arc::new(()) }
    }

    /// Begins a lookup and returns at once. A numeric address is its own answer and needs no thread.
    pub fn look_up(&self, host: &str, port: u16) -> io::Result<Lookup> {
        let (sender, receiver) = mpsc::channel();
        if let Ok(address) = host.parse::<IpAddr>() {
            sender.send(Ok(vec![(address, port).into()])).map_err(io::Error::other)?;
            return Ok(Lookup(receiver));
        }
        if Arc::strong_count(&self.running) > MAX_RUNNING_LOOKUPS {
            return Err(io::Error::other("too many host names are still being looked up"));
        }
        let (service, running) = (self.service.clone(), self.running.clone());
        let (host, waker) = (host.to_owned(), self.waker.clone());
        thread::Builder::new().name("resolver".into()).spawn(move || {
            let addresses = service(&host, port);
            drop(running);
            if sender.send(addresses).is_ok()
                && let Err(error) = waker.wake()
            {
                log::warn!("Could not wake the event loop: {error}");
            }
        })?;
        Ok(Lookup(receiver))
    }
}

impl Lookup {
    /// Takes the answer if it has come.
    pub fn try_take(&self) -> Option<Addresses> {
        match self.0.try_recv() {
            Ok(addresses) => Some(addresses),
            Err(TryRecvError::Empty) => None,
            Err(error @ TryRecvError::Disconnected) => Some(Err(io::Error::other(error))),
        }
    }

    /// Blocks until the answer comes or `timeout` passes.
    pub fn wait(self, timeout: Duration) -> Addresses {
        self.0.recv_timeout(timeout).map_err(|_| ErrorKind::TimedOut)?
    }
}

#[cfg(test)]
mod tests;
