//! Indexes and ranges, as commands take and give them.

use std::ops::RangeInclusive;

use crate::commands::prelude::*;
use crate::modules::array::element::Element;
use crate::modules::array::value::{Array, LAST_INDEX};

/// Any 64-bit number. Only a cursor may be the largest.
pub fn parse_cursor(text: &[u8]) -> Result<u64> {
    number::parse_u64_leniently(text).ok_or_else(invalid)
}

#[inline]
pub fn parse_index(text: &[u8]) -> Result<u64> {
    number::parse_u64_leniently(text).filter(|&index| index <= LAST_INDEX).ok_or_else(invalid)
}

#[cold]
fn invalid() -> Error {
    err!("ERR invalid array index")
}

pub fn parse_limit(args: &mut Args) -> Result<usize> {
    match args.integer()? {
        ..=0 => Err(err!("ERR LIMIT must be positive")),
        limit => Ok(limit.try_into().unwrap_or(usize::MAX)),
    }
}

/// An index too large for RESP's signed integers goes as a big number.
pub fn write_index(reply: &mut Reply, index: u64) {
    match i64::try_from(index) {
        Ok(index) => reply.integer(index),
        Err(_) => reply.big_number(itoa::Buffer::new().format(index).as_bytes()),
    }
}

/// Two indexes, both included. It runs backwards if the start is the higher.
#[derive(Clone, Copy)]
pub struct IndexRange {
    pub start: u64,
    pub end: u64,
}

impl IndexRange {
    pub fn parse(args: &mut Args) -> Result<Self> {
        Ok(Self { start: parse_index(args.bytes()?)?, end: parse_index(args.bytes()?)? })
    }

    pub fn indexes(self) -> RangeInclusive<u64> {
        self.start.min(self.end)..=self.start.max(self.end)
    }

    pub fn len(self) -> u64 {
        self.start.abs_diff(self.end) + 1
    }

    /// The elements in the range, in its direction.
    pub fn over(self, array: &Array) -> impl Iterator<Item = (u64, Element<'_>)> {
        let mut elements = array.range(self.indexes());
        std::iter::from_fn(move || {
            if self.start <= self.end { elements.next() } else { elements.next_back() }
        })
    }

    /// Writes every position, with no header.
    pub fn write_positions(self, array: &Array, reply: &mut Reply) {
        let mut written = 0;
        for (index, element) in self.over(array) {
            let before = index.abs_diff(self.start);
            (written..before).for_each(|_| reply.null());
            Element::write(Some(element), reply);
            written = before + 1;
        }
        (written..self.len()).for_each(|_| reply.null());
    }
}
