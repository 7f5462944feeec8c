//! FLOAT32 vectors, with the upper and the lower half of each number stored apart.
//!
//! A walk through a graph spends its time waiting for vectors to arrive from memory. The upper half
//! of a float holds its first two or three digits, which is enough to steer by, so a walk reads half
//! the bytes. Both halves together give the number back exactly, and take no more room than it did.

use multiversion::multiversion;

use crate::modules::vectors::hnsw::Node;
use crate::modules::vectors::kernels::{product, squared_gap, sum_in_lanes, total};
use crate::modules::vectors::rows::{Rows, release_spare};

/// A shorter vector arrives in about the time that its half would.
pub const LEAST_DIMENSIONS: usize = 64;

/// Added to a float's bits before they are cut, so that the upper half is rounded to the nearest.
const ROUNDING: u32 = 0x8000;
const UPPER: u32 = 0xffff_0000;
/// Rounding moves a vector by at most 1/256 of its length, and usually by half of that. A squared
/// distance below this share of the squared length might be mostly rounding.
const LEAST_TRUSTED_SHARE: f32 = 1.0 / 256.0;
/// A product cannot be had from the distance if one squared length dwarfs the other.
const MOST_LENGTH_RATIO: f32 = 4.0;

/// Each word holds a half of two neighbouring numbers, which a shift and a mask take apart.
pub struct SplitRows {
    upper: Rows<u32>,
    lower: Rows<u32>,
    squared_lengths: Vec<f32>,
}

impl SplitRows {
    pub fn new(dimensions: usize) -> Self {
        let words = dimensions.div_ceil(2);
        Self { upper: Rows::new(words), lower: Rows::new(words), squared_lengths: Vec::new() }
    }

    pub fn heap_bytes(&self) -> usize {
        self.upper.heap_bytes() + self.lower.heap_bytes() + size_of_val(&self.squared_lengths[..])
    }

    pub fn push(&mut self, vector: &[f32]) {
        let pairs = vector.chunks(2).map(|pair| {
            let second = pair.get(1).unwrap_or(&0.0);
            (pair[0].to_bits().wrapping_add(ROUNDING), second.to_bits().wrapping_add(ROUNDING))
        });
        self.upper.push(pairs.clone().map(|(first, second)| first & UPPER | second >> 16));
        self.lower.push(pairs.map(|(first, second)| first << 16 | second & !UPPER));
        let node = self.squared_lengths.len() as Node;
        self.squared_lengths.push(self.dot(node, self, node));
    }

    pub fn swap_remove(&mut self, node: Node) {
        self.upper.swap_remove(node);
        self.lower.swap_remove(node);
        self.squared_lengths.swap_remove(node as usize);
        release_spare(&mut self.squared_lengths);
    }

    /// Starts loading what an estimate reads.
    #[inline(always)]
    pub fn prefetch(&self, node: Node) {
        self.upper.prefetch(node);
    }

    /// Starts loading the rest of what an exact distance reads.
    pub fn prefetch_lower(&self, node: Node) {
        self.lower.prefetch(node);
    }

    fn halves(&self, node: Node) -> Halves<'_> {
        (self.upper.get(node), self.lower.get(node))
    }

    pub fn dot(&self, node: Node, others: &Self, other: Node) -> f32 {
        whole_dot(self.halves(node), others.halves(other))
    }

    pub fn squared_distance(&self, node: Node, others: &Self, other: Node) -> f32 {
        whole_squared_distance(self.halves(node), others.halves(other))
    }

    /// From the upper halves alone. `None` if the two lie too close together for those to tell.
    #[inline(always)]
    pub fn estimate_squared_distance(&self, node: Node, others: &Self, other: Node) -> Option<f32> {
        let estimate = upper_squared_distance(self.upper.get(node), others.upper.get(other));
        let least = self.squared_lengths[node as usize] * LEAST_TRUSTED_SHARE;
        (estimate > least && estimate.is_finite()).then_some(estimate)
    }

    /// By the law of cosines, so that the error shrinks as the two vectors draw together.
    #[inline(always)]
    pub fn estimate_dot(&self, node: Node, others: &Self, other: Node) -> Option<f32> {
        let ours = self.squared_lengths[node as usize];
        let theirs = others.squared_lengths[other as usize];
        let gap = self.estimate_squared_distance(node, others, other)?;
        let are_alike = ours.max(theirs) < ours.min(theirs) * MOST_LENGTH_RATIO;
        are_alike.then_some((ours + theirs - gap) / 2.0)
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.upper.into_teardown().chain(self.lower.into_teardown())
    }
}

/// The upper and the lower words of one vector.
type Halves<'a> = (&'a [u32], &'a [u32]);

#[multiversion(targets("x86_64+avx2+fma"))]
fn upper_squared_distance(left: &[u32], right: &[u32]) -> f32 {
    let gap = |left, right| squared_gap(f32::from_bits(left), f32::from_bits(right));
    sum_in_lanes(left, right, |x, y| gap(x & UPPER, y & UPPER) + gap(x << 16, y << 16))
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn whole_dot(left: Halves<'_>, right: Halves<'_>) -> f32 {
    sum_of_wholes(left, right, product)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn whole_squared_distance(left: Halves<'_>, right: Halves<'_>) -> f32 {
    sum_of_wholes(left, right, squared_gap)
}

#[inline(always)]
fn sum_of_wholes(left: Halves, right: Halves, term: impl Fn(f32, f32) -> f32) -> f32 {
    let mut lanes = [0.0; 8];
    let (left_upper, left_lower) = (left.0.as_chunks::<8>().0, left.1.as_chunks::<8>().0);
    let (right_upper, right_lower) = (right.0.as_chunks::<8>().0, right.1.as_chunks::<8>().0);
    for chunk in 0..left_upper.len() {
        let (left_upper, left_lower) = (left_upper[chunk], left_lower[chunk]);
        let (right_upper, right_lower) = (right_upper[chunk], right_lower[chunk]);
        for lane in 0..8 {
            let left = join(left_upper[lane], left_lower[lane]);
            let right = join(right_upper[lane], right_lower[lane]);
            lanes[lane] += term(left.0, right.0) + term(left.1, right.1);
        }
    }
    let mut sum = total(lanes);
    for word in left_upper.len() * 8..left.0.len() {
        let (left, right) = (join(left.0[word], left.1[word]), join(right.0[word], right.1[word]));
        sum += term(left.0, right.0) + term(left.1, right.1);
    }
    sum
}

/// The two numbers whose halves these words hold.
#[inline(always)]
fn join(upper: u32, lower: u32) -> (f32, f32) {
    let number = |bits: u32| f32::from_bits(bits.wrapping_sub(ROUNDING));
    (number(upper & UPPER | lower >> 16), number(upper << 16 | lower & !UPPER))
}
