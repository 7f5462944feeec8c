//! Exercise 2: bytes that are left in a socket raise no second event. New bytes do.

use std::io::{Read, Write};
use std::time::Duration;

use mio::{Events, Interest, Poll, Token};

fn has_event(poll: &mut Poll, timeout: Option<Duration>) -> bool {
    let mut events = Events::with_capacity(1);
    poll.poll(&mut events, timeout).unwrap();
    !events.is_empty()
}

/// Windows reports the next event only after a read has given `WouldBlock`.
#[cfg(unix)]
#[test]
fn only_a_change_is_an_event() {
    let (mut client, mut socket) = super::connected_pair();
    let mut poll = Poll::new().unwrap();
    poll.registry().register(&mut socket, Token(0), Interest::READABLE).unwrap();

    client.write_all(b"PING\r\nPING\r\nPING\r\n").unwrap();
    assert!(has_event(&mut poll, None));
    socket.read_exact(&mut [0; 6]).unwrap();
    // Two requests are still there, and the poll says nothing of them.
    assert!(!has_event(&mut poll, Some(Duration::from_millis(50))));

    // The client's next request wakes the server, which then answers an old one.
    client.write_all(b"PING\r\n").unwrap();
    assert!(has_event(&mut poll, None));
}
