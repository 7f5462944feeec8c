//! x86-64's 80-bit `long double` in software, so that float increments give Redis's answers on
//! every CPU.
//!
//! Everyday numbers are read, added and printed exactly in 128-bit integers. The rest go to
//! `rustc_apfloat` and to big-number printing, against which the tests check the fast paths.

mod print;
#[cfg(test)]
mod tests;
mod totals;

use std::cmp::Ordering;

use rustc_apfloat::Float;
use rustc_apfloat::ieee::X87DoubleExtended;

use super::literal::{Digits, Literal, Magnitude, short_digits};
pub use print::SumText;

/// Redis refuses longer text.
const MAX_TEXT_LEN: usize = 5119;
/// The stored exponent at which the significand counts in ones.
const UNIT_EXPONENT: i32 = 16383 + 63;
const INFINITE_EXPONENT: u16 = 0x7fff;
const TOP_BIT: u64 = 1 << 63;
/// As many decimal digits as always fit a `u64`.
const U64_DIGITS: usize = 19;

/// Every power of five below 2^63. A power of ten is one of these and a shift.
const POWERS_OF_FIVE: [u64; 28] = {
    let mut powers = [1; 28];
    let mut n = 1;
    while n < powers.len() {
        powers[n] = powers[n - 1] * 5;
        n += 1;
    }
    powers
};

/// The first 128 significant bits of `1 / 5^n`, from `n` of 1. Dividing takes several times longer.
const RECIPROCALS_OF_FIVE: [u128; U64_DIGITS] = {
    let mut reciprocals = [0; U64_DIGITS];
    let mut n = 1;
    while n < reciprocals.len() {
        let fives = POWERS_OF_FIVE[n] as u128;
        let one = 1 << (64 + fives.ilog2());
        reciprocals[n] = ((one / fives) << 64) | (((one % fives) << 64) / fives);
        n += 1;
    }
    reciprocals
};

/// The fields of an x87 register. It is never NaN.
#[derive(Clone, Copy, Debug)]
pub struct Extended {
    negative: bool,
    exponent: u16,
    /// Its top bit is set, except in zero and the subnormal numbers.
    significand: u64,
}

impl Extended {
    pub const ZERO: Self = Self { negative: false, exponent: 0, significand: 0 };
    pub const MAX: Self =
        Self { negative: false, exponent: INFINITE_EXPONENT - 1, significand: u64::MAX };

    /// Reads a whole argument as `strtold` does. Spaces, NaN, overflow and underflow to zero are
    /// refused.
    #[inline(always)]
    pub fn parse(text: &[u8]) -> Option<Self> {
        Self::parse_short(text).or_else(|| Self::parse_any(text))
    }

    /// Takes the likes of `-12.5` in one pass.
    #[inline(always)]
    fn parse_short(text: &[u8]) -> Option<Self> {
        let (negative, text) = text.strip_prefix(b"-").map_or((false, text), |rest| (true, rest));
        let (digits, decimals) = short_digits(text, U64_DIGITS)?;
        if decimals == 0 || digits == 0 {
            return Self::round(negative, digits.into(), 0, false);
        }
        // The product errs by under 2^-60 of the last place. A quotient by so small a power of five
        // is never a tie, nor within 2^-44 of one, so it rounds as the true number does.
        let (spare, reciprocal) = (digits.leading_zeros(), RECIPROCALS_OF_FIVE[decimals]);
        let digits = u128::from(digits << spare);
        let product =
            digits * (reciprocal >> 64) + ((digits * u128::from(reciprocal as u64)) >> 64);
        let shift = 64 + POWERS_OF_FIVE[decimals].ilog2() + spare + decimals as u32;
        Self::round(negative, product, -(shift as i32), true)
    }

    #[inline(never)]
    fn parse_any(text: &[u8]) -> Option<Self> {
        if text.len() > MAX_TEXT_LEN {
            return None;
        }
        let literal = Literal::parse(text)?;
        Self::from_everyday(&literal).or_else(|| literal.convert().map(Self::from_general))
    }

    pub fn is_finite(self) -> bool {
        self.exponent != INFINITE_EXPONENT
    }

    pub const fn negated(self) -> Self {
        Self { negative: !self.negative, ..self }
    }

    /// The sum rounded to nearest, ties to even, or `None` if it is infinite or NaN.
    #[inline(always)]
    pub fn checked_add(self, other: Self) -> Option<Self> {
        self.add_everyday(other).or_else(|| self.add_general(other))
    }

    /// A finite number to 17 decimals, without trailing zeros, an exponent or a negative zero.
    #[inline]
    pub fn print(self, text: &mut SumText) -> &[u8] {
        text.print(self.negative, self.significand, self.power())
    }

    /// The number is `significand * 2^power`.
    fn power(self) -> i32 {
        i32::from(self.exponent.max(1)) - UNIT_EXPONENT
    }

