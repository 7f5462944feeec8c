//! The time by which a query must stop.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// Reading the clock costs as much as matching a document or two.
const CALLS_PER_READING: u32 = 128;

pub struct Deadline {
    /// It runs on real time, which DEV.CLOCK does not stop.
    end: Option<Instant>,
    allowed_ms: i64,
    calls: Cell<u32>,
    is_reached: Cell<bool>,
}

impl Deadline {
    /// Zero sets no limit.
    pub fn after(ms: i64) -> Self {
        let span = (ms > 0).then(|| Duration::from_millis(ms as u64));
        let end = span.and_then(|span| Instant::now().checked_add(span));
        Self { end, allowed_ms: ms, calls: Cell::new(0), is_reached: Cell::new(false) }
    }

    /// The same allowance, from now on.
    pub fn renewed(&self) -> Self {
        Self::after(self.allowed_ms)
    }

    /// Cheap enough to ask for every document.
    #[inline]
    pub fn has_passed(&self) -> bool {
        self.calls.set(self.calls.get().wrapping_add(1));
        if self.calls.get().is_multiple_of(CALLS_PER_READING) {
            return self.has_passed_now();
        }
        self.is_reached.get()
    }

    /// As `has_passed`, for steps of which only some are long.
    #[inline]
    pub fn has_passed_before(&self, is_long_step: bool) -> bool {
        if is_long_step { self.has_passed_now() } else { self.has_passed() }
    }

    /// Reads the clock, for steps that are long themselves.
    pub fn has_passed_now(&self) -> bool {
        self.is_reached.set(self.end.is_some_and(|end| Instant::now() >= end));
        self.is_reached.get()
    }

    /// Whether some work was told to stop.
    #[inline]
    pub fn was_reached(&self) -> bool {
        self.is_reached.get()
    }
}
