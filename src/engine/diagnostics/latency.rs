//! The latency monitor: the worst delay of each second, for each cause that passed the threshold.

use std::collections::{BTreeMap, VecDeque};

use crate::clock::NANOS_PER_MS;
use crate::engine::Engine;
use crate::resp::Argv;

const KEPT_SAMPLES: usize = 160;

#[derive(Clone, Copy)]
pub struct Spike {
    pub unix_seconds: i64,
    pub ms: u64,
}

#[derive(Clone, Default)]
pub struct History {
    /// Oldest first, and never empty.
    pub spikes: VecDeque<Spike>,
    pub worst_ms: u64,
}

pub type LatencyMonitor = BTreeMap<&'static str, History>;

impl Engine {
    #[inline]
    pub fn note_latency(&mut self, event: &'static str, nanos: u64) {
        let threshold = self.cx.config.latency_monitor_threshold as u64;
        if threshold > 0 && nanos / NANOS_PER_MS >= threshold {
            self.record_spike(event, nanos / NANOS_PER_MS);
        }
    }

    /// A copy of each event's history. Both the events and their spikes are few.
    pub fn latency_histories(&self) -> LatencyMonitor {
        self.diagnostics.latency.clone()
    }

    /// Drops the histories of the named events, or of all if none is named. Returns how many went.
    pub fn forget_latencies(&mut self, events: Argv) -> usize {
        let is_named = |event: &str| events.iter().any(|name| name == event.as_bytes());
        let latency = &mut self.diagnostics.latency;
        latency.extract_if(.., |event, _| events.is_empty() || is_named(event)).count()
    }

    #[cold]
    fn record_spike(&mut self, event: &'static str, ms: u64) {
        let unix_seconds = self.clock.unix_ms() / 1000;
        let History { spikes, worst_ms } = self.diagnostics.latency.entry(event).or_default();
        *worst_ms = ms.max(*worst_ms);
        match spikes.back_mut().filter(|last| last.unix_seconds == unix_seconds) {
            Some(last) => last.ms = ms.max(last.ms),
            None => spikes.push_back(Spike { unix_seconds, ms }),
        }
        if spikes.len() > KEPT_SAMPLES {
            spikes.pop_front();
        }
    }
}
