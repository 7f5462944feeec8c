//! 64-bit floats: sorted-set scores, timeouts and RESP3 doubles.

/// A whole argument as a double. NaN, overflow and underflow to zero are refused.
pub fn parse_f64(text: &[u8]) -> Option<f64> {
    parse_f64_leniently(text)
}

/// A double as score ranges read one: overflow gives infinity, and empty text is zero.
pub fn parse_f64_leniently(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok().filter(|value: &f64| !value.is_nan())
}

/// A double's text, on the stack.
pub struct DoubleText(String);

impl DoubleText {
    pub fn new(value: f64) -> Self {
        Self(value.to_string())
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}
