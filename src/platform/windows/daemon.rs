//! Windows has neither daemons nor their managers. The settings that would lead here are refused
//! at start-up, as [`UNAVAILABLE`](super::system::UNAVAILABLE) lists them.

use std::io::{self, ErrorKind};

pub const DEFAULT_PID_FILE: &str = "redis.pid";

pub fn detach(_last_message: &[u8]) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

pub fn notify_systemd() -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

pub fn notify_upstart() -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}
