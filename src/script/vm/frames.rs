//! Looks at the calls in progress, for error messages and for the debugger.

use std::ffi::{CStr, c_char};

use mlua_sys as ffi;

use super::layout::Thread;
use super::{INSTRUCTIONS_PER_CHECK, Stack, hook};

pub struct Frame {
    pub name: Option<String>,
    pub is_method: bool,
    pub is_native: bool,
    pub source: String,
    pub short_source: String,
    pub line: i32,
}

/// # Safety
/// `start` must be null or a live C string.
unsafe fn text(start: *const c_char) -> Option<String> {
    // SAFETY: the caller's promise.
    (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) }.to_string_lossy().into_owned())
}

impl Stack<'_> {
    /// Describes the function that is `level` calls out from the running one.
    pub fn frame(&self, level: i32) -> Option<Frame> {
        let mut record = self.record(level)?;
        lua!(self.lua_getinfo(c"nSl".as_ptr(), &mut record));
        // SAFETY: Lua filled these fields with null or with C strings that are still alive.
        unsafe {
            Some(Frame {
                name: text(record.name),
                is_method: text(record.namewhat)? == "method",
                is_native: text(record.what)? == "C",
                source: text(record.source)?,
                short_source: text(record.short_src.as_ptr())?,
                line: record.currentline,
            })
        }
    }

    /// Pushes one of that function's local variables, counted from 1, and gives its name.
    pub fn push_local(&self, level: i32, number: i32) -> Option<String> {
        self.expect_room(1);
        let record = self.record(level)?;
        let name = lua!(self.lua_getlocal(&record, number));
        // SAFETY: the name is null, or belongs to a function that is running.
        unsafe { text(name) }
    }

    /// What tells a function or a coroutine from any other.
    pub fn address(&self, index: i32) -> usize {
        assert!(self.holds(index));
        lua!(self.lua_topointer(index)).addr()
    }

    /// Has the hook run at each new line too, until the state is next entered.
    pub fn follow_lines(&mut self) {
        let mask = ffi::LUA_MASKCOUNT | ffi::LUA_MASKLINE;
        lua!(self.lua_sethook(Some(hook), mask, INSTRUCTIONS_PER_CHECK));
    }

    /// Runs Lua code from inside the hook. Lua would run it with no hook, beyond any stopping.
    /// If it is stopped, the script around it may still go on.
    pub fn with_hook<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        // SAFETY: the thread is live, and its hook may be entered again.
        let allows_hooks = unsafe { &raw mut (*self.state.cast::<Thread>()).allows_hooks };
        // SAFETY: the same.
        let before = unsafe { allows_hooks.replace(1) };
        let result = work(self);
        // SAFETY: the same.
        unsafe { allows_hooks.write(before) };
        self.shared.stopped.set(None);
        result
    }

    fn record(&self, level: i32) -> Option<ffi::lua_Debug> {
        // SAFETY: the record is plain integers and pointers, for which zero is valid.
        let mut record: ffi::lua_Debug = unsafe { std::mem::zeroed() };
        (lua!(self.lua_getstack(level, &mut record)) != 0).then_some(record)
    }
}
