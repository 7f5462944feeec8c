//! Chapter 2: one thread waits on every socket at once, and serves those that are ready.

use std::collections::HashMap;
use std::io::{self, ErrorKind, Read, Write};

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use slab::Slab;

type Keys = HashMap<String, String>;

/// A client's token is its key in the slab. This one lies beyond any key.
const LISTENER: Token = Token(usize::MAX);

fn main() -> io::Result<()> {
    let listener = std::net::TcpListener::bind("127.0.0.1:6402")?;
    println!("Listening on {}", listener.local_addr()?);
    serve(listener)
}

pub fn serve(listener: std::net::TcpListener) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let mut listener = TcpListener::from_std(listener);
    let mut poll = Poll::new()?;
    poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
    let mut events = Events::with_capacity(128);
    let mut clients = Slab::new();
    let mut keys = Keys::new();
    loop {
        // The only place where the thread sleeps.
        match poll.poll(&mut events, None) {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            Err(error) => return Err(error),
        }
        for event in &events {
            if event.token() == LISTENER {
                while let Ok((mut socket, _)) = listener.accept() {
                    let token = Token(clients.vacant_key());
                    poll.registry().register(&mut socket, token, Interest::READABLE)?;
                    clients.insert(socket);
                }
                continue;
            }
            let Token(key) = event.token();
            let Some(socket) = clients.get_mut(key) else { continue };
            if talk(socket, &mut keys).is_err() {
                clients.remove(key);
            }
        }
    }
}

/// Reads until the socket is empty, since mio does not report the same bytes twice.
/// An error ends the client.
fn talk(socket: &mut TcpStream, keys: &mut Keys) -> io::Result<()> {
    let mut buffer = [0; 16 * 1024];
    loop {
        let count = match socket.read(&mut buffer) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(count) => count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
            Err(error) => return Err(error),
        };
        // The flaw: this takes it for granted that a read ends where a request ends.
        for line in String::from_utf8_lossy(&buffer[..count]).lines() {
            socket.write_all(run(line, keys).as_bytes())?;
        }
    }
}

fn run(request: &str, keys: &mut Keys) -> String {
    let words: Vec<&str> = request.split_whitespace().collect();
    match words[..] {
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
