//! The counters behind INFO. CONFIG RESETSTAT starts them afresh.

use std::collections::{BTreeMap, VecDeque};

use hdrhistogram::Histogram;

use super::command::{Command, CommandTable};
use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND};

/// Scripts can invent error codes, so the table of them has a bound.
const MAX_ERROR_CODES: usize = 128;
const MAX_TRACKED_NANOS: u64 = NANOS_PER_SECOND;
const SAMPLE_INTERVAL_NANOS: u64 = 100 * NANOS_PER_MS;
/// The stretch of time that the "instantaneous" rates cover.
const RATE_WINDOW_NANOS: u64 = 16 * SAMPLE_INTERVAL_NANOS;

/// The counters that INFO gives rates of: commands, bytes in, bytes out and turns of the loop.
type Counters = [u64; 4];

#[derive(Default)]
pub struct CommandStats {
    pub calls: u64,
    pub nanos: u64,
    pub rejected: u64,
    pub failed: u64,
    pub latency: Option<Box<Histogram<u64>>>,
}

#[derive(Default)]
pub struct Stats {
    /// By command id.
    pub commands: Vec<CommandStats>,
    pub calls: u64,
    pub errors: u64,
    pub errors_by_code: BTreeMap<String, u64>,
    pub connections: u64,
    pub rejected_connections: u64,
    pub query_limit_disconnections: u64,
    pub output_limit_disconnections: u64,
    pub evicted_clients: u64,
    pub expiry_nanos: u64,
    pub expiry_budgets_spent: u64,
    pub full_syncs: u64,
    pub partial_syncs: u64,
    pub refused_partial_syncs: u64,
    pub replication_bytes_in: u64,
    pub replication_bytes_out: u64,
    /// Errors from commands that a primary or the append-only file sent.
    pub unexpected_errors: u64,
    pub panics: u64,
    pub turns: u64,
    pub reads: u64,
    pub writes: u64,
    pub bytes_in: u64,
    pub bytes_out: u64,
    /// Recent ticks, each with the counters as they then stood.
    samples: VecDeque<(u64, Counters)>,
}

impl Stats {
    pub fn new(table: &CommandTable) -> Self {
        Self {
            commands: table.rows().map(|_| CommandStats::default()).collect(),
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn count_call(&mut self, command: &Command, nanos: u64, tracks_latency: bool) {
        self.calls += 1;
        let stats = &mut self.commands[command.id];
        stats.calls += 1;
        stats.nanos += nanos;
        if tracks_latency {
            stats.latency.get_or_insert_with(new_histogram).saturating_record(nanos);
        }
    }

    /// Counts a turn, and says whether it was time for a sample. An idle server takes none.
    pub(super) fn end_turn(&mut self, now: u64) -> bool {
        self.turns += 1;
        if self.samples.back().is_some_and(|(tick, _)| now - tick < SAMPLE_INTERVAL_NANOS) {
            return false;
        }
        self.samples.retain(|(tick, _)| now - tick <= RATE_WINDOW_NANOS);
        self.samples.push_back((now, self.counters()));
        true
    }

    /// The recent rate of each of the [`Counters`], per second.
    pub fn rates(&self, now: u64) -> [f64; 4] {
        let oldest = self.samples.iter().find(|(tick, _)| now - tick <= RATE_WINDOW_NANOS);
        let Some((tick, then)) = oldest else { return [0.0; 4] };
        let seconds = (now - tick).max(SAMPLE_INTERVAL_NANOS) as f64 / NANOS_PER_SECOND as f64;
        std::array::from_fn(|index| (self.counters()[index] - then[index]) as f64 / seconds)
    }

    fn counters(&self) -> Counters {
        [self.calls, self.bytes_in, self.bytes_out, self.turns]
    }

    pub fn count_error(&mut self, text: &str) {
        self.errors += 1;
        let code = text.split_once(' ').map(|(code, _)| code).filter(|code| code.len() < 32);
        let code = code.unwrap_or("ERR");
        if let Some(count) = self.errors_by_code.get_mut(code) {
            *count += 1;
        } else if self.errors_by_code.len() < MAX_ERROR_CODES {
            self.errors_by_code.insert(code.into(), 1);
        }
    }
}

#[cold]
fn new_histogram() -> Box<Histogram<u64>> {
    Box::new(Histogram::new_with_max(MAX_TRACKED_NANOS, 2).expect("valid bounds"))
}
