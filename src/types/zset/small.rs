//! A small sorted set: each member and then its score, in order, in one packed sequence.

use std::ops::Range;

use super::Scored;
use crate::types::Stored;
use crate::types::packed::{self, Offset, Packed};
use crate::types::thin::WrapsBytes;

#[derive(Clone, Default)]
#[repr(transparent)]
pub struct Small(pub Packed);

#[allow(unsafe_code)]
// SAFETY: both this and `Packed` are transparent.
unsafe impl WrapsBytes for Small {}

impl Small {
    pub fn from_sorted<'a>(members: impl Iterator<Item = (Stored<'a>, f64)>) -> Self {
        // Adding zero drops the sign of zero, as `insert_new` does.
        let encoded: Vec<_> =
            members.map(|(member, score)| (member, Score::new(score + 0.0))).collect();
        Self(Packed::of(encoded.iter().flat_map(|(member, score)| [*member, score.stored()])))
    }

    pub fn len(&self) -> usize {
        self.0.len() / 2
    }

    pub fn score(&self, member: &[u8]) -> Option<f64> {
        self.find(member).map(|(_, score)| score)
    }

    /// Where the member lies, and its score.
    #[inline]
    pub fn find(&self, member: &[u8]) -> Option<(Range<Offset>, f64)> {
        let (place, mut rest) = self.0.find(Stored::of(member), 2)?;
        Some((place, decode(rest.next()?)))
    }

    pub fn rank(&self, member: &[u8]) -> Option<(usize, f64)> {
        let member = Stored::of(member);
        let (rank, mut rest) = self.skip_while(|other, _| other != member);
        rest.nth(1).map(|score| (rank, decode(score)))
    }

    pub fn count_low_scores(&self, is_low: impl Fn(f64) -> bool) -> usize {
        self.skip_while(|_, score| is_low(decode(score))).0
    }

    pub fn count_low_members(&self, is_low: impl Fn(&[u8]) -> bool) -> usize {
        self.skip_while(|member, _| is_low(&member.spell())).0
    }

    pub fn insert_new(&mut self, member: &[u8], score: f64) {
        let (_, rest) = self.skip_while(|other, encoded| {
            let other_score = decode(encoded);
            other_score < score || other_score == score && *other.spell() < *member
        });
        // Redis's small sets drop the sign of zero, and its large ones keep it.
        let score = if self.0.is_outgrown() { score } else { score + 0.0 };
        let place = rest.offset();
        self.0.splice(place..place, 0, &[Stored::of(member), Score::new(score).stored()]);
    }

    pub fn remove(&mut self, member: &[u8]) -> bool {
        self.find(member).map(|(place, _)| self.remove_at(place)).is_some()
    }

    pub fn remove_at(&mut self, place: Range<Offset>) {
        self.0.splice(place, 2, &[]);
    }

    pub fn remove_range(&mut self, ranks: Range<usize>) {
        self.0.splice(span(self.elements_from(ranks.start), ranks.len()), ranks.len() * 2, &[]);
    }

    pub fn range(&self, ranks: Range<usize>) -> Iter<'_> {
        Iter { elements: self.elements_from(ranks.start), left: ranks.len(), stacked: Vec::new() }
    }

    pub fn random(&self, rng: &mut fastrand::Rng) -> Option<Scored<'_>> {
        read(&mut self.elements_from(rng.choice(0..self.len())?))
    }

    fn elements_from(&self, rank: usize) -> packed::Iter<'_> {
        let mut elements = self.0.iter();
        elements.by_ref().take(rank * 2).for_each(drop);
        elements
    }

    /// How many members pass `test`, which sees their encoded scores too, and the elements after.
    #[inline]
    fn skip_while(&self, test: impl Fn(Stored, Stored) -> bool) -> (usize, packed::Iter<'_>) {
        let (mut count, mut elements) = (0, self.0.iter());
        loop {
            let rest = elements.clone();
            match (elements.next(), elements.next()) {
                (Some(member), Some(score)) if test(member, score) => count += 1,
                _ => return (count, rest),
            }
        }
    }
}

#[derive(Clone)]
pub struct Iter<'a> {
    elements: packed::Iter<'a>,
    left: usize,
    /// The sequence reads only forwards, so going backwards first stacks up what is left.
    stacked: Vec<Scored<'a>>,
}

