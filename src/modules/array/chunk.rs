//! Neighbouring elements of an array, in one allocation.
//!
//! ```text
//! bytes:  row... | value...
//! row:    where the value starts (15 bits) and whether it is an integer (1 bit) | index - base
//! ```
//!
//! The second part of a row is as narrow as the spread of the indexes allows. Consecutive indexes
//! need none, so an element of a dense array costs two bytes beside its value.

use std::ops::Range;

use super::element::Element;
use crate::modules::little_endian::{read_signed, read_unsigned, signed_bits};
use crate::types::{allocated, shared_bytes};

const MOST_ELEMENTS: usize = 128;
/// A longer value has a chunk to itself, so every start fits its 15 bits.
const MOST_VALUE_BYTES: usize = 4096;
const START_BYTES: usize = 2;
const IS_INTEGER: u16 = 1 << 15;

#[derive(Default)]
pub struct Chunk {
    bytes: Vec<u8>,
    /// No index is lower.
    base: u64,
    len: u8,
    /// The bytes that a row has for its index.
    width: u8,
}

/// An exact copy, since a derived one would drop the spare room that the array has counted.
impl Clone for Chunk {
    fn clone(&self) -> Self {
        let mut bytes = Vec::with_capacity(self.bytes.capacity());
        bytes.extend_from_slice(&self.bytes);
        Self { bytes, ..*self }
    }
}

impl Chunk {
    pub fn len(&self) -> usize {
        self.len.into()
    }

    /// With the `Rc` that holds it.
    pub fn heap_bytes(&self) -> usize {
        shared_bytes::<Self>() + allocated(self.bytes.capacity())
    }

    #[inline]
    pub fn index(&self, position: usize) -> u64 {
        match self.width {
            0 => self.base + position as u64,
            _ => self.base + read_unsigned(&self.bytes[self.row(position)][START_BYTES..]),
        }
    }

    pub fn last_index(&self) -> Option<u64> {
        self.len().checked_sub(1).map(|last| self.index(last))
    }

