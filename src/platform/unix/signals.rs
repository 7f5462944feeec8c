//! Signals, as each subcommand needs them: to shut down, to stop early, or to pass on to a child.

use std::io;
use std::process::{Child, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use mio::{Interest, Registry, Token};
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::flag;
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

/// Linux's `si_code` for a signal that no process sent.
const FROM_KERNEL: i32 = 0x80;

/// How the server was asked to shut down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shutdown {
    /// By Ctrl-C.
    Interrupt,
    /// By `kill` or a service manager.
    Terminate,
}

/// Catches the signals that ask a server to shut down, so that the loop can act on them.
pub struct ShutdownSignals(signal_hook_mio::v1_0::Signals);

impl ShutdownSignals {
    pub fn catch() -> io::Result<Self> {
        signal_hook_mio::v1_0::Signals::new([SIGINT, SIGTERM, SIGHUP]).map(Self)
    }

    /// Makes each signal raise an event with `token`.
    pub fn register(&mut self, registry: &Registry, token: Token) -> io::Result<()> {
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
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, interrupted.clone())?;
        flag::register(signal, interrupted.clone())?;
    }
    Ok(interrupted)
}

/// Catches the signals that would end this process, in order to pass them on to a child.
pub struct SignalForwarder(SignalsInfo<WithRawSiginfo>);

impl SignalForwarder {
    pub fn catch() -> io::Result<Self> {
        SignalsInfo::new([SIGCHLD, SIGINT, SIGTERM, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM]).map(Self)
    }

    /// Passes signals on until the child ends. One that cannot be passed on goes to `report`.
    pub fn wait_for(
        &mut self,
        child: &mut Child,
        report: impl Fn(io::Error),
    ) -> io::Result<ExitStatus> {
        // SIGHUP is caught only now, so that the child has inherited `nohup`'s choice to ignore it.
        self.0.add_signal(SIGHUP)?;
        loop {
            if let Some(status) = child.try_wait()? {
                return Ok(status);
            }
            for info in self.0.wait() {
                // A terminal signals the child itself, and many take a second Ctrl-C as "stop now".
                let is_typed =
                    matches!(info.si_signo, SIGINT | SIGQUIT) && info.si_code == FROM_KERNEL;
                if let Some(signal) = Signal::from_named_raw(info.si_signo)
                    && signal != Signal::CHILD
                    && !is_typed
                    && let Err(error) = kill_process(Pid::from_child(child), signal)
                {
                    report(error.into());
                }
            }
        }
    }
}
