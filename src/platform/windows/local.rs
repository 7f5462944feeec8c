//! Stands in for Unix sockets, which mio cannot poll on Windows.

use std::convert::Infallible;
use std::io::{self, ErrorKind, Read, Write};
use std::os::windows::io::{AsRawSocket, RawSocket};
use std::path::Path;
use std::time::Duration;

use mio::event::Source;
use mio::{Interest, Registry, Token};

pub const NO_LOCAL_SOCKETS: &str = "unixsocket is not available on Windows. Use a TCP port";

/// It has no values, so the compiler knows that no method but `connect` ever runs.
pub struct NoSocket(Infallible);

impl NoSocket {
    pub fn connect(_: impl AsRef<Path>) -> io::Result<Self> {
        Err(io::Error::new(ErrorKind::Unsupported, NO_LOCAL_SOCKETS))
    }

    pub fn accept(&self) -> io::Result<(Self, ())> {
        match self.0 {}
    }

    pub fn try_clone(&self) -> io::Result<Self> {
        match self.0 {}
    }

    pub fn set_read_timeout(&self, _: Option<Duration>) -> io::Result<()> {
        match self.0 {}
    }
}

impl Read for NoSocket {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        match self.0 {}
    }
}

impl Write for NoSocket {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        match self.0 {}
    }

    fn flush(&mut self) -> io::Result<()> {
        match self.0 {}
    }
}

impl Source for NoSocket {
    fn register(&mut self, _: &Registry, _: Token, _: Interest) -> io::Result<()> {
        match self.0 {}
    }

    fn reregister(&mut self, _: &Registry, _: Token, _: Interest) -> io::Result<()> {
        match self.0 {}
    }

    fn deregister(&mut self, _: &Registry) -> io::Result<()> {
        match self.0 {}
    }
}

impl AsRawSocket for NoSocket {
    fn as_raw_socket(&self) -> RawSocket {
        match self.0 {}
    }
}
