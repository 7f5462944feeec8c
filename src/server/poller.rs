//! Waits for sockets, lingering briefly before it sleeps.
//!
//! Waking a sleeping thread takes longer than running most commands, and costs the sender too. So
//! after a turn that served someone, the poller looks again without being woken. When that finds
//! nothing, it skips ever more turns before it tries again, so a quiet server, or one that shares
//! its core with the client, pays almost nothing.

use std::io;
use std::thread;
use std::time::{Duration, Instant};

use mio::{Events, Poll, Registry};

/// The most waits that go straight to sleep between two tries.
const MAX_BACKOFF: u32 = 256;

/// Linux adds up to 50 µs of its own.
const DOZE: Duration = Duration::from_micros(20);

/// What to do between two looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linger {
    /// Nothing, for a client that waits for each reply.
    Spin,
    /// Sleep for an instant. When a crowd sends pipelines, none waits on one reply, and spinning
    /// would only burn the time that the server has to spare.
    Doze,
}

pub struct Poller {
    poll: Poll,
    events: Events,
    /// With one CPU, polling only keeps the client from running.
    has_spare_cpu: bool,
    backoff: u32,
    skips_left: u32,
}

impl Poller {
    pub fn new() -> io::Result<Self> {
        let (poll, events) = (Poll::new()?, Events::with_capacity(1024));
        Ok(Self { poll, events, has_spare_cpu: has_spare_cpu(), backoff: 0, skips_left: 0 })
    }

    pub fn registry(&self) -> &Registry {
        self.poll.registry()
    }

    /// Returns once a socket stirs or `timeout` passes, lingering for up to `patience` first.
    pub fn wait(
        &mut self,
        timeout: Option<Duration>,
        patience: Duration,
        manner: Linger,
    ) -> io::Result<&Events> {
        let patience = patience.min(timeout.unwrap_or(patience));
        // Only a turn that served someone makes another request likely.
        let lingers = !self.events.is_empty() && self.has_spare_cpu && !patience.is_zero();
        if !(lingers && self.linger(patience, manner)?) {
            self.poll_once(timeout)?;
        }
        Ok(&self.events)
    }

    /// Says whether it found anything.
    fn linger(&mut self, patience: Duration, manner: Linger) -> io::Result<bool> {
        if self.skips_left > 0 {
            self.skips_left -= 1;
            return Ok(false);
        }
        let started = Instant::now();
        loop {
            self.poll_once(Some(Duration::ZERO))?;
            if !self.events.is_empty() {
                self.backoff /= 2;
                return Ok(true);
            }
            if started.elapsed() >= patience {
                break;
            }
            if manner == Linger::Doze {
                thread::sleep(DOZE.min(patience));
            }
        }
        self.skips_left = self.backoff;
        self.backoff = (self.backoff * 2 + 1).min(MAX_BACKOFF);
        Ok(false)
    }

    fn poll_once(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        match self.poll.poll(&mut self.events, timeout) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(()),
            other => other,
        }
    }
}

/// Counts the machine's CPUs, and not this thread's: a pinned server still has its client elsewhere.
fn has_spare_cpu() -> bool {
    match std::fs::read_to_string("/sys/devices/system/cpu/online") {
        Ok(ranges) => ranges.contains(['-', ',']),
        Err(_) => std::thread::available_parallelism().is_ok_and(|count| count.get() > 1),
    }
}
