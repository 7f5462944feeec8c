//! Conditions on what a string holds, for SET and DELEX, and the digest that stands in for it.

use xxhash_rust::xxh3::xxh3_64;

use crate::commands::prelude::*;
use crate::engine::Keyword;

const DIGEST_LEN: usize = 16;

/// One of IFEQ, IFNE, IFDEQ and IFDNE.
#[derive(Clone, Copy, PartialEq)]
pub struct Comparison {
    wants_match: bool,
    is_by_digest: bool,
}

impl Comparison {
    pub fn from_keyword(keyword: &[u8]) -> Option<Self> {
        let (wants_match, is_by_digest) = match keyword {
            b"IFEQ" => (true, false),
            b"IFNE" => (false, false),
            b"IFDEQ" => (true, true),
            b"IFDNE" => (false, true),
            _ => return None,
        };
        Some(Self { wants_match, is_by_digest })
    }

    /// `word` may be in any case.
    pub fn is_keyword(word: &[u8]) -> bool {
        Self::from_keyword(&Keyword::new(word)).is_some()
    }

    /// A missing key matches nothing.
    pub fn holds(self, stored: Option<&[u8]>, operand: &[u8]) -> Result<bool> {
        let matches = match stored {
            None => false,
            Some(stored) if !self.is_by_digest => stored == operand,
            Some(stored) if operand.len() == DIGEST_LEN => {
                digest(stored).as_bytes().eq_ignore_ascii_case(operand)
            }
            Some(_) => return Err(err!("ERR must be exactly {DIGEST_LEN} hexadecimal characters")),
        };
        Ok(matches == self.wants_match)
    }
}

pub fn digest(value: &[u8]) -> String {
    format!("{:0DIGEST_LEN$x}", xxh3_64(value))
}
