//! A saved string that is made only as a snapshot asks for it, a piece at a time.

use std::borrow::Cow;
use std::ops::Range;

use crate::types::{LongString, ValueWriter};

/// Saves one string of `count` items that have `item_len` bytes each. `write` appends the bytes of
/// some of them. It may be called many turns later, so it owns a clone of what it reads.
pub fn save(
    out: &mut dyn ValueWriter,
    count: usize,
    item_len: usize,
    write: impl Fn(Range<usize>, &mut Vec<u8>) + 'static,
) {
    out.long_string(Box::new(LazyString { count, item_len, write, given: 0, piece: Vec::new() }));
}

struct LazyString<F> {
    count: usize,
    item_len: usize,
    write: F,
    /// How many items have been given out.
    given: usize,
    piece: Vec<u8>,
}

impl<F: Fn(Range<usize>, &mut Vec<u8>)> LongString for LazyString<F> {
    fn whole(&self) -> Cow<'_, [u8]> {
        let mut bytes = Vec::with_capacity(self.count * self.item_len);
        (self.write)(0..self.count, &mut bytes);
        bytes.into()
    }

    fn known_len(&self) -> Option<usize> {
        Some(self.count * self.item_len)
    }

    fn next_piece(&mut self, most: usize) -> &[u8] {
        let start = self.given;
        self.given = self.count.min(start + most / self.item_len);
        self.piece.clear();
        (self.write)(start..self.given, &mut self.piece);
        &self.piece
    }
}
