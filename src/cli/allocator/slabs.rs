//! The binary's allocator: mimalloc, with slabs for the small sizes that it lacks.
//!
//! mimalloc rounds small blocks up to 16 bytes for C's sake, and only a C compiler flag changes that.
//! Rust says what alignment it needs, so blocks of 24, 40 and so on up to 120 can be packed without the
//! padding. Most short keys and members have one of those sizes.
//!
//! Past 128 bytes it has only four sizes to each doubling, so a key with a value of 500 bytes would
//! take 640. Slabs fill in the steps of 16 bytes between those.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};
use std::{ptr, thread};

use libmimalloc_sys::mi_malloc;
use mimalloc::MiMalloc;

use super::holes;
use crate::platform::process;
use crate::types::{LARGEST_CLOSE_FIT, allocated, size_class};

/// A slab is aligned to its size, which is how a block finds its slab. It is as large as any
/// system's page, so an empty one can go back to the system whatever its neighbours hold.
const SLAB_BYTES: usize = 64 << 10;
const SLAB: Layout = match Layout::from_size_align(SLAB_BYTES, SLAB_BYTES) {
    Ok(layout) => layout,
    Err(_) => unreachable!(),
};
/// Only a larger block may come fresh from the system, and so be zeros already.
const LARGEST_CLEARED: usize = 8 << 10;
/// mimalloc keeps a block that shrinks by up to half. Up to this size, it is worth moving.
const LARGEST_MOVED: usize = 128 << 10;

/// By the size of their blocks, in words. Those of the sizes that mimalloc has go unused.
static POOLS: [Pool; LARGEST_CLOSE_FIT / 8 + 1] = {
    let mut pools = [const { Pool::new(8) }; LARGEST_CLOSE_FIT / 8 + 1];
    let mut words = 1;
    while words < pools.len() {
        pools[words] = Pool::new(8 * words);
        words += 1;
    }
    pools
};

/// Empty slabs, kept so that a steady flow of keys costs no page faults. Null marks a vacancy.
static SPARE_SLABS: [AtomicPtr<u8>; 16] = [const { AtomicPtr::new(ptr::null_mut()) }; 16];

/// For `#[global_allocator]`.
pub struct Allocator;

// SAFETY: the layout decides who serves a block, and a caller gives the same layout to free it.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(pool) = pool_for(layout) {
            return pool.with_slabs(Slabs::take);
        }
        if holes::applies_to(layout)
            && let Some(block) = holes::take(layout.size())
        {
            return block.as_ptr();
        }
        match layout.align() {
            // SAFETY: any size is valid, and every block of mimalloc's is aligned this well.
            ..=8 => unsafe { mi_malloc(layout.size()).cast() },
            // SAFETY: the caller's promise.
            _ => unsafe { MiMalloc.alloc(layout) },
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from the same place, since it had the same layout.
        unsafe {
            match pool_for(layout) {
                Some(pool) => pool.with_slabs(|slabs| slabs.give_back(block)),
                None if holes::applies_to(layout) => holes::give_back(block),
                None => MiMalloc.dealloc(block, layout),
            }
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise, and a new block has room for its layout.
        unsafe {
            if layout.size() > LARGEST_CLEARED && !holes::applies_to(layout) {
                return MiMalloc.alloc_zeroed(layout);
            }
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises a live block of the old layout, and a valid new size.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            // Every block is a whole number of words, and sizes of one number come from one place.
            if size.div_ceil(8) == old.size().div_ceil(8) {
                return block;
            }
            let is_shrinking = size_class(size) < size_class(old.size()) && size <= LARGEST_MOVED;
            match (pool_for(old), pool_for(new)) {
                (None, None) if !is_shrinking => return MiMalloc.realloc(block, old, size),
                (Some(one), Some(other)) if ptr::eq(one, other) => return block,
                _ => {}
            }
            let moved = self.alloc(new);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(old.size()));
                self.dealloc(block, old);
            }
            moved
        }
    }
}

#[inline]
fn pool_for(layout: Layout) -> Option<&'static Pool> {
    if layout.align() > 8 {
        return None;
    }
    let size = match layout.size() {
        size @ 17..=128 if size.div_ceil(8) % 2 == 1 => size.next_multiple_of(8),
        size @ 129..=LARGEST_CLOSE_FIT if allocated(size) < size_class(size) => allocated(size),
        _ => return None,
    };
    Some(&POOLS[size / 8])
}

