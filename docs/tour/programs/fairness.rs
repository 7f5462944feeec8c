//! Chapter 6: clients take turns within a budget, and each command still runs whole.

mod parser;

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use parser::Parser;
use slab::Slab;

type Counters = HashMap<String, f64>;

const LISTENER: Token = Token(usize::MAX);
const BOTH_WAYS: Interest = Interest::READABLE.add(Interest::WRITABLE);
/// How long one client may run before the others get their turn.
const BUDGET: Duration = Duration::from_millis(2);

fn main() -> io::Result<()> {
    let listener = std::net::TcpListener::bind("127.0.0.1:6406")?;
    println!("Listening on {}", listener.local_addr()?);
    serve(listener)
}

pub fn serve(listener: std::net::TcpListener) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let mut listener = TcpListener::from_std(listener);
    let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(128));
    poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
    let (mut clients, mut counters) = (Slab::new(), Counters::new());
    // No event will announce the work that a client has left over, so the loop remembers it.
    let mut ready = BTreeSet::new();
    loop {
        match poll.poll(&mut events, (!ready.is_empty()).then_some(Duration::ZERO)) {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            other => other?,
        }
        ready.extend(events.iter().map(|event| event.token()));
        if ready.remove(&LISTENER) {
            while let Ok((mut socket, _)) = listener.accept() {
                socket.set_nodelay(true).ok();
                poll.registry().register(&mut socket, Token(clients.vacant_key()), BOTH_WAYS)?;
                let (parser, output, queued) = Default::default();
                clients.insert(Client { socket, parser, output, queued });
            }
        }
        for token in std::mem::take(&mut ready) {
            match clients.get_mut(token.0).map(|client| client.talk(&mut counters)) {
                Some(Ok(true)) => _ = ready.insert(token),
                Some(Err(_)) => _ = clients.remove(token.0),
                Some(Ok(false)) | None => {}
            }
        }
    }
}

struct Client {
    socket: TcpStream,
    parser: Parser,
    output: VecDeque<u8>,
    /// The requests since MULTI.
    queued: Option<Vec<Vec<String>>>,
}

impl Client {
    /// Gives the client one turn, and says whether it has work left.
    fn talk(&mut self, counters: &mut Counters) -> io::Result<bool> {
        let more = self.read(counters);
        // One write carries the replies of the whole turn.
        while !self.output.is_empty() {
            match self.socket.write(self.output.as_slices().0) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => return more.or(Ok(false)),
                count => drop(self.output.drain(..count?)),
            }
        }
        more
    }

    fn read(&mut self, counters: &mut Counters) -> io::Result<bool> {
        let (began, mut buffer) = (Instant::now(), [0; 16 * 1024]);
        // The budget is checked between requests and never inside one, which keeps each atomic.
        while began.elapsed() < BUDGET {
            if let Some(request) = self.parser.next_request()? {
                let reply = self.dispatch(request, counters);
                self.output.extend(reply.as_bytes());
                continue;
            }
            match self.socket.read(&mut buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
                count => self.parser.feed(&buffer[..count?]),
            }
        }
        Ok(true)
    }

    fn dispatch(&mut self, request: Vec<String>, counters: &mut Counters) -> String {
        match (request[0].as_str(), self.queued.take()) {
            ("MULTI", None) => {
                self.queued = Some(Vec::new());
                "+OK\r\n".into()
            }
            // A transaction is one request as far as the loop can tell. It needs no lock.
            ("EXEC", Some(queued)) => {
                let replies: String = queued.iter().map(|it| run(it, counters)).collect();
                format!("*{}\r\n{replies}", queued.len())
            }
            (_, Some(queued)) => {
                self.queued.insert(queued).push(request);
                "+QUEUED\r\n".into()
            }
            (_, None) => run(&request, counters),
        }
    }
}

fn run(request: &[String], counters: &mut Counters) -> String {
    let bulk = |number: &f64| format!("${}\r\n{number}\r\n", number.to_string().len());
    match request.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["PING"] => "+PONG\r\n".into(),
        ["GET", key] => counters.get(key).map_or("$-1\r\n".into(), bulk),
        ["INCRBYFLOAT", key, step] if let Ok(step) = step.parse::<f64>() => {
            let counter = counters.entry(key.into()).or_default();
            *counter += step;
            bulk(counter)
        }
        ["DEBUG", "SLEEP", seconds] if let Ok(seconds) = seconds.parse() => {
            std::thread::sleep(Duration::try_from_secs_f64(seconds).unwrap_or_default());
            "+OK\r\n".into()
        }
        _ => "-ERR unknown command\r\n".into(),
    }
}
