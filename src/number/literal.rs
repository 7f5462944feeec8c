//! The syntax of C's floating-point numbers, and their exact conversion to any binary format.

use rustc_apfloat::Float;

/// Far beyond any format's range, even after the longest argument's digits have offset it.
const EXPONENT_LIMIT: i64 = 1 << 40;
/// Beyond any format's range once leading zeros are gone, and small enough for `rustc_apfloat`.
const CONVERSION_EXPONENT_LIMIT: i64 = 20_000;
/// More bits than any format keeps. Later digits matter only as zero or not.
const SIGNIFICANT_HEX_DIGITS: usize = 24;

/// What `strtod` accepts as a whole string, apart from leading spaces and NaN.
pub struct Literal<'a> {
    pub negative: bool,
    pub magnitude: Magnitude<'a>,
}

pub enum Magnitude<'a> {
    /// Its exponent is a power of ten.
    Decimal(Digits<'a>),
    /// Its exponent is a power of two.
    Hex(Digits<'a>),
    Infinity,
}

pub struct Digits<'a> {
    pub whole: &'a [u8],
    pub fraction: &'a [u8],
    pub exponent: i64,
}

impl<'a> Literal<'a> {
    #[inline(always)]
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let (negative, text) = split_sign(text);
        let magnitude = match text {
            [b'0', b'x' | b'X', rest @ ..] => {
                Magnitude::Hex(Digits::parse(rest, u8::is_ascii_hexdigit, b'p')?)
            }
            [b'i' | b'I', ..] => (text.eq_ignore_ascii_case(b"inf")
                || text.eq_ignore_ascii_case(b"infinity"))
            .then_some(Magnitude::Infinity)?,
            _ => Magnitude::Decimal(Digits::parse(text, u8::is_ascii_digit, b'e')?),
        };
        Some(Self { negative, magnitude })
    }

    /// Whether rounding lost the number altogether, to infinity or to zero.
    pub fn is_out_of_range<F: Float>(&self, rounded: F) -> bool {
        match &self.magnitude {
            Magnitude::Infinity => false,
            Magnitude::Decimal(digits) | Magnitude::Hex(digits) => {
                rounded.is_infinite() || (rounded.is_zero() && digits.significant().count() > 0)
            }
        }
    }

    /// The nearest `F`, if in range. The time grows with the square of a decimal's length.
    pub fn convert<F: Float>(&self) -> Option<F> {
        self.round().filter(|&value| !self.is_out_of_range(value))
    }

    /// The nearest `F`, though that be zero or infinity.
    #[cold]
    pub fn round<F: Float>(&self) -> Option<F> {
        let magnitude: F = match &self.magnitude {
            Magnitude::Infinity => F::INFINITY,
            Magnitude::Decimal(digits) => {
                let (text, exponent) = digits.normalized(usize::MAX, 1);
                format!("0.{text}e{exponent}").parse().ok()?
            }
            Magnitude::Hex(digits) => {
                let (text, exponent) = digits.normalized(SIGNIFICANT_HEX_DIGITS, 4);
                format!("0x0.{text}p{exponent}").parse().ok()?
            }
        };
        Some(if self.negative { -magnitude } else { magnitude })
    }
}

impl<'a> Digits<'a> {
    #[inline]
    fn parse(text: &'a [u8], is_digit: impl Fn(&u8) -> bool, marker: u8) -> Option<Self> {
        let split = |text: &'a [u8]| text.split_at(text.iter().take_while(|b| is_digit(b)).count());
        let (whole, rest) = split(text);
        let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), split);
        let exponent = match rest {
            [] => 0,
            [first, rest @ ..] if first.eq_ignore_ascii_case(&marker) => parse_exponent(rest)?,
            _ => return None,
        };
        (whole.len() + fraction.len() > 0).then_some(Self { whole, fraction, exponent })
    }

    fn significant(&self) -> impl Iterator<Item = char> {
        self.whole.iter().chain(self.fraction).map(|&b| char::from(b)).skip_while(|&c| c == '0')
    }

    /// The same number as `0.text` and an exponent, in which one digit is worth `digit_weight`.
    fn normalized(&self, max_digits: usize, digit_weight: i64) -> (String, i64) {
        let point = self.significant().count() as i64 - self.fraction.len() as i64;
        let exponent = self.exponent + point * digit_weight;
        let mut digits = self.significant();
        let mut text: String = digits.by_ref().take(max_digits).collect();
        text.push(if digits.any(|digit| digit != '0') { '1' } else { '0' });
        (text, exponent.clamp(-CONVERSION_EXPONENT_LIMIT, CONVERSION_EXPONENT_LIMIT))
    }
}

/// The digits of a text like `12.5` as one number, and how many follow the point. `longest` must be
/// at most 19.
#[inline(always)]
pub fn short_digits(text: &[u8], longest: usize) -> Option<(u64, usize)> {
    if !(1..=longest).contains(&text.len()) {
        return None;
    }
    let (whole, rest) = leading_digits(text, 0);
    match rest {
        [] => Some((whole, 0)),
        [b'.', fraction @ ..] if !fraction.is_empty() => {
            let (digits, rest) = leading_digits(fraction, whole);
            rest.is_empty().then_some((digits, fraction.len()))
        }
        _ => None,
    }
}

/// Appends the digits that `text` starts with to `value`, and gives the rest of the text.
#[inline(always)]
fn leading_digits(mut text: &[u8], mut value: u64) -> (u64, &[u8]) {
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        (value, text) = (value * 10 + u64::from(digit - b'0'), rest);
    }
    (value, text)
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, text),
    }
}

fn parse_exponent(text: &[u8]) -> Option<i64> {
    let (negative, digits) = split_sign(text);
    let size = digits.iter().try_fold(0, |size: i64, byte| {
        byte.is_ascii_digit().then(|| (size * 10 + i64::from(byte - b'0')).min(EXPONENT_LIMIT))
    })?;
    (!digits.is_empty()).then_some(if negative { -size } else { size })
}
