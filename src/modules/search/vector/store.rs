//! A field's vectors in their own number type, and the distances between them.

use half::{bf16, f16};

use super::split::{self, SplitRows};
use crate::modules::vectors::hnsw::{Node, Space};
use crate::modules::vectors::kernels::Component;
use crate::modules::vectors::rows::{Rows, release_spare};
use crate::types::Teardown;

/// In the order of their numbers in a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NumberType {
    Float32,
    Float64,
    BFloat16,
    Float16,
    Int8,
    Uint8,
}

impl NumberType {
    pub const ALL: [Self; 6] =
        [Self::Float32, Self::Float64, Self::BFloat16, Self::Float16, Self::Int8, Self::Uint8];

    pub fn name(self) -> &'static str {
        ["FLOAT32", "FLOAT64", "BFLOAT16", "FLOAT16", "INT8", "UINT8"][self as usize]
    }

    pub fn size(self) -> usize {
        [4, 8, 2, 2, 1, 1][self as usize]
    }

    pub fn encode(self, numbers: &[f64]) -> Vec<u8> {
        let mut blob = Vec::with_capacity(numbers.len() * self.size());
        for &number in numbers {
            match self {
                Self::Float32 => blob.extend((number as f32).to_le_bytes()),
                Self::Float64 => blob.extend(number.to_le_bytes()),
                Self::BFloat16 => blob.extend(bf16::from_f32(number as f32).to_le_bytes()),
                Self::Float16 => blob.extend(f16::from_f32(number as f32).to_le_bytes()),
                Self::Int8 | Self::Uint8 => blob.push(number as i64 as u8),
            }
        }
        blob
    }
}

/// In the order of their numbers in a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Metric {
    /// The square of the Euclidean distance.
    L2,
    InnerProduct,
    Cosine,
}

impl Metric {
    pub const ALL: [Self; 3] = [Self::L2, Self::InnerProduct, Self::Cosine];

    pub fn name(self) -> &'static str {
        ["L2", "IP", "COSINE"][self as usize]
    }
}

enum Numbers {
    Float32(Rows<f32>),
    SplitFloat32(SplitRows),
    Float64(Rows<f64>),
    BFloat16(Rows<bf16>),
    Float16(Rows<f16>),
    Int8(Rows<i8>),
    Uint8(Rows<u8>),
}

/// Runs the same code on whichever rows there are.
macro_rules! with_rows {
    ($numbers:expr, $rows:ident => $body:expr) => {
        match $numbers {
            Numbers::Float32($rows) => $body,
            Numbers::SplitFloat32($rows) => $body,
            Numbers::Float64($rows) => $body,
            Numbers::BFloat16($rows) => $body,
            Numbers::Float16($rows) => $body,
            Numbers::Int8($rows) => $body,
            Numbers::Uint8($rows) => $body,
        }
    };
}

pub struct Store {
    numbers: Numbers,
    metric: Metric,
    /// For the cosine, floats are scaled to length one. Integers cannot be, so their lengths are here.
    lengths: Vec<f32>,
}

impl Store {
    /// `is_walked` says that a graph will ask it for estimates.
    pub fn new(
        number_type: NumberType,
        dimensions: usize,
        metric: Metric,
        is_walked: bool,
    ) -> Self {
        let numbers = match number_type {
            NumberType::Float32 if is_walked && dimensions >= split::LEAST_DIMENSIONS => {
                Numbers::SplitFloat32(SplitRows::new(dimensions))
            }
            NumberType::Float32 => Numbers::Float32(Rows::new(dimensions)),
            NumberType::Float64 => Numbers::Float64(Rows::new(dimensions)),
            NumberType::BFloat16 => Numbers::BFloat16(Rows::new(dimensions)),
            NumberType::Float16 => Numbers::Float16(Rows::new(dimensions)),
            NumberType::Int8 => Numbers::Int8(Rows::new(dimensions)),
            NumberType::Uint8 => Numbers::Uint8(Rows::new(dimensions)),
        };
        Self { numbers, metric, lengths: Vec::new() }
    }

    pub fn heap_bytes(&self) -> usize {
        with_rows!(&self.numbers, rows => rows.heap_bytes()) + size_of_val(&self.lengths[..])
    }

    /// The blob must have the right size.
    pub fn push(&mut self, blob: &[u8]) {
        let is_cosine = self.metric == Metric::Cosine;
        let singles = || scaled(decode(blob, f32::from_le_bytes), is_cosine, |x, by| x / by as f32);
        match &mut self.numbers {
            Numbers::Float32(rows) => rows.push(singles().into_iter()),
            Numbers::SplitFloat32(rows) => rows.push(&singles()),
            Numbers::Float64(rows) => {
                let divide = |x, by| x / by;
                rows.push(scaled(decode(blob, f64::from_le_bytes), is_cosine, divide).into_iter());
            }
            Numbers::BFloat16(rows) => {
                let divide = |x: bf16, by| bf16::from_f32(x.to_f32() / by as f32);
                rows.push(scaled(decode(blob, bf16::from_le_bytes), is_cosine, divide).into_iter());
            }
            Numbers::Float16(rows) => {
                let divide = |x: f16, by| f16::from_f32(x.to_f32() / by as f32);
                rows.push(scaled(decode(blob, f16::from_le_bytes), is_cosine, divide).into_iter());
            }
            Numbers::Int8(rows) => {
                let vector = decode(blob, i8::from_le_bytes);
                self.lengths.extend(is_cosine.then(|| length(&vector) as f32));
                rows.push(vector.into_iter());
            }
            Numbers::Uint8(rows) => {
                self.lengths.extend(is_cosine.then(|| length(blob) as f32));
                rows.push(blob.iter().copied());
            }
        }
    }

