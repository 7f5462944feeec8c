//! A set's vectors: scaled to length one, and kept as floats, bytes or bits.

use crate::modules::pages::Pages;
use crate::modules::vectors::hnsw::{Node, Space};
use crate::modules::vectors::kernels::{Component, hamming};
use crate::modules::vectors::rows::Rows;
use crate::platform::cpu::prefetch;
use crate::types::Teardown;

/// The numbers are those of the file format.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quantization {
    None = 0,
    Bytes = 1,
    Bits = 2,
}

impl Quantization {
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "f32",
            Self::Bytes => "int8",
            Self::Bits => "bin",
        }
    }
}

/// What it takes to get a vector back from its stored form.
#[derive(Clone, Copy)]
pub struct Scale {
    /// The vector's length as it was given.
    pub norm: f32,
    /// What a byte of 127 stands for.
    pub range: f32,
}

const LARGEST_BYTE: f32 = 127.0;

#[derive(Clone)]
enum Codes {
    Floats(Rows<f32>),
    Bytes(Rows<i8>),
    Bits(Rows<u64>),
}

/// Runs the same code on whichever rows there are.
macro_rules! with_rows {
    ($codes:expr, $rows:ident => $body:expr) => {
        match $codes {
            Codes::Floats($rows) => $body,
            Codes::Bytes($rows) => $body,
            Codes::Bits($rows) => $body,
        }
    };
}

#[derive(Clone)]
pub struct Vectors {
    dimensions: usize,
    codes: Codes,
    scales: Pages<Scale>,
}

impl Vectors {
    pub fn new(quantization: Quantization, dimensions: usize) -> Self {
        let codes = match quantization {
            Quantization::None => Codes::Floats(Rows::new(dimensions)),
            Quantization::Bytes => Codes::Bytes(Rows::new(dimensions)),
            Quantization::Bits => Codes::Bits(Rows::new(dimensions.div_ceil(64))),
        };
        Self { dimensions, codes, scales: Pages::default() }
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    pub fn quantization(&self) -> Quantization {
        match self.codes {
            Codes::Floats(_) => Quantization::None,
            Codes::Bytes(_) => Quantization::Bytes,
            Codes::Bits(_) => Quantization::Bits,
        }
    }

    pub fn heap_bytes(&self) -> usize {
        with_rows!(&self.codes, rows => rows.heap_bytes()) + self.scales.heap_bytes()
    }

    pub fn scale(&self, node: Node) -> Scale {
        self.scales[node as usize]
    }

    /// The arithmetic is in single precision and in this order, since clients can see every bit.
    pub fn push(&mut self, vector: &[f32]) {
        let length = vector.iter().fold(0.0, |sum, number| sum + number * number).sqrt();
        let mut scale = Scale { norm: if length == 0.0 { 1.0 } else { length }, range: 0.0 };
        let norm = scale.norm;
        let unit = vector.iter().map(|number| number / norm);
        match &mut self.codes {
            Codes::Floats(rows) => rows.push(unit),
            Codes::Bytes(rows) => {
                scale.range = unit.clone().fold(0.0, |largest, number| number.abs().max(largest));
                let factor = if scale.range == 0.0 { 0.0 } else { LARGEST_BYTE / scale.range };
                rows.push(unit.map(|number| (number * factor).round() as i8));
            }
            Codes::Bits(rows) => rows.push(vector.chunks(64).map(|numbers| {
                let signs = numbers.iter().rev().map(|number| u64::from(number / norm > 0.0));
                signs.fold(0, |word, sign| word << 1 | sign)
            })),
        }
        self.scales.push(scale);
    }

    /// Adds a vector in the form that [`raw`](Self::raw) gives. `None` if its size is wrong.
    pub fn push_raw(&mut self, bytes: &[u8], scale: Scale) -> Option<()> {
        match &mut self.codes {
            Codes::Floats(rows) if bytes.len() == self.dimensions * 4 => rows.push(floats(bytes)),
            Codes::Bytes(rows) if bytes.len() == self.dimensions => {
                rows.push(bytes.iter().map(|&byte| byte as i8));
            }
            Codes::Bits(rows) if bytes.len() == self.dimensions.div_ceil(64) * 8 => {
                rows.push(bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)));
            }
            _ => return None,
        }
        // Redis saves an arbitrary range with vectors that have none.
        let range = if self.quantization() == Quantization::Bytes { scale.range } else { 0.0 };
        self.scales.push(Scale { range, ..scale });
        Some(())
    }

    pub fn raw(&self, node: Node) -> Vec<u8> {
        with_rows!(&self.codes, rows => {
            rows.get(node).iter().flat_map(|code| code.to_le_bytes()).collect()
        })
    }

    /// The vector that was given, as nearly as it is known.
    pub fn restore(&self, node: Node) -> Vec<f32> {
        let Scale { norm, range } = self.scale(node);
        match &self.codes {
            Codes::Floats(rows) => rows.get(node).iter().map(|number| number * norm).collect(),
            Codes::Bytes(rows) => {
                let restore = |&byte: &i8| f32::from(byte) * range / LARGEST_BYTE * norm;
                rows.get(node).iter().map(restore).collect()
            }
            Codes::Bits(rows) => {
                let is_set = |bit: usize| rows.get(node)[bit / 64] >> (bit % 64) & 1 == 1;
                (0..self.dimensions).map(|bit| if is_set(bit) { 1.0 } else { -1.0 }).collect()
            }
        }
    }

    pub fn swap_remove(&mut self, node: Node) {
        with_rows!(&mut self.codes, rows => rows.swap_remove(node));
        self.scales.swap_remove(node as usize);
    }

    /// The cosine distance, from 0 to 2, to a vector of `others`, which must be of the same kind.
    #[inline(always)]
    pub fn distance(&self, node: Node, others: &Self, other: Node) -> f32 {
        match (&self.codes, &others.codes) {
            (Codes::Floats(ours), Codes::Floats(theirs)) => {
                1.0 - f32::dot(ours.get(node), theirs.get(other)) as f32
            }
            (Codes::Bytes(ours), Codes::Bytes(theirs)) => {
                let step = |scale: Scale| scale.range / LARGEST_BYTE;
                let unit = step(self.scale(node)) * step(others.scale(other));
                (1.0 - i8::dot(ours.get(node), theirs.get(other)) as f32 * unit).clamp(0.0, 2.0)
            }
            (Codes::Bits(ours), Codes::Bits(theirs)) => {
                hamming(ours.get(node), theirs.get(other)) as f32 * 2.0 / self.dimensions as f32
            }
            _ => unreachable!("a query is quantized as its set is"),
        }
    }

    /// Copies the blocks that a clone shares.
    pub fn unshare(&mut self) {
        with_rows!(&mut self.codes, rows => rows.unshare());
        self.scales.unshare();
    }

    pub fn into_teardown(self) -> Teardown {
        with_rows!(self.codes, rows => Box::new(rows.into_teardown()))
    }
}

impl Space for Vectors {
    #[inline(always)]
    fn between(&self, one: Node, other: Node) -> f32 {
        self.distance(one, self, other)
    }

    #[inline(always)]
    fn prefetch(&self, node: Node) {
        with_rows!(&self.codes, rows => rows.prefetch(node));
        prefetch(&raw const self.scales[node as usize]);
    }
}

/// Little-endian floats. Bytes left over are ignored.
pub fn floats(bytes: &[u8]) -> impl ExactSizeIterator<Item = f32> {
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes))
}
