//! Moves bytes between one socket and the engine.

use std::io::{self, IoSlice};

use super::stream::{Stream, attempt};
use crate::engine::{ClientKey, Engine};
use crate::resp::Reply;

/// More than a socket takes at once, since every other piece is a large string.
const PIECES_PER_WRITE: usize = 256;

pub struct Connection {
    pub stream: Box<dyn Stream>,
    pub client: ClientKey,
    /// mio reports only changes, so this remembers that the socket may still hold input.
    pub readable: bool,
    /// The peer has hung up, so reading must go on until it meets the end.
    pub hung_up: bool,
    /// For [`Load`](super::load::Load).
    pub last_read: Option<u64>,
}

pub enum Input {
    Bytes(usize),
    End,
    /// The engine is not ready for more from this client.
    Later,
}

impl Connection {
    pub fn new(stream: Box<dyn Stream>, client: ClientKey) -> Self {
        Self { stream, client, readable: false, hung_up: false, last_read: None }
    }

    /// Reads once.
    pub fn read(&mut self, engine: &mut Engine) -> io::Result<Input> {
        if engine.is_scheduled(self.client) {
            return Ok(Input::Later);
        }
        let Some(space) = engine.input_space(self.client) else { return Ok(Input::Later) };
        self.readable = false;
        Ok(match attempt(|| self.stream.read(space))? {
            None => Input::Bytes(0),
            Some(0) => Input::End,
            Some(count) => {
                // A short read drained the socket, which saves the call that would say so.
                self.readable = count == space.len() || self.hung_up;
                Input::Bytes(count)
            }
        })
    }

    /// Writes until the output is gone or the socket is full. A full one raises an event later.
    pub fn write(&mut self, engine: &mut Engine) -> io::Result<()> {
        loop {
            let span = engine.begin_span();
            let Some(output) = engine.output(self.client) else { return Ok(()) };
            let Some(count) = attempt(|| self.write_once(output))? else { return Ok(()) };
            engine.sent(self.client, count);
            engine.end_span(span, "write", Some(self.client), 0, count);
        }
    }

    fn write_once(&mut self, output: &Reply) -> io::Result<usize> {
        if output.len() == output.unsent().len() {
            return self.stream.write(output.unsent());
        }
        let pieces: Vec<_> = output.pieces().take(PIECES_PER_WRITE).map(IoSlice::new).collect();
        self.stream.write_vectored(&pieces)
    }
}
