//! The sum that INCRBYFLOAT and HINCRBYFLOAT make, in either arithmetic.

use super::double::{parse_f64, plain_text};
use super::extended::{Extended, SumText};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FloatArithmetic {
    /// Redis's: 80 bits, printed to 17 decimals.
    #[default]
    Extended,
    /// 64 bits, printed with the shortest digits that read back the same.
    Double,
}

#[derive(Clone, Copy)]
pub enum Increment {
    Extended(Extended),
    Double(f64),
}

#[derive(Debug, PartialEq)]
pub enum BadSum {
    /// The stored text is no number.
    NotFloat,
    /// The sum is not finite. This holds the whole error reply.
    OutOfRange(&'static str),
}

impl FloatArithmetic {
    #[inline(always)]
    pub fn parse(self, text: &[u8]) -> Option<Increment> {
        match self {
            Self::Extended => Extended::parse(text).map(Increment::Extended),
            Self::Double => parse_f64(text).map(Increment::Double),
        }
    }
}

impl Increment {
    pub fn is_finite(self) -> bool {
        match self {
            Self::Extended(step) => step.is_finite(),
            Self::Double(step) => step.is_finite(),
        }
    }

    /// Adds this to a stored number, which starts at 0, and writes the sum in `text`.
    #[inline(always)]
    pub fn add_to<'t>(
        self,
        stored: Option<&[u8]>,
        text: &'t mut SumText,
    ) -> Result<&'t [u8], BadSum> {
        match self {
            Self::Extended(step) => {
                let old = match stored {
                    Some(text) => Extended::parse(text).ok_or(BadSum::NotFloat)?,
                    None => Extended::ZERO,
                };
                let sum = old.checked_add(step);
                let overflow = BadSum::OutOfRange("ERR increment would produce NaN or Infinity");
                Ok(sum.ok_or(overflow)?.print(text))
            }
            Self::Double(step) => {
                let sum = stored.map_or(Some(0.0), parse_f64).ok_or(BadSum::NotFloat)? + step;
                let printed = sum.is_finite().then(|| text.hold(plain_text(sum)));
                printed.ok_or(BadSum::OutOfRange("ERR value is out of range"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn double_sum(stored: &str, step: &str) -> Result<String, BadSum> {
        let step = FloatArithmetic::Double.parse(step.as_bytes()).unwrap();
        let mut text = SumText::default();
        Ok(str::from_utf8(step.add_to(Some(stored.as_bytes()), &mut text)?).unwrap().into())
    }

    #[test]
    fn doubles_print_their_shortest_digits_with_no_exponent() {
        for (stored, step, sum) in [
            ("0.1", "0.2", "0.30000000000000004"),
            ("128", "0.1", "128.1"),
            ("5.0e3", "2.0e2", "5200"),
            ("0", "-1e-18", "-0.000000000000000001"),
            ("0", "1.5e22", "15000000000000000000000"),
            ("-0", "-0", "0"),
        ] {
            assert_eq!(double_sum(stored, step).as_deref(), Ok(sum));
        }
        assert_eq!(double_sum("one", "1"), Err(BadSum::NotFloat));
        let overflow = BadSum::OutOfRange("ERR value is out of range");
        assert_eq!(double_sum("1e308", "1e308"), Err(overflow));
    }

    proptest! {
        #[test]
        fn a_doubles_text_reads_back_and_is_as_short_as_the_standard_librarys(
            value in prop_oneof![prop::num::f64::NORMAL, prop::num::f64::SUBNORMAL, -1e5..1e5],
        ) {
            let text = plain_text(value);
            prop_assert_eq!(parse_f64(text.as_bytes()), Some(value));
            prop_assert_eq!(text.len(), value.to_string().len());
        }
    }
}
