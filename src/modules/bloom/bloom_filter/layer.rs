//! One plain Bloom filter of a fixed size.

use std::f64::consts::LN_2;

use crate::modules::bloom::block::Block;

/// The square of ln 2, to the digits that Redis sizes its filters with.
const LN_2_SQUARED: f64 = 0.480453013918201;
/// More than the smallest error rate needs.
const MOST_HASHES: u32 = 1100;

/// The two hashes from which all of an item's bits follow.
#[derive(Clone, Copy)]
pub struct Probe {
    pub first: u64,
    pub stride: u64,
}

/// All that a saved layer says about itself, apart from its bits.
#[derive(Clone, Copy)]
pub struct Shape {
    pub capacity: u64,
    pub items: u64,
    pub error_rate: f64,
    pub bits_per_item: f64,
    pub hashes: u32,
    pub bits: u64,
    /// Old filters use only two to this power of their bits. It is zero in all others.
    pub power: u32,
}

impl Shape {
    pub fn new(capacity: u64, error_rate: f64) -> Option<Self> {
        let bits_per_item = -error_rate.ln() / LN_2_SQUARED;
        let bits =
            ((capacity as f64 * bits_per_item) as u64).max(1).checked_next_multiple_of(64)?;
        let hashes = (LN_2 * bits_per_item).ceil() as u32;
        let shape = Self { capacity, items: 0, error_rate, bits_per_item, hashes, bits, power: 0 };
        (capacity > 0 && shape.is_sound(bits / 8)).then_some(shape)
    }

    pub fn is_sound(&self, bytes: u64) -> bool {
        let has_its_bits = bytes > 0 && bytes.checked_mul(8) == Some(self.bits);
        let has_its_hashes = f64::from(self.hashes) == (LN_2 * self.bits_per_item).ceil();
        (self.error_rate > 0.0 && self.error_rate < 1.0)
            && (has_its_bits && self.power < 64 && 1 << self.power <= self.bits)
            && (has_its_hashes && self.hashes <= MOST_HASHES)
    }
}

#[derive(Clone)]
pub struct Layer {
    pub shape: Shape,
    /// The shape is sound for these.
    pub bytes: Block,
}

impl Layer {
    pub fn empty(shape: Shape, room: usize) -> Option<Self> {
        Some(Self { shape, bytes: Block::zeros(shape.bits / 8, room)? })
    }

    /// The byte and the mask of each of an item's bits.
    #[inline]
    fn bits_of(&self, probe: Probe) -> impl Iterator<Item = (usize, u8)> + use<> {
        let Shape { power, bits, hashes, .. } = self.shape;
        let modulus: u64 = if power > 0 { 1 << power } else { bits };
        // This one division turns that of each round into a multiplication.
        let reciprocal = u64::MAX / modulus;
        (0..u64::from(hashes)).map(move |round| {
            let hash = probe.first.wrapping_add(probe.stride.wrapping_mul(round));
            // This quotient is right, or one too small.
            let quotient = ((u128::from(hash) * u128::from(reciprocal)) >> 64) as u64;
            let rest = hash - quotient * modulus;
            // If the rest is below the modulus already, the subtraction wraps and loses.
            let bit = rest.min(rest.wrapping_sub(modulus));
            ((bit / 8) as usize, 1 << (bit % 8))
        })
    }

    /// Starts loading the first `count` of an item's bits.
    #[inline]
    pub fn prefetch(&self, probe: Probe, count: usize) {
        self.bits_of(probe).take(count).for_each(|(at, _)| self.bytes.prefetch(at));
    }

    #[inline]
    pub fn contains(&self, probe: Probe) -> bool {
        self.bits_of(probe).all(|(at, mask)| self.bytes.get::<1>(at)[0] & mask != 0)
    }

    #[inline]
    pub fn insert(&mut self, probe: Probe) {
        for (at, mask) in self.bits_of(probe) {
            let [byte] = self.bytes.get(at);
            self.bytes.write(at, &[byte | mask]);
        }
        self.shape.items = self.shape.items.saturating_add(1);
    }
}

impl AsRef<Block> for Layer {
    fn as_ref(&self) -> &Block {
        &self.bytes
    }
}