    #[inline]
    pub fn element(&self, position: usize) -> Element<'_> {
        let value = &self.bytes[self.values(position..position + 1)];
        if self.head(position) & IS_INTEGER == 0 {
            return Element::Text(value);
        }
        Element::Integer(read_signed(value))
    }

    /// How many elements have a lower index.
    #[inline]
    pub fn rank(&self, index: u64) -> usize {
        if self.width == 0 {
            return index.saturating_sub(self.base).min(self.len.into()) as usize;
        }
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            if self.index(middle) < index {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    /// The position of an index, or where it would go.
    #[inline]
    pub fn find(&self, index: u64) -> Result<usize, usize> {
        let rank = self.rank(index);
        if rank < self.len() && self.index(rank) == index { Ok(rank) } else { Err(rank) }
    }

    /// Whether an element can go where `find` has pointed.
    pub fn has_room(&self, found: Result<usize, usize>, element: Element) -> bool {
        let (mut others, mut value_bytes) = (self.len(), self.values(0..self.len()).len());
        if let Ok(replaced) = found {
            others -= 1;
            value_bytes -= self.values(replaced..replaced + 1).len();
        }
        value_bytes += match element {
            Element::Text(text) => text.len(),
            Element::Integer(_) => size_of::<i64>(),
        };
        others == 0 || others < MOST_ELEMENTS && value_bytes <= MOST_VALUE_BYTES
    }

    /// Stores an element where `find` has pointed, and `has_room` has allowed.
    pub fn set(&mut self, found: Result<usize, usize>, index: u64, element: Element) {
        let integer;
        let (value, flag) = match element {
            Element::Text(text) => (text, 0),
            Element::Integer(number) => {
                integer = number.to_le_bytes();
                (&integer[..signed_bits(number).div_ceil(8) as usize], IS_INTEGER)
            }
        };
        let (Ok(position) | Err(position)) = found;
        if found.is_err() {
            self.insert_row(position, index);
        }
        self.set_head(position, self.head(position) & !IS_INTEGER | flag);
        self.replace_values(position..position + 1, value);
    }

    /// At least one element must stay.
    pub fn remove(&mut self, positions: Range<usize>) {
        if self.width == 0 && positions.start == 0 {
            self.base += positions.len() as u64;
        } else if self.width == 0 && positions.end < self.len() {
            self.lay_out(self.base, 1);
        }
        self.replace_values(positions.clone(), &[]);
        self.splice(self.row(positions.start).start..self.row(positions.end).start, &[]);
        self.len -= positions.len() as u8;
    }

    /// Takes away the later half of two or more elements.
    pub fn split_off_half(&mut self) -> Self {
        let (middle, mut later) = (self.len() / 2, self.clone());
        later.remove(0..middle);
        self.remove(middle..self.len());
        later
    }

    /// Adds a row whose value is empty.
    fn insert_row(&mut self, position: usize, index: u64) {
        let first = if position == 0 { index } else { self.index(0) };
        let last = if position == self.len() { index } else { self.index(self.len() - 1) };
        let is_consecutive = last - first == u64::from(self.len);
        if is_consecutive && self.width == 0 {
            self.base = first;
        } else if first < self.base || width_for(last - self.base) > self.width {
            self.lay_out(first, width_for(last - first));
        }
        let start = self.values(position..position).start - self.row(self.len()).start;
        let (row, offset) = (self.row(position), index - self.base);
        let bytes = (u128::from(offset) << 16 | start as u128).to_le_bytes();
        self.splice(row.start..row.start, &bytes[..row.len()]);
        self.len += 1;
        if is_consecutive && self.width > 0 {
            self.lay_out(first, 0);
        }
    }

    /// Writes the rows anew, with another base and width.
    fn lay_out(&mut self, base: u64, width: u8) {
        let mut rows = Vec::with_capacity(self.len() * (START_BYTES + usize::from(width)));
        for position in 0..self.len() {
            rows.extend(self.head(position).to_le_bytes());
            rows.extend(&(self.index(position) - base).to_le_bytes()[..width.into()]);
        }
        self.splice(0..self.row(self.len()).start, &rows);
        (self.base, self.width) = (base, width);
    }

    fn replace_values(&mut self, positions: Range<usize>, with: &[u8]) {
        let old = self.values(positions.clone());
        if old.len() != with.len() {
            let growth = with.len().wrapping_sub(old.len()) as u16;
            for later in positions.end..self.len() {
                self.set_head(later, self.head(later).wrapping_add(growth));
            }
        }
        self.splice(old, with);
    }

    /// Keeps the spare room within an eighth or so, where a `Vec` would double.
    fn splice(&mut self, range: Range<usize>, with: &[u8]) {
        let old_len = self.bytes.len();
        let new_len = old_len - range.len() + with.len();
        if new_len != old_len {
            let step = (new_len.next_power_of_two() / 8).clamp(16, 512);
            let room = new_len.next_multiple_of(step);
            if new_len > self.bytes.capacity() {
                self.bytes.reserve_exact(room - old_len);
            }
            self.bytes.resize(old_len.max(new_len), 0);
            self.bytes.copy_within(range.end..old_len, range.start + with.len());
            self.bytes.truncate(new_len);
            if self.bytes.capacity() > room + step {
                self.bytes.shrink_to(room);
            }
        }
        self.bytes[range.start..][..with.len()].copy_from_slice(with);
    }

    #[inline]
    fn row(&self, position: usize) -> Range<usize> {
        let row_len = START_BYTES + usize::from(self.width);
        position * row_len..(position + 1) * row_len
    }

    /// The first part of a row.
    #[inline]
    fn head(&self, position: usize) -> u16 {
        let at = self.row(position).start;
        u16::from_le_bytes([self.bytes[at], self.bytes[at + 1]])
    }

    #[inline]
    fn set_head(&mut self, position: usize, head: u16) {
        let at = self.row(position).start;
        self.bytes[at..at + START_BYTES].copy_from_slice(&head.to_le_bytes());
    }

    /// Where the values at some positions lie.
    #[inline]
    fn values(&self, positions: Range<usize>) -> Range<usize> {
        let start = |position| {
            if position == self.len() {
                return self.bytes.len();
            }
            self.row(self.len()).start + usize::from(self.head(position) & !IS_INTEGER)
        };
        start(positions.start)..start(positions.end)
    }
}

fn width_for(offset: u64) -> u8 {
    (offset.max(1).ilog2() / 8 + 1) as u8
}
