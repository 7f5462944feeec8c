//! The size that a node would have in Redis, where it is a listpack.
//!
//! `stream-node-max-bytes` bounds that size, and approximate trimming drops whole nodes. So to trim
//! the same entries as Redis, a node must end where Redis's does, though its own layout is smaller.

use super::{Id, Pairs};
use crate::number::parse_i64;

/// The listpack's header and its end marker.
const FRAME: usize = 7;

/// Leaves out the counts of live and removed entries, whose width changes.
#[derive(Clone, Copy)]
pub(super) struct ListpackSize(usize);

impl ListpackSize {
    /// A node opens with the number of shared names, the names and a zero.
    pub fn new<'a>(pairs: impl Pairs<'a>) -> Self {
        let count = integer(pairs.len() as i64);
        Self(FRAME + count + pairs.map(|(name, _)| string(name)).sum::<usize>() + integer(0))
    }

    /// An entry is its flags, its ID less the base, its fields, and the number of those elements.
    pub fn add_entry<'a>(&mut self, base: Id, id: Id, pairs: impl Pairs<'a>, own_names: bool) {
        let count = pairs.len() as i64;
        self.0 += integer(0)
            + integer(id.ms.wrapping_sub(base.ms) as i64)
            + integer(id.seq.wrapping_sub(base.seq) as i64)
            + if own_names { integer(count) + integer(2 * count + 4) } else { integer(count + 3) };
        for (name, value) in pairs {
            self.0 += string(value) + if own_names { string(name) } else { 0 };
        }
    }

    pub fn total(self, live: u32, removed: u32) -> usize {
        self.0 + integer(live.into()) + integer(removed.into())
    }
}

fn integer(value: i64) -> usize {
    match value {
        0..128 => 2,
        -0x1000..0x1000 => 3,
        -0x8000..0x8000 => 4,
        -0x80_0000..0x80_0000 => 5,
        -0x8000_0000..0x8000_0000 => 6,
        _ => 10,
    }
}

fn string(text: &[u8]) -> usize {
    if let Some(value) = parse_i64(text) {
        return integer(value);
    }
    let encoded = match text.len() {
        len @ ..64 => 1 + len,
        len @ 64..4096 => 2 + len,
        len => 5 + len,
    };
    let trailer = match encoded {
        ..128 => 1,
        128..16_383 => 2,
        16_383..2_097_151 => 3,
        2_097_151..268_435_455 => 4,
        _ => 5,
    };
    encoded + trailer
}