impl<'a> Iter<'a> {
    pub fn remaining(&self) -> usize {
        self.left
    }

    pub fn next_back(&mut self) -> Option<Scored<'a>> {
        if self.left <= 1 {
            return self.next();
        }
        if self.stacked.is_empty() {
            self.stacked.reserve_exact(self.left);
            self.stacked.extend(Self { stacked: Vec::new(), ..self.clone() });
        }
        self.left -= 1;
        self.stacked.pop()
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Scored<'a>;

    #[inline]
    fn next(&mut self) -> Option<Scored<'a>> {
        self.left = self.left.checked_sub(1)?;
        read(&mut self.elements)
    }
}

#[inline]
fn read<'a>(elements: &mut packed::Iter<'a>) -> Option<Scored<'a>> {
    Some((elements.next()?.spell(), decode(elements.next()?)))
}

/// Where the next `count` members lie.
fn span(mut elements: packed::Iter, count: usize) -> Range<Offset> {
    let start = elements.offset();
    elements.by_ref().take(count * 2).for_each(drop);
    start..elements.offset()
}

/// A score is divided by one of these, and the index says which.
const SCALES: [f64; 4] = [1e1, 1e2, 1e3, 1e6];

/// A score, ready to be stored.
enum Score {
    /// A whole number of up to 32 bits.
    Integer(i32),
    Bytes([u8; 8], usize),
}

impl Score {
    #[inline]
    fn new(score: f64) -> Self {
        let whole = score as i32;
        if f64::from(whole).to_bits() == score.to_bits() {
            return Self::Integer(whole);
        }
        let (bytes, width) = encode(score);
        Self::Bytes(bytes, width)
    }

    #[inline]
    fn stored(&self) -> Stored<'_> {
        match self {
            Self::Integer(whole) => Stored::Integer((*whole).into()),
            Self::Bytes(bytes, width) => Stored::Text(&bytes[..*width]),
        }
    }
}

/// A whole number or a short decimal takes up to seven bytes, and any other score eight. From the
/// lowest bit up, the short form has whether there is a scale, that scale, the sign and the digits.
fn encode(score: f64) -> ([u8; 8], usize) {
    let digits_at = |scale: f64| {
        let digits = (score * scale + 0.5f64.copysign(score)) as i64;
        let is_exact = (digits as f64 / scale).to_bits() == score.to_bits();
        (is_exact && digits.unsigned_abs() < 1 << 52).then_some((digits << 1 ^ digits >> 63) as u64)
    };
    let decimal = |index: usize| Some(digits_at(SCALES[index])? << 3 | (index as u64) << 1 | 1);
    match digits_at(1.0).map(|whole| whole << 1).or_else(|| (0..SCALES.len()).find_map(decimal)) {
        Some(short) => (short.to_le_bytes(), 8 - short.leading_zeros() as usize / 8),
        None => (score.to_le_bytes(), 8),
    }
}

#[inline]
fn decode(score: Stored) -> f64 {
    let bytes = match score {
        Stored::Integer(whole) => return whole as f64,
        Stored::Text(bytes) => bytes,
    };
    if let Ok(bytes) = bytes.try_into() {
        return f64::from_le_bytes(bytes);
    }
    let short = bytes.iter().rev().fold(0, |value, &byte| value << 8 | i64::from(byte));
    let unfold = |folded: i64| (folded >> 1 ^ -(folded & 1)) as f64;
    if short & 1 == 0 {
        return unfold(short >> 1);
    }
    unfold(short >> 3) / SCALES[short as usize >> 1 & 3]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_score_comes_back_to_the_bit_and_short_ones_are_short() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = [0.0, -0.0, f64::INFINITY, f64::MIN, 5e-324, (1u64 << 52) as f64 - 1.0];
        let decimals = (0..20_000).map(|_| {
            (rng.i64(..) >> rng.u32(..64)) as f64 / [1.0, 1e1, 1e2, 1e3, 1e6, 3.0][rng.usize(..6)]
        });
        for score in edges.into_iter().chain(decimals) {
            assert_eq!(decode(Score::new(score).stored()).to_bits(), score.to_bits());
        }
        let width = |score| Score::new(score).stored().width();
        assert_eq!([0.0, 127.0, 1.5, -19.99, 1.7e9, 1.7e12].map(width), [2, 2, 2, 3, 5, 7]);
    }
}
