//! A TLS session on a socket that never blocks.

use std::io::{self, BufReader, ErrorKind, IoSlice, Read, Write};

use mio::net::TcpStream;
use rustls::Connection;

use super::certificate::Certificate;
use crate::platform::sockets;
use crate::server::transport::{Transport, attempt};

/// rustls reads 4 KB at a time. With this much read ahead, a whole record costs one system call.
const READ_AHEAD_BYTES: usize = 17 << 10;

pub struct TlsStream {
    socket: BufReader<Socket>,
    session: Connection,
    /// The peer has said that it will send no more, so the next read must come without an event.
    has_ended: bool,
    /// Something has been written, which rustls holds back for as long as the handshake lasts.
    has_written: bool,
}

/// Remembers whether the last read was short, which rustls does not pass on.
struct Socket {
    stream: TcpStream,
    was_short: bool,
    has_timestamps: bool,
    /// When the bytes of the last read arrived.
    timestamp: Option<i64>,
}

impl Read for Socket {
    fn read(&mut self, space: &mut [u8]) -> io::Result<usize> {
        let (count, timestamp) = if self.has_timestamps {
            self.stream.read_with_timestamp(space)?
        } else {
            (self.stream.read(space)?, None)
        };
        self.timestamp = timestamp;
        self.was_short = count < space.len();
        Ok(count)
    }
}

impl TlsStream {
    pub fn new(stream: TcpStream, session: Connection) -> Self {
        let socket = Socket { stream, was_short: false, has_timestamps: false, timestamp: None };
        let socket = BufReader::with_capacity(READ_AHEAD_BYTES, socket);
        Self { socket, session, has_ended: false, has_written: false }
    }

    /// Whether the last read emptied the socket, and rustls has taken all of it.
    fn is_drained(&self) -> bool {
        self.socket.get_ref().was_short && self.socket.buffer().is_empty()
    }

    /// Gives rustls more input, and has it decrypt the whole records. Says whether it had any input.
    fn receive(&mut self) -> io::Result<bool> {
        let Some(count) = attempt(|| self.session.read_tls(&mut self.socket))? else {
            return Ok(false);
        };
        let was_handshaking = self.session.is_handshaking();
        match self.session.process_new_packets() {
            Ok(state) => self.has_ended = count == 0 || state.peer_has_closed(),
            Err(error) => {
                if was_handshaking {
                    self.log_failed_handshake(&error);
                }
                return Err(io::Error::new(ErrorKind::InvalidData, error));
            }
        }
        Ok(true)
    }

    fn log_failed_handshake(&self, error: &rustls::Error) {
        let peer = self.socket.get_ref().stream.peer_addr();
        let peer = peer.map(|it| it.to_string()).unwrap_or_default();
        match self.session {
            Connection::Client(_) => log::warn!("TLS handshake with MASTER {peer} failed: {error}"),
            Connection::Server(_) => {
                log::warn!("Error accepting a client connection: {error} (addr={peer})");
            }
        }
    }
}

impl Read for TlsStream {
    fn read(&mut self, space: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        self.socket.get_mut().was_short = false;
        loop {
            match self.session.reader().read(&mut space[filled..]) {
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                // Many clients hang up without a word. A request that this cuts short never runs.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {}
                Err(error) => return Err(error),
            }
            if filled == space.len() || self.has_ended || filled > 0 && self.is_drained() {
                return Ok(filled);
            }
            if !self.receive().inspect_err(|_| self.has_ended = true)? {
                return if filled > 0 { Ok(filled) } else { Err(ErrorKind::WouldBlock.into()) };
            }
        }
    }
}

impl Write for TlsStream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    /// rustls takes up to 64 KB, so the rest stays in the engine, where the output limits see it.
    fn write_vectored(&mut self, pieces: &[IoSlice]) -> io::Result<usize> {
        let count = self.session.writer().write_vectored(pieces)?;
        self.has_written = true;
        attempt(|| self.flush())?;
        if count == 0 { Err(ErrorKind::WouldBlock.into()) } else { Ok(count) }
    }

    fn flush(&mut self) -> io::Result<()> {
        while self.session.wants_write() {
            self.session.write_tls(&mut self.socket.get_mut().stream)?;
        }
        Ok(())
    }
}

impl Transport for TlsStream {
    fn short_read_drains(&self) -> bool {
        sockets::SHORT_READ_DRAINS && !self.has_ended
    }

    fn has_output(&self) -> bool {
        let awaits_handshake = self.has_written && self.session.is_handshaking() && !self.has_ended;
        self.session.wants_write() || awaits_handshake
    }

    fn set_timestamps(&mut self, is_enabled: bool) {
        let socket = self.socket.get_mut();
        socket.has_timestamps = is_enabled;
        socket.stream.set_timestamps(is_enabled);
    }

    fn read_with_timestamp(&mut self, space: &mut [u8]) -> io::Result<(usize, Option<i64>)> {
        Ok((self.read(space)?, self.socket.get_ref().timestamp))
    }

    fn segments_received(&self) -> Option<u32> {
        self.socket.get_ref().stream.segments_received()
    }

    fn certified_name(&self) -> Option<Vec<u8>> {
        let certificate = self.session.peer_certificates()?.first()?;
        Some(Certificate::parse(certificate)?.common_name()?.to_vec())
    }
}

impl Drop for TlsStream {
    /// Sends the alert that says why a handshake failed, or the one that ends a session in order.
    fn drop(&mut self) {
        if !self.session.is_handshaking() {
            self.session.send_close_notify();
        }
        // The peer may be gone, or its socket full.
        let _ = self.flush();
    }
}
