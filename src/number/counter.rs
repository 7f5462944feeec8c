//! Adding within bounds, as INCREX does, for integers and for floats of either arithmetic.

use super::double::{parse_f64, plain_text};
use super::extended::{Extended, SumText};
use super::parse_i64;

/// A kind of number that a string can count in.
pub trait Counter: Copy + PartialOrd {
    const ZERO: Self;
    const MIN: Self;
    const MAX: Self;
    const IS_FLOAT: bool;

    fn parse(text: &[u8]) -> Option<Self>;

    fn is_finite(self) -> bool;

    /// `None` if the sum is out of the type's finite range.
    fn checked_add(self, other: Self) -> Option<Self>;

    fn checked_sub(self, other: Self) -> Option<Self>;

    fn print(self, room: &mut SumText) -> &[u8];
}

/// Where a counter must stay.
pub struct Bounds<N> {
    pub lower: N,
    pub upper: N,
    /// A sum past a bound stops there. Otherwise it is turned down.
    pub saturates: bool,
}

#[derive(Debug, PartialEq)]
pub enum Addition<N> {
    Made {
        sum: N,
        applied: N,
    },
    OutOfBounds,
    /// The distance from the old value to the new one is itself out of range.
    TooFar,
}

impl<N: Counter> Bounds<N> {
    #[inline(always)]
    pub fn add(&self, old: N, step: N) -> Addition<N> {
        let (sum, is_cut) = match old.checked_add(step) {
            Some(sum) if sum > self.upper => (self.upper, true),
            Some(sum) if sum < self.lower => (self.lower, true),
            Some(sum) => (sum, false),
            None if step > N::ZERO => (self.upper, true),
            None => (self.lower, true),
        };
        if is_cut && !self.saturates {
            return Addition::OutOfBounds;
        }
        sum.checked_sub(old).map_or(Addition::TooFar, |applied| Addition::Made { sum, applied })
    }
}

impl Counter for i64 {
    const ZERO: Self = 0;
    const MIN: Self = Self::MIN;
    const MAX: Self = Self::MAX;
    const IS_FLOAT: bool = false;

    fn parse(text: &[u8]) -> Option<Self> {
        parse_i64(text)
    }

    fn is_finite(self) -> bool {
        true
    }

    fn checked_add(self, other: Self) -> Option<Self> {
        self.checked_add(other)
    }

    fn checked_sub(self, other: Self) -> Option<Self> {
        self.checked_sub(other)
    }

    fn print(self, room: &mut SumText) -> &[u8] {
        room.print(self < 0, self.unsigned_abs(), 0)
    }
}

impl Counter for f64 {
    const ZERO: Self = 0.0;
    const MIN: Self = Self::MIN;
    const MAX: Self = Self::MAX;
    const IS_FLOAT: bool = true;

    fn parse(text: &[u8]) -> Option<Self> {
        parse_f64(text)
    }

    fn is_finite(self) -> bool {
        self.is_finite()
    }

    fn checked_add(self, other: Self) -> Option<Self> {
        Some(self + other).filter(|sum| sum.is_finite())
    }

    fn checked_sub(self, other: Self) -> Option<Self> {
        self.checked_add(-other)
    }

    fn print(self, room: &mut SumText) -> &[u8] {
        room.hold(plain_text(self))
    }
}

impl Counter for Extended {
    const ZERO: Self = Self::ZERO;
    const MIN: Self = Self::MAX.negated();
    const MAX: Self = Self::MAX;
    const IS_FLOAT: bool = true;

    #[inline(always)]
    fn parse(text: &[u8]) -> Option<Self> {
        Self::parse(text)
    }

    fn is_finite(self) -> bool {
        self.is_finite()
    }

    #[inline(always)]
    fn checked_add(self, other: Self) -> Option<Self> {
        self.checked_add(other)
    }

    #[inline(always)]
    fn checked_sub(self, other: Self) -> Option<Self> {
        self.checked_add(other.negated())
    }

    #[inline]
    fn print(self, room: &mut SumText) -> &[u8] {
        self.print(room)
    }
}
