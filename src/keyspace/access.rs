//! How recently or how often each key is used, in the 24 bits that an entry keeps for it.
//!
//! Recency is the clock in seconds, wrapping after 194 days. Frequency is the clock in minutes (16
//! bits) over a logarithmic counter (8 bits) that idle time wears down.

use super::entry::Entry;
use super::{Keyspace, Slot};
use crate::config::{Config, EvictionPolicy};

const SECONDS_MASK: u32 = (1 << 24) - 1;
/// A new key's counter starts above zero, so that it is not the first to be evicted.
const FIRST_COUNT: u8 = 5;

#[derive(Clone, Copy)]
pub enum AccessRecord {
    Recency,
    /// Recency, but only a write counts.
    Modification,
    Frequency {
        log_factor: u32,
        decay_minutes: u32,
    },
}

impl AccessRecord {
    pub fn new(config: &Config) -> Self {
        if let EvictionPolicy::AllKeysLrm | EvictionPolicy::VolatileLrm = config.maxmemory_policy {
            return Self::Modification;
        }
        if !config.maxmemory_policy.counts_frequency() {
            return Self::Recency;
        }
        let (log_factor, decay) = (config.lfu_log_factor as u32, config.lfu_decay_time as u32);
        Self::Frequency { log_factor, decay_minutes: decay }
    }
}

/// A key's record of use, as snapshots and RESTORE carry it.
#[derive(Clone, Copy)]
pub enum Usage {
    IdleSeconds(u64),
    Frequency(u8),
}

impl Slot<'_> {
    /// Does nothing if the eviction policy keeps the other kind of record.
    pub fn set_usage(&mut self, usage: Usage) {
        let access = match (usage, self.space.access_record) {
            (Usage::IdleSeconds(idle), AccessRecord::Recency | AccessRecord::Modification) => {
                // Half the clock's range, so that the oldest key does not soon look the newest.
                let idle = idle.min(u64::from(SECONDS_MASK / 2)) as u32;
                self.space.lru_clock().wrapping_sub(idle) & SECONDS_MASK
            }
            (Usage::Frequency(count), AccessRecord::Frequency { .. }) => self.space.stamp(count),
            _ => return,
        };
        self.entry().inspect(|entry| entry.set_access(access));
    }
}

impl Keyspace {
    #[inline]
    pub(super) fn usage(&self, entry: &Entry) -> Usage {
        match self.access_record {
            AccessRecord::Recency | AccessRecord::Modification => {
                Usage::IdleSeconds(self.idle_seconds(entry).into())
            }
            AccessRecord::Frequency { .. } => Usage::Frequency(self.frequency(entry)),
        }
    }

    pub fn idle_seconds(&self, entry: &Entry) -> u32 {
        self.lru_clock().wrapping_sub(entry.access()) & SECONDS_MASK
    }

    pub fn frequency(&self, entry: &Entry) -> u8 {
        let count = entry.access() as u8;
        let AccessRecord::Frequency { decay_minutes, .. } = self.access_record else {
            return count;
        };
        let idle_minutes = self.minutes().wrapping_sub((entry.access() >> 8) as u16);
        let decay = u32::from(idle_minutes).checked_div(decay_minutes).unwrap_or(0);
        count.saturating_sub(decay.try_into().unwrap_or(u8::MAX))
    }

    #[inline]
    pub(super) fn first_access(&self) -> u32 {
        match self.access_record {
            AccessRecord::Recency | AccessRecord::Modification => self.lru_clock(),
            AccessRecord::Frequency { .. } => self.stamp(FIRST_COUNT),
        }
    }

    #[inline]
    pub(super) fn touch(&self, entry: &Entry) {
        if !self.records_access {
            return;
        }
        entry.set_access(match self.access_record {
            AccessRecord::Recency => self.lru_clock(),
            AccessRecord::Modification => return,
            AccessRecord::Frequency { log_factor, .. } => self.counted_once_more(entry, log_factor),
        });
    }

    #[inline]
    pub(super) fn note_modification(&self, entry: &Entry) {
        if matches!(self.access_record, AccessRecord::Modification) {
            entry.set_access(self.lru_clock());
        }
    }

    fn counted_once_more(&self, entry: &Entry, log_factor: u32) -> u32 {
        let count = self.frequency(entry);
        let odds_against = u64::from(count.saturating_sub(FIRST_COUNT)) * u64::from(log_factor);
        let climbs = self.rng.borrow_mut().u64(..=odds_against) == 0;
        self.stamp(count.saturating_add(climbs.into()))
    }

    fn stamp(&self, count: u8) -> u32 {
        u32::from(self.minutes()) << 8 | u32::from(count)
    }

    #[inline]
    pub fn lru_clock(&self) -> u32 {
        (self.now / 1000) as u32 & SECONDS_MASK
    }

    fn minutes(&self) -> u16 {
        (self.now / 60_000) as u16
    }
}
