//! 64-bit floats: sorted-set scores, timeouts and RESP3 doubles.

use rustc_apfloat::Float;
use rustc_apfloat::ieee::Double;

use super::literal::{Literal, Magnitude, short_digits};
use super::short_text::ShortText;
use crate::c_string::before_nul;

/// Whole numbers up to this size print with all their digits.
const LARGEST_PLAIN_INTEGER: f64 = (1u64 << 62) as f64;

/// A whole argument as a double. NaN, overflow and underflow to zero are refused.
pub fn parse_f64(text: &[u8]) -> Option<f64> {
    let decimal = parse_decimal(text);
    if decimal.is_some_and(f64::is_normal) || text == b"0" {
        return decimal;
    }
    let literal = Literal::parse(text)?;
    if let Magnitude::Hex(_) = literal.magnitude {
        return literal.convert().map(to_native);
    }
    decimal.filter(|value| !literal.is_out_of_range(Double::from_bits(value.to_bits().into())))
}

/// A decimal in which overflow gives infinity, a NUL ends the text, and empty text is zero.
pub fn parse_f64_leniently(text: &[u8]) -> Option<f64> {
    match before_nul(text) {
        [] => Some(0.0),
        text => parse_decimal(text),
    }
}

/// A double as score ranges read one: leniently, after any spaces, and in hex too.
pub fn parse_range_end(text: &[u8]) -> Option<f64> {
    parse_f64_leniently(text).or_else(|| {
        let text = before_nul(text);
        let start = text.iter().position(|byte| !matches!(byte, b' ' | b'\t'..=b'\r'))?;
        let text = &text[start..];
        parse_decimal(text).or_else(|| Literal::parse(text)?.round().map(to_native))
    })
}

fn to_native(value: Double) -> f64 {
    f64::from_bits(value.to_bits() as u64)
}

fn parse_decimal(text: &[u8]) -> Option<f64> {
    parse_short_decimal(text)
        .or_else(|| str::from_utf8(text).ok()?.parse().ok().filter(|value: &f64| !value.is_nan()))
}

/// Takes the likes of `-12.5`. Up to 15 digits and their power of ten are exact as doubles, so the
/// one division rounds as the true number does.
#[inline]
fn parse_short_decimal(text: &[u8]) -> Option<f64> {
    let (sign, text) = text.strip_prefix(b"-").map_or((1.0, text), |rest| (-1.0, rest));
    let (digits, decimals) = short_digits(text, 15)?;
    let size = digits as i64 as f64;
    Some(sign * if decimals == 0 { size } else { size / 10i64.pow(decimals as u32) as f64 })
}

/// A double's text, on the stack: the shortest digits that read back the same, in Redis's layout.
pub struct DoubleText(ShortText);

