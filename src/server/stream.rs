//! A connected socket, TCP or Unix.

use std::io::{self, Read, Write};

use mio::event::Source;
use mio::net::{TcpStream, UnixStream};

pub trait Stream: Read + Write + Source {}

impl Stream for TcpStream {}
impl Stream for UnixStream {}

/// Runs one non-blocking call. `None` means that the socket is not ready.
pub fn attempt<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<Option<T>> {
    loop {
        match call() {
            Ok(value) => return Ok(Some(value)),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(None),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
