//! Chapter 5: the poll's timeout is the timer, so keys expire with no thread and no tick.

mod parser;

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use parser::Parser;
use slab::Slab;

const LISTENER: Token = Token(usize::MAX);
const BOTH_WAYS: Interest = Interest::READABLE.add(Interest::WRITABLE);

fn main() -> io::Result<()> {
    let listener = std::net::TcpListener::bind("127.0.0.1:6405")?;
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
        let timeout = keys.deadlines.first().map(|(deadline, _)| *deadline - Instant::now());
        match poll.poll(&mut events, timeout) {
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
        keys.expire();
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
        // The flaw: for as long as this client has more to say, the turn does not end.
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

#[derive(Default)]
struct Keys {
    values: HashMap<String, (String, Option<Instant>)>,
    /// Soonest first.
    deadlines: BTreeSet<(Instant, String)>,
}

impl Keys {
    fn set(&mut self, key: &str, value: &str, deadline: Option<Instant>) -> String {
        if let Some((_, Some(old))) = self.values.insert(key.into(), (value.into(), deadline)) {
            self.deadlines.remove(&(old, key.into()));
        }
        self.deadlines.extend(deadline.map(|deadline| (deadline, key.into())));
        "+OK\r\n".into()
    }

    fn expire(&mut self) {
        while self.deadlines.first().is_some_and(|(deadline, _)| *deadline <= Instant::now())
            && let Some((_, key)) = self.deadlines.pop_first()
        {
            self.values.remove(&key);
        }
    }
}

fn run(request: &[String], keys: &mut Keys) -> String {
    let now = Instant::now();
    match request.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["PING"] => "+PONG\r\n".into(),
        ["DBSIZE"] => format!(":{}\r\n", keys.values.len()),
        ["SET", key, value] => keys.set(key, value, None),
        ["SET", key, value, "PX", ms] if let Ok(ms) = ms.parse() => {
            keys.set(key, value, Some(now + Duration::from_millis(ms)))
        }
        // A deadline may pass in the middle of a turn, before `expire` has had its go.
        ["GET", key] => match keys.values.get(key) {
            Some((value, deadline)) if deadline.is_none_or(|deadline| deadline > now) => {
                format!("${}\r\n{value}\r\n", value.len())
            }
            _ => "$-1\r\n".into(),
        },
        ["DEBUG", "SLEEP", seconds] if let Ok(seconds) = seconds.parse() => {
            std::thread::sleep(Duration::try_from_secs_f64(seconds).unwrap_or_default());
            "+OK\r\n".into()
        }
        _ => "-ERR unknown command\r\n".into(),
    }
}