impl DoubleText {
    pub fn new(value: f64) -> Self {
        let mut text = ShortText::with_sign(value.is_sign_negative() && !value.is_nan());
        let size = value.abs();
        if size <= LARGEST_PLAIN_INTEGER && size as i64 as f64 == size {
            text.push_integer(size as i64);
        } else if let Some(thousandths) = in_thousandths(size) {
            text.push_integer(thousandths / 1000);
            let digit = |power: i64| b'0' + (thousandths / power % 10) as u8;
            text.push(&[b'.', digit(100), digit(10), digit(1)]);
            text.trim_zeros();
        } else if size.is_finite() {
            let mut buffer = ryu::Buffer::new();
            let shortest = buffer.format_finite(size);
            if is_laid_out_alike(size, shortest) {
                text.push(shortest.as_bytes());
            } else {
                let (digits, scale) = digits_of(shortest);
                lay_out(&mut text, itoa::Buffer::new().format(digits).as_bytes(), scale);
            }
        } else {
            text.push(if size.is_nan() { b"nan" } else { b"inf" });
        }
        Self(text)
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

/// A finite double's shortest digits, with no exponent and no negative zero.
pub(super) fn plain_text(value: f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let (digits, scale) = digits_of(ryu::Buffer::new().format_finite(value.abs()));
    let decimals = scale.min(0).unsigned_abs() as usize;
    let padded = format!("{digits:0>0$}{1}", decimals + 1, "0".repeat(scale.max(0) as usize));
    let (whole, fraction) = padded.split_at(padded.len() - decimals);
    let (sign, fraction) = (if value < 0.0 { "-" } else { "" }, fraction.trim_end_matches('0'));
    [sign, whole, if fraction.is_empty() { "" } else { "." }, fraction].concat()
}

/// Prices and the like need no search for their shortest digits: no two numbers of up to 15 digits
/// read as the same double.
#[inline]
fn in_thousandths(size: f64) -> Option<i64> {
    let thousandths = (size * 1e3 + 0.5) as i64;
    (size < 1e12 && thousandths as f64 / 1e3 == size).then_some(thousandths)
}

/// Whether ryu's text for a positive fraction is Redis's too, as it is for everyday ones.
fn is_laid_out_alike(size: f64, text: &str) -> bool {
    let has_few_decimals = || text.bytes().rev().take(7).any(|byte| byte == b'.');
    (1e-3..1e4).contains(&size) || (1e4..1e15).contains(&size) && has_few_decimals()
}

/// ryu's text for a positive double as `digits * 10^scale`.
fn digits_of(text: &str) -> (u64, i32) {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits =
        whole.bytes().chain(fraction.bytes()).fold(0, |sum, b| sum * 10 + u64::from(b - b'0'));
    let exponent: i32 = exponent.parse().expect("ryu writes a small integer exponent");
    (digits, exponent - fraction.len() as i32)
}

/// Redis chooses between plain and scientific notation by where the *last* digit stands.
fn lay_out(text: &mut ShortText, padded_digits: &[u8], scale: i32) {
    let zeros = padded_digits.iter().rev().take_while(|&&digit| digit == b'0').count();
    let digits = &padded_digits[..padded_digits.len() - zeros];
    let point = padded_digits.len() as i32 + scale;
    let (last_power, first_power) = (point - digits.len() as i32, point - 1);
    if (0..8).contains(&last_power) {
        text.push(digits);
        text.push_zeros(last_power as usize);
    } else if last_power < 0 && (last_power > -7 || first_power.abs() < 4) {
        let (whole, fraction) = digits.split_at(point.max(0) as usize);
        text.push(if whole.is_empty() { b"0" } else { whole });
        text.push(b".");
        text.push_zeros((-point).max(0) as usize);
        text.push(fraction);
    } else {
        let (first, rest) = digits.split_at(1);
        text.push(first);
        if !rest.is_empty() {
            text.push(b".");
            text.push(rest);
        }
        text.push(if first_power < 0 { b"e-" } else { b"e+" });
        text.push_integer(first_power.abs());
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn scores_and_range_ends_are_read_as_redis_reads_them() {
        let (infinity, above_one) = (f64::INFINITY, 1.0 + f64::EPSILON);
        for (text, score, range_end) in [
            ("+1.", Some(1.0), Some(1.0)),
            ("-Infinity", Some(-infinity), Some(-infinity)),
            ("4e-324", Some(5e-324), Some(5e-324)),
            ("0e999999999999999999999", Some(0.0), Some(0.0)),
            ("-0x1.8p1", Some(-3.0), Some(-3.0)),
            ("0x1p-1074", Some(5e-324), Some(5e-324)),
            ("0x1.00000000000008000000000000000001", Some(above_one), Some(above_one)),
            ("0x1.00000000000008000000000000000000", Some(1.0), Some(1.0)),
            ("1e309", None, Some(infinity)),
            ("2e-324", None, Some(0.0)),
            ("0x1p1024", None, Some(infinity)),
            (" 1", None, Some(1.0)),
            ("", None, Some(0.0)),
            ("1\0x", None, Some(1.0)),
        ] {
            assert_eq!(parse_f64(text.as_bytes()), score, "{text}");
            assert_eq!(parse_range_end(text.as_bytes()), range_end, "{text}");
        }
        for text in [" ", "1 ", ".", "1e", "+-1", "0x", "0x1p", "infin", "nan"] {
            assert_eq!(parse_f64(text.as_bytes()), None, "{text}");
            assert_eq!(parse_range_end(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn the_layout_is_redis_s() {
        let texts = "0 -0 inf -inf nan 4611686018427387904 4611686018427389000 5e+18 \
            123456789012345670000000 1.2345678901234568e+24 0.1 0.000001 1e-7 1.5e-6 0.000015 \
            1.2345e-4 0.001234567891 1234.5678901234 1.2345678901234e+4 1234567890123.5 -1e-105";
        for text in texts.split(' ') {
            assert_eq!(
                DoubleText::new(text.parse().unwrap()).as_bytes(),
                text.as_bytes(),
                "{text}"
            );
        }
    }

    proptest! {
        #[test]
        fn the_short_ways_agree_with_the_general_ones(text in "-?[0-9]{0,12}[.]?[0-9]{0,9}") {
            let value = text.parse::<f64>().ok();
            prop_assert_eq!(parse_f64(text.as_bytes()).map(f64::to_bits), value.map(f64::to_bits));
            if let Some(size) = value.map(f64::abs).filter(|size| size.fract() != 0.0) {
                let (digits, scale) = digits_of(ryu::Buffer::new().format_finite(size));
                let (mut general, printed) = (ShortText::default(), DoubleText::new(size));
                lay_out(&mut general, digits.to_string().as_bytes(), scale);
                prop_assert_eq!(printed.as_bytes(), general.as_bytes());
            }
        }

        #[test]
        fn text_reads_back_as_the_same_double(
            value in prop_oneof![any::<f64>(), -1e5..1e5, -1e25..1e25, -1e-2..1e-2],
        ) {
            let read = parse_f64(DoubleText::new(value).as_bytes());
            prop_assert_eq!(read.map(f64::to_bits), Some(value.to_bits()));
        }
    }
}
