//! Signals, as each subcommand needs them: to shut down, to stop early, or to pass on to a child.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use mio::{Interest, Registry, Token, Waker};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::flag;

pub use super::forwarding::{SignalForwarder, share_interruption};
pub use crate::platform::common::Shutdown;

/// Catches the signals that ask a server to shut down, so that the loop can act on them.
pub struct ShutdownSignals(signal_hook_mio::v1_0::Signals);

impl ShutdownSignals {
    pub fn catch() -> io::Result<Self> {
        signal_hook_mio::v1_0::Signals::new([SIGINT, SIGTERM, SIGHUP]).map(Self)
    }

    /// Makes each signal raise an event with `token`, which is also the waker's.
    pub fn register(&mut self, registry: &Registry, token: Token, _: Arc<Waker>) -> io::Result<()> {
        registry.register(&mut self.0, token, Interest::READABLE)
    }

    /// The requests that have come since the last call.
    pub fn take_pending(&mut self) -> Vec<Shutdown> {
        let request = |signal| match signal {
            SIGINT => Some(Shutdown::Interrupt),
            SIGTERM => Some(Shutdown::Terminate),
            // SIGHUP is ignored, because Redis outlives the terminal that started it.
            _ => None,
        };
        self.0.pending().filter_map(request).collect()
    }
}

/// Returns a flag that the first request to stop sets. A second request ends the process.
pub fn catch_first_interrupt() -> io::Result<Arc<AtomicBool>> {
    catch_first(&[SIGINT, SIGTERM])
}

/// Returns a flag that Ctrl-C sets. If it is set already, Ctrl-C ends the process.
#[cfg(feature = "tools")]
pub fn catch_ctrl_c() -> io::Result<Arc<AtomicBool>> {
    catch_first(&[SIGINT])
}

fn catch_first(signals: &[i32]) -> io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    for &signal in signals {
        flag::register_conditional_default(signal, interrupted.clone())?;
        flag::register(signal, interrupted.clone())?;
    }
    Ok(interrupted)
}

/// Makes a write past `ulimit -f` fail with an error, instead of ending the process. The signal is
/// caught, since a child would inherit the choice to ignore it.
pub fn survive_file_size_limit() -> io::Result<()> {
    flag::register(SIGXFSZ, Arc::default()).map(drop)
}
