//! Requests from the console, as each subcommand needs them: to shut down, to stop early, or to
//! leave to a child.

use std::io;
use std::process::{self, Child, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, OnceLock};

use mio::{Registry, Token, Waker};

use super::console;
pub use crate::platform::common::Shutdown;

/// Catches the requests to shut down, so that the loop can act on them.
pub struct ShutdownSignals {
    requests: Receiver<Shutdown>,
    waker: Arc<OnceLock<Arc<Waker>>>,
}

impl ShutdownSignals {
    pub fn catch() -> io::Result<Self> {
        let (sender, requests) = mpsc::channel();
        let signals = Self { requests, waker: Arc::default() };
        let waker = signals.waker.clone();
        console::listen(move |request| {
            sender.send(request).is_ok() && waker.get().is_none_or(|waker| waker.wake().is_ok())
        })?;
        Ok(signals)
    }

    /// Makes each request raise the waker's event.
    pub fn register(&mut self, _: &Registry, _: Token, waker: Arc<Waker>) -> io::Result<()> {
        // A request may have come already.
        self.waker.get_or_init(|| waker).wake()
    }

    /// The requests that have come since the last call.
    pub fn take_pending(&mut self) -> Vec<Shutdown> {
        self.requests.try_iter().collect()
    }
}

/// Returns a flag that the first request to stop sets. A second request ends the process.
pub fn catch_first_interrupt() -> io::Result<Arc<AtomicBool>> {
    catch_first(&[Shutdown::Interrupt, Shutdown::Terminate])
}

/// Returns a flag that Ctrl-C sets. If it is set already, Ctrl-C ends the process.
#[cfg(feature = "tools")]
pub fn catch_ctrl_c() -> io::Result<Arc<AtomicBool>> {
    catch_first(&[Shutdown::Interrupt])
}

fn catch_first(requests: &'static [Shutdown]) -> io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let flag = interrupted.clone();
    console::listen(move |it| requests.contains(&it) && !flag.swap(true, Ordering::Relaxed))?;
    Ok(interrupted)
}

/// Windows has no limit on the size of a process's files.
pub fn survive_file_size_limit() -> io::Result<()> {
    Ok(())
}

/// Keeps this process alive until its child has ended, and no descendant alive after that.
///
/// Nothing has to be passed on, since every process on a console gets each of its events.
pub struct SignalForwarder(Receiver<Shutdown>);

impl SignalForwarder {
    pub fn catch() -> io::Result<Self> {
        super::process::take_descendants_along()?;
        let (sender, requests) = mpsc::channel();
        console::listen(move |request| sender.send(request).is_ok())?;
        Ok(Self(requests))
    }

    pub fn wait_for(
        &mut self,
        child: &mut Child,
        report: impl Fn(io::Error),
    ) -> io::Result<ExitStatus> {
        // What came before the child was there has not reached it.
        if self.0.try_recv().is_ok() {
            child.kill().unwrap_or_else(report);
        }
        child.wait()
    }
}

/// Exits with the child's status if that does not fit in a byte. So it is with the status of a
/// program that Ctrl-C ended, by which a shell knows to break off a script.
pub fn share_interruption(status: ExitStatus) {
    if let Some(code) = status.code().filter(|&code| u8::try_from(code).is_err()) {
        process::exit(code);
    }
}
