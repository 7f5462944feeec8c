//! A loop on a thread of its own, and the switch that stops it.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use mio::Waker;

use super::{EventLoop, Hooks};
use crate::config::{ANY_PORT, Config};
use crate::engine::Engine;
use crate::engine::cluster::Seat;
use crate::platform::process::DEEP_STACK_BYTES;

/// Stops a server, or all the nodes of a cluster.
#[derive(Debug, Default)]
pub struct StopSwitch {
    is_thrown: AtomicBool,
    wakers: Mutex<Vec<Arc<Waker>>>,
}

impl StopSwitch {
    pub fn is_thrown(&self) -> bool {
        self.is_thrown.load(Ordering::Acquire)
    }

    /// Has the switch wake a poll when it is thrown, or now if it has been.
    pub fn connect(&self, waker: Arc<Waker>) {
        self.wakers.lock().unwrap_or_else(PoisonError::into_inner).push(waker);
        if self.is_thrown() {
            self.throw();
        }
    }

    pub fn throw(&self) {
        self.is_thrown.store(true, Ordering::Release);
        for waker in self.wakers.lock().unwrap_or_else(PoisonError::into_inner).drain(..) {
            // A loop that has ended needs no waking.
            let _ = waker.wake();
        }
    }
}

/// Ties a loop to the switch both ways: it stops with the switch, and throws it when it stops.
struct Embedder(Arc<StopSwitch>);

impl Hooks for Embedder {
    fn on_wake(&self, engine: &mut Engine) {
        // A drop can neither wait for replicas nor fail.
        if self.0.is_thrown() {
            engine.force_shutdown();
        }
    }

    fn apply_config(&self, _old: &Config, new: &Config) -> Result<(), String> {
        new.check_live_change()
    }
}

impl Drop for Embedder {
    fn drop(&mut self) {
        self.0.throw();
    }
}

/// Gives the loop's address once it is ready, or else why it never will be.
pub type Readiness = Receiver<io::Result<SocketAddr>>;

pub fn spawn(
    config: Config,
    seat: Option<Seat>,
    switch: Arc<StopSwitch>,
) -> io::Result<(JoinHandle<()>, Readiness)> {
    let (report, readiness) = mpsc::channel();
    let thread = thread::Builder::new().name("redloop".into()).stack_size(DEEP_STACK_BYTES);
    let thread = thread.spawn(move || match open(config, seat, switch) {
        Err(error) => drop(report.send(Err(error))),
        Ok((mut event_loop, address)) => {
            if report.send(Ok(address)).is_ok()
                && let Err(error) = event_loop.run()
            {
                log::error!("The event loop failed: {error}");
            }
        }
    })?;
    Ok((thread, readiness))
}

fn open(
    config: Config,
    seat: Option<Seat>,
    switch: Arc<StopSwitch>,
) -> io::Result<(EventLoop, SocketAddr)> {
    // A server with no TCP would have no address to give.
    let any_port = matches!(config.port, 0 | ANY_PORT) && !config.is_tls_only();
    let hooks = Box::new(Embedder(switch.clone()));
    let mut event_loop = EventLoop::new(config, any_port, hooks).map_err(io::Error::other)?;
    switch.connect(event_loop.network().waker());
    if let Some(seat) = seat {
        event_loop.engine.join_cluster(seat);
    }
    event_loop.load().map_err(io::Error::other)?;
    let address = event_loop.network().tcp_address().or(event_loop.network().tls_address());
    let mut address = address.ok_or(io::ErrorKind::AddrNotAvailable)?;
    if address.ip() == Ipv4Addr::UNSPECIFIED {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    Ok((event_loop, address))
}
