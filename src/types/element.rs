//! A collection's element as text, whichever way the collection stores it.

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use super::same_bytes;

/// The length of `i64::MIN` in decimal.
pub(super) const MOST_DIGITS: usize = 20;

#[derive(Clone, Copy)]
pub enum Element<'a> {
    Borrowed(&'a [u8]),
    /// An integer, spelt out on the stack.
    Spelt {
        digits: [u8; MOST_DIGITS],
        len: u8,
    },
}

impl Default for Element<'_> {
    fn default() -> Self {
        Self::Borrowed(&[])
    }
}

impl<'a> From<&'a [u8]> for Element<'a> {
    #[inline(always)]
    fn from(text: &'a [u8]) -> Self {
        Self::Borrowed(text)
    }
}

impl<'a> From<Element<'a>> for Cow<'a, [u8]> {
    #[inline]
    fn from(element: Element<'a>) -> Self {
        match element {
            Element::Borrowed(text) => text.into(),
            Element::Spelt { .. } => element.to_vec().into(),
        }
    }
}

impl From<i64> for Element<'_> {
    #[inline]
    fn from(value: i64) -> Self {
        let (mut buffer, mut digits) = (itoa::Buffer::new(), [0; MOST_DIGITS]);
        let text = buffer.format(value).as_bytes();
        digits[..text.len()].copy_from_slice(text);
        Self::Spelt { digits, len: text.len() as u8 }
    }
}

impl Deref for Element<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Spelt { digits, len } => &digits[..usize::from(*len)],
        }
    }
}

impl AsRef<[u8]> for Element<'_> {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl PartialEq for Element<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        same_bytes(self, other)
    }
}

impl Eq for Element<'_> {}

impl Hash for Element<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write(self);
    }
}

impl fmt::Debug for Element<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.escape_ascii())
    }
}
