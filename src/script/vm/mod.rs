//! The only code that touches Lua's C interface: a state, its allocator, and calls in both
//! directions. The rest of `script` is safe code on top of [`Stack`].
//!
//! # Safety argument
//!
//! Lua raises an error with `longjmp`, which must not skip a Rust frame that owns anything. So:
//!
//! - Rust calls Lua code only in protected mode, and otherwise uses raw operations, which run no
//!   metamethod. Scripts cannot create userdata, so the collector runs no finalizer either.
//! - The allocator enforces the memory limit only while Lua's own code is running. Rust code checks
//!   the limit itself and returns an error as a value.
//! - A Rust function returns its error to a trampoline, which owns nothing when it raises it.
//!
//! A panic must not unwind through Lua either, which would keep pointers into the frames that went.
//! The trampoline catches it, and [`Vm::enter`] resumes it once Lua has unwound in its own way.
//!
//! The host is lent for one [`Vm::enter`], and its pointer is taken out of its cell while in use,
//! so there is never a second reference to it.
#![allow(unsafe_code, reason = "safe bindings to Lua allocate on every call")]

mod stack;

use std::alloc::{self, Layout};
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::panic::{self, AssertUnwindSafe};
use std::ptr::{self, NonNull};
use std::rc::Rc;

use mlua_sys::{self as ffi, lua_State};

pub use stack::{CAPTURED, GLOBALS, Kind, REGISTRY, Stack};

use super::Host;
use super::interpreter::Context;

/// How many Lua instructions run between two questions to the host.
const INSTRUCTIONS_PER_CHECK: c_int = 10_000;
/// Enough for a double or a pointer, which is all that Lua stores.
const ALIGNMENT: usize = 8;

pub type Result<T = ()> = std::result::Result<T, Raise>;
/// A function for Lua to call. It returns how many values on top of the stack are its results.
pub type Native = fn(&mut Stack) -> Result<i32>;
/// Checks or changes the arguments of one of Lua's own functions before that runs.
pub type Guard = fn(&mut Stack) -> Result;

/// An error on its way to Lua.
pub enum Raise {
    /// A string that starts with the caller's file and line.
    Located(String),
    Bare(&'static str),
    /// What is wrong with the argument at an index.
    Argument(i32, String),
    /// A table with this text as its `err`.
    Reply(String),
    /// The value on top of the stack.
    Top,
}

/// Keeps a Lua value alive, for as long as it lives itself.
pub struct Handle {
    slot: c_int,
    released: Rc<RefCell<Vec<c_int>>>,
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.released.borrow_mut().push(self.slot);
    }
}

/// What every thread of one Lua state can reach, through the allocator's own pointer.
#[derive(Default)]
struct Shared {
    used: Cell<usize>,
    limit: Cell<usize>,
    /// Whether Lua's own code is running, so that an allocation may fail.
    in_lua: Cell<bool>,
    entered: Cell<bool>,
    host: Cell<Option<NonNull<dyn Host>>>,
    /// Once this is set, no more of the script may run.
    stopped: Cell<Option<&'static str>>,
    /// A panic waits here while Lua unwinds its own frames.
    panic: Cell<Option<Box<dyn Any + Send>>>,
    released: Rc<RefCell<Vec<c_int>>>,
    context: Context,
}

impl Shared {
    fn with_host<R>(&self, work: impl FnOnce(&mut dyn Host) -> R) -> R {
        let mut host = self.host.take().expect("the host is lent once at a time");
        // SAFETY: `Vm::enter` holds the borrow, and the pointer is out of its cell meanwhile.
        let result = panic::catch_unwind(AssertUnwindSafe(|| work(unsafe { host.as_mut() })));
        self.host.set(Some(host));
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }
}

pub struct Vm {
    state: NonNull<lua_State>,
    shared: Rc<Shared>,
}

impl Vm {
    /// A state with Lua's base, table, string, math and os libraries, not yet sandboxed.
    pub fn new() -> Self {
        let shared = Rc::<Shared>::default();
        // SAFETY: `shared` outlives the state, which `drop` closes first.
        let state = unsafe { ffi::lua_newstate(allocate, Rc::as_ptr(&shared).cast_mut().cast()) };
        let state = NonNull::new(state).expect("memory for a Lua state");
        let (base, table, string) = (ffi::luaopen_base, ffi::luaopen_table, ffi::luaopen_string);
        for open in [base, table, string, ffi::luaopen_math, ffi::luaopen_os] {
            // SAFETY: a new state has room for one value, and these fail only for want of memory.
            unsafe {
                ffi::lua_pushcfunction(state.as_ptr(), open);
                ffi::lua_call(state.as_ptr(), 0, 0);
            }
        }
        Self { state, shared }
    }

    pub fn used_bytes(&self) -> usize {
        self.shared.used.get()
    }

