//! Leaving the terminal, and reporting to a service manager.

use std::env;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::net::UnixDatagram;

use rustix::process::{Signal, getpid, kill_process};
use socket2::{SockAddr, SockRef};

/// Where a daemon writes its pid when no setting names a file.
pub const DEFAULT_PID_FILE: &str = "/var/run/redis.pid";

/// Leaves the terminal's session, writes `last_message` to standard error, and then closes that.
pub fn detach(last_message: &[u8]) -> io::Result<()> {
    rustix::process::setsid()?;
    io::stderr().write_all(last_message)?;
    Ok(rustix::stdio::dup2_stderr(File::options().write(true).open("/dev/null")?)?)
}

/// Tells systemd that the server is ready.
pub fn notify_systemd() -> io::Result<()> {
    let path = env::var("NOTIFY_SOCKET").map_err(io::Error::other)?;
    // A leading `@` stands for the NUL that starts an abstract socket's name.
    let path = path.strip_prefix('@').map_or(path.clone(), |name| format!("\0{name}"));
    let socket = UnixDatagram::unbound()?;
    SockRef::from(&socket).send_to(b"READY=1\n", &SockAddr::unix(path)?).map(drop)
}

/// Tells Upstart that the server is ready. It waits for the process to stop, and then resumes it.
pub fn notify_upstart() -> io::Result<()> {
    Ok(kill_process(getpid(), Signal::STOP)?)
}