    pub fn swap_remove(&mut self, node: Node) {
        with_rows!(&mut self.numbers, rows => rows.swap_remove(node));
        if !self.lengths.is_empty() {
            self.lengths.swap_remove(node as usize);
            release_spare(&mut self.lengths);
        }
    }

    /// To a vector of `others`, which must be of the same kind. Only FLOAT64 has double precision.
    #[inline(always)]
    pub fn distance(&self, node: Node, others: &Self, other: Node) -> f64 {
        use Numbers::*;
        let sum = match (&self.numbers, &others.numbers) {
            (Float64(ours), Float64(theirs)) => {
                let sum = self.sum(ours.get(node), theirs.get(other));
                return if self.metric == Metric::L2 { sum } else { 1.0 - sum };
            }
            (Float32(ours), Float32(theirs)) => self.sum(ours.get(node), theirs.get(other)),
            (SplitFloat32(ours), SplitFloat32(theirs)) => f64::from(match self.metric {
                Metric::L2 => ours.squared_distance(node, theirs, other),
                _ => ours.dot(node, theirs, other),
            }),
            (BFloat16(ours), BFloat16(theirs)) => self.sum(ours.get(node), theirs.get(other)),
            (Float16(ours), Float16(theirs)) => self.sum(ours.get(node), theirs.get(other)),
            (Int8(ours), Int8(theirs)) => self.sum(ours.get(node), theirs.get(other)),
            (Uint8(ours), Uint8(theirs)) => self.sum(ours.get(node), theirs.get(other)),
            _ => unreachable!("a query has the type of its field"),
        } as f32;
        f64::from(match self.metric {
            Metric::L2 => sum,
            _ if self.lengths.is_empty() => 1.0 - sum,
            _ => 1.0 - sum / (self.lengths[node as usize] * others.lengths[other as usize]),
        })
    }

    /// A distance that is good enough to walk a graph by.
    #[inline(always)]
    pub fn estimate(&self, node: Node, others: &Self, other: Node) -> f32 {
        use Numbers::SplitFloat32;
        if let (SplitFloat32(ours), SplitFloat32(theirs)) = (&self.numbers, &others.numbers) {
            let gap = || ours.estimate_squared_distance(node, theirs, other);
            let estimate = match self.metric {
                Metric::L2 => gap(),
                Metric::Cosine => gap().map(|gap| gap / 2.0),
                Metric::InnerProduct => ours.estimate_dot(node, theirs, other).map(|dot| 1.0 - dot),
            };
            if let Some(estimate) = estimate {
                return estimate;
            }
        }
        self.distance(node, others, other) as f32
    }

    /// Starts loading all that an exact distance to `node` will read.
    pub fn prefetch_whole(&self, node: Node) {
        self.prefetch(node);
        if let Numbers::SplitFloat32(rows) = &self.numbers {
            rows.prefetch_lower(node);
        }
    }

    #[inline(always)]
    fn sum<T: Component>(&self, one: &[T], other: &[T]) -> f64 {
        if self.metric == Metric::L2 { T::squared_distance(one, other) } else { T::dot(one, other) }
    }

    pub fn into_teardown(self) -> Teardown {
        with_rows!(self.numbers, rows => Box::new(rows.into_teardown()))
    }
}

impl Space for Store {
    #[inline(always)]
    fn between(&self, one: Node, other: Node) -> f32 {
        self.estimate(one, self, other)
    }

    #[inline(always)]
    fn prefetch(&self, node: Node) {
        with_rows!(&self.numbers, rows => rows.prefetch(node));
    }
}

fn decode<T, const SIZE: usize>(blob: &[u8], read: impl Fn([u8; SIZE]) -> T) -> Vec<T> {
    blob.as_chunks().0.iter().map(|&bytes| read(bytes)).collect()
}

fn length<T: Component>(vector: &[T]) -> f64 {
    T::dot(vector, vector).sqrt()
}

/// Scales a vector to length one if it is for the cosine.
fn scaled<T: Component>(
    mut vector: Vec<T>,
    is_cosine: bool,
    divide: impl Fn(T, f64) -> T,
) -> Vec<T> {
    if is_cosine {
        let length = length(&vector);
        vector.iter_mut().for_each(|number| *number = divide(*number, length));
    }
    vector
}
