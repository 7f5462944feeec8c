//! A blocking connection to a server.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::{Endpoint, Value};
use crate::platform::sockets::BlockingLocalStream;
use crate::resp::Reply;

trait Stream: Read + Write + Send {}

impl<T: Read + Write + Send> Stream for T {}

/// A second handle to a stream's socket, for setting its timeouts.
enum Socket {
    Tcp(TcpStream),
    Local(BlockingLocalStream),
}

pub struct Connection {
    stream: BufReader<Box<dyn Stream>>,
    socket: Socket,
}

impl Connection {
    /// Connects, logs in and selects the database. `timeout` also bounds each wait for a reply.
    pub fn open(endpoint: &Endpoint, timeout: Option<Duration>) -> io::Result<Self> {
        let mut connection = Self::dial(endpoint, timeout)?;
        for command in [endpoint.auth_command(), endpoint.select_command()].into_iter().flatten() {
            connection.require(&command)?;
        }
        Ok(connection)
    }

    /// Connects, and sends nothing.
    pub fn dial(endpoint: &Endpoint, timeout: Option<Duration>) -> io::Result<Self> {
        let (stream, socket): (Box<dyn Stream>, _) = if let Some(path) = &endpoint.socket {
            let socket = BlockingLocalStream::connect(path)?;
            (Box::new(socket.try_clone()?), Socket::Local(socket))
        } else {
            let socket = Self::dial_tcp(endpoint, timeout)?;
            socket.set_read_timeout(timeout)?;
            (secured(socket.try_clone()?, endpoint)?, Socket::Tcp(socket))
        };
        let connection = Self { stream: BufReader::new(stream), socket };
        connection.set_timeout(timeout).map(|()| connection)
    }

    /// Tries each of the host's addresses.
    pub fn dial_tcp(endpoint: &Endpoint, timeout: Option<Duration>) -> io::Result<TcpStream> {
        let mut failure = io::Error::other("the host has no address");
        for address in endpoint.addresses()? {
            let attempt = match timeout {
                Some(timeout) => TcpStream::connect_timeout(&address, timeout),
                None => TcpStream::connect(address),
            };
            match attempt {
                Ok(socket) => return socket.set_nodelay(true).map(|()| socket),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    pub fn set_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        match &self.socket {
            Socket::Tcp(socket) => socket.set_read_timeout(timeout),
            Socket::Local(socket) => socket.set_read_timeout(timeout),
        }
    }

    pub fn send(&mut self, words: &[impl AsRef<[u8]>]) -> io::Result<()> {
        self.send_raw(&encode(words))
    }

    pub fn send_raw(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.get_mut().write_all(bytes)?;
        self.stream.get_mut().flush()
    }

    /// Whether something comes to be read within `patience`. It leaves the connection no timeout.
    #[cfg(feature = "tools")]
    pub fn has_input(&mut self, patience: Duration) -> io::Result<bool> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        if !self.stream.buffer().is_empty() {
            return Ok(true);
        }
        self.set_timeout(Some(patience))?;
        let has_input = match io::BufRead::fill_buf(&mut self.stream) {
            Ok(_) => true,
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => false,
            Err(error) => return Err(error),
        };
        self.set_timeout(None).map(|()| has_input)
    }

    /// The next reply or push.
    pub fn read(&mut self) -> io::Result<Value> {
        Value::read(&mut self.stream).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                io::Error::new(ErrorKind::TimedOut, "no reply came in time")
            }
            _ => error,
        })
    }

    pub fn ask(&mut self, words: &[impl AsRef<[u8]>]) -> io::Result<Value> {
        self.send(words)?;
        self.read()
    }

    /// Like `ask`, but an error reply is an error.
    pub fn require(&mut self, words: &[impl AsRef<[u8]>]) -> io::Result<Value> {
        match self.ask(words)? {
            Value::Error(text) => Err(io::Error::other(text)),
            reply => Ok(reply),
        }
    }
}

/// A request as it goes on the wire.
pub fn encode(words: &[impl AsRef<[u8]>]) -> Vec<u8> {
    // A request has the form of a reply that lists strings.
    let mut request = Reply::default();
    request.bulks(words);
    request.unsent().to_vec()
}

fn secured(socket: TcpStream, endpoint: &Endpoint) -> io::Result<Box<dyn Stream>> {
    if !endpoint.uses_tls {
        return Ok(Box::new(socket));
    }
    #[cfg(feature = "tls")]
    {
        let (connector, name) = endpoint.tls_connector()?;
        Ok(Box::new(connector.connect(socket, name)?))
    }
    #[cfg(not(feature = "tls"))]
    Err(io::Error::other(crate::config::NO_TLS))
}
