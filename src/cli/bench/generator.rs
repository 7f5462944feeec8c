//! Sends one round of requests on schedule, from one thread, and times their replies.
//!
//! The connections take turns to send. A write takes microseconds, so at a high rate several
//! requests fall due during each, and those go together in the next write. With a write apiece they
//! would queue here, and the figures would measure this program instead of the server.

use std::collections::VecDeque;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};

use super::figures::Round;
use super::replies::ReplyScanner;
use super::workload::{TIMEOUT, Workload};
use crate::cli::client::{Connection, Endpoint, encode};
use crate::clock::NANOS_PER_SECOND;
use crate::platform::sockets::LocalStream;
use crate::server::transport::{Transport, attempt};

/// A sleep can overrun by a millisecond or two, so the last stretch before a request is spun.
const SPIN: Duration = Duration::from_millis(3);
/// However far behind the schedule is, replies are read after this many requests.
const MOST_REQUESTS_IN_A_WRITE: u64 = 256;

#[derive(Clone, Copy)]
pub struct Schedule {
    pub rate: u32,
    pub length: Duration,
}

impl Schedule {
    fn total(self) -> u64 {
        (self.length.as_secs_f64() * f64::from(self.rate)).round().max(1.0) as u64
    }

    /// When a request is due, from the start of the round.
    fn due(self, index: u64) -> Duration {
        let rate = u64::from(self.rate);
        Duration::new(index / rate, (index % rate * NANOS_PER_SECOND / rate) as u32)
    }
}

struct Client {
    transport: Box<dyn Transport>,
    output: Vec<u8>,
    scanner: ReplyScanner,
    /// When each unanswered request was due.
    unanswered: VecDeque<Instant>,
}

struct Generator {
    poll: Poll,
    events: Events,
    clients: Vec<Client>,
    buffer: Vec<u8>,
    unanswered: u64,
    round: Round,
}

pub fn run(
    endpoint: &Endpoint,
    clients: usize,
    workload: &Workload,
    schedule: Schedule,
    interrupted: &AtomicBool,
) -> io::Result<Round> {
    let mut generator = Generator::connect(endpoint, clients)?;
    let (started, total) = (Instant::now(), schedule.total());
    let (mut sent, mut rng) = (0, fastrand::Rng::with_seed(1));
    let mut next_client = 0;
    while sent < total && !interrupted.load(Ordering::Relaxed) {
        let (now, first) = (Instant::now(), sent);
        let client = &mut generator.clients[next_client];
        let limit = total.min(first + MOST_REQUESTS_IN_A_WRITE);
        while sent < limit && started + schedule.due(sent) <= now {
            let due = started + schedule.due(sent);
            workload.write_request(&mut rng, &mut client.output);
            client.unanswered.push_back(due);
            generator.round.note_sent(now - due);
            sent += 1;
        }
        if sent > first {
            client.write()?;
            generator.unanswered += sent - first;
            next_client = (next_client + 1) % clients;
        }
        let until_next = (started + schedule.due(sent)).saturating_duration_since(Instant::now());
        generator.serve_sockets(if sent < total {
            until_next.saturating_sub(SPIN)
        } else {
            Duration::ZERO
        })?;
    }
    generator.wait_for_replies(interrupted)?;
    generator.round.note_end(started.elapsed().max(schedule.due(total)));
    Ok(generator.round)
}

