//! A read can stop short though the socket holds more, and no event will then announce the rest.
#![cfg(unix)]

mod support;

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitOptions, waitpid};
use socket2::Socket;
use support::process::{Folder, Process};

/// Has all that `send` writes arrive before the server can read any of it, and checks the replies.
fn check(server: &Process, mut socket: Socket, send: impl Fn(&Socket), expected: &str) {
    socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    socket.write_all(b"PING\r\n").unwrap();
    socket.read_exact(&mut [0; 7]).unwrap();

    server.signal(Signal::STOP);
    waitpid(Pid::from_raw(server.id() as i32), WaitOptions::UNTRACED).unwrap();
    send(&socket);
    server.signal(Signal::CONT);

    let mut replies = vec![0; expected.len()];
    socket.read_exact(&mut replies).expect("a request was never answered");
    assert_eq!(String::from_utf8_lossy(&replies), expected);
}

fn tcp(server: &Process) -> Socket {
    let socket = TcpStream::connect(server.address()).unwrap();
    socket.set_nodelay(true).unwrap();
    socket.into()
}

fn send_around_an_urgent_byte(mut socket: &Socket) {
    socket.write_all(b"PING\r\n").unwrap();
    socket.send_out_of_band(b"!").unwrap();
    socket.write_all(b"ECHO after\r\n").unwrap();
}

/// As in Redis, the urgent byte itself is no part of any request.
const BOTH_REPLIES: &str = "+PONG\r\n$5\r\nafter\r\n";

#[test]
fn a_request_behind_an_urgent_byte_is_answered() {
    let folder = Folder::new();
    let server = folder.start(&["--bind", "127.0.0.1"]);
    check(&server, tcp(&server), send_around_an_urgent_byte, BOTH_REPLIES);
}

#[test]
fn a_request_behind_an_urgent_byte_is_answered_on_a_unix_socket() {
    let (probe, _other_end) = UnixStream::pair().unwrap();
    if Socket::from(probe).send_out_of_band(b"!").is_err() {
        return eprintln!("Skipped: this system's Unix sockets have no urgent data.");
    }
    let folder = Folder::new();
    let server = folder.start(&["--bind", "127.0.0.1", "--unixsocket", "s"]);
    let socket = UnixStream::connect(folder.path("s")).unwrap();
    check(&server, socket.into(), send_around_an_urgent_byte, BOTH_REPLIES);
}

#[test]
fn an_end_of_input_that_comes_with_the_last_request_is_noticed() {
    let folder = Folder::new();
    let server = folder.start(&["--bind", "127.0.0.1"]);
    let mut socket = tcp(&server);
    let send = |mut socket: &Socket| {
        socket.write_all(b"PING\r\n").unwrap();
        socket.shutdown(Shutdown::Write).unwrap();
    };
    check(&server, socket.try_clone().unwrap(), send, "+PONG\r\n");
    assert_eq!(socket.read(&mut [0]).unwrap(), 0);
}
