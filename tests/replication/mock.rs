//! Stand-ins for a primary and a replica, which do only what a test tells them to.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use crate::support::eventually;

pub struct Link(BufReader<TcpStream>);

impl Link {
    fn new(socket: TcpStream) -> Self {
        socket.set_nonblocking(false).unwrap();
        socket.set_nodelay(true).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self(BufReader::new(socket))
    }

    /// Connects as a replica, and describes itself with each of the REPLCONF `options`.
    pub fn to_primary(address: SocketAddr, options: &[&str]) -> Self {
        let mut link = Self::new(TcpStream::connect(address).unwrap());
        for option in options {
            link.send(format!("REPLCONF {option}\r\n"));
            assert_eq!(link.line(), "+OK");
        }
        link
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    /// The next line that is not blank.
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        while line.trim().is_empty() {
            assert!(self.0.read_line(&mut line).unwrap() > 0, "the link has closed");
        }
        line.trim().into()
    }

    pub fn bytes(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }

    /// The next command, with spaces between its words.
    pub fn command(&mut self) -> String {
        let count = self.line()[1..].parse().unwrap();
        let word = |_| {
            let length: usize = self.line()[1..].parse().unwrap();
            String::from_utf8_lossy(&self.bytes(length + 2)[..length]).into_owned()
        };
        (0..count).map(word).collect::<Vec<_>>().join(" ")
    }

    #[track_caller]
    pub fn expect(&mut self, commands: &[&str]) {
        commands.iter().for_each(|expected| assert_eq!(self.command(), *expected));
    }

    /// Reads a snapshot in either framing.
    pub fn snapshot(&mut self) -> Vec<u8> {
        let head = self.line();
        let Some(mark) = head.strip_prefix("$EOF:") else {
            return self.bytes(head[1..].parse().unwrap());
        };
        let mut snapshot = Vec::new();
        while !snapshot.ends_with(mark.as_bytes()) {
            let last = mark.as_bytes()[mark.len() - 1];
            assert!(self.0.read_until(last, &mut snapshot).unwrap() > 0, "the link has closed");
        }
        snapshot.truncate(snapshot.len() - mark.len());
        snapshot
    }

    /// Reads on until the other side hangs up.
    pub fn await_close(&mut self) {
        if let Err(error) = self.0.read_to_end(&mut Vec::new()) {
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
    }
}

/// A primary's snapshot, and the link on which its stream follows.
pub fn sync_from(address: SocketAddr, options: &[&str]) -> (Vec<u8>, Link) {
    let mut link = Link::to_primary(address, options);
    link.send("SYNC\r\n");
    (link.snapshot(), link)
}

/// Left alone, it is a primary that never answers.
pub struct Primary(TcpListener);

impl Primary {
    pub fn new() -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }

    pub fn accept(&self) -> Link {
        let mut socket = None;
        eventually("the replica connects", || {
            socket = self.0.accept().ok();
            socket.is_some()
        });
        Link::new(socket.unwrap().0)
    }

    /// Agrees to all that the next replica says, up to its PSYNC, which this gives.
    pub fn await_psync(&self) -> (Link, String) {
        let mut link = self.accept();
        loop {
            match link.command() {
                request if request.starts_with("PSYNC") => return (link, request),
                _ => link.send("+OK\r\n"),
            }
        }
    }
}
