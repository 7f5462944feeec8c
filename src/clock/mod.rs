//! The engine's view of time. Time comes in through a [`TimeSource`], so a test can supply its own.

mod system;

pub use system::SystemTimeSource;

/// Milliseconds since the Unix epoch.
pub type UnixMs = i64;

pub const NANOS_PER_MS: u64 = 1_000_000;
pub const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// The end of the year 3999. The clock can be set no later, since field deadlines end in 4199.
pub const LATEST_MOMENT: UnixMs = 64_060_588_799_999;

pub trait TimeSource {
    /// Nanoseconds since some fixed moment. Never goes back.
    fn ticks(&mut self) -> u64;
    /// Nanoseconds since the Unix epoch.
    fn wall(&self) -> i64;
}

/// How the time that data lives by relates to real time. Both count microseconds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pace {
    Running { ahead_by: i64 },
    Frozen { at: i64 },
}

impl Pace {
    pub const REAL: Self = Self::Running { ahead_by: 0 };
}

/// The latest reading of a time source. Only `sync` and `lap` take a new one.
///
/// Ticks are always real. The Unix time is real too until a test freezes or moves it.
pub struct Clock {
    source: Box<dyn TimeSource>,
    ticks: u64,
    wall_at_tick_zero: i64,
    pace: Pace,
}

impl Clock {
    pub fn new(source: Box<dyn TimeSource>) -> Self {
        let mut clock =
            Self { source, ticks: 0, wall_at_tick_zero: 0, pace: Pace::Running { ahead_by: 0 } };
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
    #[inline]
    pub fn unix_ms(&self) -> UnixMs {
        self.unix_us() / 1000
    }

    #[inline]
    pub fn unix_us(&self) -> i64 {
        match self.pace {
            Pace::Running { ahead_by } => self.real_us() + ahead_by,
            Pace::Frozen { at } => at,
        }
    }

    /// The tick at which `unix_ms` will reach `moment`. A frozen clock never gets there.
    pub fn ticks_at(&self, moment: UnixMs) -> u64 {
        let micros = moment.saturating_mul(1000).saturating_sub(self.unix_us()).max(0) as u64;
        match self.pace {
            Pace::Frozen { .. } if micros > 0 => u64::MAX,
            _ => self.ticks.saturating_add(micros.saturating_mul(1000)),
        }
    }

    /// As [`ticks_at`](Self::ticks_at), for a sleep. Ticks stand still while a machine is suspended
    /// and ignore a step of the wall clock, so a long sleep is broken to read that clock again.
    pub fn wake_for(&self, moment: UnixMs) -> u64 {
        match self.pace {
            Pace::Frozen { .. } => self.ticks_at(moment),
            Pace::Running { .. } => self.ticks_at(moment).min(self.ticks + NANOS_PER_SECOND),
        }
    }

    /// The tick of a real moment that has passed, which is in nanoseconds since the Unix epoch.
    pub fn tick_of_past(&self, wall: i64) -> u64 {
        (wall.saturating_sub(self.wall_at_tick_zero).max(0) as u64).min(self.ticks)
    }

    pub fn freeze(&mut self) {
        self.pace = Pace::Frozen { at: self.unix_us() };
    }

    /// Lets the clock run on from where it stands.
    pub fn resume(&mut self) {
        self.pace = Pace::Running { ahead_by: self.unix_us() - self.real_us() };
    }

    /// Moves the clock, which stays frozen or running as it was.
    pub fn set(&mut self, unix_us: i64) {
        match &mut self.pace {
            Pace::Frozen { at } => *at = unix_us,
            Pace::Running { .. } => {
                self.pace = Pace::Running { ahead_by: unix_us - self.real_us() }
            }
        }
    }

    pub fn pace(&self) -> Pace {
        self.pace
    }

    /// Makes the clock agree with another on this machine, from now on.
    pub fn set_pace(&mut self, pace: Pace) {
        self.pace = pace;
    }

    /// Goes back to real time.
    pub fn reset(&mut self) {
        self.pace = Pace::REAL;
    }

    /// How far the clock stands from real time.
    pub fn ahead_by_ms(&self) -> i64 {
        (self.unix_us() - self.real_us()) / 1000
    }

    #[inline]
    fn real_us(&self) -> i64 {
        (self.wall_at_tick_zero + self.ticks as i64) / 1000
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::rc::Rc;

    use super::*;

    /// Milliseconds since a start at the Unix time 5000.
    impl TimeSource for Rc<Cell<u64>> {
        fn ticks(&mut self) -> u64 {
            self.get() * NANOS_PER_MS
        }

        fn wall(&self) -> i64 {
            ((5000 + self.get()) * NANOS_PER_MS) as i64
        }
    }

    #[test]
    fn deadlines_follow_the_moved_clock_and_ticks_stay_real() {
        let elapsed = Rc::new(Cell::new(0));
        let mut clock = Clock::new(Box::new(elapsed.clone()));
        let pass = |clock: &mut Clock, ms| {
            elapsed.update(|elapsed| elapsed + ms);
            clock.sync();
            (clock.unix_ms(), clock.ticks() / NANOS_PER_MS)
        };
        assert_eq!(pass(&mut clock, 10), (5010, 10));
        clock.freeze();
        assert_eq!(pass(&mut clock, 10), (5010, 20));
        assert_eq!((clock.ticks_at(5010), clock.ticks_at(5011)), (clock.ticks(), u64::MAX));
        clock.set(70_000);
        assert_eq!(pass(&mut clock, 10), (70, 30));
        clock.resume();
        assert_eq!(pass(&mut clock, 10), (80, 40));
        assert_eq!(clock.ticks_at(85), 45 * NANOS_PER_MS);
        assert_eq!(clock.ticks_at(UnixMs::MAX), u64::MAX);
        assert_eq!([85, 99_000].map(|at| clock.wake_for(at) / NANOS_PER_MS), [45, 1040]);
        clock.set(LATEST_MOMENT * 1000);
        assert_eq!(pass(&mut clock, 10), (LATEST_MOMENT + 10, 50));
        clock.reset();
        assert_eq!(pass(&mut clock, 10), (5060, 60));
    }
}
