//! The engine's view of time. Time comes in through a [`TimeSource`], so a test can supply its own.

use std::time::{Instant, SystemTime};

/// Milliseconds since the Unix epoch.
pub type UnixMs = i64;

pub const NANOS_PER_MS: u64 = 1_000_000;
pub const NANOS_PER_SECOND: u64 = 1_000_000_000;

pub trait TimeSource {
    /// Nanoseconds since some fixed moment. Never goes back.
    fn ticks(&self) -> u64;
    /// Nanoseconds since the Unix epoch.
    fn wall(&self) -> i64;
}

/// The operating system's clocks.
pub struct SystemTimeSource(Instant);

impl SystemTimeSource {
    pub fn new() -> Self {
        Self(Instant::now())
    }
}

impl TimeSource for SystemTimeSource {
    fn ticks(&self) -> u64 {
        let elapsed = self.0.elapsed();
        elapsed.as_secs() * NANOS_PER_SECOND + u64::from(elapsed.subsec_nanos())
    }

    fn wall(&self) -> i64 {
        SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64)
    }
}

/// The latest reading of a time source. Only `sync` and `lap` take a new one.
pub struct Clock {
    source: Box<dyn TimeSource>,
    ticks: u64,
    wall_at_tick_zero: i64,
}

impl Clock {
    pub fn new(source: Box<dyn TimeSource>) -> Self {
        let mut clock = Self { source, ticks: 0, wall_at_tick_zero: 0 };
        clock.sync();
        clock
    }

    /// Reads both clocks, which picks up any step in the wall clock.
    pub fn sync(&mut self) {
        self.wall_at_tick_zero = self.source.wall() - self.lap() as i64;
    }

    /// Reads the monotonic clock alone, and returns its nanoseconds.
    pub fn lap(&mut self) -> u64 {
        self.ticks = self.source.ticks();
        self.ticks
    }

    /// Monotonic nanoseconds, for durations and for housekeeping deadlines.
    pub fn ticks(&self) -> u64 {
        self.ticks
    }

    /// The time that data lives by: TTLs, stream IDs, blocking timeouts.
    pub fn unix_ms(&self) -> UnixMs {
        self.unix_us() / 1000
    }

    pub fn unix_us(&self) -> i64 {
        (self.wall_at_tick_zero + self.ticks as i64) / 1000
    }

    /// The tick at which `unix_ms` will reach `moment`.
    pub fn ticks_at(&self, moment: UnixMs) -> u64 {
        let nanos = moment.saturating_mul(NANOS_PER_MS as i64);
        nanos.saturating_sub(self.wall_at_tick_zero).max(0) as u64
    }
}
