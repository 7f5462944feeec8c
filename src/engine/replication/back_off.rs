//! How long a replica stays away from a primary whose data it could not take.
//!
//! Each attempt costs the primary a whole snapshot, and the next one is likely to be no better.

use crate::clock::NANOS_PER_SECOND;

const LONGEST_WAIT_SECONDS: u64 = 60;

#[derive(Default)]
pub struct BackOff {
    /// Failures since the link was last sound.
    failures: u32,
    /// The tick before which the primary is left alone.
    ends_at: u64,
}

impl BackOff {
    /// Returns the seconds to wait: none after a first failure, which may be chance, then 2, 4, 8...
    pub fn note_failure(&mut self, now: u64) -> u64 {
        let seconds = match self.failures {
            0 => 0,
            failures => 2u64.saturating_pow(failures).min(LONGEST_WAIT_SECONDS),
        };
        self.failures = self.failures.saturating_add(1);
        self.ends_at = now + seconds * NANOS_PER_SECOND;
        seconds
    }

    pub fn is_over(&self, now: u64) -> bool {
        now >= self.ends_at
    }

    /// A link that has only just come up proves nothing, since its stream may be what fails.
    pub fn note_link_is_up(&mut self, now: u64) {
        if now >= self.ends_at + LONGEST_WAIT_SECONDS * NANOS_PER_SECOND {
            self.failures = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_doubles_to_a_minute_until_a_link_has_lasted() {
        let (mut back_off, second) = (BackOff::default(), NANOS_PER_SECOND);
        let waits = [0; 8].map(|now| back_off.note_failure(now));
        assert_eq!(waits, [0, 2, 4, 8, 16, 32, 60, 60]);
        assert!(!back_off.is_over(59 * second) && back_off.is_over(60 * second));

        back_off.note_link_is_up(61 * second);
        assert_eq!(back_off.note_failure(62 * second), 60);
        back_off.note_link_is_up(182 * second);
        assert_eq!(back_off.note_failure(183 * second), 0);
    }
}
