//! The ID of a stream entry, and its text.

use crate::c_string::before_nul;
use crate::number::parse_u64_leniently;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id {
    pub ms: u64,
    pub seq: u64,
}

impl Id {
    pub const MIN: Self = Self { ms: 0, seq: 0 };
    pub const MAX: Self = Self { ms: u64::MAX, seq: u64::MAX };
    /// Redis refuses longer text, whatever it holds.
    const LONGEST_TEXT: usize = 127;

    /// Reads `ms-seq`, or `ms` alone with `default_seq`.
    pub fn parse(text: &[u8], default_seq: u64) -> Option<Self> {
        let (ms, seq) = Self::split(text)?;
        Some(Self { ms, seq: seq.map_or(Some(default_seq), parse_u64_leniently)? })
    }

    /// Reads the time of `ms-*`.
    pub fn parse_partial(text: &[u8]) -> Option<u64> {
        Self::split(text).and_then(|(ms, seq)| (seq? == b"*").then_some(ms))
    }

    pub fn next(self) -> Option<Self> {
        self.to_bits().checked_add(1).map(Self::from_bits)
    }

    pub fn previous(self) -> Option<Self> {
        self.to_bits().checked_sub(1).map(Self::from_bits)
    }

    pub fn text(self) -> IdText {
        let mut text = IdText { bytes: [0; 41], len: 0 };
        text.push(itoa::Buffer::new().format(self.ms));
        text.push("-");
        text.push(itoa::Buffer::new().format(self.seq));
        text
    }

    fn split(text: &[u8]) -> Option<(u64, Option<&[u8]>)> {
        if text.len() > Self::LONGEST_TEXT {
            return None;
        }
        let mut parts = before_nul(text).splitn(2, |&byte| byte == b'-');
        Some((parse_u64_leniently(parts.next()?)?, parts.next()))
    }

    pub fn to_bits(self) -> u128 {
        u128::from(self.ms) << 64 | u128::from(self.seq)
    }

    pub fn from_bits(bits: u128) -> Self {
        Self { ms: (bits >> 64) as u64, seq: bits as u64 }
    }
}

/// An ID's text, on the stack.
pub struct IdText {
    bytes: [u8; 41],
    len: usize,
}

impl IdText {
    fn push(&mut self, part: &str) {
        self.bytes[self.len..][..part.len()].copy_from_slice(part.as_bytes());
        self.len += part.len();
    }
}

impl AsRef<[u8]> for IdText {
    fn as_ref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}
