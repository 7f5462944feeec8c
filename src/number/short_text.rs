//! A number's text, built on the stack.

/// Holds a sign and either a `u128`, or a `u64` with a point and 17 decimals.
const CAPACITY: usize = 48;

pub struct ShortText {
    bytes: [u8; CAPACITY],
    len: u8,
}

impl Default for ShortText {
    fn default() -> Self {
        Self::with_sign(false)
    }
}

impl ShortText {
    #[inline]
    pub fn with_sign(negative: bool) -> Self {
        let mut bytes = [b'0'; CAPACITY];
        bytes[0] = if negative { b'-' } else { b'0' };
        Self { bytes, len: negative.into() }
    }

    #[inline(always)]
    pub fn push(&mut self, text: &[u8]) {
        self.bytes[self.len.into()..][..text.len()].copy_from_slice(text);
        self.len += text.len() as u8;
    }

    pub fn push_integer(&mut self, value: impl itoa::Integer) {
        self.push(itoa::Buffer::new().format(value).as_bytes());
    }

    /// The unused bytes are zeros already.
    pub fn push_zeros(&mut self, count: usize) {
        self.len += count as u8;
    }

    pub fn trim_zeros(&mut self) {
        while self.as_bytes().last() == Some(&b'0') {
            self.len -= 1;
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }
}
