//! Passes signals on to a child, so that it gets each one once, as if it ran in this process's place.
//!
//! A signal to a whole process group, such as a terminal's Ctrl-C, reaches a child in that group by
//! itself, and many programs take a second one as "stop now". The system does not say whether a
//! signal went to the group. So a witness, a shell that only waits, stands in the group too.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::Duration;

use rustix::process::{Pid, Signal, getpgid, getpgrp, kill_process, kill_process_group};
use signal_hook::consts::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

/// Linux's `si_code` for a signal that no process sent.
const FROM_KERNEL: i32 = 0x80;
/// Time enough for a signal to reach every member of a group.
const DELIVERY: Duration = Duration::from_millis(10);

/// Catches the signals that would end this process, in order to pass them on to a child.
pub struct SignalForwarder {
    signals: SignalsInfo<WithRawSiginfo>,
    witness: Witness,
}

impl SignalForwarder {
    pub fn catch() -> io::Result<Self> {
        let signals =
            SignalsInfo::new([SIGCHLD, SIGINT, SIGTERM, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM])?;
        Ok(Self { signals, witness: Witness::start() })
    }

    /// Passes signals on until the child ends. One that cannot be passed on goes to `report`.
    pub fn wait_for(
        &mut self,
        child: &mut Child,
        report: impl Fn(io::Error),
    ) -> io::Result<ExitStatus> {
        // SIGHUP is caught only now, so that the child has inherited `nohup`'s choice to ignore it.
        self.signals.add_signal(SIGHUP)?;
        // What came before the child was there has not reached it, whoever else it was sent to.
        let early: Vec<_> = self.signals.pending().filter(|it| it.si_signo != SIGCHLD).collect();
        for info in &early {
            forward(info.si_signo, false, child).unwrap_or_else(&report);
        }
        if !early.is_empty() {
            self.witness = Witness::start();
        }
        loop {
            if let Some(status) = child.try_wait()? {
                return Ok(status);
            }
            for info in self.signals.wait().filter(|info| info.si_signo != SIGCHLD) {
                let is_typed =
                    matches!(info.si_signo, SIGINT | SIGQUIT) && info.si_code == FROM_KERNEL;
                let went_to_group = self.witness.was_sent(info.si_signo) || is_typed;
                forward(info.si_signo, went_to_group, child).unwrap_or_else(&report);
            }
        }
    }
}

fn forward(number: i32, went_to_group: bool, child: &Child) -> io::Result<()> {
    let Some(signal) = Signal::from_named_raw(number) else { return Ok(()) };
    let child = Pid::from_child(child);
    match getpgid(Some(child)) {
        Ok(group) if went_to_group && group == getpgrp() => Ok(()),
        // The child has made a group of its own, as `timeout` does.
        Ok(group) if went_to_group && group == child => Ok(kill_process_group(group, signal)?),
        _ => Ok(kill_process(child, signal)?),
    }
}

/// If Ctrl-C ended the child, ends this process in the same way. A shell breaks off a loop only
/// for a command that died of the signal, and not for one that exited with 130.
pub fn share_interruption(status: ExitStatus) {
    if status.signal() == Some(SIGINT) {
        // Should this fail, the exit status still tells.
        let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
    }
}

/// A process that any of the signals kills, and that exits once its input closes. A system with no
/// shell has none.
struct Witness(Option<Child>);

impl Witness {
    fn start() -> Self {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "ulimit -c 0; read line"]).env_clear();
        Self(shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok())
    }

    /// Whether it has had this signal too. A new witness takes its place.
    fn was_sent(&mut self, signal: i32) -> bool {
        thread::sleep(DELIVERY);
        std::mem::replace(self, Self::start()).end() == Some(signal)
    }

    /// Closes its input, and gives the signal that it died of, if any.
    fn end(&mut self) -> Option<i32> {
        self.0.take()?.wait().ok()?.signal()
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        self.end();
    }
}
