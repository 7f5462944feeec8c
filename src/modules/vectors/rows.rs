//! Vectors of one length, stored side by side and numbered from zero.

use std::rc::Rc;

use crate::platform::cpu::prefetch_all;
use crate::types::shared_bytes;

/// Rows lie in blocks of about this size, so that growing copies little and wastes little.
const BLOCK_BYTES: usize = 256 << 10;
/// The processor's own prefetcher follows a longer row from here on.
const PREFETCHED_BYTES: usize = 2048;

#[derive(Clone)]
pub struct Rows<T> {
    width: usize,
    /// A full block has two to this power rows.
    shift: u32,
    len: usize,
    /// Copies share a block until one of them changes it.
    blocks: Vec<Rc<Vec<T>>>,
}

impl<T: Copy> Rows<T> {
    /// `width` must be at least one.
    pub fn new(width: usize) -> Self {
        let shift = (BLOCK_BYTES / (width * size_of::<T>())).max(1).ilog2();
        Self { width, shift, len: 0, blocks: Vec::new() }
    }

    /// Follows from the length alone, so that a copy counts the same.
    pub fn heap_bytes(&self) -> usize {
        let in_last_block = self.len & self.mask();
        let spare = if in_last_block == 0 { 0 } else { in_last_block.next_power_of_two() };
        (self.len - in_last_block + spare) * self.width * size_of::<T>()
            + self.blocks.len() * (size_of::<usize>() + shared_bytes::<Vec<T>>())
    }

    fn mask(&self) -> usize {
        (1 << self.shift) - 1
    }

    #[inline(always)]
    pub fn get(&self, row: u32) -> &[T] {
        let start = (row as usize & self.mask()) * self.width;
        &self.blocks[row as usize >> self.shift][start..start + self.width]
    }

    #[inline(always)]
    pub fn prefetch(&self, row: u32) {
        prefetch_all(&self.get(row)[..self.width.min(PREFETCHED_BYTES / size_of::<T>())]);
    }

    pub fn push(&mut self, row: impl ExactSizeIterator<Item = T>) {
        assert_eq!(row.len(), self.width);
        let in_last_block = self.len & self.mask();
        if in_last_block == 0 {
            self.blocks.push(Rc::default());
        }
        let block =
            Rc::make_mut(self.blocks.last_mut().expect("one was just added if there was none"));
        block.reserve_exact((in_last_block + 1).next_power_of_two() * self.width - block.len());
        block.extend(row);
        self.len += 1;
    }

    /// Removes a row, and moves the last one into its place.
    pub fn swap_remove(&mut self, row: u32) {
        self.len -= 1;
        let (in_last_block, start) = (self.len & self.mask(), row as usize & self.mask());
        let block = Rc::make_mut(self.blocks.last_mut().expect("the row exists"));
        let last: Vec<T> = block.drain(in_last_block * self.width..).collect();
        if in_last_block == 0 {
            self.blocks.pop();
        } else {
            block.shrink_to(in_last_block.next_power_of_two() * self.width);
        }
        if row as usize != self.len {
            let block = Rc::make_mut(&mut self.blocks[row as usize >> self.shift]);
            block[start * self.width..][..self.width].copy_from_slice(&last);
        }
    }

    /// Frees a block at each step.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.blocks.into_iter().map(drop)
    }
}
