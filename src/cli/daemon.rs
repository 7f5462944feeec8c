//! Running as a service: in the background, with a pid file, or under a service manager.
//!
//! Forking needs `unsafe`, so the program starts a second copy of itself instead. The first waits
//! for the second to be ready, and so can report a failure, such as a busy port, and exit with it.

use std::env;
use std::fs;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::process::{self, Command, Stdio};

use crate::config::{Config, Supervisor, reason};
use crate::platform::daemon::{DEFAULT_PID_FILE, detach, notify_systemd, notify_upstart};

/// This variable is set in the environment of the second copy.
const MARKER: &str = "REDLOOP_DAEMON";
/// The last thing that the second copy writes to its standard error.
const READY: &str = "\0";

pub fn is_daemon() -> bool {
    env::var_os(MARKER).is_some()
}

/// Whether this process should start a daemon and leave.
pub fn is_wanted(config: &Config) -> bool {
    config.daemonize && !is_daemon() && supervisor(config) == Supervisor::No
}

/// Starts the daemon, hands it `piped` as its standard input, and waits until it is ready.
pub fn launch(piped: &[u8]) -> Result<(), String> {
    let start = || -> io::Result<String> {
        let (mut errors, error_end) = io::pipe()?;
        let mut child = (Command::new(env::current_exe()?).args(env::args_os().skip(1)))
            .env(MARKER, "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(error_end)
            .spawn()?;
        child.stdin.take().map_or(Ok(()), |mut input| input.write_all(piped))?;
        let mut report = String::new();
        errors.read_to_string(&mut report)?;
        if !report.ends_with(READY) {
            report += &format!("The daemon ended with {}", child.wait()?);
        }
        Ok(report)
    };
    let report = start().map_err(|error| format!("Cannot start the daemon: {error}"))?;
    if report.ends_with(READY) { Ok(()) } else { Err(report) }
}

/// Tells whoever started the server that it is ready.
pub fn announce_ready(config: &Config) -> io::Result<()> {
    if is_daemon() {
        detach(READY.as_bytes())?;
    }
    match supervisor(config) {
        Supervisor::Systemd => notify_systemd(),
        Supervisor::Upstart => notify_upstart(),
        Supervisor::Auto | Supervisor::No => Ok(()),
    }
}

/// The service manager that the setting asks for, if the environment shows that it is there.
fn supervisor(config: &Config) -> Supervisor {
    let managers = [(Supervisor::Upstart, "UPSTART_JOB"), (Supervisor::Systemd, "NOTIFY_SOCKET")];
    let found = managers.into_iter().find(|&(manager, variable)| {
        [manager, Supervisor::Auto].contains(&config.supervised) && env::var_os(variable).is_some()
    });
    found.map_or(Supervisor::No, |(manager, _)| manager)
}

/// Removes the file when dropped.
pub struct PidFile(PathBuf);

impl PidFile {
    /// As in Redis, a file that cannot be written is no reason to stop.
    pub fn create(config: &Config) -> Option<Self> {
        let path = match config.pidfile.as_str() {
            "" if is_daemon() => DEFAULT_PID_FILE.into(),
            "" => return None,
            name => config.resolve(name),
        };
        if let Err(error) = fs::write(&path, format!("{}\n", process::id())) {
            log::warn!("Failed to write PID file {}: {}", path.display(), reason(&error));
            return None;
        }
        Some(Self(path))
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_file(&self.0) {
            log::warn!("Could not remove the PID file {}: {}", self.0.display(), reason(&error));
        }
    }
}
