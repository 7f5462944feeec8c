//! A sorted array of integers, each as wide as the widest of them needs: 2, 4 or 8 bytes.

use crate::platform::cpu::prefetch_all;
use crate::types::thin::Bytes;

const MOST_PREFETCHED_BYTES: usize = 1024;

/// The width in its first byte, then the values in little-endian order. Empty until first filled.
#[derive(Clone, Default)]
pub struct Ints(Bytes);

impl Ints {
    pub fn from_sorted(values: impl Iterator<Item = i64> + Clone) -> Self {
        let width = values.clone().map(width_of).max().unwrap_or(2);
        let mut bytes = Bytes::zeroed(1 + width * values.clone().count());
        bytes[0] = width as u8;
        match width {
            2 => fill::<2>(&mut bytes[1..], values),
            4 => fill::<4>(&mut bytes[1..], values),
            _ => fill::<8>(&mut bytes[1..], values),
        }
        Self(bytes)
    }

    pub fn len(&self) -> usize {
        self.0.len().saturating_sub(1) >> self.width().max(1).ilog2()
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.heap_bytes()
    }

    /// A search would otherwise wait for one cache line after another.
    #[inline]
    pub fn prefetch(&self) {
        prefetch_all(&self.0[..self.0.len().min(MOST_PREFETCHED_BYTES)]);
    }

    pub fn get(&self, index: usize) -> i64 {
        match self.0[self.offset(index)..self.offset(index + 1)] {
            [a, b] => i16::from_le_bytes([a, b]).into(),
            [a, b, c, d] => i32::from_le_bytes([a, b, c, d]).into(),
            ref wide => i64::from_le_bytes(wide.try_into().expect("the only other width is 8")),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = i64> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The value's index, or else the index that it would take.
    pub fn search(&self, value: i64) -> Result<usize, usize> {
        match &*self.0 {
            [] => Err(0),
            [2, values @ ..] => search(values, value, |bytes| i16::from_le_bytes(bytes).into()),
            [4, values @ ..] => search(values, value, |bytes| i32::from_le_bytes(bytes).into()),
            [_, values @ ..] => search(values, value, i64::from_le_bytes),
        }
    }

    pub fn insert(&mut self, value: i64) -> bool {
        let Err(index) = self.search(value) else { return false };
        if width_of(value) > self.width() {
            let values = self.iter().take(index).chain([value]).chain(self.iter().skip(index));
            *self = Self::from_sorted(values);
        } else {
            let (at, width) = (self.offset(index), self.width());
            self.0.splice(at..at, width).copy_from_slice(&value.to_le_bytes()[..width]);
        }
        true
    }

    pub fn remove(&mut self, value: i64) -> bool {
        let Ok(index) = self.search(value) else { return false };
        self.0.splice(self.offset(index)..self.offset(index + 1), 0);
        true
    }

    fn width(&self) -> usize {
        self.0.first().map_or(0, |&width| width.into())
    }

    fn offset(&self, index: usize) -> usize {
        1 + index * self.width()
    }
}

fn fill<const WIDTH: usize>(bytes: &mut [u8], values: impl Iterator<Item = i64>) {
    for (place, value) in bytes.as_chunks_mut::<WIDTH>().0.iter_mut().zip(values) {
        place.copy_from_slice(&value.to_le_bytes()[..WIDTH]);
    }
}

#[inline(always)]
fn search<const WIDTH: usize>(
    values: &[u8],
    wanted: i64,
    read: impl Fn([u8; WIDTH]) -> i64,
) -> Result<usize, usize> {
    values.as_chunks().0.binary_search_by_key(&wanted, |&bytes| read(bytes))
}

fn width_of(value: i64) -> usize {
    match value {
        -0x8000..0x8000 => 2,
        -0x8000_0000..0x8000_0000 => 4,
        _ => 8,
    }
}
