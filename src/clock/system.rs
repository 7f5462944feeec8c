//! The operating system's clocks, made cheap enough to time every command.
//!
//! Asking the system takes as long as a tenth of a SET, and drains the CPU's pipeline. So for a
//! moment after each real reading, the time comes from the CPU's own counter instead. That moment is
//! a few hundred microseconds at most, which bounds the error however the counter behaves.
//! Where the counter stands still, every reading is the system's.

use std::time::{Instant, SystemTime};

use super::TimeSource;
use crate::platform::cpu::cycle_count;

/// For how many cycles a reading of the system's clock is carried forward.
const TRUSTED_CYCLES: u64 = 1 << 18;
/// A reading that took longer than this was interrupted, so it says little about the counter.
const PROMPT_CYCLES: u64 = 1 << 11;
const FRACTION_BITS: u32 = 32;

/// The counter and the system's clock at one moment.
#[derive(Clone, Copy, Default)]
struct Reading {
    cycles: u64,
    nanos: u64,
}

/// Carries a reading forward by the counter.
#[derive(Default)]
struct Extrapolator {
    anchor: Reading,
    /// A fraction below one, from the last two readings. Zero if they gave no plausible one.
    nanos_per_cycle: u64,
}

impl Extrapolator {
    #[inline]
    fn nanos_at(&self, cycles: u64) -> Option<u64> {
        let passed = cycles.wrapping_sub(self.anchor.cycles);
        (passed < TRUSTED_CYCLES && self.nanos_per_cycle > 0)
            .then(|| self.anchor.nanos + ((passed * self.nanos_per_cycle) >> FRACTION_BITS))
    }

    fn learn(&mut self, reading: Reading) {
        let cycles = reading.cycles.wrapping_sub(self.anchor.cycles);
        if cycles >= TRUSTED_CYCLES {
            let nanos = u128::from(reading.nanos - self.anchor.nanos) << FRACTION_BITS;
            let rate = u32::try_from(nanos / u128::from(cycles));
            *self = Self { anchor: reading, nanos_per_cycle: rate.unwrap_or(0).into() };
        }
    }
}

pub struct SystemTimeSource {
    start: Instant,
    extrapolator: Extrapolator,
    latest: u64,
}

impl SystemTimeSource {
    pub fn new() -> Self {
        Self { start: Instant::now(), extrapolator: Extrapolator::default(), latest: 0 }
    }

    #[cold]
    fn ask_system(&mut self, cycles: u64) -> u64 {
        let nanos = self.start.elapsed().as_nanos() as u64;
        if cycle_count().wrapping_sub(cycles) < PROMPT_CYCLES {
            self.extrapolator.learn(Reading { cycles, nanos });
        }
        nanos
    }
}

impl TimeSource for SystemTimeSource {
    fn ticks(&mut self) -> u64 {
        let cycles = cycle_count();
        let nanos = self.extrapolator.nanos_at(cycles).unwrap_or_else(|| self.ask_system(cycles));
        self.latest = self.latest.max(nanos);
        self.latest
    }

    fn wall(&self) -> i64 {
        SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn taught(readings: &[(u64, u64)]) -> Extrapolator {
        let mut extrapolator = Extrapolator::default();
        for &(cycles, nanos) in readings {
            extrapolator.learn(Reading { cycles, nanos });
        }
        extrapolator
    }

    #[test]
    fn the_counter_stands_in_only_just_after_a_reading() {
        let at_4_ghz = taught(&[(9_000_000, 0), (13_000_000, 1_000_000)]);
        assert_eq!(at_4_ghz.nanos_at(13_004_000), Some(1_001_000));
        assert_eq!(at_4_ghz.nanos_at(13_000_000 + TRUSTED_CYCLES), None);
        assert_eq!(at_4_ghz.nanos_at(12_999_999), None);
    }

    #[test]
    fn a_counter_that_stands_still_crawls_or_jumps_back_is_not_used() {
        assert_eq!(taught(&[(0, 5), (0, 1_000_000)]).nanos_at(0), None);
        assert_eq!(taught(&[(1 << 20, 0), (2 << 20, 1 << 30)]).nanos_at(2 << 20), None);
        assert_eq!(taught(&[(9 << 20, 0), (1 << 20, 1 << 20)]).nanos_at(1 << 20), None);
    }

    #[test]
    fn ticks_never_go_back_and_keep_close_to_the_system() {
        let mut source = SystemTimeSource::new();
        let mut previous = 0;
        for _ in 0..200_000 {
            let before = source.start.elapsed().as_nanos() as u64;
            let ticks = source.ticks();
            let after = source.start.elapsed().as_nanos() as u64;
            assert!(ticks >= previous);
            assert!(before < ticks + 2 * TRUSTED_CYCLES && ticks < after + TRUSTED_CYCLES);
            previous = ticks;
        }
    }
}
