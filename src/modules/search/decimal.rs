//! Numbers as the replies of queries spell them.

pub use crate::number::general;

/// A whole number has all of its digits, and any other has twelve.
pub fn shown(number: f64) -> String {
    if number.abs() < i64::MAX as f64 && number.fract() == 0.0 {
        return itoa::Buffer::new().format(number as i64).into();
    }
    general(number, 12)
}