/// The slabs of one block size, behind a spin lock: a `Mutex` allocates on some systems. Only the
/// loop's thread allocates often, so the lock is nearly always free.
struct Pool {
    is_locked: AtomicBool,
    slabs: UnsafeCell<Slabs>,
}

// SAFETY: the slabs are plain memory, and are reached only under the lock.
unsafe impl Sync for Pool {}

impl Pool {
    const fn new(block_size: usize) -> Self {
        let capacity = ((SLAB_BYTES - size_of::<Header>()) / block_size) as u32;
        let slabs = Slabs { block_size, capacity, first: ptr::null_mut() };
        Self { is_locked: AtomicBool::new(false), slabs: UnsafeCell::new(slabs) }
    }

    #[inline]
    fn with_slabs<R>(&self, work: impl FnOnce(&mut Slabs) -> R) -> R {
        while self.is_locked.swap(true, Ordering::Acquire) {
            thread::yield_now();
        }
        // SAFETY: this thread holds the lock.
        let result = work(unsafe { &mut *self.slabs.get() });
        self.is_locked.store(false, Ordering::Release);
        result
    }
}

/// The start of a slab. Its blocks follow.
struct Header {
    previous: *mut Header,
    next: *mut Header,
    /// The latest block to be freed, which holds the address of the one before. If there is none,
    /// the blocks in use are the first `used`.
    freed: *mut u8,
    used: u32,
}

/// A doubly linked list of the slabs that have room. Full ones are on no list.
struct Slabs {
    block_size: usize,
    /// How many blocks a slab has.
    capacity: u32,
    first: *mut Header,
}

impl Slabs {
    /// Null if there is no memory left.
    fn take(&mut self) -> *mut u8 {
        if self.first.is_null() && !self.add_slab() {
            return ptr::null_mut();
        }
        let slab = self.first;
        // SAFETY: a slab on the list is live, and has a freed block or one that was never used.
        unsafe {
            let mut block = (*slab).freed;
            if block.is_null() {
                block = slab.add(1).cast::<u8>().add((*slab).used as usize * self.block_size);
            } else {
                (*slab).freed = block.cast::<*mut u8>().read();
            }
            (*slab).used += 1;
            if (*slab).used == self.capacity {
                self.unlink(slab);
            }
            block
        }
    }

    /// # Safety
    /// The block must have come from `take` on this list, and must not be used again.
    unsafe fn give_back(&mut self, block: *mut u8) {
        let slab = block.map_addr(|address| address & !(SLAB_BYTES - 1)).cast::<Header>();
        // SAFETY: a slab lives while any of its blocks is in use, and is listed unless it is full.
        unsafe {
            if (*slab).used == self.capacity {
                self.link(slab);
            }
            block.cast::<*mut u8>().write((*slab).freed);
            (*slab).freed = block;
            (*slab).used -= 1;
            // The last slab stays, so that one block that comes and goes costs no slab each time.
            let is_only = (*slab).previous.is_null() && (*slab).next.is_null();
            if (*slab).used == 0 && !is_only {
                self.unlink(slab);
                free_slab(slab.cast());
            }
        }
    }

    #[cold]
    fn add_slab(&mut self) -> bool {
        // SAFETY: a slab has room and alignment for a header, and a new one is on no list.
        unsafe {
            let slab = allocate_slab().cast::<Header>();
            if slab.is_null() {
                return false;
            }
            let none = ptr::null_mut();
            slab.write(Header { previous: none, next: none, freed: ptr::null_mut(), used: 0 });
            self.link(slab);
        }
        true
    }

    /// # Safety
    /// The slab must be live, and not on the list.
    unsafe fn link(&mut self, slab: *mut Header) {
        // SAFETY: the caller's promise, and every slab on the list is live.
        unsafe {
            ((*slab).previous, (*slab).next) = (ptr::null_mut(), self.first);
            if let Some(next) = self.first.as_mut() {
                next.previous = slab;
            }
        }
        self.first = slab;
    }

    /// # Safety
    /// The slab must be on the list.
    unsafe fn unlink(&mut self, slab: *mut Header) {
        // SAFETY: the caller's promise, and every slab on the list is live.
        unsafe {
            let Header { previous, next, .. } = *slab;
            match previous.as_mut() {
                Some(previous) => previous.next = next,
                None => self.first = next,
            }
            if let Some(next) = next.as_mut() {
                next.previous = previous;
            }
        }
    }
}

