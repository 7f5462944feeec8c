//! Waits for sockets to become ready, and busy-polls briefly before it sleeps.
//!
//! Waking a sleeping thread takes longer than running most commands, and costs the sender too. So
//! after a turn that served someone, the poller keeps polling without sleeping for a short window.
//! When that finds nothing, it backs off: it skips ever more turns before it tries again. A quiet
//! server, or one that shares its core with the client, therefore pays almost nothing.

use std::io;
use std::thread;
use std::time::{Duration, Instant};

use mio::{Events, Poll, Registry};

use crate::platform::system;

/// The most waits that go straight to sleep between two tries.
const MAX_BACKOFF: u32 = 256;

/// The length of a short sleep. Linux adds up to 50 µs of its own.
const SHORT_SLEEP: Duration = Duration::from_micros(20);

/// macOS refuses to wait for over about three years, and a setting can put a deadline further off.
const LONGEST_WAIT: Duration = Duration::from_secs(24 * 60 * 60);

/// What to do between two polls of the busy-poll window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BusyPoll {
    /// Poll again at once, which suits a client that waits for each reply.
    Spin,
    /// Sleep for an instant. When many clients send pipelines, none waits on one reply, and
    /// spinning would only burn the time that the server has to spare.
    ShortSleep,
}

pub struct Poller {
    poll: Poll,
    events: Events,
    /// With one CPU, busy-polling only keeps the client from running.
    has_spare_cpu: bool,
    backoff: u32,
    skips_left: u32,
}

impl Poller {
    pub fn new() -> io::Result<Self> {
        let (poll, events) = (Poll::new()?, Events::with_capacity(1024));
        Ok(Self {
            poll,
            events,
            has_spare_cpu: system::has_several_cpus(),
            backoff: 0,
            skips_left: 0,
        })
    }

    pub fn registry(&self) -> &Registry {
        self.poll.registry()
    }

    /// Returns once a socket is ready or `timeout` passes. It may busy-poll for `window` first.
    pub fn wait(
        &mut self,
        timeout: Option<Duration>,
        window: Duration,
        mode: BusyPoll,
    ) -> io::Result<&Events> {
        let window = window.min(timeout.unwrap_or(window));
        // Only a turn that served someone makes another request likely.
        let is_worth_it = !self.events.is_empty() && self.has_spare_cpu && !window.is_zero();
        if !(is_worth_it && self.busy_poll(window, mode)?) {
            self.poll_once(timeout.map(|timeout| timeout.min(LONGEST_WAIT)))?;
        }
        Ok(&self.events)
    }

    /// Polls until an event comes or the window ends, and returns whether one came.
    fn busy_poll(&mut self, window: Duration, mode: BusyPoll) -> io::Result<bool> {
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
            if started.elapsed() >= window {
                break;
            }
            if mode == BusyPoll::ShortSleep {
                thread::sleep(SHORT_SLEEP.min(window));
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