    /// Converts up to 19 digits on each side of the point, scaled by up to 10^27 either way.
    #[inline]
    fn from_everyday(literal: &Literal) -> Option<Self> {
        let Magnitude::Decimal(Digits { whole, fraction, exponent }) = literal.magnitude else {
            return None;
        };
        if whole.len() > U64_DIGITS || fraction.len() > U64_DIGITS {
            return None;
        }
        let shift = POWERS_OF_FIVE[fraction.len()] << fraction.len();
        let digits =
            u128::from(value_of(whole)) * u128::from(shift) + u128::from(value_of(fraction));

        let scale = i32::try_from(exponent - fraction.len() as i64).ok()?;
        let negative = literal.negative;
        let fives = u128::from(*POWERS_OF_FIVE.get(scale.unsigned_abs() as usize)?);
        if scale >= 0 || digits == 0 {
            return Self::round(negative, digits.checked_mul(fives)?, scale, false);
        }
        // A full 128 bits over at most 63 leaves at least 65: a significand and its rounding bit.
        let spare = digits.leading_zeros();
        let dividend = digits << spare;
        let quotient = dividend / fives;
        Self::round(negative, quotient, scale - spare as i32, quotient * fives != dividend)
    }

    /// Adds unless an operand is infinite, or the sum is too large or subnormal.
    #[inline(always)]
    fn add_everyday(self, other: Self) -> Option<Self> {
        let size = |number: Self| (number.exponent, number.significand);
        let (large, small) = if size(self) >= size(other) { (self, other) } else { (other, self) };
        if !large.is_finite() {
            return None;
        }
        // One bit above the significand takes a carry, and 63 below it keep the smaller operand.
        let widen = |number: Self| u128::from(number.significand) << 63;
        let gap = (large.power() - small.power()).min(127);
        let aligned = widen(small) >> gap;
        let inexact = aligned << gap != widen(small);
        let sum = if large.negative == small.negative {
            widen(large) + aligned
        } else {
            widen(large) - aligned - u128::from(inexact)
        };
        let negative = large.negative && (sum != 0 || small.negative);
        Self::round(negative, sum, large.power() - 63, inexact)
    }

    #[cold]
    fn add_general(self, other: Self) -> Option<Self> {
        let sum = (self.to_general() + other.to_general()).value;
        sum.is_finite().then(|| Self::from_general(sum))
    }

    /// Rounds `wide * 2^power`, if the result is zero or normal. `inexact` says that the true
    /// number is a little more, and requires `wide` to have more than 64 bits.
    #[inline(always)]
    fn round(negative: bool, wide: u128, power: i32, inexact: bool) -> Option<Self> {
        if wide == 0 {
            return Some(Self { negative, ..Self::ZERO });
        }
        let spare = wide.leading_zeros();
        let wide = wide << spare;
        let (kept, dropped) = ((wide >> 64) as u64, wide as u64 | u64::from(inexact));
        let round_up = dropped > TOP_BIT || (dropped == TOP_BIT && kept % 2 == 1);
        let (significand, carried) = kept.overflowing_add(round_up.into());
        let exponent = power + 64 - spare as i32 + i32::from(carried) + UNIT_EXPONENT;
        (1..INFINITE_EXPONENT.into()).contains(&exponent).then_some(Self {
            negative,
            exponent: exponent as u16,
            significand: significand | TOP_BIT,
        })
    }

    fn from_general(number: X87DoubleExtended) -> Self {
        let bits = number.to_bits();
        Self {
            negative: number.is_negative(),
            exponent: (bits >> 64) as u16 & INFINITE_EXPONENT,
            significand: bits as u64,
        }
    }

    fn to_general(self) -> X87DoubleExtended {
        let high = u128::from(self.negative) << 15 | u128::from(self.exponent);
        X87DoubleExtended::from_bits(high << 64 | u128::from(self.significand))
    }
}

impl PartialEq for Extended {
    fn eq(&self, other: &Self) -> bool {
        self.order(*other).is_eq()
    }
}

impl PartialOrd for Extended {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.order(*other))
    }
}

/// Up to 19 decimal digits. A sum often has 17 decimals, so they are taken eight at a time.
#[inline]
fn value_of(digits: &[u8]) -> u64 {
    let (eights, rest) = digits.as_chunks::<8>();
    let value = eights.iter().fold(0, |value, eight| {
        // Each step joins neighbours: digits into pairs, pairs into fours, and fours into one.
        let ones = u64::from_le_bytes(*eight) & 0x0f0f_0f0f_0f0f_0f0f;
        let pairs = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
        let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
        value * 100_000_000 + (fours & 0xffff) * 10_000 + (fours >> 32)
    });
    rest.iter().fold(value, |value, digit| value * 10 + u64::from(digit - b'0'))
}
