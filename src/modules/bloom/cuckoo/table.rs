//! One table of buckets, each of which holds a few one-byte fingerprints.

use std::ops::Range;

use crate::modules::shared_bytes::SharedBytes;
use crate::platform::cpu::prefetch;
use crate::types::murmur::murmur64a;

pub const VACANT: u8 = 0;

/// An item's fingerprint, and a number whose low bits pick one of its two buckets.
#[derive(Clone, Copy)]
pub struct Print {
    pub mark: u8,
    pub home: u64,
}

impl Print {
    pub fn of(item: &[u8]) -> Self {
        let hash = murmur64a(item, 0);
        Self { mark: (hash % 255 + 1) as u8, home: hash }
    }

    /// The same fingerprint in its other bucket. Either bucket leads to the other.
    fn moved(self) -> Self {
        Self { home: self.home ^ (u64::from(self.mark) * 0x5bd1_e995), ..self }
    }
}

#[derive(Clone)]
pub struct Table {
    pub slots: SharedBytes,
    /// A power of two.
    pub buckets: u64,
    pub bucket_size: usize,
}

impl Table {
    fn bucket(&self, print: Print) -> Range<usize> {
        let start = (print.home & (self.buckets - 1)) as usize * self.bucket_size;
        start..start + self.bucket_size
    }

    pub fn prefetch(&self, print: Print) {
        for print in [print, print.moved()] {
            prefetch(self.slots.as_ptr().wrapping_add(self.bucket(print).start));
        }
    }

    /// The slots of an item's two buckets that hold `mark`.
    pub fn holding(&self, mark: u8, print: Print) -> impl Iterator<Item = usize> {
        let (slots, marks) = (self.bucket(print).chain(self.bucket(print.moved())), &*self.slots);
        slots.filter(move |&slot| marks[slot] == mark)
    }

    /// Says whether one of the item's buckets had `old`, which is now `new`.
    pub fn replace(&mut self, print: Print, old: u8, new: u8) -> bool {
        let found = self.holding(old, print).next();
        found.inspect(|&slot| self.slots[slot] = new).is_some()
    }

    pub fn place(&mut self, print: Print) -> bool {
        self.replace(print, VACANT, print.mark)
    }

    /// Makes room by moving one fingerprint after another to its other bucket. If that finds no
    /// vacancy, every move is undone.
    pub fn force(&mut self, mut homeless: Print, most_moves: u64) -> bool {
        let mut taken = Vec::new();
        for turn in 0..most_moves as usize {
            let slot = self.bucket(homeless).start + turn % self.bucket_size;
            std::mem::swap(&mut self.slots[slot], &mut homeless.mark);
            taken.push(slot);
            homeless = homeless.moved();
            if let Some(vacancy) = self.bucket(homeless).find(|&slot| self.slots[slot] == VACANT) {
                self.slots[vacancy] = homeless.mark;
                return true;
            }
        }
        for slot in taken.into_iter().rev() {
            std::mem::swap(&mut self.slots[slot], &mut homeless.mark);
        }
        false
    }

    /// Moves what it can into `older` tables, and says whether that was everything.
    pub fn drain_into(&mut self, older: &mut [Self]) -> bool {
        let mut is_drained = true;
        for (slot, mark) in self.slots.iter_mut().enumerate().filter(|(_, mark)| **mark != VACANT) {
            let print = Print { mark: *mark, home: (slot / self.bucket_size) as u64 };
            if older.iter_mut().any(|table| table.place(print)) {
                *mark = VACANT;
            } else {
                is_drained = false;
            }
        }
        is_drained
    }
}

impl AsRef<[u8]> for Table {
    fn as_ref(&self) -> &[u8] {
        &self.slots
    }
}
