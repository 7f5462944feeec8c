//! The polling of chapter 2 and the buffers of chapter 4, which the later programs share.
#![allow(dead_code, reason = "each program uses its own part")]

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::time::Duration;

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use slab::Slab;

use super::parser::Parser;

/// A client's token is its key in the slab. This one lies beyond any key.
const LISTENER: Token = Token(usize::MAX);

pub struct Network {
    poll: Poll,
    events: Events,
    listener: TcpListener,
    pub clients: Slab<Client>,
}

pub struct Client {
    pub socket: TcpStream,
    pub parser: Parser,
    pub output: VecDeque<u8>,
    /// The requests since MULTI, in chapter 6.
    pub queued: Option<Vec<Vec<String>>>,
}

pub fn listen(port: u16) -> io::Result<std::net::TcpListener> {
    let listener = std::net::TcpListener::bind(("127.0.0.1", port))?;
    println!("Listening on {}", listener.local_addr()?);
    Ok(listener)
}

impl Network {
    pub fn new(listener: std::net::TcpListener) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let mut listener = TcpListener::from_std(listener);
        let poll = Poll::new()?;
        poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
        Ok(Self { poll, events: Events::with_capacity(128), listener, clients: Slab::new() })
    }

    /// Sleeps until a socket is ready or the timeout is over. It accepts new clients, and gives the
    /// keys of those that are ready.
    pub fn wait(&mut self, timeout: Option<Duration>) -> io::Result<Vec<usize>> {
        match self.poll.poll(&mut self.events, timeout) {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(Vec::new()),
            Err(error) => return Err(error),
        }
        let mut ready = Vec::new();
        for event in &self.events {
            if event.token() != LISTENER {
                let Token(key) = event.token();
                ready.push(key);
                continue;
            }
            while let Ok((mut socket, _)) = self.listener.accept() {
                // Without this, TCP holds a small reply back in the hope of more.
                socket.set_nodelay(true).ok();
                let token = Token(self.clients.vacant_key());
                let both_ways = Interest::READABLE | Interest::WRITABLE;
                self.poll.registry().register(&mut socket, token, both_ways)?;
                self.clients.insert(Client::new(socket));
            }
        }
        Ok(ready)
    }
}

impl Client {
    pub fn new(socket: TcpStream) -> Self {
        Self { socket, parser: Parser::default(), output: VecDeque::new(), queued: None }
    }

    /// The next whole request. `None` means that the socket is empty, and an error ends the client.
    pub fn next_request(&mut self) -> io::Result<Option<Vec<String>>> {
        loop {
            if let Some(request) = self.parser.next_request()? {
                return Ok(Some(request));
            }
            let mut buffer = [0; 16 * 1024];
            match self.socket.read(&mut buffer) {
                Ok(0) => {
                    // A client that has finished sending may still be reading.
                    self.flush()?;
                    return Err(ErrorKind::UnexpectedEof.into());
                }
                Ok(count) => self.parser.feed(&buffer[..count]),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
                Err(error) => return Err(error),
            }
        }
    }

    /// Looks for the end of the stream, and takes no byte out of the socket.
    pub fn has_left(&self) -> bool {
        match self.socket.peek(&mut [0]) {
            Ok(count) => count == 0,
            Err(error) => error.kind() != ErrorKind::WouldBlock,
        }
    }

    /// Writes what the socket will take, and keeps the rest.
    pub fn flush(&mut self) -> io::Result<()> {
        while !self.output.is_empty() {
            let (unsent, _) = self.output.as_slices();
            let written = match self.socket.write(unsent) {
                Ok(count) => count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                Err(error) => return Err(error),
            };
            self.output.drain(..written);
        }
        Ok(())
    }
}
