//! The small HyperLogLog behind COUNT_DISTINCTISH, HLL and HLL_SUM.
//!
//! ```text
//! as a value:  four zero bytes | the number of index bits | a byte for each register
//! ```

use crate::modules::search::expression::Value;

const INDEX_BITS: u32 = 8;
/// Every group takes a copy of a sketch that it merges, so a large one would multiply.
const MOST_INDEX_BITS: u8 = 10;
const SEED: u64 = 0x5f61_767a;
const HASH_COUNT: f64 = (1u64 << 32) as f64;

/// It has no registers until it has seen something, and may then take the size of another.
#[derive(Default)]
pub struct Sketch(Vec<u8>);

impl Sketch {
    pub fn add(&mut self, value: &Value) {
        let wide = value.stable_hash(SEED);
        let hash = (wide ^ wide >> 32) as u32;
        let other_bits = u32::BITS - INDEX_BITS;
        self.0.resize(1 << INDEX_BITS, 0);
        let register = &mut self.0[(hash >> other_bits) as usize];
        *register = (*register).max(hash.trailing_zeros().min(other_bits) as u8 + 1);
    }

    /// Passes over bytes that are not a sketch of the same size.
    pub fn merge(&mut self, saved: &[u8]) {
        let [_, _, _, _, bits @ 4..=MOST_INDEX_BITS, registers @ ..] = saved else { return };
        if registers.len() != 1 << bits {
            return;
        }
        if self.0.is_empty() {
            self.0 = registers.to_vec();
        } else if self.0.len() == registers.len() {
            self.0.iter_mut().zip(registers).for_each(|(own, other)| *own = (*own).max(*other));
        }
    }

    pub fn into_value(mut self) -> Value {
        self.0.resize(1 << INDEX_BITS, 0);
        [&[0, 0, 0, 0, INDEX_BITS as u8], &self.0[..]].concat().as_slice().into()
    }

    /// The estimate of Flajolet, Fusy, Gandouet and Meunier, with their corrections at both ends.
    pub fn count(&self) -> u64 {
        let size = self.0.len() as f64;
        let alpha = match self.0.len() {
            0 => return 0,
            16 => 0.673,
            32 => 0.697,
            64 => 0.709,
            _ => 0.7213 / (1.0 + 1.079 / size),
        };
        let harmonic: f64 = self.0.iter().map(|&rank| (-f64::from(rank)).exp2()).sum();
        let (raw, unused) =
            (alpha * size * size / harmonic, memchr::memchr_iter(0, &self.0).count());
        if raw <= 2.5 * size && unused > 0 {
            return (size * (size / unused as f64).ln()) as u64;
        }
        if raw > HASH_COUNT / 30.0 {
            return (-HASH_COUNT * (1.0 - raw / HASH_COUNT).ln()) as u64;
        }
        raw as u64
    }
}
