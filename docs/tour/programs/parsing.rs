//! Chapter 3: each client has a parser, which keeps half a request until the rest comes.

mod parser;

use std::collections::HashMap;
use std::io::{self, ErrorKind, Read, Write};

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use parser::Parser;
use slab::Slab;

type Keys = HashMap<String, String>;

const LISTENER: Token = Token(usize::MAX);

fn main() -> io::Result<()> {
    let listener = std::net::TcpListener::bind("127.0.0.1:6403")?;
    println!("Listening on {}", listener.local_addr()?);
    serve(listener)
}

pub fn serve(listener: std::net::TcpListener) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let mut listener = TcpListener::from_std(listener);
    let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(128));
    poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
    let (mut clients, mut keys) = (Slab::new(), Keys::new());
    loop {
        match poll.poll(&mut events, None) {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            other => other?,
        }
        for token in events.iter().map(|event| event.token()) {
            if token == LISTENER {
                while let Ok((mut socket, _)) = listener.accept() {
                    let token = Token(clients.vacant_key());
                    poll.registry().register(&mut socket, token, Interest::READABLE)?;
                    clients.insert(Client { socket, parser: Parser::default() });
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
}

impl Client {
    fn talk(&mut self, keys: &mut Keys) -> io::Result<()> {
        let mut buffer = [0; 16 * 1024];
        loop {
            match self.socket.read(&mut buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                count => self.parser.feed(&buffer[..count?]),
            }
            // One read may hold no whole request, or many.
            while let Some(request) = self.parser.next_request()? {
                self.write(run(&request, keys).as_bytes())?;
            }
        }
    }

    fn write(&mut self, mut reply: &[u8]) -> io::Result<()> {
        while !reply.is_empty() {
            match self.socket.write(reply) {
                // The flaw: the socket is full, and the whole server waits for it to drain.
                Err(error) if error.kind() == ErrorKind::WouldBlock => std::thread::yield_now(),
                count => reply = &reply[count?..],
            }
        }
        Ok(())
    }
}

fn run(request: &[String], keys: &mut Keys) -> String {
    match request.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["PING"] => "+PONG\r\n".into(),
        ["SET", key, value] => {
            keys.insert(key.into(), value.into());
            "+OK\r\n".into()
        }
        ["GET", key] => match keys.get(key) {
            Some(value) => format!("${}\r\n{value}\r\n", value.len()),
            None => "$-1\r\n".into(),
        },
        _ => "-ERR unknown command\r\n".into(),
    }
}
