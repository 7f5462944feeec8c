//! One value of an array. Every value is a string, but one that spells an integer is kept as that.

use crate::number::{DoubleText, Extended, parse_f64, parse_i64};
use crate::resp::Reply;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Element<'a> {
    Integer(i64),
    Text(&'a [u8]),
}

/// No double that is printed without an exponent is longer.
const LONGEST_FRACTION: usize = 26;

impl<'a> Element<'a> {
    #[inline]
    pub fn new(text: &'a [u8]) -> Self {
        parse_i64(text).map_or(Self::Text(text), Self::Integer)
    }

    #[inline]
    pub fn with_text<R>(self, work: impl FnOnce(&[u8]) -> R) -> R {
        match self {
            Self::Integer(number) => work(itoa::Buffer::new().format(number).as_bytes()),
            Self::Text(text) => work(text),
        }
    }

    #[inline]
    pub fn write(element: Option<Self>, reply: &mut Reply) {
        match element {
            Some(Self::Integer(number)) => reply.bulk_integer(number),
            Some(Self::Text(text)) => reply.bulk(text),
            None => reply.null(),
        }
    }

    /// The number that AROP takes it for.
    #[inline]
    pub fn number(self) -> Option<Extended> {
        match self {
            Self::Integer(number) => Some(Extended::of_integer(number)),
            Self::Text(text) => match inline_double(text) {
                Some(double) => Some(Extended::of_double(double)),
                None => Extended::parse(text),
            },
        }
    }
}

/// Redis keeps a fraction as a double if that prints back the same and leaves two bits free for a
/// tag. It shows in a snapshot, and in the last digits of a sum.
pub fn inline_double(text: &[u8]) -> Option<f64> {
    let is_plain = |byte: &u8| matches!(byte, b'0'..=b'9' | b'.' | b'-');
    if text.len() > LONGEST_FRACTION || !text.iter().all(is_plain) {
        return None;
    }
    let double = parse_f64(text).filter(|double| double.to_bits().is_multiple_of(4))?;
    let printed = DoubleText::new(double);
    (text.strip_prefix(printed.as_bytes()) == Some(suffix(&printed))).then_some(double)
}

/// The text that [`inline_double`] took for this number.
pub fn text_of_double(double: f64) -> Vec<u8> {
    let printed = DoubleText::new(double);
    [printed.as_bytes(), suffix(&printed)].concat()
}

/// What tells a whole double from an integer.
fn suffix(printed: &DoubleText) -> &'static [u8] {
    let is_whole = printed.as_bytes().iter().all(|byte| matches!(byte, b'0'..=b'9' | b'-'));
    if is_whole { b".0" } else { b"" }
}
