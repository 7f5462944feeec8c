//! Totals over all databases, kept so that no question has to visit each of them.
//!
//! The databases are the leaves of a binary tree, in which a node sums up its two children. Writes
//! mostly stay in one database, so its leaf is left stale until they move on or somebody asks.

use super::Keyspace;
use super::database::Database;
use crate::clock::UnixMs;
use crate::types::deadlines::Timer;

const NEVER: Timer = Timer { deadline: UnixMs::MAX, hash: u32::MAX };

#[derive(Clone, Copy)]
pub(super) struct Totals {
    bytes: usize,
    pub keys: usize,
    pub keys_with_deadlines: usize,
    pub first_key_timer: Timer,
    /// Of any key or field.
    pub first_deadline: UnixMs,
}

impl Totals {
    fn of(database: &Database) -> Self {
        let first_key_timer = database.deadlines.first().unwrap_or(NEVER);
        let first_field_timer = database.element_deadlines.first().unwrap_or(NEVER);
        Self {
            bytes: database.heap_bytes(),
            keys: database.entries.len(),
            keys_with_deadlines: database.deadlines.len(),
            first_key_timer,
            first_deadline: first_key_timer.min(first_field_timer).deadline,
        }
    }

    fn with(self, other: Self) -> Self {
        Self {
            bytes: self.bytes + other.bytes,
            keys: self.keys + other.keys,
            keys_with_deadlines: self.keys_with_deadlines + other.keys_with_deadlines,
            first_key_timer: self.first_key_timer.min(other.first_key_timer),
            first_deadline: self.first_deadline.min(other.first_deadline),
        }
    }
}

pub(super) struct Census {
    /// Node 1 is the root, the children of `n` are `2n` and `2n + 1`, and the upper half is leaves.
    nodes: Vec<Totals>,
    /// The one database that may have changed since it was counted.
    stale: usize,
}

impl Census {
    pub fn of(databases: &[Database]) -> Self {
        let mut nodes: Vec<_> = databases.iter().chain(databases).map(Totals::of).collect();
        for node in (1..databases.len()).rev() {
            nodes[node] = nodes[2 * node].with(nodes[2 * node + 1]);
        }
        Self { nodes, stale: 0 }
    }

    pub fn all(&self) -> Totals {
        self.nodes[1]
    }

    /// The database that has the least of something, of which each node keeps the minimum.
    pub fn least<T: Ord>(&self, measure: impl Fn(&Totals) -> T) -> usize {
        self.descend(|left, right| measure(right) < measure(left))
    }

    /// The database that holds the `nth` of the things that `count` counts.
    pub fn holder(&self, mut nth: usize, count: impl Fn(&Totals) -> usize) -> usize {
        self.descend(|left, _| nth.checked_sub(count(left)).map(|rest| nth = rest).is_some())
    }

    fn descend(&self, mut goes_right: impl FnMut(&Totals, &Totals) -> bool) -> usize {
        let mut node = 1;
        while node < self.leaf(0) {
            let left = 2 * node;
            node = left + usize::from(goes_right(&self.nodes[left], &self.nodes[left + 1]));
        }
        node - self.leaf(0)
    }

    #[inline(never)]
    fn recount(&mut self, databases: &[Database], db: usize) {
        let mut node = self.leaf(db);
        self.nodes[node] = Totals::of(&databases[db]);
        while node > 1 {
            node /= 2;
            self.nodes[node] = self.nodes[2 * node].with(self.nodes[2 * node + 1]);
        }
    }

    fn leaf(&self, db: usize) -> usize {
        self.nodes.len() / 2 + db
    }
}

impl Keyspace {
    /// The memory of every database's keys, values and indexes.
    pub fn heap_bytes(&self) -> usize {
        let census = &self.census;
        let others = census.all().bytes - census.nodes[census.leaf(census.stale)].bytes;
        others + self.databases[census.stale].heap_bytes()
    }

    /// What the keyspace takes even when it is empty.
    pub fn fixed_bytes(&self) -> usize {
        size_of_val(&*self.databases) + size_of_val(&*self.census.nodes)
    }

    /// Call it with any change to a database's size or deadlines.
    #[inline]
    pub(super) fn note_for_census(&mut self, db: usize) {
        if self.census.stale != db {
            self.census.recount(&self.databases, self.census.stale);
            self.census.stale = db;
        }
    }

    pub(super) fn take_census(&mut self) -> &Census {
        self.census.recount(&self.databases, self.census.stale);
        &self.census
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    #[test]
    fn agrees_with_a_visit_to_every_database() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in [1, 2, 7, 16] {
            let mut config = Config::default();
            config.databases = count;
            let mut space = Keyspace::new(&config, 1);
            for _ in 0..3000 {
                let (db, key) = (rng.usize(..count as usize), [rng.u8(..50)]);
                match rng.u8(..100) {
                    0 => space.flush(db, false),
                    1..5 => space.swap(db, 0),
                    5..20 => space.select(db),
                    20..40 => _ = space.write(&key).delete(),
                    _ => space.write(&key).set_string(b"v", rng.bool().then(|| rng.i64(1..999))),
                }
                let each: Vec<_> = space.databases.iter().map(Totals::of).collect();
                let all = each.iter().copied().reduce(Totals::with).unwrap();
                assert_eq!(space.heap_bytes(), all.bytes);
                let (census, mut keys) = (space.take_census(), vec![0; each.len()]);
                let first = census.least(|it| it.first_deadline);
                assert_eq!(each[first].first_deadline, all.first_deadline);
                (0..all.keys).for_each(|nth| keys[census.holder(nth, |it| it.keys)] += 1);
                assert!(each.iter().map(|it| it.keys).eq(keys));
            }
        }
    }
}
