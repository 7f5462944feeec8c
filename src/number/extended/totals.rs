//! What it takes to total a run of numbers, and to print the result as C's `%.17Lg` does.

use std::cmp::Ordering;

use rustc_apfloat::ieee::Double;
use rustc_apfloat::{Float, FloatConvert};

use super::Extended;
use super::print::product_digits;

const PRECISION: usize = 17;

impl Extended {
    #[inline]
    pub fn of_integer(number: i64) -> Self {
        Self::round(number < 0, number.unsigned_abs().into(), 0, false).expect("it is in range")
    }

    pub fn of_double(number: f64) -> Self {
        Self::from_general(Double::from_bits(number.to_bits().into()).convert(&mut false).value)
    }

    /// A sum that may be infinite. `None` stands for NaN.
    #[inline]
    pub fn plus(self, other: Self) -> Option<Self> {
        self.add_everyday(other).or_else(|| {
            let sum = (self.to_general() + other.to_general()).value;
            (!sum.is_nan()).then(|| Self::from_general(sum))
        })
    }

    #[inline]
    pub fn order(self, other: Self) -> Ordering {
        let rank = |number: Self| {
            let size = i128::from(number.exponent) << 64 | i128::from(number.significand);
            if number.negative { -size } else { size }
        };
        rank(self).cmp(&rank(other))
    }

    /// Rounds towards zero, if the number lies within the range of an `i64`.
    pub fn whole_part(self) -> Option<i64> {
        let fits = self.order(Self::of_integer(i64::MIN)).is_ge()
            && self.order(Self::of_integer(i64::MAX)).is_le();
        fits.then(|| self.to_general().to_i128(64).value as i64)
    }

    /// 17 significant digits without trailing zeros, and an exponent if that is far from zero.
    pub fn significant_text(self) -> String {
        let sign = if self.negative { "-" } else { "" };
        if !self.is_finite() {
            return format!("{sign}inf");
        }
        if self.significand == 0 {
            return format!("{sign}0");
        }
        let (digits, exponent) = self.rounded_digits();
        let digits = digits.trim_end_matches('0');
        let with_point = |whole_len: usize| match digits.split_at_checked(whole_len) {
            Some((whole, fraction)) if !fraction.is_empty() => format!("{whole}.{fraction}"),
            _ => format!("{digits:0<whole_len$}"),
        };
        match exponent {
            -4..0 => format!("{sign}0.{}{digits}", "0".repeat((-exponent - 1) as usize)),
            0..17 => format!("{sign}{}", with_point(exponent as usize + 1)),
            _ => format!("{sign}{}e{exponent:+03}", with_point(1)),
        }
    }

    /// The leading digits, rounded with ties to even, and the power of ten of the first.
    fn rounded_digits(self) -> (String, i32) {
        let power = self.power();
        let base = if power < 0 { 5 } else { 2 };
        let exact = product_digits(self.significand, base, power.unsigned_abs());
        let (kept, dropped) = exact.split_at(exact.len().min(PRECISION));
        let kept: u64 = kept.parse().expect("17 digits fit");
        let rounds_up = match dropped.trim_end_matches('0').cmp("5") {
            Ordering::Equal => kept % 2 == 1,
            side => side.is_gt(),
        };
        let digits = (kept + u64::from(rounds_up)).to_string();
        let exponent = (digits.len() + dropped.len()) as i32 - 1 + power.min(0);
        (digits, exponent)
    }
}
