//! Keeps mimalloc's full pages full while the defragmenter moves every block.
//!
//! mimalloc takes its pages in turn, so it comes back to a hole only much later, and moving every
//! block would leave each page about half full. So a block that is freed from a full page is held
//! back here, and is the next of its size to be given out. The other pages then fill up or drain.
#![allow(unsafe_code)]
#![allow(clippy::missing_const_for_thread_local, reason = "it misfires when building with MinGW")]

use std::alloc::Layout;
use std::cell::Cell;
use std::ptr::{self, NonNull};

use libmimalloc_sys::{
    mi_free, mi_good_size, mi_unsafe_heap_page_is_under_utilized, mi_usable_size,
};

/// As many as mimalloc has up to 64 KB. A larger block has a page to itself.
const SIZES: usize = 48;

/// The held blocks of one size. Each starts with the address of the next.
struct Holes {
    /// Zero if no size has this list yet.
    size: Cell<usize>,
    first: Cell<*mut u8>,
}

thread_local! {
    static IS_MOVING: Cell<bool> = const { Cell::new(false) };
    static HOLES: [Holes; SIZES] = const {
        [const { Holes { size: Cell::new(0), first: Cell::new(ptr::null_mut()) } }; SIZES]
    };
}

pub fn begin_moving() {
    IS_MOVING.set(true);
}

/// Frees the blocks that nothing has moved into.
pub fn end_moving() {
    IS_MOVING.set(false);
    HOLES.with(|lists| {
        for holes in lists {
            holes.size.set(0);
            while let Some(block) = holes.pop() {
                // SAFETY: a held block came from mimalloc, and nobody uses it.
                unsafe { mi_free(block.as_ptr().cast()) };
            }
        }
    });
}

/// Whether blocks of this layout are being held back on this thread.
#[inline(always)]
pub fn applies_to(layout: Layout) -> bool {
    IS_MOVING.get() && layout.align() <= 8
}

/// A held block of at least `size` bytes.
#[cold]
pub fn take(size: usize) -> Option<NonNull<u8>> {
    // SAFETY: any size is valid.
    let size = unsafe { mi_good_size(size) };
    HOLES.with(|lists| lists.iter().find(|holes| holes.size.get() == size)?.pop())
}

/// Holds the block back if its page is full, and otherwise frees it.
///
/// # Safety
/// The block must have come from mimalloc, and must not be used again. No other thread may be
/// allocating from its page, which holds for the keyspace's blocks.
#[cold]
pub unsafe fn give_back(block: *mut u8) {
    // SAFETY: the caller's promise, and every block has room and alignment for an address.
    HOLES.with(|lists| unsafe {
        let size = mi_usable_size(block.cast());
        let has_room = mi_unsafe_heap_page_is_under_utilized(ptr::null_mut(), block.cast(), 100);
        match lists.iter().find(|holes| [0, size].contains(&holes.size.get())) {
            Some(holes) if !has_room => {
                holes.size.set(size);
                block.cast::<*mut u8>().write(holes.first.replace(block));
            }
            _ => mi_free(block.cast()),
        }
    });
}

impl Holes {
    fn pop(&self) -> Option<NonNull<u8>> {
        let block = NonNull::new(self.first.get())?;
        // SAFETY: `give_back` wrote the next address there.
        self.first.set(unsafe { block.cast::<*mut u8>().read() });
        Some(block)
    }
}

#[cfg(test)]
mod tests {
    use std::alloc::GlobalAlloc;
    use std::collections::HashSet;

    use super::*;
    use crate::cli::allocator::Allocator;

    #[test]
    fn moving_every_block_gathers_them_in_full_pages() {
        const PAGE_BYTES: usize = 64 << 10;
        let (layout, mut rng) = (Layout::new::<[u64; 256]>(), fastrand::Rng::with_seed(1));
        // SAFETY: each block is freed once, with its layout, and none is read or written.
        unsafe {
            let mut blocks: Vec<_> = (0..8000).map(|_| Allocator.alloc(layout)).collect();
            rng.shuffle(&mut blocks);
            blocks.drain(4000..).for_each(|block| Allocator.dealloc(block, layout));
            for slice in blocks.chunks_mut(500) {
                begin_moving();
                for block in slice {
                    Allocator.dealloc(std::mem::replace(block, Allocator.alloc(layout)), layout);
                }
                end_moving();
            }
            let pages: HashSet<_> = blocks.iter().map(|block| block.addr() / PAGE_BYTES).collect();
            let fewest = blocks.len() * layout.size() / PAGE_BYTES;
            assert!(pages.len() < fewest + fewest / 8, "{} pages for {fewest}", pages.len());
            blocks.into_iter().for_each(|block| Allocator.dealloc(block, layout));
        }
    }
}
