//! HyperLogLog: a count of distinct elements, kept in a string with the same bytes as Redis's.
//!
//! ```text
//! "HYLL" | encoding | 3 unused bytes | cached count, 8 bytes | registers, sparse or dense
//! ```
//!
//! An element's hash picks one of 16,384 registers, which keeps the longest run of zero bits that
//! it has seen. Clients can write any bytes to a string, so nothing here trusts them.

mod dense;
mod estimate;
mod self_test;
mod sparse;

pub use self_test::self_test;
pub use sparse::Run;
use sparse::{Outcome, Place};

const HASH_SEED: u64 = 0xadc8_3b19;
const INDEX_BITS: u32 = 14;
const REGISTER_COUNT: usize = 1 << INDEX_BITS;
/// The bits of a hash that are left to give a register its value.
const RANK_BITS: u32 = u64::BITS - INDEX_BITS;

const MAGIC: &[u8] = b"HYLL";
const ENCODING_AT: usize = 4;
const DENSE: u8 = 0;
const SPARSE: u8 = 1;
const CACHE_AT: usize = 8;
const HEADER: usize = 16;
/// Set in the header's last byte while the cached count is out of date.
const STALE: u8 = 0x80;

/// The sparse runs do not cover the registers exactly.
#[derive(Debug, PartialEq)]
pub struct Corrupt;

/// Every register, one to a byte. The alignment keeps vector loads within a cache line.
#[derive(PartialEq)]
#[repr(align(64))]
pub struct Registers(pub [u8; REGISTER_COUNT]);

impl Default for Registers {
    fn default() -> Self {
        Self([0; REGISTER_COUNT])
    }
}

impl Registers {
    pub fn count(&self) -> u64 {
        estimate::cardinality(&dense::histogram(&self.0))
    }
}

/// A string with a good header: `&[u8]` to read it, or `&mut Vec<u8>` to change it.
pub struct HyperLogLog<B>(B);

/// The string of a HyperLogLog that has seen nothing.
pub fn empty() -> Vec<u8> {
    let mut bytes = [MAGIC, &[0; HEADER - MAGIC.len()]].concat();
    bytes[ENCODING_AT] = SPARSE;
    bytes.extend(Run::zeros(REGISTER_COUNT).bytes());
    bytes
}

impl<B: AsRef<[u8]>> HyperLogLog<B> {
    pub fn new(string: B) -> Option<Self> {
        let (header, body) = string.as_ref().split_at_checked(HEADER)?;
        let known = header[ENCODING_AT] == SPARSE
            || header[ENCODING_AT] == DENSE && body.len() == dense::SIZE;
        (header.starts_with(MAGIC) && known).then_some(Self(string))
    }

    pub fn is_dense(&self) -> bool {
        self.0.as_ref()[ENCODING_AT] == DENSE
    }

    pub fn cached_count(&self) -> Option<u64> {
        let cache = self.0.as_ref()[CACHE_AT..].first_chunk::<8>()?;
        (cache[7] & STALE == 0).then_some(u64::from_le_bytes(*cache))
    }

    pub fn count(&self) -> Result<u64, Corrupt> {
        if self.is_dense() {
            let mut registers = Registers::default();
            self.merge_into(&mut registers)?;
            return Ok(registers.count());
        }
        let mut histogram = [0; 64];
        sparse::visit(self.body(), |span, value| histogram[usize::from(value)] += span.len())?;
        Ok(estimate::cardinality(&histogram))
    }

    /// Raises each of `registers` to at least this one's value.
    pub fn merge_into(&self, Registers(registers): &mut Registers) -> Result<(), Corrupt> {
        if self.is_dense() {
            dense::merge_into(self.body(), registers);
            return Ok(());
        }
        sparse::visit(self.body(), |span, value| {
            if value > 0 {
                registers[span].iter_mut().for_each(|register| *register = value.max(*register));
            }
        })
    }

    /// The runs of a sparse one.
    pub fn runs(&self) -> Option<impl Iterator<Item = Run>> {
        (!self.is_dense()).then(|| sparse::runs(self.body()))
    }

    fn body(&self) -> &[u8] {
        &self.0.as_ref()[HEADER..]
    }
}

impl HyperLogLog<&mut Vec<u8>> {
    /// Says whether a register changed. The string turns dense rather than outgrow `sparse_limit`.
    pub fn add(&mut self, element: &[u8], sparse_limit: usize) -> Result<bool, Corrupt> {
        let hash = super::murmur::murmur64a(element, HASH_SEED);
        let rank = (hash >> INDEX_BITS | 1 << RANK_BITS).trailing_zeros() as u8 + 1;
        self.raise(hash as usize % REGISTER_COUNT, rank, sparse_limit)
    }

