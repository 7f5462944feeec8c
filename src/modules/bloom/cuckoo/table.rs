//! One table of buckets, each of which holds a few one-byte fingerprints.

use std::ops::Range;

use crate::modules::bloom::block::Block;
use crate::types::murmur::murmur64a;

pub const VACANT: u8 = 0;

/// All that a table knows of an item.
#[derive(Clone, Copy)]
pub struct Hashed {
    pub fingerprint: u8,
    /// Its low bits pick one of the item's two buckets.
    home: u64,
}

impl Hashed {
    pub fn of(item: &[u8]) -> Self {
        let hash = murmur64a(item, 0);
        Self { fingerprint: (hash % 255 + 1) as u8, home: hash }
    }

    /// The same item in its other bucket. Either bucket leads to the other.
    fn moved(self) -> Self {
        Self { home: self.home ^ (u64::from(self.fingerprint) * 0x5bd1_e995), ..self }
    }
}

#[derive(Clone)]
pub struct Table {
    pub slots: Block,
    /// There are two to this power buckets.
    power: u8,
    bucket_size: u8,
}

impl Table {
    /// `buckets` is a power of two, and the slots are just enough for them.
    pub fn new(buckets: u64, slots: Block) -> Self {
        let bucket_size = (slots.len() as u64 / buckets) as u8;
        Self { slots, power: buckets.ilog2() as u8, bucket_size }
    }

    pub fn buckets(&self) -> u64 {
        1 << self.power
    }

    /// The slots of the bucket that an item is at.
    fn bucket(&self, item: Hashed) -> Range<usize> {
        let size = usize::from(self.bucket_size);
        let start = (item.home & (self.buckets() - 1)) as usize * size;
        start..start + size
    }

    pub fn prefetch(&self, item: Hashed) {
        for item in [item, item.moved()] {
            self.slots.prefetch(self.bucket(item).start);
        }
    }

    /// How many slots of an item's two buckets have its fingerprint.
    pub fn count(&self, item: Hashed) -> usize {
        let count = |slots: &[u8]| slots.iter().filter(|&&it| it == item.fingerprint).count();
        self.slots.read(self.bucket(item), count)
            + self.slots.read(self.bucket(item.moved()), count)
    }

    /// The first slot of one bucket that holds `wanted`.
    fn find(&self, bucket: Range<usize>, wanted: u8) -> Option<usize> {
        let start = bucket.start;
        let offset = self.slots.read(bucket, |slots| slots.iter().position(|&it| it == wanted))?;
        Some(start + offset)
    }

    fn find_in_either(&self, item: Hashed, wanted: u8) -> Option<usize> {
        self.find(self.bucket(item), wanted)
            .or_else(|| self.find(self.bucket(item.moved()), wanted))
    }

    pub fn contains(&self, item: Hashed) -> bool {
        self.find_in_either(item, item.fingerprint).is_some()
    }

    /// Says whether one of the item's buckets had `old`, which is now `new`.
    pub fn replace(&mut self, item: Hashed, old: u8, new: u8) -> bool {
        let Some(slot) = self.find_in_either(item, old) else { return false };
        self.slots.write(slot, &[new]);
        true
    }

    pub fn place(&mut self, item: Hashed) -> bool {
        self.replace(item, VACANT, item.fingerprint)
    }

    /// Puts a fingerprint into a slot, and gives the one that was there.
    fn exchange(&mut self, slot: usize, fingerprint: u8) -> u8 {
        let [old] = self.slots.get(slot);
        self.slots.write(slot, &[fingerprint]);
        old
    }

    /// Makes room by kicking one fingerprint after another out to its other bucket. If that finds
    /// no vacancy, every move is undone.
    pub fn kick_out(&mut self, mut homeless: Hashed, most_moves: u64) -> bool {
        let mut taken = Vec::new();
        for turn in 0..most_moves as usize {
            let slot = self.bucket(homeless).start + turn % usize::from(self.bucket_size);
            homeless.fingerprint = self.exchange(slot, homeless.fingerprint);
            taken.push(slot);
            homeless = homeless.moved();
            if let Some(vacancy) = self.find(self.bucket(homeless), VACANT) {
                self.slots.write(vacancy, &[homeless.fingerprint]);
                return true;
            }
        }
        for slot in taken.into_iter().rev() {
            homeless.fingerprint = self.exchange(slot, homeless.fingerprint);
        }
        false
    }

    /// Moves what it can into `older` tables, and says whether that was everything.
    pub fn drain_into(&mut self, older: &mut [Self]) -> bool {
        // Most slots are vacant by now, and are passed over quickest in runs.
        const RUN: usize = 4096;
        let mut is_drained = true;
        for start in (0..self.slots.len()).step_by(RUN) {
            let run = self.slots.read(start..self.slots.len().min(start + RUN), <[u8]>::to_vec);
            for (slot, fingerprint) in (start..).zip(run).filter(|&(_, it)| it != VACANT) {
                let home = (slot / usize::from(self.bucket_size)) as u64;
                if older.iter_mut().any(|table| table.place(Hashed { fingerprint, home })) {
                    self.slots.write(slot, &[VACANT]);
                } else {
                    is_drained = false;
                }
            }
        }
        is_drained
    }
}

impl AsRef<Block> for Table {
    fn as_ref(&self) -> &Block {
        &self.slots
    }
}
