//! One frame of Lua's value stack, with operations that never raise a Lua error.
//!
//! Each checks its indexes, types and room before it calls C. Whatever removes a value takes
//! `&mut self`, so a borrowed string stays on the stack, where the collector leaves it alone.

use std::cell::Cell;
use std::ffi::{CString, c_void};
use std::ptr;
use std::rc::Rc;

use mlua_sys::{self as ffi, lua_State};

use super::layout::{self, Slot, Thread, Value};
use super::{Context, Guard, Handle, Host, Native, Raise, Result, Shared};
use crate::c_string::before_nul;

pub const REGISTRY: i32 = ffi::LUA_REGISTRYINDEX;
pub const GLOBALS: i32 = ffi::LUA_GLOBALSINDEX;
/// The value that the running closure was made with.
pub const CAPTURED: i32 = ffi::lua_upvalueindex(1);

/// The lexer counts the `=` of a long bracket in an `int`, which a longer source could overflow
/// (CVE-2025-46819).
const MAX_SOURCE_BYTES: usize = 1 << 30;
const LONG_SOURCE_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Past the top of the stack.
    Absent,
    Nil,
    Boolean,
    /// The only userdata that scripts meet is `cjson.null`.
    Null,
    Number,
    String,
    Table,
    Function,
    Thread,
}

pub struct Stack<'vm> {
    pub(super) state: *mut lua_State,
    pub(super) shared: &'vm Shared,
    /// How many values Lua has promised room for in this frame.
    capacity: Cell<i32>,
}

impl<'vm> Stack<'vm> {
    /// # Safety
    /// `state` must be a running thread of a `Vm` that outlives `'vm`, at the start of a frame.
    pub(super) unsafe fn of(state: *mut lua_State) -> Self {
        // SAFETY: the allocator's pointer is the `Shared` of that `Vm`.
        let shared = unsafe { &*(*layout::runtime(state)).allocator_data.cast::<Shared>() };
        let stack = Self { state, shared, capacity: Cell::new(0) };
        stack.capacity.set(stack.top() + ffi::LUA_MINSTACK);
        stack
    }

