//! The three ways to name a stretch of a sorted set, and the ranks that each comes to.

use std::ops::Range;

use super::End;
use crate::commands::indexes;
use crate::commands::prelude::*;
use crate::types::SortedSet;

#[derive(Clone, Copy, PartialEq)]
pub enum By {
    Rank,
    Score,
    Name,
}

/// A place between members: just below a value, or just above it.
#[derive(Clone, Copy)]
pub struct Cut<T> {
    value: T,
    is_above: bool,
}

impl<T: PartialOrd> Cut<T> {
    /// A bound at `end` of an interval, which leaves `value` itself out if it `is_open`.
    fn new(value: T, is_open: bool, end: End) -> Self {
        Self { value, is_above: is_open == (end == End::Low) }
    }

    fn exceeds(&self, value: T) -> bool {
        if self.is_above { value <= self.value } else { value < self.value }
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Name<'a> {
    Lowest,
    Bytes(&'a [u8]),
    Highest,
}

pub enum Interval<'a> {
    /// Both included, counted from an end, and from the other one if negative.
    Ranks(i64, i64, End),
    Scores(Cut<f64>, Cut<f64>),
    Names(Cut<Name<'a>>, Cut<Name<'a>>),
}

impl<'a> Interval<'a> {
    /// `first` is the bound nearer to the end `from`.
    pub fn parse(by: By, first: &'a [u8], last: &'a [u8], from: End) -> Result<Self> {
        let (low, high) = if from == End::Low { (first, last) } else { (last, first) };
        match by {
            By::Rank => (number::parse_i64(first).zip(number::parse_i64(last)))
                .map(|(first, last)| Self::Ranks(first, last, from))
                .ok_or(Error::NotInteger),
            By::Score => (parse_score(low, End::Low).zip(parse_score(high, End::High)))
                .map(|(low, high)| Self::Scores(low, high))
                .ok_or_else(|| err!("ERR min or max is not a float")),
            By::Name => (parse_name(low, End::Low).zip(parse_name(high, End::High)))
                .map(|(low, high)| Self::Names(low, high))
                .ok_or_else(|| err!("ERR min or max not valid string range item")),
        }
    }

    pub fn ranks(&self, set: &SortedSet) -> Range<usize> {
        let [start, end] = match *self {
            Self::Ranks(first, last, from) => {
                let len = set.len();
                let Range { start, end } = indexes::in_collection(first, last, len);
                if from == End::Low { [start, end] } else { [len - end, len - start] }
            }
            Self::Scores(low, high) => {
                [low, high].map(|cut| set.count_low_scores(|score| cut.exceeds(score)))
            }
            Self::Names(low, high) => [low, high]
                .map(|cut| set.count_low_members(|member| cut.exceeds(Name::Bytes(member)))),
        };
        start..end.max(start)
    }
}

/// What is left of `ranks` after skipping `offset` from one end and then keeping at most `count`.
pub fn window(ranks: Range<usize>, from: End, offset: usize, count: usize) -> Range<usize> {
    let offset = offset.min(ranks.len());
    let count = count.min(ranks.len() - offset);
    match from {
        End::Low => ranks.start + offset..ranks.start + offset + count,
        End::High => ranks.end - offset - count..ranks.end - offset,
    }
}

fn parse_score(text: &[u8], end: End) -> Option<Cut<f64>> {
    let open = text.strip_prefix(b"(");
    Some(Cut::new(number::parse_range_end(open.unwrap_or(text))?, open.is_some(), end))
}

fn parse_name(text: &[u8], end: End) -> Option<Cut<Name<'_>>> {
    let name = match text {
        [b'-'] | [b'-', 0, ..] => Name::Lowest,
        [b'+'] | [b'+', 0, ..] => Name::Highest,
        [b'(' | b'[', name @ ..] => Name::Bytes(name),
        _ => return None,
    };
    Some(Cut::new(name, text[0] == b'(', end))
}
