//! MIGRATE's talk with another server, over a connection that stays open a while for the next call.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::time::Duration;

use crate::clock::NANOS_PER_SECOND;
use crate::engine::{Engine, Error, Result, err, shown};
use crate::resp::{Argv, Reply};

const IDLE_NANOS: u64 = 10 * NANOS_PER_SECOND;
const MOST_CHANNELS: usize = 64;
const LONGEST_REPLY: u64 = 4096;

/// A blocking connection.
pub trait Channel: Read + Write {
    /// Limits each later read and write.
    fn set_timeout(&self, timeout: Duration) -> io::Result<()>;
}

pub struct Target<'a> {
    pub host: &'a [u8],
    pub port: &'a [u8],
    /// The arguments of an AUTH.
    pub credentials: Option<Argv<'a>>,
    pub db: i64,
    pub timeout: Duration,
}

type Connection = BufReader<Box<dyn Channel>>;

#[derive(Default)]
pub struct Channels {
    /// By host and port, each with the tick at which it closes.
    idle: BTreeMap<(String, u16), (Connection, u64)>,
}

impl Channels {
    pub fn len(&self) -> usize {
        self.idle.len()
    }

    pub(super) fn next_closing(&self) -> Option<u64> {
        self.idle.values().map(|(_, tick)| *tick).min()
    }

    pub(super) fn close_idle(&mut self, now: u64) {
        self.idle.retain(|_, (_, tick)| *tick > now);
    }
}

enum Failure {
    Refused(Error),
    /// What was being done, in the words of the error reply.
    Broken(&'static str, ErrorKind),
}

impl Engine {
    /// Sends `count` requests, and adds the outcome of each to `verdicts` until the connection fails.
    pub fn exchange(
        &mut self,
        target: &Target,
        requests: &[u8],
        count: usize,
        verdicts: &mut Vec<Result>,
    ) -> Result {
        let unreachable = || err!("IOERR error or timeout connecting to the client");
        let port = shown(target.port).parse().map_err(|_| unreachable())?;
        let address = (shown(target.host).into_owned(), port);
        let cached = self.durability.channels.idle.remove(&address);
        let greeted =
            cached.map(|(mut connection, _)| (greet(&mut connection, target), connection));
        let (greeting, mut connection) = match greeted {
            // The other side may have closed it while it lay idle.
            Some(greeted) if !greeted.0.as_ref().is_err_and(Failure::is_disconnection) => greeted,
            _ => {
                let dialed = self.host.dial(&address.0, port, target.timeout);
                let mut connection = BufReader::new(dialed.map_err(|_| unreachable())?);
                (greet(&mut connection, target), connection)
            }
        };
        let outcome = match greeting.and_then(|()| talk(&mut connection, requests, count, verdicts))
        {
            Ok(()) => Ok(()),
            Err(Failure::Refused(error)) => Err(error),
            Err(Failure::Broken(doing, _)) => {
                return Err(err!("IOERR error or timeout {doing} to target instance"));
            }
        };
        let idle = &mut self.durability.channels.idle;
        if idle.len() == MOST_CHANNELS {
            idle.pop_first();
        }
        idle.insert(address, (connection, self.clock.lap() + IDLE_NANOS));
        outcome
    }
}

impl Failure {
    fn is_disconnection(&self) -> bool {
        matches!(self, Self::Broken(_, kind) if !matches!(kind, ErrorKind::WouldBlock | ErrorKind::TimedOut))
    }
}

/// No key is sent until this has succeeded, or it could land in the wrong database.
fn greet(connection: &mut Connection, target: &Target) -> std::result::Result<(), Failure> {
    connection.get_ref().set_timeout(target.timeout).map_err(broken("writing"))?;
    let mut requests = Reply::default();
    if let Some(credentials) = target.credentials {
        requests.array(1 + credentials.len());
        requests.bulk("AUTH");
        credentials.iter().for_each(|word| requests.bulk(word));
    }
    requests.bulks(["SELECT", itoa::Buffer::new().format(target.db)]);
    let (count, mut verdicts) = (1 + usize::from(target.credentials.is_some()), Vec::new());
    talk(connection, requests.unsent(), count, &mut verdicts)?;
    verdicts.into_iter().collect::<Result>().map_err(Failure::Refused)
}

fn talk(
    connection: &mut Connection,
    requests: &[u8],
    count: usize,
    verdicts: &mut Vec<Result>,
) -> std::result::Result<(), Failure> {
    connection.get_mut().write_all(requests).map_err(broken("writing"))?;
    let mut line = Vec::new();
    for _ in 0..count {
        line.clear();
        connection.take(LONGEST_REPLY).read_until(b'\n', &mut line).map_err(broken("reading"))?;
        // Keys are removed on the strength of this, so nothing but an OK will do.
        verdicts.push(match &*line {
            b"+OK\r\n" => Ok(()),
            [b'-', text @ .., b'\r', b'\n'] => {
                Err(err!("ERR Target instance replied with error: {}", shown(text)))
            }
            _ => return Err(Failure::Broken("reading", ErrorKind::InvalidData)),
        });
    }
    Ok(())
}

fn broken(doing: &'static str) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::Broken(doing, error.kind())
}
