//! A server that does one read and one write for each batch and nothing else, and never sleeps.
//! It shows the most that redis-benchmark can report.

use std::io::{self, Read, Write};
use std::time::Duration;

use mio::net::TcpListener;
use mio::{Events, Interest, Poll, Token};
use slab::Slab;

const LISTENER: Token = Token(usize::MAX);

fn main() -> io::Result<()> {
    let port = std::env::args().next_back().and_then(|port| port.parse().ok());
    let port = port.ok_or_else(|| io::Error::other("the last argument must be a port"))?;
    let mut listener = TcpListener::bind(([127, 0, 0, 1], port).into())?;
    let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(1024));
    poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
    let (mut sockets, mut input) = (Slab::new(), vec![0; 1 << 16]);
    let replies = b"+OK\r\n".repeat(input.len());
    loop {
        poll.poll(&mut events, Some(Duration::ZERO))?;
        for event in &events {
            if event.token() == LISTENER {
                while let Ok((socket, _)) = listener.accept() {
                    socket.set_nodelay(true)?;
                    let key = sockets.insert(socket);
                    poll.registry().register(&mut sockets[key], Token(key), Interest::READABLE)?;
                }
            } else if let Some(socket) = sockets.get_mut(event.token().0)
                && let Ok(count) = socket.read(&mut input)
            {
                // Each request starts with a star, and the benchmark's arguments hold none.
                let requests = memchr::memchr_iter(b'*', &input[..count]).count();
                if count == 0 || socket.write_all(&replies[..5 * requests]).is_err() {
                    sockets.remove(event.token().0);
                }
            }
        }
    }
}
