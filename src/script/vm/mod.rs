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
//! The string table and the fastest stack operations work on Lua's own structures, which
//! [`layout`] describes.
//!
//! A panic must not unwind through Lua either, which would keep pointers into the frames that went.
//! The trampoline catches it, and [`Vm::enter`] resumes it once Lua has unwound in its own way.
//!
//! The host is lent for one [`Vm::enter`], and its pointer is taken out of its cell while in use,
//! so there is never a second reference to it.
#![allow(unsafe_code, reason = "safe bindings to Lua allocate on every call")]

/// Calls a C function on a stack's state.
macro_rules! lua {
    ($stack:ident.$function:ident($($argument:expr),*)) => {
        // SAFETY: the state is live, and the method has checked what the function requires.
        unsafe { ffi::$function($stack.state $(, $argument)*) }
    };
}

mod frames;
mod heap;
mod layout;
mod stack;
mod strings;
mod tables;

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::rc::Rc;

use mlua_sys::{self as ffi, lua_State};

pub use stack::{CAPTURED, GLOBALS, Kind, REGISTRY, Stack};

use super::Host;
use super::interpreter::Context;

/// How many Lua instructions run between two questions to the host.
const INSTRUCTIONS_PER_CHECK: c_int = 10_000;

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
    heap: heap::Heap,
    /// Whether Lua's own code is running, so that an allocation may fail.
    in_lua: Cell<bool>,
    entered: Cell<bool>,
    /// The running [`Guard`] has pushed the result itself.
    skips_original: Cell<bool>,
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
        let state =
            unsafe { ffi::lua_newstate(heap::allocate, Rc::as_ptr(&shared).cast_mut().cast()) };
        let state = NonNull::new(state).expect("memory for a Lua state");
        shared.heap.main_thread.set(state.as_ptr());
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
        self.shared.heap.used.get()
    }

    /// How far the heap has outgrown what Lua's collector keeps around its live data anyway.
    pub fn surplus_bytes(&self) -> usize {
        let heap = &self.shared.heap;
        heap.peak.get().saturating_sub(heap.compacted.get() * 2)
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
        shared.heap.set_limit(limit);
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
        let guarded = |stack: &mut Stack| guard(stack).map(|()| stack.shared.skips_original.take());
        match from_lua(state, guarded).zip(ffi::lua_tocfunction(state, ffi::lua_upvalueindex(3))) {
            Some((true, _)) => 1,
            Some((false, original)) => original(state),
            None => ffi::lua_error(state),
        }
    }
}

unsafe extern "C-unwind" fn hook(state: *mut lua_State, record: *mut ffi::lua_Debug) {
    // SAFETY: Lua is calling a hook, and this frame owns nothing for `lua_error` to skip.
    unsafe {
        let is_new_line = (*record).event == ffi::LUA_HOOKLINE;
        let may_go_on = from_lua(state, |stack| check_on_script(stack, is_new_line)).is_some();
        // Failing at every instruction leaves `pcall` nowhere to carry on.
        let count = if may_go_on { INSTRUCTIONS_PER_CHECK } else { 1 };
        if ffi::lua_gethookcount(state) != count {
            ffi::lua_sethook(state, Some(hook), ffi::lua_gethookmask(state), count);
        }
        if !may_go_on {
            ffi::lua_error(state)
        }
    }
}

fn check_on_script(stack: &mut Stack, is_new_line: bool) -> Result {
    if stack.shared.heap.is_overdrawn.get() {
        stack.collect_garbage();
    }
    stack.check_interruption()?;
    stack.debugger().map_or(Ok(()), |debugger| debugger.on_hook(stack, is_new_line))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Wording this error for a method subtracts one from the index, which overflows.
    #[test]
    #[cfg(debug_assertions)]
    fn a_panic_while_an_error_is_worded_does_not_unwind_through_lua() {
        let vm = Vm::new();
        vm.shared.heap.set_limit(usize::MAX);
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
