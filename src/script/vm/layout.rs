//! Where Lua 5.1.5 keeps the few things that its C interface does not reach, or reaches slowly.
//!
//! That version is final, so these shapes cannot change. Each describes only the start of Lua's own
//! structure, as far as the last field in use, and is met only through a pointer from Lua.

use std::ffi::{c_int, c_void};

use mlua_sys::lua_State;

/// A Lua thread: the main one or a coroutine.
#[repr(C)]
pub struct Thread {
    _next_object: *mut c_void,
    _kind_colour_and_status: [u8; 3],
    /// The first free slot of its stack.
    pub top: *mut Slot,
    /// The first slot of the running function's frame.
    pub base: *mut Slot,
    pub runtime: *mut Runtime,
    _frames: [*mut c_void; 6],
    _stack_sizes: [c_int; 2],
    _native_depths: [u16; 2],
    _hook_mask: u8,
    /// Lua clears this while a hook runs.
    pub allows_hooks: u8,
}

/// What all threads of one state share.
#[repr(C)]
pub struct Runtime {
    /// The table of all strings: chains, of which there is a power of two.
    pub chains: *mut *mut Text,
    pub string_count: u32,
    pub chain_count: c_int,
    _allocator: *mut c_void,
    pub allocator_data: *mut c_void,
    /// In [`WHITES`], the colour of a new object. The other white marks a dead one.
    pub white: u8,
    pub phase: u8,
    _swept_chains: c_int,
    _collector_lists: [*mut c_void; 6],
    _scratch_buffer: [usize; 3],
    /// The collector takes a step once `bytes` reaches this.
    pub threshold: usize,
    pub bytes: usize,
    /// The bytes that outlived the last cycle.
    pub live_bytes: usize,
    _debt: usize,
    _pause: c_int,
    /// How much work a step does. With zero it finishes the cycle.
    pub step_size: c_int,
    _panic: *mut c_void,
    _registry: Slot,
    pub main_thread: *mut Header,
}

pub const WHITES: u8 = 0b11;
/// Two of the collector's phases.
pub const BETWEEN_CYCLES: u8 = 0;
pub const SWEEPING_STRINGS: u8 = 2;

/// A value on the stack.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Slot {
    pub value: Value,
    pub kind: c_int,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub union Value {
    pub number: f64,
    pub text: *const Text,
}

/// The start of any object that the collector manages.
#[repr(C)]
pub struct Header {
    pub next: *mut c_void,
}

/// A string. Its bytes and a NUL follow.
#[repr(C)]
pub struct Text {
    pub alignment: [f64; 0],
    pub next: *mut Text,
    pub kind: u8,
    pub colour: u8,
    /// The lexer marks the reserved words here.
    pub keyword: u8,
    pub hash: u32,
    pub len: usize,
}

/// A block of memory that Lua holds for its host. The block follows.
#[repr(C)]
pub struct Userdata {
    pub alignment: [f64; 0],
    pub next: *mut c_void,
    pub kind: u8,
    pub colour: u8,
    pub metatable: *mut c_void,
    pub environment: *mut c_void,
    pub len: usize,
}

/// # Safety
/// `state` must be a live thread.
#[inline]
pub unsafe fn runtime(state: *mut lua_State) -> *mut Runtime {
    // SAFETY: the caller's promise.
    unsafe { (*state.cast::<Thread>()).runtime }
}

/// # Safety
/// `text` must be a string that stays alive for `'a`.
#[inline]
pub unsafe fn bytes_of<'a>(text: *const Text) -> &'a [u8] {
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(text.add(1).cast(), (*text).len) }
}
