//! The Gorilla encoding of samples, bit for bit as Redis has it.
//!
//! A time is stored as the change in the interval between samples, and a value as the bits in which it
//! differs from the one before. Bits fill each byte from its low end.
//!
//! ```text
//! time:   0                   the same interval
//!         1..1 0 | change     one to five ones pick a width; six stand for 64 bits
//! value:  0                   the same value
//!         1 0 | bits          they fit the last window
//!         1 1 | leading zeros (5) | width - 1 (6) | bits
//! ```

use crate::modules::little_endian::{read_unsigned, signed_bits};
use crate::modules::timeseries::Sample;

const CHANGE_WIDTHS: [u32; 7] = [0, 5, 8, 11, 15, 32, 64];
const WINDOW_BITS: u32 = 5 + 6;

/// Where a run of samples stands after one of them. A reader and a writer keep the same state.
#[derive(Clone, Copy)]
pub struct Cursor {
    pub last: Sample,
    pub interval: u64,
    pub bits: u32,
    /// The zeros before and after the window.
    pub leading: u8,
    pub trailing: u8,
}

/// The bits of one sample, as numbers and their widths.
pub type Code = [(u64, u32); 4];

impl Cursor {
    /// The first sample is kept apart, and takes no bits.
    pub fn new(first: Sample) -> Self {
        Self { last: first, interval: 0, bits: 0, leading: 32, trailing: 32 }
    }

    fn window(&self) -> u32 {
        64 - u32::from(self.leading + self.trailing)
    }

    /// Moves on to a later sample, and gives its bits.
    #[inline]
    pub fn encode(&mut self, sample: Sample) -> Code {
        let interval = sample.time - self.last.time;
        let change = interval.wrapping_sub(self.interval);
        let needed = if change == 0 { 0 } else { signed_bits(change as i64) };
        let ones = CHANGE_WIDTHS.iter().take_while(|&&width| width < needed).count();
        let prefix = ((1 << ones) - 1, (ones as u32 + 1).min(6));
        let [header, bits] = self.encode_value(sample.value.to_bits() ^ self.last.value.to_bits());
        let code = [prefix, (change, CHANGE_WIDTHS[ones]), header, bits];
        self.bits += code.iter().map(|&(_, width)| width).sum::<u32>();
        (self.last, self.interval) = (sample, interval);
        code
    }

    #[inline]
    fn encode_value(&mut self, difference: u64) -> [(u64, u32); 2] {
        if difference == 0 {
            return [(0, 1), (0, 0)];
        }
        let (leading, trailing) = (difference.leading_zeros().min(31), difference.trailing_zeros());
        let width = 64 - leading - trailing;
        let fits = leading >= self.leading.into() && trailing >= self.trailing.into();
        if fits && self.window() < WINDOW_BITS + width {
            return [(0b01, 2), (difference >> self.trailing, self.window())];
        }
        (self.leading, self.trailing) = (leading as u8, trailing as u8);
        let header = 0b11 | leading << 2 | (width - 1) << 7;
        [(header.into(), 2 + WINDOW_BITS), (difference >> trailing, width)]
    }

    /// Reads the next sample. Damaged bytes give a wrong one, but never a panic.
    #[inline(always)]
    pub fn decode(&mut self, bytes: &[u8]) -> Sample {
        let mut ahead = peek(bytes, self.bits);
        if ahead & 1 == 0 {
            self.bits += 1;
            ahead >>= 1;
        } else {
            let ones = ahead.trailing_ones().min(6);
            self.bits += (ones + 1).min(6);
            let unused = 64 - CHANGE_WIDTHS[ones as usize];
            let change = (self.take(bytes, 64 - unused) << unused) as i64 >> unused;
            self.interval = self.interval.wrapping_add_signed(change);
            ahead = peek(bytes, self.bits);
        }
        self.last.time = self.last.time.wrapping_add(self.interval);
        if ahead & 1 == 0 {
            self.bits += 1;
            return self.last;
        }
        self.bits += 2;
        if ahead & 2 != 0 {
            let (leading, width) = ((ahead >> 2 & 31) as u8, (ahead >> 7 & 63) as u8 + 1);
            (self.leading, self.trailing) = (leading, 64_u8.saturating_sub(leading + width));
            self.bits += WINDOW_BITS;
        }
        let difference = self.take(bytes, self.window()) << self.trailing;
        self.last.value = f64::from_bits(self.last.value.to_bits() ^ difference);
        self.last
    }

    #[inline(always)]
    fn take(&mut self, bytes: &[u8], width: u32) -> u64 {
        let mut number = peek(bytes, self.bits);
        if width > 56 {
            number |= peek(bytes, self.bits + 32) << 32;
        }
        self.bits += width;
        low_bits(number, width)
    }
}

/// Fills `out` with the samples after `first`. In a function of its own, the cursor stays in
/// registers.
#[inline(never)]
pub fn decode_all(first: Sample, bytes: &[u8], out: &mut [Sample]) {
    let mut cursor = Cursor::new(first);
    for sample in out {
        *sample = cursor.decode(bytes);
    }
}

#[inline(always)]
fn low_bits(number: u64, width: u32) -> u64 {
    number & u64::MAX.unbounded_shr(64 - width)
}

/// At least 57 bits from a position on. Past the end they are zeros.
#[inline(always)]
fn peek(bytes: &[u8], bit: u32) -> u64 {
    let at = bit as usize / 8;
    let word = match bytes.get(at..at + 8) {
        Some(word) => u64::from_le_bytes(word.try_into().expect("eight bytes")),
        None => last_word(bytes, at),
    };
    word >> (bit % 8)
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u64 {
    read_unsigned(bytes.get(at..).unwrap_or_default())
}

/// Writes a sample's bits over zeros. The bytes must be whole words of eight.
#[inline]
pub fn write(bytes: &mut [u8], mut bit: u32, code: Code) {
    let words = bytes.as_chunks_mut::<8>().0;
    let mut add = |index: usize, bits: u64| {
        if bits != 0 {
            words[index] = (u64::from_le_bytes(words[index]) | bits).to_le_bytes();
        }
    };
    for (number, width) in code {
        let shifted = u128::from(low_bits(number, width)) << (bit % 64);
        add(bit as usize / 64, shifted as u64);
        add(bit as usize / 64 + 1, (shifted >> 64) as u64);
        bit += width;
    }
}