    /// Takes on `registers`, which must already include its own.
    pub fn absorb(&mut self, registers: &Registers, sparse_limit: usize) -> Result<(), Corrupt> {
        let (mut from, mut next) = (Place::FIRST, 0);
        while !self.is_dense()
            && let Some(zeros) = registers.0[next..].iter().position(|&value| value > 0)
        {
            let index = next + zeros;
            self.raise_from(&mut from, index, registers.0[index], sparse_limit)?;
            next = index + 1;
        }
        if self.is_dense() {
            dense::pack(&registers.0, &mut self.0[HEADER..]);
        }
        self.forget_count();
        Ok(())
    }

    /// Says whether it was sparse.
    pub fn make_dense(&mut self) -> Result<bool, Corrupt> {
        if self.is_dense() {
            return Ok(false);
        }
        let mut registers = Registers::default();
        self.merge_into(&mut registers)?;
        let mut bytes = vec![0; HEADER + dense::SIZE];
        bytes[..HEADER].copy_from_slice(&self.0[..HEADER]);
        bytes[ENCODING_AT] = DENSE;
        dense::pack(&registers.0, &mut bytes[HEADER..]);
        *self.0 = bytes;
        Ok(true)
    }

    pub fn cache_count(&mut self, count: u64) {
        self.0[CACHE_AT..HEADER].copy_from_slice(&count.to_le_bytes());
    }

    pub fn forget_count(&mut self) {
        self.0[HEADER - 1] |= STALE;
    }

    fn raise(&mut self, index: usize, value: u8, sparse_limit: usize) -> Result<bool, Corrupt> {
        self.raise_from(&mut { Place::FIRST }, index, value, sparse_limit)
    }

    #[inline]
    fn raise_from(
        &mut self,
        from: &mut Place,
        index: usize,
        value: u8,
        sparse_limit: usize,
    ) -> Result<bool, Corrupt> {
        let outcome = if self.is_dense() {
            Outcome::NeedsDense
        } else {
            sparse::raise(self.0, from, index, value, sparse_limit)?
        };
        let raised = match outcome {
            Outcome::Raised => true,
            Outcome::Unchanged => false,
            Outcome::NeedsDense => {
                self.make_dense()?;
                dense::raise(&mut self.0[HEADER..], index, value)
            }
        };
        if raised {
            self.forget_count();
        }
        Ok(raised)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sparse_runs_agree_with_an_array() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut bytes, mut model) = (empty(), Registers::default());
        let mut sketch = HyperLogLog::new(&mut bytes).unwrap();
        for _ in 0..2000 {
            let (index, value) = (rng.usize(..300) + [0, 16_084][rng.usize(..2)], rng.u8(1..4));
            assert_eq!(sketch.raise(index, value, usize::MAX), Ok(value > model.0[index]));
            model.0[index] = model.0[index].max(value);
        }
        let mut registers = Registers::default();
        sketch.merge_into(&mut registers).unwrap();
        assert!(registers == model && !sketch.is_dense());
        assert_eq!(sketch.raise(0, 33, usize::MAX), Ok(true));
        assert!(sketch.is_dense());
    }

    #[test]
    fn absorbing_gives_the_bytes_of_raising_each_register_in_turn() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut absorbed, mut raised, mut registers) = (empty(), empty(), Registers::default());
        for _ in 0..30 {
            for _ in 0..60 {
                let register = &mut registers.0[rng.usize(..400)];
                *register = rng.u8(1..4).max(*register);
            }
            HyperLogLog(&mut absorbed).absorb(&registers, usize::MAX).unwrap();
            for (index, &value) in registers.0[..400].iter().enumerate() {
                HyperLogLog(&mut raised).raise(index, value, usize::MAX).unwrap();
            }
            assert_eq!(absorbed, raised);
        }
    }

    #[test]
    fn runs_that_miss_or_pass_the_last_register_are_corrupt() {
        let too_many = [0x7f, 0xff].repeat(300_000);
        for body in
            [&[][..], &[0x7f], &[0x7f, 0xfe], &[0x7f, 0xff, 0x80], &[0x7f, 0xfe, 0x83], &too_many]
        {
            let mut bytes = [&empty()[..HEADER], body].concat();
            let mut sketch = HyperLogLog::new(&mut bytes).unwrap();
            assert_eq!(sketch.count(), Err(Corrupt));
            assert_eq!(sketch.make_dense(), Err(Corrupt));
            assert_eq!(sketch.add(b"a", 0), Err(Corrupt));
            assert_eq!(&bytes[HEADER..], body);
        }
    }
}
