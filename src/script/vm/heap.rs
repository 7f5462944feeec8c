//! Lua's allocator, and the limit on what a state keeps alive.
//!
//! Garbage must not count against the limit, yet Lua 5.1 cannot collect in the middle of an
//! allocation. So the heap may be overdrawn, up to twice the limit, until the next instruction. The
//! hook then collects, and only if what is left is still too much does an allocation fail.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr;

use mlua_sys::{self as ffi, lua_State};

use super::layout::{BETWEEN_CYCLES, runtime};
use super::{Raise, Result, Shared, Stack};

/// Enough for a double or a pointer, which is all that Lua stores.
const ALIGNMENT: usize = 8;
/// Lua begins a cycle whenever the heap has doubled. A small heap may do so every few calls, and
/// each cycle marks the whole sandbox. So a cycle waits until this many calls share its cost,
const CALLS_PER_CYCLE: u32 = 256;
/// or until there is this much garbage, which still fits in the CPU's cache.
const GARBAGE_PER_CYCLE: usize = 512 << 10;
const USUAL_STEP_SIZE: c_int = 200;
const OUT_OF_MEMORY: &str = "not enough memory";

#[derive(Default)]
pub(super) struct Heap {
    pub used: Cell<usize>,
    /// The most that has been used since the heap was last compacted, and what that left.
    pub peak: Cell<usize>,
    pub compacted: Cell<usize>,
    limit: Cell<usize>,
    /// Using more than this calls for a collection.
    collect_at: Cell<usize>,
    pub is_overdrawn: Cell<bool>,
    /// The next allocation past the limit fails.
    pub is_full: Cell<bool>,
    pub main_thread: Cell<*mut lua_State>,
    /// The collector's white, which every cycle changes, and the calls since it last did.
    white: Cell<u8>,
    calls: Cell<u32>,
}

impl Heap {
    pub fn set_limit(&self, limit: usize) {
        self.limit.set(limit);
        self.collect_at.set(limit);
        self.is_full.set(false);
    }

    /// A heap that is nearly full gets some slack, or it would be collected at every allocation.
    fn plan_collection(&self, used: usize) {
        let limit = self.limit.get();
        self.collect_at.set(limit.max(used.saturating_add(limit / 16)));
    }

    /// Says whether a block may take the heap to `used`, and if so has it collected soon.
    #[cold]
    fn overdraw(&self, block: usize, used: usize) -> bool {
        let limit = self.limit.get();
        if self.is_full.take() || block > limit || used / 2 > limit {
            return false;
        }
        self.is_overdrawn.set(true);
        self.plan_collection(used);
        let main = self.main_thread.get();
        // SAFETY: the state is live, and Lua allows a hook to be set at any moment.
        unsafe {
            ffi::lua_sethook(main, Some(super::hook), ffi::lua_gethookmask(main), 1);
            // A coroutine or a long library call meets no hook soon, but does step the collector.
            let runtime = runtime(main);
            ((*runtime).threshold, (*runtime).step_size) = ((*runtime).bytes, 0);
        }
        true
    }
}

pub(super) unsafe extern "C" fn allocate(
    shared: *mut c_void,
    block: *mut c_void,
    old: usize,
    new: usize,
) -> *mut c_void {
    // SAFETY: this is the pointer that `Vm::new` gave.
    let Shared { heap, in_lua, .. } = unsafe { &*shared.cast::<Shared>() };
    let used = (heap.used.get() - old).saturating_add(new);
    if new > old {
        if used > heap.collect_at.get() && in_lua.get() && !heap.overdraw(new, used) {
            return ptr::null_mut();
        }
        heap.peak.set(heap.peak.get().max(used));
    } else if heap.is_overdrawn.get() {
        heap.plan_collection(used);
    }
    let Ok(layout) = Layout::from_size_align(new, ALIGNMENT) else { return ptr::null_mut() };
    // SAFETY: Lua passes a block from this function with its exact size, or null and zero.
    let moved = unsafe {
        let old_layout = Layout::from_size_align_unchecked(old, ALIGNMENT);
        match (old, new) {
            (0, 0) => ptr::null_mut(),
            (0, _) => alloc::alloc(layout),
            (_, 0) => {
                alloc::dealloc(block.cast(), old_layout);
                ptr::null_mut()
            }
            _ => alloc::realloc(block.cast(), old_layout, new),
        }
    };
    if new == 0 || !moved.is_null() {
        heap.used.set(used);
    }
    moved.cast()
}

