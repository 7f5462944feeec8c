//! A set's member as text, whichever way the set stores it.

use std::hash::{Hash, Hasher};
use std::ops::Deref;

use crate::types::same_bytes;

/// The length of `i64::MIN` in decimal.
const MOST_DIGITS: usize = 20;

#[derive(Clone, Copy)]
pub enum Member<'a> {
    Stored(&'a [u8]),
    /// An integer, spelt out on the stack.
    Spelt {
        digits: [u8; MOST_DIGITS],
        len: u8,
    },
}

impl From<i64> for Member<'_> {
    fn from(value: i64) -> Self {
        let (mut buffer, mut digits) = (itoa::Buffer::new(), [0; MOST_DIGITS]);
        let text = buffer.format(value).as_bytes();
        digits[..text.len()].copy_from_slice(text);
        Self::Spelt { digits, len: text.len() as u8 }
    }
}

impl Deref for Member<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Stored(bytes) => bytes,
            Self::Spelt { digits, len } => &digits[..usize::from(*len)],
        }
    }
}

impl AsRef<[u8]> for Member<'_> {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl PartialEq for Member<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        same_bytes(self, other)
    }
}

impl Eq for Member<'_> {}

impl Hash for Member<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write(self);
    }
}