/// Null if there is no memory left.
fn allocate_slab() -> *mut u8 {
    let mut taken = SPARE_SLABS.iter().map(|spare| spare.swap(ptr::null_mut(), Ordering::Acquire));
    // SAFETY: a slab's size is not zero.
    taken.find(|slab| !slab.is_null()).unwrap_or_else(|| unsafe { MiMalloc.alloc(SLAB) })
}

/// # Safety
/// The slab must have come from `allocate_slab`, and must not be used again.
#[cold]
unsafe fn free_slab(slab: *mut u8) {
    let takes_it = |spare: &AtomicPtr<u8>| {
        spare.compare_exchange(ptr::null_mut(), slab, Ordering::Release, Ordering::Relaxed).is_ok()
    };
    if !SPARE_SLABS.iter().any(takes_it) {
        // SAFETY: the caller's promise.
        unsafe { release_slab(slab) };
    }
}

/// Gives back the empty slabs that were kept for reuse.
pub fn release_spares() {
    let spares = SPARE_SLABS.iter().map(|spare| spare.swap(ptr::null_mut(), Ordering::Acquire));
    // SAFETY: a spare came from `allocate_slab`, and the swap has made it this thread's alone.
    spares.filter(|slab| !slab.is_null()).for_each(|slab| unsafe { release_slab(slab) });
}

/// # Safety
/// The same as for `free_slab`.
unsafe fn release_slab(slab: *mut u8) {
    // SAFETY: the caller's promise, and a slab is aligned to any size of page.
    unsafe {
        // mimalloc would keep it resident for as long as any of its neighbours is in use.
        process::discard_pages(slab, SLAB_BYTES);
        MiMalloc.dealloc(slab, SLAB);
    }
}

#[cfg(test)]
mod tests {
    use std::slice;

    use super::*;

    /// Grows and shrinks a heap of blocks, each filled with a byte of its own.
    fn churn(seed: u64) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut live: Vec<(*mut u8, Layout, u8)> = Vec::new();
        for percent_new in [90, 10, 70, 0, 0] {
            for _ in 0..20_000 {
                let (size, fill) =
                    (rng.usize(1..[80, 80, 80, 300, 1400][live.len() % 5]), rng.u8(..));
                // SAFETY: each block is used within its layout, and only while it is in `live`.
                unsafe {
                    let holds = |block, len, byte| {
                        slice::from_raw_parts(block, len).iter().all(|&other: &u8| other == byte)
                    };
                    let (block, align) = if rng.u8(..100) < percent_new {
                        let align = 1 << rng.u8(..6);
                        let layout = Layout::from_size_align(size, align).unwrap();
                        let block = Allocator.alloc_zeroed(layout);
                        assert!(holds(block, size, 0));
                        (block, align)
                    } else if !live.is_empty() {
                        let (block, old, byte) = live.swap_remove(rng.usize(..live.len()));
                        assert!(holds(block, old.size(), byte));
                        if rng.u8(..4) > 0 {
                            Allocator.dealloc(block, old);
                            continue;
                        }
                        let moved = Allocator.realloc(block, old, size);
                        assert!(holds(moved, size.min(old.size()), byte));
                        (moved, old.align())
                    } else {
                        break;
                    };
                    assert_eq!(block.addr() % align, 0);
                    block.write_bytes(fill, size);
                    live.push((block, Layout::from_size_align(size, align).unwrap(), fill));
                }
            }
        }
        assert!(live.is_empty());
    }

    #[test]
    fn blocks_keep_their_bytes_across_threads_and_empty_slabs_are_freed() {
        thread::scope(|scope| (0..3).for_each(|seed| drop(scope.spawn(move || churn(seed)))));
        for pool in POOLS.iter().filter(|pool| pool.with_slabs(|slabs| !slabs.first.is_null())) {
            // SAFETY: a slab on the list is live.
            let last = pool.with_slabs(|slabs| unsafe { slabs.first.read() });
            assert_eq!((last.used, last.next), (0, ptr::null_mut()));
        }
    }

    #[test]
    fn blocks_lie_side_by_side_and_a_freed_one_is_used_again() {
        Pool::new(40).with_slabs(|slabs| {
            let (first, second) = (slabs.take(), slabs.take());
            assert_eq!(second.addr() - first.addr(), 40);
            // SAFETY: the block came from this list, and is not used.
            unsafe { slabs.give_back(first) };
            assert_eq!([slabs.take(), slabs.take()], [first, second.wrapping_add(40)]);
        });
    }
}