impl Stack<'_> {
    /// Fails unless `bytes` more would fit beside what is alive in Lua's heap.
    #[inline]
    pub fn check_memory(&self, bytes: usize) -> Result {
        let heap = &self.shared.heap;
        if bytes.saturating_add(heap.used.get()) <= heap.collect_at.get() {
            return Ok(());
        }
        self.check_size(bytes)?;
        self.collect_garbage();
        self.check_size(bytes.saturating_add(heap.used.get()))
    }

    /// Fails if a buffer outside Lua's heap is larger than that may be.
    #[inline]
    pub fn check_size(&self, bytes: usize) -> Result {
        if bytes <= self.shared.heap.limit.get() { Ok(()) } else { Err(Raise::Bare(OUT_OF_MEMORY)) }
    }

    /// Whether so much of the limit is taken that the garbage should go at once.
    pub fn is_crowded(&self) -> bool {
        self.shared.heap.used.get() > self.shared.heap.limit.get() / 2
    }

    /// Undoes a script's tuning of the collector.
    pub fn restore_collector(&mut self) {
        lua!(self.lua_gc(ffi::LUA_GCSETPAUSE, 200));
        lua!(self.lua_gc(ffi::LUA_GCSETSTEPMUL, USUAL_STEP_SIZE));
        lua!(self.lua_gc(ffi::LUA_GCRESTART, 0));
    }

    /// Puts off the collector's next cycle until it is worth its cost. Runs before each call.
    pub fn pace_collector(&mut self) {
        // SAFETY: the state is live and no Lua code is running. Any threshold is valid.
        let runtime = unsafe { &mut *runtime(self.state) };
        let heap = &self.shared.heap;
        let is_same_cycle = heap.white.replace(runtime.white) == runtime.white;
        heap.calls.set(if is_same_cycle { heap.calls.get().saturating_add(1) } else { 0 });
        if runtime.phase == BETWEEN_CYCLES {
            let patience = if heap.calls.get() < CALLS_PER_CYCLE { GARBAGE_PER_CYCLE } else { 0 };
            runtime.threshold = runtime.live_bytes + runtime.live_bytes.max(patience);
        }
    }

    /// Does the collecting that `kilobytes` of new allocations would cause.
    pub fn step_collector(&mut self, kilobytes: i32) {
        lua!(self.lua_gc(ffi::LUA_GCSTEP, kilobytes));
    }

    /// Frees all that is dead. What is on the stack stays, and so does a string borrowed from it.
    #[cold]
    pub fn collect_garbage(&self) {
        let heap = &self.shared.heap;
        let mut before = usize::MAX;
        // A cycle only halves Lua's scratch buffer and its table of strings, which count too.
        while before == usize::MAX
            || heap.used.get() > heap.limit.get() && heap.used.get() < before - before / 64
        {
            before = heap.used.get();
            lua!(self.lua_gc(ffi::LUA_GCCOLLECT, 0));
        }
        if heap.is_overdrawn.take() {
            lua!(self.lua_gc(ffi::LUA_GCSETSTEPMUL, USUAL_STEP_SIZE));
        }
        heap.set_limit(heap.limit.get());
        if heap.used.get() > heap.limit.get() {
            heap.is_full.set(true);
        } else {
            heap.plan_collection(heap.used.get());
        }
    }

    /// Collects until the heap stops shrinking.
    pub fn compact(&mut self) {
        let heap = &self.shared.heap;
        let mut before = usize::MAX;
        while heap.used.get() < before - before / 16 {
            before = heap.used.get();
            self.collect_garbage();
        }
        heap.peak.set(heap.used.get());
        heap.compacted.set(heap.used.get());
    }
}
