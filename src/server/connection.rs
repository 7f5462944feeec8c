//! Moves bytes between one transport and the engine.
//!
//! Readiness is edge-triggered: the poll reports a socket when input arrives, and not again while
//! that input lies unread. So a connection remembers that it is readable until a read proves that
//! nothing is left. If it forgot too early, the client would wait for ever.

use std::io::{self, IoSlice};

use super::arrivals::UnreadInput;
use super::transport::{Transport, attempt};
use crate::engine::{ClientKey, Engine};
use crate::resp::Reply;

/// This is more than a socket takes at once, since every other piece is a large string.
const PIECES_PER_WRITE: usize = 256;
/// A client that reads as fast as the server writes never fills its socket, so a turn has a limit.
const WRITE_BYTES_PER_TURN: usize = 2 << 20;

pub struct Connection {
    pub transport: Box<dyn Transport>,
    pub client: ClientKey,
    /// Input may be waiting, in the socket or in the transport.
    pub readable: bool,
    /// A short read proves that no input is left, which saves the read that would say `WouldBlock`.
    pub short_read_drains: bool,
    /// The transport holds output of its own, apart from the engine's replies.
    pub has_own_output: bool,
    /// The peer has sent at least one byte.
    pub has_received: bool,
    /// When this connection was last read, as [`Workload`](super::workload::Workload) counts.
    pub last_read: Option<u64>,
    /// This is kept up only while the socket gives timestamps.
    pub unread: UnreadInput,
}

pub enum Input {
    Bytes(usize),
    End,
    /// The engine is not ready for more from this client.
    Later,
}

pub enum Output {
    /// All is sent, or the socket is full and will raise an event once it has room again.
    Settled,
    /// The socket may take more, and no event will say so.
    CutShort,
}

impl Connection {
    pub fn new(transport: Box<dyn Transport>, client: ClientKey) -> Self {
        Self {
            client,
            readable: false,
            short_read_drains: transport.short_read_drains(),
            has_own_output: transport.has_output(),
            has_received: false,
            last_read: None,
            unread: UnreadInput::default(),
            transport,
        }
    }

    /// Reads once, straight into the client's buffer in the engine.
    pub fn read(&mut self, engine: &mut Engine) -> io::Result<Input> {
        if engine.is_scheduled(self.client) {
            return Ok(Input::Later);
        }
        let is_timed = engine.wants_arrivals();
        let Some(space) = engine.input_space(self.client) else { return Ok(Input::Later) };
        self.readable = false;
        let outcome = attempt(|| {
            if is_timed {
                return self.transport.read_with_timestamp(space);
            }
            Ok((self.transport.read(space)?, None))
        });
        self.has_own_output = self.transport.has_output();
        Ok(match outcome? {
            None => Input::Bytes(0),
            Some((0, _)) => Input::End,
            Some((count, timestamp)) => {
                let is_drained = self.short_read_drains && self.transport.short_read_drains();
                self.readable = count == space.len() || !is_drained;
                if !self.has_received {
                    self.greet(engine);
                }
                if is_timed {
                    self.time_read(engine, count, timestamp);
                }
                Input::Bytes(count)
            }
        })
    }

    /// Writes until all output is gone, the socket is full, or the client has had its share.
    pub fn write(&mut self, engine: &mut Engine) -> io::Result<Output> {
        let mut allowance = WRITE_BYTES_PER_TURN;
        loop {
            if self.has_own_output {
                attempt(|| self.transport.flush())?;
                self.has_own_output = self.transport.has_output();
                if self.has_own_output {
                    return Ok(Output::Settled);
                }
            }
            let span = engine.begin_span();
            let Some(output) = engine.output(self.client) else { return Ok(Output::Settled) };
            if allowance == 0 {
                return Ok(Output::CutShort);
            }
            let written = attempt(|| self.write_once(output, allowance))?;
            self.has_own_output = self.transport.has_output();
            let Some(count) = written else { return Ok(Output::Settled) };
            engine.sent(self.client, count);
            allowance -= count;
            if let Some(began) = span {
                engine.end_write_span(began, self.client, count);
            }
        }
    }

    /// Whether the connection should now be dropped. A client that is closing in good order first
    /// gets the replies that the transport still holds, but one that was cut off does not.
    pub fn is_finished(&self, engine: &Engine) -> bool {
        engine.is_finished(self.client) && (!self.has_own_output || engine.is_cut_off(self.client))
    }

    /// Tells the engine when the `count` bytes that have just been read arrived.
    #[inline(never)]
    fn time_read(&mut self, engine: &mut Engine, count: usize, timestamp: Option<i64>) {
        engine.clock.sync();
        let arrived = timestamp.map(|timestamp| {
            let newest = engine.clock.tick_of_past(timestamp);
            self.unread.note_read(newest, !self.readable, || self.transport.segments_received())
        });
        engine.note_arrival(self.client, count, arrived);
    }

    /// The first bytes prove that any handshake is over.
    #[cold]
    fn greet(&mut self, engine: &mut Engine) {
        self.has_received = true;
        if let Some(name) = self.transport.certified_name() {
            engine.sign_in_by_certificate(self.client, &name);
        }
    }

    fn write_once(&mut self, output: &Reply, mut allowance: usize) -> io::Result<usize> {
        if output.len() == output.unsent().len() {
            return self.transport.write(&output.unsent()[..output.len().min(allowance)]);
        }
        let mut pieces = Vec::new();
        for piece in output.pieces().take(PIECES_PER_WRITE) {
            let piece = &piece[..piece.len().min(allowance)];
            pieces.push(IoSlice::new(piece));
            allowance -= piece.len();
            if allowance == 0 {
                break;
            }
        }
        self.transport.write_vectored(&pieces)
    }
}
