//! Windows 10 and later.
#![allow(unsafe_code)]

mod console;
pub mod daemon;
pub mod files;
mod local;
pub mod os_str;
pub mod process;
pub mod signals;
pub mod sockets;
pub mod system;

use std::io;

/// Turns the result of a call that gives zero on failure into the error that it has left behind.
fn succeeded(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
