//! Chooses and removes keys when memory is over the limit.
//!
//! True LRU would cost two pointers a key. Instead a few keys are sampled each time, and the best
//! candidates seen so far wait in a small pool, which comes close.

use super::Keyspace;
use super::census::Totals;
use super::journal::Cause;
use crate::config::EvictionPolicy;
use crate::types::Item;
use crate::types::dict::Position;

const POOL_LEN: usize = 16;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    /// The higher, the sooner it goes.
    score: u32,
    /// Scores are coarse, so most are tied. Chance decides, or else names and databases would.
    lot: u32,
    db: usize,
    key: Vec<u8>,
}

impl Keyspace {
    /// Evicts one key, and says whether the policy allowed any.
    pub fn evict(&mut self, policy: EvictionPolicy, samples: usize) -> bool {
        self.take_census();
        let victim = match policy {
            EvictionPolicy::NoEviction => None,
            EvictionPolicy::VolatileTtl => self.nearest_to_expiry(),
            EvictionPolicy::VolatileRandom | EvictionPolicy::AllKeysRandom => self.sample(policy),
            _ => self.least_used(policy, samples),
        };
        let Some((db, position)) = victim else { return false };
        self.in_database(db, |space| space.remove_unasked(position, Cause::Eviction));
        self.stats.evicted_keys += 1;
        true
    }

    fn nearest_to_expiry(&mut self) -> Option<(usize, Position)> {
        let db = self.census.least(|it| it.first_key_timer);
        let timer = self.databases[db].deadlines.first()?;
        Some((db, self.in_database(db, |space| space.entry_of(timer, true))))
    }

    fn least_used(&mut self, policy: EvictionPolicy, samples: usize) -> Option<(usize, Position)> {
        loop {
            for _ in 0..samples {
                let (db, position) = self.sample(policy)?;
                let (score, lot) = (self.score(policy, db, position), self.rng.get_mut().u32(..));
                let key = self.databases[db].entries.at(position).key();
                let pool = &mut self.eviction_pool;
                if !pool.iter().any(|it| (it.score, it.db, &*it.key) == (score, db, key)) {
                    let candidate = Candidate { score, lot, db, key: key.to_vec() };
                    pool.insert(pool.partition_point(|it| *it < candidate), candidate);
                }
            }
            self.eviction_pool.drain(..self.eviction_pool.len().saturating_sub(POOL_LEN));
            // A candidate may have gone, been used or lost its TTL while it waited.
            while let Some(Candidate { score, db, key, .. }) = self.eviction_pool.pop() {
                let entries = &self.databases[db].entries;
                if let Some(position) = entries.find(entries.hash(&key), &key)
                    && self.score(policy, db, position) >= score
                    && (takes_any_key(policy) || entries.at(position).deadline().is_some())
                {
                    return Some((db, position));
                }
            }
        }
    }

    fn score(&self, policy: EvictionPolicy, db: usize, position: Position) -> u32 {
        let entry = self.databases[db].entries.at(position);
        match policy.counts_frequency() {
            true => (u8::MAX - self.frequency(entry)).into(),
            false => self.idle_seconds(entry),
        }
    }

    /// A random key that the policy may evict, from any database.
    fn sample(&mut self, policy: EvictionPolicy) -> Option<(usize, Position)> {
        let any_key = takes_any_key(policy);
        let count =
            |totals: &Totals| if any_key { totals.keys } else { totals.keys_with_deadlines };
        let rng = self.rng.get_mut();
        let db = self.census.holder(rng.choice(0..count(&self.census.all()))?, count);
        let database = &self.databases[db];
        if any_key {
            let key = database.entries.random(rng)?.key();
            return Some((db, database.entries.find(database.entries.hash(key), key)?));
        }
        let timer = database.deadlines.random(rng)?;
        Some((db, self.in_database(db, |space| space.entry_of(timer, true))))
    }
}

fn takes_any_key(policy: EvictionPolicy) -> bool {
    use EvictionPolicy::*;
    matches!(policy, AllKeysLru | AllKeysLfu | AllKeysRandom | AllKeysLrm)
}
