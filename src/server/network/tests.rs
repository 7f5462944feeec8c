//! Serves a client through a transport that behaves as TLS does, without the cryptography.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::rc::Rc;
use std::time::Instant;

use super::*;
use crate::clock::SystemTimeSource;
use crate::engine::Host;
use crate::engine::client::{Address, Peer};
use crate::modules;
use crate::platform::sockets::CONNECTION_EVENTS;
use crate::server::event_loop::Driver;
use crate::server::host::Hooks;
use crate::server::transport::Transport;

/// This is more than the buffers of a loopback connection hold.
const MORE_THAN_A_SOCKET_TAKES: usize = 32 << 20;

/// Speaks first, and answers each `?` with a `!` that the engine never sees. It empties the socket
/// at every read but hands over three bytes at a time, and it accepts any write whole.
struct Layered {
    socket: mio::net::TcpStream,
    input: VecDeque<u8>,
    output: VecDeque<u8>,
}

impl Read for Layered {
    fn read(&mut self, space: &mut [u8]) -> io::Result<usize> {
        let mut arrived = Vec::new();
        let outcome = self.socket.read_to_end(&mut arrived);
        for byte in arrived {
            if byte == b'?' { self.output.push_back(b'!') } else { self.input.push_back(byte) }
        }
        if self.input.is_empty() {
            return outcome.map(|_| 0);
        }
        (&mut self.input).take(3).read(space)
    }
}

impl Write for Layered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        while !self.output.is_empty() {
            let count = self.socket.write(self.output.as_slices().0)?;
            self.output.drain(..count);
        }
        Ok(())
    }
}

impl Transport for Layered {
    fn short_read_drains(&self) -> bool {
        false
    }

    fn has_output(&self) -> bool {
        !self.output.is_empty()
    }
}

struct NoHooks;

impl Hooks for NoHooks {
    fn on_wake(&self, _: &mut Engine) {}
}

/// A server with one connection, which takes a turn only when the test says so.
struct Fixture {
    driver: Rc<Driver>,
    engine: Engine,
    client: ClientKey,
    peer: TcpStream,
}

impl Fixture {
    fn new(greeting: &[u8]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let peer = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (socket, remote) = listener.accept().unwrap();
        [&peer, &socket].iter().for_each(|end| end.set_nonblocking(true).unwrap());
        let mut socket = mio::net::TcpStream::from_std(socket);

        let network = Network::new(NoHooks.name_service()).unwrap();
        network.registry().register(&mut socket, Token(0), CONNECTION_EVENTS).unwrap();
        let driver = Rc::new(Driver { network: network.into(), hooks: Box::new(NoHooks) });
        let (config, time) = (Config::default(), Box::new(SystemTimeSource::new()));
        let mut engine = Engine::new(config, modules::catalog(), driver.clone(), time, 1).unwrap();
        let (local, remote) = (Address::Tcp(remote), Address::Tcp(remote));
        let client = engine.connect(Peer { token: Some(0), descriptor: -1, local, remote });
        let transport =
            Layered { socket, input: VecDeque::new(), output: greeting.to_vec().into() };
        driver
            .network
            .borrow_mut()
            .connections
            .insert(Connection::new(Box::new(transport), client));
        Self { driver, engine, client, peer }
    }

    fn turn_until(&mut self, mut is_done: impl FnMut(&mut Self) -> bool) {
        let started = Instant::now();
        while !is_done(self) {
            assert!(started.elapsed() < Duration::from_secs(60), "the connection has stalled");
            self.driver.serve_waiting_clients(&mut self.engine);
        }
    }

    /// Reads as the client, until it has `count` bytes or the connection closes.
    fn receive(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.turn_until(|fixture| match fixture.peer.read_to_end(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => bytes.len() >= count,
            _ => true,
        });
        bytes
    }

    fn is_connected(&self) -> bool {
        !self.driver.network.borrow().connections.is_empty()
    }

    /// The transport holds output that the socket cannot take until the client reads.
    fn with_full_socket() -> Self {
        Self::new(&vec![b'x'; MORE_THAN_A_SOCKET_TAKES])
    }
}

#[test]
fn a_transport_sends_its_own_output_though_the_engine_has_none() {
    let mut fixture = Fixture::new(b"hello");
    assert_eq!(fixture.receive(5), b"hello");
    for _ in 0..3 {
        fixture.peer.write_all(b"?").unwrap();
        assert_eq!(fixture.receive(1), b"!");
    }
}

#[test]
fn input_that_a_transport_holds_is_read_with_no_further_event() {
    let mut fixture = Fixture::new(b"");
    fixture.peer.write_all("ECHO word\r\n".repeat(100).as_bytes()).unwrap();
    let expected = "$4\r\nword\r\n".repeat(100);
    assert_eq!(fixture.receive(expected.len()), expected.as_bytes());
    fixture.turn_until(|fixture| fixture.driver.network.borrow().readable_count() == 0);
}

#[test]
fn a_closing_client_gets_what_its_transport_still_holds() {
    let mut fixture = Fixture::with_full_socket();
    fixture.engine.close(fixture.client, Life::Closing);
    assert_eq!(fixture.receive(usize::MAX).len(), MORE_THAN_A_SOCKET_TAKES);
    assert!(!fixture.is_connected());
}

#[test]
fn a_killed_client_is_dropped_whatever_its_transport_holds() {
    let mut fixture = Fixture::with_full_socket();
    fixture.engine.close(fixture.client, Life::Closed);
    fixture.turn_until(|fixture| !fixture.is_connected());
    assert!(fixture.receive(usize::MAX).len() < MORE_THAN_A_SOCKET_TAKES);
}