    /// Runs `work` on an empty stack, with `host` at the service of any Lua code that it calls.
    pub fn enter<R>(
        &self,
        host: &mut (dyn Host + 'static),
        work: impl FnOnce(&mut Stack) -> R,
    ) -> R {
        let (state, shared) = (self.state.as_ptr(), &*self.shared);
        // The host is asked first, since a panic would leave the state marked as entered.
        let limit = host.memory_limit();
        assert!(!shared.entered.replace(true), "a script cannot start another");
        shared.limit.set(limit);
        shared.host.set(Some(NonNull::from(host)));
        shared.stopped.set(None);
        // SAFETY: nothing else is using the state, and its base frame has the usual free slots.
        let mut stack = unsafe {
            ffi::lua_settop(state, 0);
            for slot in shared.released.borrow_mut().drain(..) {
                ffi::luaL_unref(state, REGISTRY, slot);
            }
            ffi::lua_sethook(state, Some(hook), ffi::LUA_MASKCOUNT, INSTRUCTIONS_PER_CHECK);
            Stack::of(state)
        };
        let result = panic::catch_unwind(AssertUnwindSafe(|| work(&mut stack)));
        stack.set_top(0);
        shared.host.set(None);
        shared.entered.set(false);
        let result = shared.panic.take().map_or(result, Err);
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        // SAFETY: every `Stack` on this state ended with the `enter` that made it.
        unsafe { ffi::lua_close(self.state.as_ptr()) }
    }
}

unsafe extern "C" fn allocate(
    shared: *mut c_void,
    block: *mut c_void,
    old: usize,
    new: usize,
) -> *mut c_void {
    // SAFETY: this is the pointer that `Vm::new` gave.
    let shared = unsafe { &*shared.cast::<Shared>() };
    let used = (shared.used.get() - old).saturating_add(new);
    let refused = new > old && shared.in_lua.get() && used > shared.limit.get();
    let (Ok(layout), false) = (Layout::from_size_align(new, ALIGNMENT), refused) else {
        return ptr::null_mut();
    };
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
        shared.used.set(used);
    }
    moved.cast()
}

/// Runs Rust code on behalf of Lua. `None` means that an error value is on top of the stack.
///
/// # Safety
/// Lua must have just called a C function or a hook on `state`.
unsafe fn from_lua<R>(
    state: *mut lua_State,
    work: impl FnOnce(&mut Stack) -> Result<R>,
) -> Option<R> {
    // SAFETY: the caller's promise.
    let mut stack = unsafe { Stack::of(state) };
    let shared = stack.shared;
    shared.in_lua.set(false);
    let base = stack.top();
    let run = || work(&mut stack).map_err(|raise| stack.push_raised(raise, base)).ok();
    let result = panic::catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|payload| {
        shared.panic.set(Some(payload));
        shared.stopped.set(Some("ERR internal error"));
        // This cannot panic, since a frame starts with room above `base`.
        stack.push_raised(Raise::Bare("internal error"), base);
        None
    });
    shared.in_lua.set(true);
    result
}

/// The body of every [`Native`], which is the closure's second upvalue.
unsafe extern "C-unwind" fn call_native(state: *mut lua_State) -> c_int {
    // SAFETY: only `Stack::push_closure` makes this closure, and scripts cannot reach upvalues.
    // This frame owns nothing for `lua_error` to skip.
    unsafe {
        let native = ffi::lua_touserdata(state, ffi::lua_upvalueindex(2));
        let native = std::mem::transmute::<*mut c_void, Native>(native);
        let checked = |stack: &mut Stack| {
            native(stack).inspect(|count| assert!((0..=stack.top()).contains(count)))
        };
        match from_lua(state, checked) {
            Some(count) => count,
            None => ffi::lua_error(state),
        }
    }
}

/// Runs a [`Guard`] and then the original in the same frame, so its errors keep their name and line.
unsafe extern "C-unwind" fn call_guarded(state: *mut lua_State) -> c_int {
    // SAFETY: as in `call_native`. `Stack::guard` gave this closure the original's one upvalue.
    unsafe {
        let guard = ffi::lua_touserdata(state, ffi::lua_upvalueindex(2));
        let guard = std::mem::transmute::<*mut c_void, Guard>(guard);
        match from_lua(state, guard).and(ffi::lua_tocfunction(state, ffi::lua_upvalueindex(3))) {
            Some(original) => original(state),
            None => ffi::lua_error(state),
        }
    }
}

unsafe extern "C-unwind" fn hook(state: *mut lua_State, _: *mut ffi::lua_Debug) {
    // SAFETY: Lua is calling a hook, and this frame owns nothing for `lua_error` to skip.
    unsafe {
        if from_lua(state, |stack| stack.check_interruption()).is_none() {
            // Failing at every instruction leaves `pcall` nowhere to carry on.
            ffi::lua_sethook(state, Some(hook), ffi::LUA_MASKCOUNT, 1);
            ffi::lua_error(state)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Wording this error for a method subtracts one from the index, which overflows.
    #[test]
    #[cfg(debug_assertions)]
    fn a_panic_while_an_error_is_worded_does_not_unwind_through_lua() {
        let vm = Vm::new();
        vm.shared.limit.set(usize::MAX);
        // SAFETY: the state is new, and outlives the stack.
        let mut stack = unsafe { Stack::of(vm.state.as_ptr()) };
        assert!(stack.compile(b"local object = {method = ...} object:method()", b"test").is_ok());
        stack.push_nil();
        stack.push_closure(|_| Err(Raise::Argument(i32::MIN, String::new())));

        assert!(stack.call(1, Some(0), None).is_err());
        assert_eq!(stack.bytes(-1), Some(&b"internal error"[..]));
        assert!(vm.shared.panic.take().is_some());
    }
}
