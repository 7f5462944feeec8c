//! Matches a range of numbers or a circle of places.

use std::ops::RangeInclusive;

use super::matcher::Listed;
use crate::modules::search::index::{END, Numbers};
use crate::modules::search::query::Circle;
use crate::modules::search::{Deadline, DocId};

pub enum Region {
    Interval(RangeInclusive<f64>),
    Circle(Circle),
}

pub struct RangeMatcher<'a> {
    numbers: &'a Numbers,
    pub region: Region,
    /// The ranges of stored values that cover the region.
    covering: Vec<RangeInclusive<f64>>,
    pub candidate_count: usize,
    last_doc: DocId,
    /// The documents are put in order only if this matcher is asked for the next one.
    found: Option<Found>,
}

enum Found {
    Few(Listed),
    /// A bit for each document up to the index's last.
    Many(Vec<u64>),
}

impl<'a> RangeMatcher<'a> {
    pub fn new(numbers: &'a Numbers, region: Region, last_doc: DocId) -> Self {
        let covering = match &region {
            Region::Interval(range) => vec![range.clone()],
            Region::Circle(circle) => circle.covering(),
        };
        let runs = covering.iter().flat_map(|range| numbers.within(range.clone()));
        let candidate_count = runs.map(<[_]>::len).sum();
        Self { numbers, region, covering, candidate_count, last_doc, found: None }
    }

    #[inline]
    pub fn holds(&self, doc: DocId) -> bool {
        match &self.region {
            Region::Interval(range) => self.numbers.any_of(doc, |value| range.contains(&value)),
            Region::Circle(circle) => self.numbers.any_of(doc, |value| circle.contains(value)),
        }
    }

    pub fn rewind(&mut self) {
        if let Some(Found::Few(listed)) = &mut self.found {
            listed.rewind();
        }
    }

    #[inline]
    pub fn seek(&mut self, target: DocId, deadline: &Deadline) -> DocId {
        match &mut self.found {
            Some(Found::Few(listed)) => listed.seek(target),
            Some(Found::Many(bits)) => next_bit(bits, target),
            None if deadline.has_passed_now() => END,
            None => {
                self.found = Some(self.find());
                self.seek(target, deadline)
            }
        }
    }

    #[inline(never)]
    fn find(&self) -> Found {
        let runs = self.covering.iter().flat_map(|range| self.numbers.within(range.clone()));
        let inside = runs.flatten().filter(|(value, _)| match &self.region {
            Region::Interval(_) => true,
            Region::Circle(circle) => circle.contains(*value),
        });
        let words = (self.last_doc / 64 + 1) as usize;
        // Passing over an empty word of the bitmap costs far less than sorting a document.
        if words > 8 * self.candidate_count {
            return Found::Few(Listed::new(inside.map(|(_, doc)| *doc).collect()));
        }
        let mut bits = vec![0; words];
        inside.for_each(|(_, doc)| bits[(doc / 64) as usize] |= 1 << (doc % 64));
        Found::Many(bits)
    }
}

#[inline]
fn next_bit(bits: &[u64], from: DocId) -> DocId {
    let mut number = (from / 64) as usize;
    let mut wanted = u64::MAX << (from % 64);
    while let Some(word) = bits.get(number) {
        if word & wanted != 0 {
            return number as u64 * 64 + u64::from((word & wanted).trailing_zeros());
        }
        (number, wanted) = (number + 1, u64::MAX);
    }
    END
}
