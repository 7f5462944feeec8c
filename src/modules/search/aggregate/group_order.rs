//! The order in which Redis gives groups when nothing sorts them.
//!
//! It is that of the slots of a hash table with no secret seed, so it is the same on every run, and
//! programs and their tests come to rely on it.

use crate::modules::search::expression::Value;

const FIRST_SIZE: usize = 4;
const FULLEST: f64 = 0.77;
/// Keys that collide far more than chance would have it are left in the order they came in.
const PROBES_PER_GROUP: usize = 64;

/// A group's hash and its number.
type Slot = Option<(u32, u32)>;

/// Takes the keys in the order of their first rows, and gives their numbers in Redis's order.
pub fn arrange<'a>(keys: impl ExactSizeIterator<Item = &'a Vec<Value>>) -> Vec<u32> {
    let count = keys.len();
    let mut table = Table { slots: vec![None; FIRST_SIZE], probes_left: count * PROBES_PER_GROUP };
    match keys.zip(0..).try_for_each(|(key, number)| table.insert(hash_of(key), number)) {
        Some(()) => table.slots.into_iter().flatten().map(|(_, number)| number).collect(),
        None => (0..count as u32).collect(),
    }
}

fn hash_of(key: &[Value]) -> u32 {
    let hash = key.iter().fold(0, |hash, value| value.stable_hash(hash));
    (hash ^ hash << 11 ^ hash >> 33) as u32
}

/// Its methods give `None` once the probes are used up.
struct Table {
    slots: Vec<Slot>,
    probes_left: usize,
}

impl Table {
    fn insert(&mut self, hash: u32, number: u32) -> Option<()> {
        if f64::from(number) >= (self.slots.len() as f64 * FULLEST).round() {
            self.double()?;
        }
        self.place((hash, number)).map(drop)
    }

    /// Probes quadratically, and gives the place that it took.
    fn place(&mut self, group: (u32, u32)) -> Option<usize> {
        let mask = self.slots.len() - 1;
        let (mut place, mut stride) = (group.0 as usize & mask, 0);
        while self.slots[place].is_some() {
            self.probes_left = self.probes_left.checked_sub(1)?;
            stride += 1;
            place = (place + stride) & mask;
        }
        self.slots[place] = Some(group);
        Some(place)
    }

    /// The groups move from left to right, but one whose old place is taken goes next.
    fn double(&mut self) -> Option<()> {
        let larger = vec![None; 2 * self.slots.len()];
        let mut old = std::mem::replace(&mut self.slots, larger);
        for mut from in 0..old.len() {
            while let Some(group) = old.get_mut(from).and_then(Option::take) {
                from = self.place(group)?;
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_that_all_collide_keep_their_own_order() {
        let keys = vec![vec![Value::Null]; 1000];
        assert_eq!(arrange(keys.iter()), Vec::from_iter(0..1000));
    }
}
