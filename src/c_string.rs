//! Redis hands some arguments to C, which stops reading at a NUL byte, and clients can tell.

pub fn before_nul(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(0, text).unwrap_or(text.len())]
}
