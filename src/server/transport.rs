//! What carries a connection's bytes: a plain socket, or a protocol such as TLS on top of one.

use std::io::{self, ErrorKind, Read, Write};

use mio::net::TcpStream;

use crate::platform::sockets::{self, LocalStream};
use crate::platform::timestamps;

/// A stream of bytes that never blocks. A call that would have to wait fails with `WouldBlock`.
///
/// A transport may keep buffers of its own in both directions:
///
/// - `read` fails with `WouldBlock` only when both the socket and the transport's buffer have run
///   out, because no event announces input that has already left the socket.
/// - `write` may accept bytes that the socket has no room for yet, and `read` may produce output
///   that the engine knows nothing of, as a handshake does. `flush` sends both kinds.
pub trait Transport: Read + Write {
    /// Whether a read that does not fill its buffer proves that no more input is waiting.
    fn short_read_drains(&self) -> bool;

    /// Whether the transport holds output for `flush` to send.
    fn has_output(&self) -> bool {
        false
    }

    /// Has the system note when input arrives, or stop doing so.
    fn set_timestamps(&mut self, _is_enabled: bool) {}

    /// As `read`, and also gives when the newest of the bytes arrived, if that is known. The time
    /// is in nanoseconds since the Unix epoch.
    fn read_with_timestamp(&mut self, space: &mut [u8]) -> io::Result<(usize, Option<i64>)> {
        Ok((self.read(space)?, None))
    }

    /// How many TCP segments with data have arrived, if the system says. The count wraps round.
    fn segments_received(&self) -> Option<u32> {
        None
    }

    /// The name in the peer's certificate, if it has shown one that is believed.
    fn certified_name(&self) -> Option<Vec<u8>> {
        None
    }
}

impl Transport for TcpStream {
    fn set_timestamps(&mut self, is_enabled: bool) {
        timestamps::set_enabled(self, is_enabled);
    }

    fn read_with_timestamp(&mut self, space: &mut [u8]) -> io::Result<(usize, Option<i64>)> {
        timestamps::read(self, space)
    }

    fn segments_received(&self) -> Option<u32> {
        timestamps::segments_received(self)
    }

    fn short_read_drains(&self) -> bool {
        sockets::SHORT_READ_DRAINS
    }
}

impl Transport for LocalStream {
    fn short_read_drains(&self) -> bool {
        sockets::SHORT_READ_DRAINS
    }
}

/// Runs one non-blocking call. `None` means that the socket is not ready.
pub fn attempt<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<Option<T>> {
    loop {
        match call() {
            Ok(value) => return Ok(Some(value)),
            Err(error) => match error.kind() {
                // A socket that is still connecting gives either of these.
                ErrorKind::WouldBlock | ErrorKind::NotConnected => return Ok(None),
                ErrorKind::Interrupted => {}
                _ => return Err(error),
            },
        }
    }
}
