//! REDUCE: a matrix that maps vectors to fewer dimensions, and roughly keeps their angles.

use std::rc::Rc;

use super::quantized::floats;
use crate::modules::lazy_string;
use crate::types::{ValueWriter, allocated, shared_bytes};

/// A short command can ask for a matrix of any size. This many entries take 128 MB.
pub const MOST_ENTRIES: usize = 1 << 25;

#[derive(Clone)]
pub struct Projection {
    outputs: usize,
    /// A column for each input, so that all the sums advance together and each keeps its order.
    columns: Box<[f32]>,
}

impl Projection {
    /// The first rows of a Walsh-Hadamard matrix, which is what Redis uses.
    pub fn new(inputs: usize, outputs: usize) -> Self {
        let size = (1.0 / (inputs as f64).sqrt()) as f32;
        Self::from_entries(inputs, outputs, |row, column| {
            if (row & column).count_ones().is_multiple_of(2) { size } else { -size }
        })
    }

    /// From little-endian floats, row by row. `None` if there are not just enough.
    pub fn from_bytes(inputs: usize, outputs: usize, bytes: &[u8]) -> Option<Self> {
        let rows: Vec<f32> = floats(bytes).collect();
        (bytes.len() == inputs * outputs * 4)
            .then(|| Self::from_entries(inputs, outputs, |row, column| rows[row * inputs + column]))
    }

    fn from_entries(inputs: usize, outputs: usize, entry: impl Fn(usize, usize) -> f32) -> Self {
        let columns = (0..inputs * outputs).map(|index| entry(index % outputs, index / outputs));
        Self { outputs, columns: columns.collect() }
    }

    /// Writes what `from_bytes` reads.
    pub fn save(self: Rc<Self>, out: &mut dyn ValueWriter) {
        let inputs = self.inputs();
        lazy_string::save(out, self.columns.len(), size_of::<f32>(), move |entries, bytes| {
            for entry in entries {
                let (row, column) = (entry / inputs, entry % inputs);
                bytes.extend(self.columns[column * self.outputs + row].to_le_bytes());
            }
        });
    }

    pub fn inputs(&self) -> usize {
        self.columns.len() / self.outputs
    }

    pub fn heap_bytes(&self) -> usize {
        shared_bytes::<Self>() + allocated(size_of_val(&*self.columns))
    }

    pub fn apply(&self, vector: &[f32]) -> Vec<f32> {
        let mut sums = vec![0.0; self.outputs];
        for (column, number) in self.columns.chunks(self.outputs).zip(vector) {
            sums.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * number);
        }
        sums
    }
}
