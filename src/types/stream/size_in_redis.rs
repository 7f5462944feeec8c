//! The size that a node would have in Redis, where it is a listpack.
//!
//! `stream-node-max-bytes` bounds that size, and approximate trimming drops whole nodes. So to trim
//! the same entries as Redis, a node must end where Redis's does, though its own layout is smaller.

use super::{Id, Pairs};
use crate::types::listpack_size::{EMPTY, of_element, of_integer};

/// Leaves out the counts of live and removed entries, whose width changes.
#[derive(Clone, Copy)]
pub(super) struct SizeInRedis(usize);

impl SizeInRedis {
    /// A node opens with the number of shared names, the names and a zero.
    pub fn new<'a>(pairs: impl Pairs<'a>) -> Self {
        let count = of_integer(pairs.len() as i64);
        Self(EMPTY + count + pairs.map(|(name, _)| of_element(name)).sum::<usize>() + of_integer(0))
    }

    /// An entry is its flags, its ID less the base, its fields, and the number of those elements.
    pub fn add_entry<'a>(&mut self, base: Id, id: Id, pairs: impl Pairs<'a>, own_names: bool) {
        let count = pairs.len() as i64;
        self.0 += of_integer(0)
            + of_integer(id.ms.wrapping_sub(base.ms) as i64)
            + of_integer(id.seq.wrapping_sub(base.seq) as i64)
            + if own_names {
                of_integer(count) + of_integer(2 * count + 4)
            } else {
                of_integer(count + 3)
            };
        for (name, value) in pairs {
            self.0 += of_element(value) + if own_names { of_element(name) } else { 0 };
        }
    }

    pub fn total(self, live: u32, removed: u32) -> usize {
        self.0 + of_integer(live.into()) + of_integer(removed.into())
    }
}
