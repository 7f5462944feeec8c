//! Printing an 80-bit float exactly, as C's `%.17Lf` does, and then cutting trailing zeros.

use crate::number::short_text::ShortText;

/// One, counted in the last of 17 decimals.
const ONE: u64 = 10u64.pow(17);

/// Room for a sum's text, on the stack for any number below 2^128.
#[derive(Default)]
pub struct SumText {
    short: ShortText,
    long: String,
}

impl SumText {
    /// Writes `significand * 2^power`.
    #[inline]
    pub(in crate::number) fn print(
        &mut self,
        negative: bool,
        significand: u64,
        power: i32,
    ) -> &[u8] {
        match power {
            ..0 => print_fraction(&mut self.short, negative, significand, power.unsigned_abs()),
            0..=64 => {
                self.short = ShortText::with_sign(negative);
                self.short.push_integer(u128::from(significand) << power);
            }
            _ => {
                let sign = if negative { "-" } else { "" };
                return self.hold(sign.to_owned() + &product_digits(significand, 2, power as u32));
            }
        }
        self.short.as_bytes()
    }

    /// Takes text that was printed some other way.
    pub(in crate::number) fn hold(&mut self, text: String) -> &[u8] {
        self.long = text;
        self.long.as_bytes()
    }
}

/// Writes `significand / 2^shift`.
fn print_fraction(text: &mut ShortText, negative: bool, significand: u64, shift: u32) {
    // Anything shifted this far rounds to zero, however much further it should go.
    let shift = shift.min(127);
    let below_point = (1u128 << shift) - 1;
    let mut whole = (u128::from(significand) >> shift) as u64;
    let scaled = (u128::from(significand) & below_point) * u128::from(ONE);
    let mut decimals = (scaled >> shift) as u64;

    let (dropped, half) = (scaled & below_point, 1 << (shift - 1));
    decimals += u64::from(dropped > half || (dropped == half && decimals % 2 == 1));
    if decimals == ONE {
        (whole, decimals) = (whole + 1, 0);
    }

    *text = ShortText::with_sign(negative && (whole, decimals) != (0, 0));
    text.push_integer(whole);
    if decimals != 0 {
        // The added one keeps the leading zeros, and is then skipped.
        let mut digits = ONE + decimals;
        for power in [100_000_000, 100_000_000, 10_000, 100, 10] {
            if digits.is_multiple_of(power) {
                digits /= power;
            }
        }
        text.push(b".");
        text.push(&itoa::Buffer::new().format(digits).as_bytes()[1..]);
    }
}

/// The decimal digits of `factor * base^power`, by long multiplication.
#[cold]
pub(super) fn product_digits(factor: u64, base: u32, mut power: u32) -> String {
    const LIMB: u64 = 1_000_000_000;
    let mut limbs = vec![factor % LIMB, factor / LIMB % LIMB, factor / LIMB / LIMB];
    while power > 0 {
        let step = power.min(u32::MAX.ilog(base));
        let multiplier = u64::from(base.pow(step));
        let mut carry = 0;
        for limb in &mut limbs {
            carry += *limb * multiplier;
            (*limb, carry) = (carry % LIMB, carry / LIMB);
        }
        while carry > 0 {
            limbs.push(carry % LIMB);
            carry /= LIMB;
        }
        power -= step;
    }
    let padded: String = limbs.iter().rev().map(|limb| format!("{limb:09}")).collect();
    padded.trim_start_matches('0').to_owned()
}
