//! Chapter 4: a reply that the socket cannot take waits in a buffer, and the loop moves on.

mod parser;

use std::collections::{HashMap, VecDeque};
use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use parser::Parser;
use slab::Slab;

/// Each value may have a deadline.
type Keys = HashMap<String, (String, Option<Instant>)>;

const LISTENER: Token = Token(usize::MAX);
/// A full socket raises an event when it has room again.
const BOTH_WAYS: Interest = Interest::READABLE.add(Interest::WRITABLE);

fn main() -> io::Result<()> {
    let listener = std::net::TcpListener::bind("127.0.0.1:6404")?;
    println!("Listening on {}", listener.local_addr()?);
    serve(listener)
}

pub fn serve(listener: std::net::TcpListener) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let mut listener = TcpListener::from_std(listener);
    let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(128));
    poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
    let (mut clients, mut keys) = (Slab::new(), Keys::default());
    loop {
        match poll.poll(&mut events, None) {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            other => other?,
        }
        for token in events.iter().map(|event| event.token()) {
            if token == LISTENER {
                while let Ok((mut socket, _)) = listener.accept() {
                    poll.registry().register(
                        &mut socket,
                        Token(clients.vacant_key()),
                        BOTH_WAYS,
                    )?;
                    clients.insert(Client { socket, parser: Parser::default(), output: [].into() });
                }
            } else if clients.get_mut(token.0).is_some_and(|it| it.talk(&mut keys).is_err()) {
                clients.remove(token.0);
            }
        }
    }
}

struct Client {
    socket: TcpStream,
    parser: Parser,
    output: VecDeque<u8>,
}

impl Client {
    fn talk(&mut self, keys: &mut Keys) -> io::Result<()> {
        let read = self.read(keys);
        // Even a client that has stopped sending is owed its replies.
        while !self.output.is_empty() {
            match self.socket.write(self.output.as_slices().0) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                count => drop(self.output.drain(..count?)),
            }
        }
        read
    }

    fn read(&mut self, keys: &mut Keys) -> io::Result<()> {
        let mut buffer = [0; 16 * 1024];
        loop {
            match self.socket.read(&mut buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                count => self.parser.feed(&buffer[..count?]),
            }
            while let Some(request) = self.parser.next_request()? {
                self.output.extend(run(&request, keys).as_bytes());
            }
        }
    }
}

fn run(request: &[String], keys: &mut Keys) -> String {
    let now = Instant::now();
    match request.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["PING"] => "+PONG\r\n".into(),
        ["DBSIZE"] => format!(":{}\r\n", keys.len()),
        ["SET", key, value] => {
            keys.insert(key.into(), (value.into(), None));
            "+OK\r\n".into()
        }
        ["SET", key, value, "PX", ms] if let Ok(ms) = ms.parse() => {
            keys.insert(key.into(), (value.into(), Some(now + Duration::from_millis(ms))));
            "+OK\r\n".into()
        }
        ["GET", key] => match keys.get(key) {
            Some((value, deadline)) if deadline.is_none_or(|deadline| deadline > now) => {
                format!("${}\r\n{value}\r\n", value.len())
            }
            _ => {
                // The flaw: nothing else removes a key, so one that is never read stays for ever.
                keys.remove(key);
                "$-1\r\n".into()
            }
        },
        _ => "-ERR unknown command\r\n".into(),
    }
}
