//! Growing a string in place, for APPEND, SETRANGE and the bitmap commands.

use std::ops::Range;

use crate::commands::prelude::*;
use crate::keyspace::Slot;

/// A buffer doubles until it is this large. After that it grows by this much, or by a quarter.
const DOUBLING_LIMIT: usize = 1 << 20;

/// The slot's string, able to hold `len` bytes. A failure creates no key.
///
/// Of the bytes that it has, the caller may change only those in `changing`.
#[inline]
pub fn with_room<'s>(
    slot: &'s mut Slot,
    len: usize,
    changing: impl IntoIterator<Item = Range<usize>>,
) -> Result<&'s mut Vec<u8>> {
    let existed = slot.exists();
    let string = slot.string_mut(changing)?;
    if len > string.capacity() {
        let capacity = len.max(next_capacity(string.capacity()));
        if string.try_reserve_exact(capacity - string.len()).is_err() {
            if !existed {
                slot.remove();
            }
            return Err(err!("ERR Insufficient memory for a string of {len} bytes"));
        }
    }
    Ok(slot.string_mut(None)?)
}

/// Spare room counts towards `maxmemory`, so a large string must not double. But each step may copy
/// the string, so steps of a fixed size would take quadratic time.
fn next_capacity(capacity: usize) -> usize {
    capacity + capacity.min(DOUBLING_LIMIT).max(capacity / 4)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::keyspace::Keyspace;

    #[test]
    fn a_large_string_grows_in_few_steps_with_little_to_spare() {
        let mut db = Keyspace::new(&Config::default(), 1);
        let (mut slot, mut capacities) = (db.write(b"key"), Vec::new());
        for len in (4..=64).map(|megabytes| megabytes << 20) {
            let capacity = with_room(&mut slot, len, None).unwrap().capacity();
            assert!((len..=len + len / 4).contains(&capacity), "{capacity} for {len}");
            capacities.push(capacity);
        }
        capacities.dedup();
        assert!(capacities.len() < 16, "{capacities:?}");
    }

    #[test]
    fn a_refused_allocation_leaves_no_key() {
        let mut db = Keyspace::new(&Config::default(), 1);
        assert!(with_room(&mut db.write(b"key"), usize::MAX, None).is_err());
        assert!(!db.exists(b"key"));
    }
}