    pub fn context(&self) -> &'vm Context {
        &self.shared.context
    }

    pub fn with_host<R>(&self, work: impl FnOnce(&mut dyn Host) -> R) -> R {
        self.shared.with_host(work)
    }

    /// As [`with_host`](Self::with_host), for work that also changes the stack.
    pub fn with_stack_and_host<R>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut dyn Host) -> R,
    ) -> R {
        let shared = self.shared;
        shared.with_host(|host| work(self, host))
    }

    /// Why the script must end, once the host has said that it must.
    pub fn stopped(&self) -> Option<&'static str> {
        self.shared.stopped.get()
    }

    pub fn check_stopped(&self) -> Result {
        self.stopped().map_or(Ok(()), |why| Err(Raise::Reply(why.into())))
    }

    /// Asks the host whether the script may go on.
    pub fn check_interruption(&self) -> Result {
        self.check_stopped()?;
        self.shared.stopped.set(self.with_host(|host| host.interruption()));
        self.check_stopped()
    }

    /// Ends the script in a way that it cannot catch.
    pub fn stop(&self, why: &'static str) -> Result {
        self.shared.stopped.set(Some(why));
        self.check_stopped()
    }

    /// For a [`Guard`] that has pushed the one result itself.
    pub fn skip_original(&self) {
        assert!(self.holds(-1));
        self.shared.skips_original.set(true);
    }

    /// Makes room for `count` more values, if Lua's limit allows it.
    #[must_use]
    pub fn reserve(&self, count: i32) -> bool {
        let needed = self.top().saturating_add(count);
        if needed > self.capacity.get() && lua!(self.lua_checkstack(count)) != 0 {
            self.capacity.set(needed);
        }
        needed <= self.capacity.get()
    }

    #[inline]
    pub fn top(&self) -> i32 {
        let thread = self.state.cast::<Thread>();
        // SAFETY: the thread is live, and both point into its stack.
        unsafe { (*thread).top.offset_from((*thread).base) as i32 }
    }

    pub fn set_top(&mut self, top: i32) {
        assert!((0..=self.capacity.get()).contains(&top));
        lua!(self.lua_settop(top));
    }

    #[inline]
    pub fn pop(&mut self, count: i32) {
        assert!((0..=self.top()).contains(&count));
        let thread = self.state.cast::<Thread>();
        // SAFETY: the frame holds that many values.
        unsafe { (*thread).top = (*thread).top.sub(count as usize) };
    }

    #[inline]
    pub fn kind(&self, index: i32) -> Kind {
        let code = match self.slot(index) {
            Some(slot) => slot.kind,
            None if self.holds(index) => lua!(self.lua_type(index)),
            None => return Kind::Absent,
        };
        match code {
            ffi::LUA_TNIL => Kind::Nil,
            ffi::LUA_TBOOLEAN => Kind::Boolean,
            ffi::LUA_TNUMBER => Kind::Number,
            ffi::LUA_TSTRING => Kind::String,
            ffi::LUA_TTABLE => Kind::Table,
            ffi::LUA_TFUNCTION => Kind::Function,
            ffi::LUA_TTHREAD => Kind::Thread,
            _ => Kind::Null,
        }
    }

    pub fn is_true(&self, index: i32) -> bool {
        self.holds(index) && lua!(self.lua_toboolean(index)) != 0
    }

    /// A number, or a string that spells one.
    #[inline]
    pub fn number(&self, index: i32) -> Option<f64> {
        if let Some(Slot { value, kind: ffi::LUA_TNUMBER }) = self.slot(index) {
            // SAFETY: the kind says which field is in use.
            return Some(unsafe { value.number });
        }
        let is_number = self.holds(index) && lua!(self.lua_isnumber(index)) != 0;
        is_number.then(|| lua!(self.lua_tonumber(index)))
    }

    /// A string, or a number, which becomes a string in place.
    #[inline]
    pub fn bytes(&self, index: i32) -> Option<&[u8]> {
        if let Some(Slot { value, kind: ffi::LUA_TSTRING }) = self.slot(index) {
            // SAFETY: the kind says which field is in use, and the string stays as explained below.
            return Some(unsafe { layout::bytes_of(value.text) });
        }
        let mut len = 0;
        let start = self.holds(index).then(|| lua!(self.lua_tolstring(index, &mut len)))?;
        // SAFETY: Lua strings never move, and this one stays on the stack while `self` is borrowed.
        (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start.cast(), len) })
    }

    pub fn same(&self, one: i32, other: i32) -> bool {
        self.holds(one) && self.holds(other) && lua!(self.lua_rawequal(one, other)) != 0
    }

    pub fn push_nil(&self) {
        self.expect_room(1);
        lua!(self.lua_pushnil());
    }

    pub fn push_null(&self) {
        self.expect_room(1);
        lua!(self.lua_pushlightuserdata(ptr::null_mut()));
    }

    pub fn push_boolean(&self, value: bool) {
        self.expect_room(1);
        lua!(self.lua_pushboolean(value.into()));
    }

    pub fn push_number(&self, value: impl Into<f64>) {
        self.push_slot(Slot { value: Value { number: value.into() }, kind: ffi::LUA_TNUMBER });
    }

    pub fn push_bytes(&self, value: impl AsRef<[u8]>) {
        self.expect_room(1);
        let value = value.as_ref();
        lua!(self.lua_pushlstring(value.as_ptr().cast(), value.len()));
    }

    /// An empty table with room for that many elements, up to a bound that Lua accepts.
    pub fn push_table(&self, elements: usize) {
        self.expect_room(1);
        lua!(self.lua_createtable(elements.min(1 << 24) as i32, 0));
    }

    #[inline]
    pub fn push_copy(&self, index: i32) {
        if let Some(slot) = self.slot(index) {
            return self.push_slot(slot);
        }
        self.expect_room(1);
        assert!(self.holds(index));
        lua!(self.lua_pushvalue(index));
    }

    /// Replaces the top value with a function, which finds that value at [`CAPTURED`].
    pub fn push_closure(&mut self, native: Native) {
        self.expect_room(1);
        assert!(self.holds(-1));
        lua!(self.lua_pushlightuserdata(native as *mut c_void));
        lua!(self.lua_pushcclosure(super::call_native, 2));
    }

    /// Puts `guard` in front of the function of Lua's own that `table` holds as `name`.
    pub fn guard(&mut self, table: i32, name: &str, guard: Guard) {
        self.expect_room(4);
        self.get_field(table, name);
        assert!(lua!(self.lua_iscfunction(-1)) != 0);
        if lua!(self.lua_getupvalue(-1, 1)).is_null() {
            self.push_nil();
        }
        lua!(self.lua_pushlightuserdata(guard as *mut c_void));
        self.push_copy(-3);
        lua!(self.lua_pushcclosure(super::call_guarded, 3));
        self.replace(-2);
        self.set_field(table, name);
    }

    /// Pops the top value into a handle.
    pub fn keep(&mut self) -> Handle {
        self.expect_room(1);
        assert!(self.holds(-1));
        Handle { slot: lua!(self.luaL_ref(REGISTRY)), released: Rc::clone(&self.shared.released) }
    }

    pub fn push_kept(&self, handle: &Handle) {
        self.get_index(REGISTRY, handle.slot);
    }

    /// Pops the top value into `index`.
    pub fn replace(&mut self, index: i32) {
        assert!(self.holds(-1) && self.holds(index));
        assert!(index > REGISTRY || index == GLOBALS && self.kind(-1) == Kind::Table);
        lua!(self.lua_replace(index));
    }

    /// Moves the top value down to `index`.
    pub fn insert(&mut self, index: i32) {
        assert!(self.holds(index) && index > REGISTRY);
        lua!(self.lua_insert(index));
    }

    /// Calls the function that lies under its arguments, and leaves its results or an error value.
    /// `handler` is the index of a function that sees an error where it is raised.
    pub fn call(&mut self, arguments: i32, results: Option<i32>, handler: Option<i32>) -> Result {
        assert!(arguments >= 0 && self.holds(-arguments - 1));
        assert!(handler.is_none_or(|handler| handler > 0 && self.holds(handler)));
        self.expect_room(results.unwrap_or(0));
        let (results, handler) = (results.unwrap_or(ffi::LUA_MULTRET), handler.unwrap_or(0));
        self.shared.in_lua.set(true);
        let status = lua!(self.lua_pcall(arguments, results, handler));
        self.shared.in_lua.set(false);
        self.capacity.set(self.capacity.get().max(self.top()));
        if status == ffi::LUA_ERRMEM {
            // Lua 5.1 does not collect when an allocation fails.
            self.collect_garbage();
        }
        if status == 0 { Ok(()) } else { Err(Raise::Top) }
    }

    /// Compiles source text, never bytecode, and pushes the function or an error message.
    pub fn compile(&mut self, source: &[u8], name: &[u8]) -> Result {
        self.expect_room(2);
        if source.len() > MAX_SOURCE_BYTES {
            self.push_bytes("source is too long");
            return Err(Raise::Top);
        }
        // Bytecode starts with an escape. After a space, the lexer refuses it as it would anywhere.
        let source = if source.starts_with(b"\x1b") { b" \x1b" } else { source };
        // The parser does not shield the name from the collector (CVE-2025-49844). Equal strings
        // are one object, so this copy does.
        self.push_bytes(before_nul(name));
        let name = CString::new(before_nul(name)).unwrap_or_default();
        // No hook runs in the parser, so a long source may not overdraw the heap.
        if self.is_crowded() && source.len() > LONG_SOURCE_BYTES {
            self.collect_garbage();
        }
        let was_full = self.shared.heap.is_full.replace(source.len() > LONG_SOURCE_BYTES);
        self.shared.in_lua.set(true);
        let status =
            lua!(self.luaL_loadbuffer(source.as_ptr().cast(), source.len(), name.as_ptr()));
        self.shared.in_lua.set(false);
        self.shared.heap.is_full.set(was_full);
        self.replace(-2);
        if status == 0 { Ok(()) } else { Err(Raise::Top) }
    }

    /// Leaves the error's value on top. The frame began with `base` values.
    pub fn push_raised(&mut self, raise: Raise, base: i32) {
        if !matches!(raise, Raise::Top) {
            self.set_top(base);
            self.push_error(raise);
        }
    }

    /// The value at an ordinary index. Reading it here spares a call into C.
    #[inline]
    pub(super) fn slot(&self, index: i32) -> Option<Slot> {
        let top = self.top();
        let position = if index > 0 { index - 1 } else { top + index };
        // SAFETY: the position lies in the frame. The special indexes lie below any frame's size.
        (index > REGISTRY && (0..top).contains(&position))
            .then(|| unsafe { *(*self.state.cast::<Thread>()).base.add(position as usize) })
    }

    #[inline]
    pub(super) fn push_slot(&self, slot: Slot) {
        self.expect_room(1);
        let thread = self.state.cast::<Thread>();
        // SAFETY: there is room. The collector looks at stacks last, so it need not be told.
        unsafe {
            (*thread).top.write(slot);
            (*thread).top = (*thread).top.add(1);
        }
    }

    #[inline]
    pub(super) fn holds(&self, index: i32) -> bool {
        matches!(index, REGISTRY | GLOBALS | CAPTURED)
            || index != 0 && index > REGISTRY && index.abs() <= self.top()
    }

    #[inline]
    pub(super) fn expect_room(&self, count: i32) {
        assert!(self.top() + count <= self.capacity.get(), "room on Lua's stack was not reserved");
    }
}
