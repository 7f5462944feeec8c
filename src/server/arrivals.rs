//! Works out when the bytes of a read arrived, for `request-timing` and traces.
//!
//! The kernel merges the segments that wait in a socket, and keeps only the newest timestamp. If a
//! client goes on sending while the loop is stalled, all its requests therefore look new. Two other
//! facts make up for that: the loop knows when the socket was last empty, and the kernel counts the
//! segments, which tells a client that kept sending from one that sent a single pipeline.

use std::mem;
use std::ops::Range;

use crate::clock::NANOS_PER_MS;

/// A shorter time than this is not worth the system call that asks for the count of segments.
const STALL_NANOS: u64 = NANOS_PER_MS;

/// When the loop last looked at its sockets.
#[derive(Default)]
pub struct LastPoll(Option<u64>);

impl LastPoll {
    pub fn note(&mut self, now: u64) {
        self.0 = Some(now);
    }

    /// The tick of the last poll, if the loop has been busy for long since then.
    pub fn stall_start(&self, now: u64) -> Option<u64> {
        self.0.filter(|&polled_at| now - polled_at >= STALL_NANOS)
    }
}

/// What is known of the input that waits in one socket.
#[derive(Default)]
pub struct UnreadInput {
    /// None of it arrived before this tick.
    since: u64,
    /// At least so many segments have been read. The count wraps round, as the kernel's does.
    segments_read: u32,
}

impl UnreadInput {
    pub fn new(now: u64, segments_received: Option<u32>) -> Self {
        Self { since: now, segments_read: segments_received.unwrap_or(0) }
    }

    pub fn note_empty_at(&mut self, tick: u64) {
        self.since = self.since.max(tick);
    }

    /// The ticks over which the bytes of a read arrived, given the timestamp of the newest.
    pub fn note_read(
        &mut self,
        newest: u64,
        is_drained: bool,
        segments_received: impl FnOnce() -> Option<u32>,
    ) -> Range<u64> {
        let since = mem::replace(&mut self.since, newest);
        let if_one_segment = self.segments_read.wrapping_add(1);
        let is_stalled = newest.saturating_sub(since) >= STALL_NANOS;
        let counted = if is_stalled { segments_received() } else { None };
        let segments = counted.unwrap_or(if_one_segment);
        // What a read leaves behind belongs to the same segments, so they count again next time.
        if is_drained {
            self.segments_read = segments;
        }
        let has_kept_sending = segments.wrapping_sub(if_one_segment).cast_signed() > 0;
        if has_kept_sending { since..newest } else { newest..newest }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: u64 = NANOS_PER_MS;

    #[test]
    fn only_several_segments_in_a_stall_are_spread_over_it() {
        let mut input = UnreadInput::new(0, Some(u32::MAX - 1));
        let unasked = || panic!("a prompt read costs no system call");
        assert_eq!(input.note_read(5, true, unasked), 5..5);
        input.note_empty_at(10 * MS);
        assert_eq!(input.note_read(20 * MS, true, || Some(0)), 20 * MS..20 * MS);
        input.note_empty_at(30 * MS);
        assert_eq!(input.note_read(40 * MS, false, || Some(900)), 30 * MS..40 * MS);
        assert_eq!(input.note_read(50 * MS, true, || Some(900)), 40 * MS..50 * MS);
        assert_eq!(input.note_read(60 * MS, true, || Some(901)), 60 * MS..60 * MS);
        assert_eq!(input.note_read(70 * MS, true, || None), 70 * MS..70 * MS);
    }
}
