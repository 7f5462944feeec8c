//! The counters behind INFO. CONFIG RESETSTAT starts them afresh.

use std::collections::BTreeMap;

use hdrhistogram::Histogram;

use super::hot_keys::Cost;
use super::timing::Timings;
use super::turns::Turns;
use crate::clock::NANOS_PER_SECOND;
use crate::engine::Engine;
use crate::engine::command::{Command, CommandTable};

/// Scripts can invent error codes, so the table of them has a bound.
const MAX_ERROR_CODES: usize = 128;
const MAX_TRACKED_NANOS: u64 = NANOS_PER_SECOND;
const STEP_NANOS: u64 = 16;
const QUICK_STEPS: usize = 128;

#[derive(Default)]
pub struct CommandStats {
    pub calls: u64,
    pub nanos: u64,
    pub rejected: u64,
    pub failed: u64,
    pub latency: Option<Box<Latencies>>,
    pub slow: SlowCalls,
}

/// The calls that have entered the slow log.
#[derive(Clone, Copy, Default)]
pub struct SlowCalls {
    pub count: u64,
    pub micros: u64,
    pub longest_micros: u64,
}

impl SlowCalls {
    pub(in crate::engine) fn add(&mut self, micros: u64) {
        self.count += 1;
        self.micros += micros;
        self.longest_micros = self.longest_micros.max(micros);
    }
}

/// The batches in which requests have been parsed.
#[derive(Clone, Copy, Default)]
pub struct Batches {
    pub count: u64,
    pub requests: u64,
}

impl Batches {
    #[inline]
    pub(in crate::engine) fn add(&mut self, requests: usize) {
        self.count += 1;
        self.requests += requests as u64;
    }
}

/// How long the calls of one command took. Most are quick, and for those one increment is enough.
pub struct Latencies {
    quick: [u64; QUICK_STEPS],
    slow: Histogram<u64>,
}

impl Latencies {
    #[cold]
    fn new() -> Box<Self> {
        let slow = Histogram::new_with_max(MAX_TRACKED_NANOS, 2).expect("valid bounds");
        Box::new(Self { quick: [0; QUICK_STEPS], slow })
    }

    #[inline(always)]
    fn record(&mut self, nanos: u64) {
        match self.quick.get_mut((nanos / STEP_NANOS) as usize) {
            Some(count) => *count += 1,
            None => self.record_slow(nanos),
        }
    }

    #[inline(never)]
    fn record_slow(&mut self, nanos: u64) {
        self.slow.saturating_record(nanos);
    }

    pub fn histogram(&self) -> Histogram<u64> {
        let mut all = self.slow.clone();
        for (step, &count) in (0..).zip(&self.quick).filter(|(_, count)| **count > 0) {
            all.saturating_record_n(step * STEP_NANOS + STEP_NANOS / 2, count);
        }
        all
    }
}

#[derive(Default)]
pub struct Stats {
    /// By command id.
    pub commands: Vec<CommandStats>,
    /// By slot. Empty until one is charged.
    pub slot_costs: Vec<Cost>,
    pub slow: SlowCalls,
    pub batches: Batches,
    /// How often a client's input has been looked at for requests.
    pub client_visits: u64,
    pub calls: u64,
    pub errors: u64,
    pub errors_by_code: BTreeMap<String, u64>,
    error_codes_overflowed: bool,
    pub connections: u64,
    pub rejected_connections: u64,
    pub query_limit_disconnections: u64,
    pub output_limit_disconnections: u64,
    pub evicted_clients: u64,
    /// The scripts that the bound on EVAL's cache has pushed out.
    pub evicted_scripts: u64,
    pub actively_expired_keys: u64,
    pub actively_expired_fields: u64,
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
    pub turns: Turns,
    /// `None` until `request-timing` has measured something.
    pub(in crate::engine) timings: Option<Timings>,
    pub reads: u64,
    pub writes: u64,
    pub bytes_in: u64,
    pub bytes_out: u64,
}

impl Stats {
    pub fn new(table: &CommandTable) -> Self {
        Self {
            commands: (0..table.row_count()).map(|_| CommandStats::default()).collect(),
            ..Self::default()
        }
    }

    #[inline(always)]
    pub(in crate::engine) fn count_call(
        &mut self,
        command: &Command,
        nanos: u64,
        tracks_latency: bool,
    ) {
        self.calls += 1;
        let stats = &mut self.commands[command.id];
        stats.calls += 1;
        stats.nanos += nanos;
        if tracks_latency {
            stats.latency.get_or_insert_with(Latencies::new).record(nanos);
        }
    }

    pub fn count_error(&mut self, text: &str) {
        self.errors += 1;
        if self.error_codes_overflowed {
            return;
        }
        let code = text.split_once(' ').map(|(code, _)| code).filter(|code| code.len() < 32);
        let code = code.unwrap_or("ERR");
        if let Some(count) = self.errors_by_code.get_mut(code) {
            *count += 1;
        } else if self.errors_by_code.len() < MAX_ERROR_CODES {
            self.errors_by_code.insert(code.into(), 1);
        } else {
            self.give_up_error_codes();
        }
    }

    /// A table that lacked some codes would mislead, so it goes, and INFO says that it has.
    #[cold]
    fn give_up_error_codes(&mut self) {
        let disabled = BTreeMap::from([("ERRORSTATS_DISABLED".into(), 1)]);
        let codes = std::mem::replace(&mut self.errors_by_code, disabled).into_keys();
        self.error_codes_overflowed = true;
        log::warn!(
            "Errorstats stopped adding new errors: there are over {MAX_ERROR_CODES} codes, which \
             a script may be inventing. CONFIG RESETSTAT starts it again."
        );
        log::warn!("Current errors code list: {:?}", codes.collect::<Vec<_>>());
    }
}

impl Engine {
    /// How many commands have run since the statistics were last reset.
    pub fn count_calls(&self) -> u64 {
        self.stats.calls
    }

    /// How long a command's calls have taken, in nanoseconds. `None` if none has been timed.
    pub fn latency_histogram(&self, command: &Command) -> Option<Histogram<u64>> {
        Some(self.stats.commands[command.id].latency.as_ref()?.histogram())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quick_and_slow_calls_come_out_in_one_histogram() {
        let mut latencies = Latencies::new();
        [100, 100, 2047, 2048, 50_000].into_iter().for_each(|nanos| latencies.record(nanos));
        let histogram = latencies.histogram();
        assert_eq!((histogram.len(), histogram.min()), (5, 104));
        assert_eq!([1023, 2047, 4095].map(|most| histogram.count_between(0, most)), [2, 3, 4]);
    }
}
