//! Measures the turns of the loop, and the recent rates that INFO calls "instantaneous".
//!
//! A turn lasts from the end of one wait to the start of the next. Samples are taken as turns
//! begin, so an idle server never wakes for one.

use std::collections::VecDeque;

use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND};
use crate::engine::Engine;

const SAMPLE_INTERVAL_NANOS: u64 = 100 * NANOS_PER_MS;
/// The stretch of time that the rates cover.
const WINDOW_NANOS: u64 = 2 * NANOS_PER_SECOND;

/// Commands, bytes in, bytes out, turns, and the nanoseconds that those took.
type Counters = [u64; 5];

#[derive(Default)]
pub struct Turns {
    pub count: u64,
    /// Those that looked at some client's input.
    pub with_clients: u64,
    pub nanos: u64,
    pub longest_nanos: u64,
    pub most_commands: u64,
    /// The part of `nanos` that went to the append-only file, and to all other timers.
    pub aof_nanos: u64,
    pub timer_nanos: u64,
    /// The tick and two of the counters when the running turn began.
    began_at: u64,
    commands_before: u64,
    visits_before: u64,
    /// Recent ticks, each with the counters as they then stood.
    samples: VecDeque<(u64, Counters)>,
}

impl Engine {
    pub fn begin_turn(&mut self) {
        let now = self.clock.lap();
        self.scheduler.begin_serving(now);
        let latest = self.stats.turns.samples.back();
        if latest.is_none_or(|(tick, _)| now - tick >= SAMPLE_INTERVAL_NANOS) {
            self.take_sample(now);
        }
        let turns = &mut self.stats.turns;
        turns.count += 1;
        (turns.began_at, turns.commands_before) = (now, self.stats.calls);
        turns.visits_before = self.stats.client_visits;
    }

    pub fn end_turn(&mut self) {
        let now = self.clock.lap();
        self.scheduler.end_serving(now);
        self.memory.notice_bytes = 0;
        let turns = &mut self.stats.turns;
        let nanos = now - turns.began_at;
        turns.nanos += nanos;
        turns.with_clients += u64::from(self.stats.client_visits > turns.visits_before);
        turns.longest_nanos = turns.longest_nanos.max(nanos);
        turns.most_commands = turns.most_commands.max(self.stats.calls - turns.commands_before);
        self.time_turn(nanos);
        self.trace_turn(nanos);
    }

    /// The recent rate of commands, bytes in, bytes out, turns and their nanoseconds, per second.
    pub fn rates(&self) -> [f64; 5] {
        let now = self.clock.ticks();
        let oldest = self.stats.turns.samples.iter().find(|(tick, _)| now - tick <= WINDOW_NANOS);
        let Some((tick, then)) = oldest else { return [0.0; 5] };
        // If the oldest sample is younger than the window, the server was idle before it.
        let nanos = (now - tick).max(WINDOW_NANOS - SAMPLE_INTERVAL_NANOS);
        let (counters, seconds) = (self.counters(), nanos as f64 / NANOS_PER_SECOND as f64);
        std::array::from_fn(|index| (counters[index] - then[index]) as f64 / seconds)
    }

    #[cold]
    fn take_sample(&mut self, now: u64) {
        let counters = self.counters();
        let samples = &mut self.stats.turns.samples;
        samples.retain(|(tick, _)| now - tick <= WINDOW_NANOS);
        samples.push_back((now, counters));
        self.note_peak_memory();
    }

    fn counters(&self) -> Counters {
        let stats = &self.stats;
        [stats.calls, stats.bytes_in, stats.bytes_out, stats.turns.count, stats.turns.nanos]
    }
}
