//! Lets a snapshot read a long string as it was at one instant, while it is changed in place.
//!
//! The reading goes from the start to the end. Ahead of it, the first change to a page puts the
//! original aside.

use std::collections::BTreeMap;
use std::ops::Range;

const PAGE_BYTES: usize = if cfg!(test) { 256 } else { 4096 };

pub struct FrozenString {
    /// The length at the freeze. What is added later is of no concern.
    len: usize,
    next_page: usize,
    originals: BTreeMap<usize, Box<[u8]>>,
}

impl FrozenString {
    pub fn new(len: usize) -> Self {
        Self { len, next_page: 0, originals: BTreeMap::new() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Call this before these bytes of the string are overwritten or cut off.
    pub fn before_change(&mut self, string: &[u8], changing: Range<usize>) {
        let first = self.next_page.max(changing.start / PAGE_BYTES);
        for page in first..changing.end.min(self.len).div_ceil(PAGE_BYTES) {
            let bytes = self.bytes_of(page);
            self.originals.entry(page).or_insert_with(|| string[bytes].into());
        }
    }

    /// About `count` more bytes of the string as it was. There are none at the end.
    pub fn read(&mut self, string: &[u8], count: usize) -> Vec<u8> {
        let mut piece = Vec::with_capacity(count);
        while piece.len() < count && self.next_page * PAGE_BYTES < self.len {
            match self.originals.remove(&self.next_page) {
                Some(original) => piece.extend_from_slice(&original),
                None => piece.extend_from_slice(&string[self.bytes_of(self.next_page)]),
            }
            self.next_page += 1;
        }
        piece
    }

    fn bytes_of(&self, page: usize) -> Range<usize> {
        page * PAGE_BYTES..self.len.min((page + 1) * PAGE_BYTES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_reads_what_was_there_however_the_string_changes() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [0, 1, PAGE_BYTES, 20 * PAGE_BYTES, 20 * PAGE_BYTES + 7].repeat(20) {
            let original: Vec<u8> = (0..len).map(|_| rng.u8(..)).collect();
            let (mut string, mut frozen) = (original.clone(), FrozenString::new(len));
            let mut read = Vec::new();
            for _ in 0..25 {
                let start = rng.usize(..=string.len());
                if rng.u8(..30) == 0 {
                    frozen.before_change(&string, start..usize::MAX);
                    string.truncate(start);
                } else {
                    let end = start + rng.usize(..2 * PAGE_BYTES);
                    frozen.before_change(&string, start..end);
                    string.resize(string.len().max(end), 0);
                    string[start..end].fill(rng.u8(..));
                }
                read.extend(frozen.read(&string, 1));
            }
            assert_eq!(read, original);
        }
    }
}