impl Generator {
    /// Returns once every connection has logged in, so that no handshake is timed.
    fn connect(endpoint: &Endpoint, count: usize) -> io::Result<Self> {
        let (poll, events) = (Poll::new()?, Events::with_capacity(1024));
        let (clients, buffer) = (Vec::new(), vec![0; 64 * 1024]);
        let mut generator =
            Self { poll, events, clients, buffer, unanswered: 0, round: Round::default() };
        let ping = Some(vec![b"PING".to_vec()]);
        let greeting: Vec<_> = [endpoint.auth_command(), endpoint.select_command(), ping]
            .into_iter()
            .flatten()
            .collect();
        for index in 0..count {
            let mut client = Client {
                transport: dial(endpoint, &generator.poll, Token(index))?,
                output: greeting.iter().flat_map(|command| encode(command)).collect(),
                scanner: ReplyScanner::default(),
                unanswered: vec![Instant::now(); greeting.len()].into(),
            };
            client.write()?;
            generator.clients.push(client);
            generator.unanswered += greeting.len() as u64;
        }
        generator.wait_for_replies(&AtomicBool::new(false))?;
        match std::mem::take(&mut generator.round).first_error {
            Some(text) => Err(io::Error::other(text)),
            None => Ok(generator),
        }
    }

    /// A request that never gets its reply counts as an error, with the time that it has waited.
    fn wait_for_replies(&mut self, interrupted: &AtomicBool) -> io::Result<()> {
        let (began, mut last_reply) = (Instant::now(), Instant::now());
        while self.unanswered > 0
            && last_reply.elapsed() < TIMEOUT
            && !interrupted.load(Ordering::Relaxed)
        {
            let before = self.unanswered;
            self.serve_sockets(if began.elapsed() < SPIN { Duration::ZERO } else { SPIN })?;
            if self.unanswered < before {
                last_reply = Instant::now();
            }
        }
        for due in self.clients.iter_mut().flat_map(|client| client.unanswered.drain(..)) {
            self.round.note_reply(due.elapsed(), Some(b"no reply came in time"));
        }
        Ok(())
    }

    fn serve_sockets(&mut self, timeout: Duration) -> io::Result<()> {
        match self.poll.poll(&mut self.events, Some(timeout)) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            polled => polled?,
        }
        for event in &self.events {
            let client = &mut self.clients[event.token().0];
            let before = client.unanswered.len();
            client.read(&mut self.buffer, &mut self.round, event.is_read_closed())?;
            self.unanswered -= (before - client.unanswered.len()) as u64;
            client.write()?;
        }
        Ok(())
    }
}

impl Client {
    fn write(&mut self) -> io::Result<()> {
        let mut written = 0;
        while written < self.output.len()
            && let Some(count @ 1..) = attempt(|| self.transport.write(&self.output[written..]))?
        {
            written += count;
        }
        self.output.drain(..written);
        if self.transport.has_output() {
            attempt(|| self.transport.flush())?;
        }
        Ok(())
    }

    fn read(&mut self, buffer: &mut [u8], round: &mut Round, is_closing: bool) -> io::Result<()> {
        while let Some(count) = attempt(|| self.transport.read(buffer))? {
            if count == 0 {
                return Err(io::Error::other("the connection closed"));
            }
            let now = Instant::now();
            self.scanner.scan(&buffer[..count], |error| {
                if let Some(due) = self.unanswered.pop_front() {
                    round.note_reply(now - due, error);
                }
            })?;
            if count < buffer.len() && self.transport.short_read_drains() && !is_closing {
                break;
            }
        }
        Ok(())
    }
}

fn dial(endpoint: &Endpoint, poll: &Poll, token: Token) -> io::Result<Box<dyn Transport>> {
    let both_ways = Interest::READABLE | Interest::WRITABLE;
    if let Some(path) = &endpoint.socket {
        let mut socket = LocalStream::connect(path)?;
        poll.registry().register(&mut socket, token, both_ways)?;
        return Ok(Box::new(socket));
    }
    let socket = Connection::dial_tcp(endpoint, Some(TIMEOUT))?;
    socket.set_nonblocking(true)?;
    let mut socket = TcpStream::from_std(socket);
    poll.registry().register(&mut socket, token, both_ways)?;
    if !endpoint.uses_tls {
        return Ok(Box::new(socket));
    }
    #[cfg(feature = "tls")]
    {
        let (connector, name) = endpoint.tls_connector()?;
        connector.start(socket, name)
    }
    #[cfg(not(feature = "tls"))]
    Err(io::Error::other(crate::config::NO_TLS))
}
