//! Vectors of one length, stored side by side and numbered from zero.

use std::rc::Rc;

use crate::platform::cpu::prefetch_all;
use crate::types::{shared_bytes, size_class};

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
        let full_blocks = (self.len >> self.shift) * self.block_bytes(1 << self.shift);
        let headers = self.blocks.len() * (size_of::<usize>() + shared_bytes::<Vec<T>>());
        full_blocks + self.block_bytes(self.len & self.mask()) + headers
    }

    /// The memory of a block that holds so many rows.
    fn block_bytes(&self, rows: usize) -> usize {
        size_class(rows * self.width * size_of::<T>())
    }

    /// How many numbers the last block has room for. The first grows in the allocator's own steps.
    /// A later one is reserved whole, since its pages take no memory until they are written.
    fn last_capacity(&self) -> usize {
        if self.blocks.len() > 1 {
            return self.width << self.shift;
        }
        self.block_bytes(self.len) / size_of::<T>()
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
        if self.len == 0 {
            // Most sets have one block, and a `Vec` would begin with room for four.
            self.blocks.reserve_exact(1);
        }
        if self.len & self.mask() == 0 {
            self.blocks.push(Rc::default());
        }
        self.len += 1;
        let capacity = self.last_capacity();
        let block = Rc::make_mut(self.blocks.last_mut().expect("there is a block"));
        block.reserve_exact(capacity - block.len());
        block.extend(row);
    }

    /// Removes a row, and moves the last one into its place.
    pub fn swap_remove(&mut self, row: u32) {
        self.len -= 1;
        let (in_last_block, start) = (self.len & self.mask(), row as usize & self.mask());
        let capacity = self.last_capacity();
        let block = Rc::make_mut(self.blocks.last_mut().expect("the row exists"));
        let last: Vec<T> = block.drain(in_last_block * self.width..).collect();
        block.shrink_to(capacity);
        if in_last_block == 0 {
            self.blocks.pop();
        }
        if row as usize != self.len {
            let block = Rc::make_mut(&mut self.blocks[row as usize >> self.shift]);
            block[start * self.width..][..self.width].copy_from_slice(&last);
        }
    }

    /// Copies the blocks that a clone shares.
    pub fn unshare(&mut self) {
        for block in &mut self.blocks {
            Rc::make_mut(block);
        }
    }

    /// Frees a block at each step.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.blocks.into_iter().map(drop)
    }
}

/// Gives back the memory of a list that has shrunk to a fraction of its room.
pub fn release_spare<T>(list: &mut Vec<T>) {
    if list.len() < list.capacity() / 4 {
        list.shrink_to(list.len() * 2);
    }
}
