//! One frame of Lua's value stack, with operations that never raise a Lua error.
//!
//! Each checks its indexes, types and room before it calls C. Whatever removes a value takes
//! `&mut self`, so a borrowed string stays on the stack, where the collector leaves it alone.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr;
use std::rc::Rc;

use mlua_sys::{self as ffi, lua_State};

use super::{Context, Guard, Handle, Host, Native, Raise, Result, Shared};
use crate::c_string::before_nul;

pub const REGISTRY: i32 = ffi::LUA_REGISTRYINDEX;
pub const GLOBALS: i32 = ffi::LUA_GLOBALSINDEX;
/// The value that the running closure was made with.
pub const CAPTURED: i32 = ffi::lua_upvalueindex(1);

/// The lexer counts the `=` of a long bracket in an `int`, which a longer source could overflow
/// (CVE-2025-46819).
const MAX_SOURCE_BYTES: usize = 1 << 30;
const OUT_OF_MEMORY: &str = "not enough memory";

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
    state: *mut lua_State,
    pub(super) shared: &'vm Shared,
    /// How many values Lua has promised room for in this frame.
    capacity: Cell<i32>,
}

/// Calls a C function on the stack's state.
macro_rules! lua {
    ($stack:ident.$function:ident($($argument:expr),*)) => {
        // SAFETY: the state is live, and the method has checked what the function requires.
        unsafe { ffi::$function($stack.state $(, $argument)*) }
    };
}

impl<'vm> Stack<'vm> {
    /// # Safety
    /// `state` must be a running thread of a `Vm` that outlives `'vm`, at the start of a frame.
    pub(super) unsafe fn of(state: *mut lua_State) -> Self {
        let mut shared = ptr::null_mut();
        // SAFETY: the allocator's pointer is the `Shared` of that `Vm`.
        let (shared, top) = unsafe {
            ffi::lua_getallocf(state, &mut shared);
            (&*shared.cast::<Shared>(), ffi::lua_gettop(state))
        };
        Self { state, shared, capacity: Cell::new(top + ffi::LUA_MINSTACK) }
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

    /// Fails unless `bytes` more would fit in Lua's heap.
    pub fn check_memory(&self, bytes: usize) -> Result {
        self.check_size(bytes.saturating_add(self.shared.used.get()))
    }

    /// Fails if a buffer outside Lua's heap is larger than that may be.
    pub fn check_size(&self, bytes: usize) -> Result {
        if bytes <= self.shared.limit.get() { Ok(()) } else { Err(Raise::Bare(OUT_OF_MEMORY)) }
    }

    /// Whether so much of the limit is taken that garbage could fail the next script.
    pub fn is_crowded(&self) -> bool {
        self.shared.used.get() > self.shared.limit.get() / 2
    }

    /// Undoes a script's tuning of the collector.
    pub fn restore_collector(&mut self) {
        lua!(self.lua_gc(ffi::LUA_GCSETPAUSE, 200));
        lua!(self.lua_gc(ffi::LUA_GCSETSTEPMUL, 200));
        lua!(self.lua_gc(ffi::LUA_GCRESTART, 0));
    }

    /// Does the collecting that `kilobytes` of new allocations would cause.
    pub fn step_collector(&mut self, kilobytes: i32) {
        lua!(self.lua_gc(ffi::LUA_GCSTEP, kilobytes));
    }

    pub fn collect_garbage(&mut self) {
        lua!(self.lua_gc(ffi::LUA_GCCOLLECT, 0));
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

    pub fn top(&self) -> i32 {
        lua!(self.lua_gettop())
    }

    pub fn set_top(&mut self, top: i32) {
        assert!((0..=self.capacity.get()).contains(&top));
        lua!(self.lua_settop(top));
    }

    pub fn pop(&mut self, count: i32) {
        self.set_top(self.top() - count);
    }

    pub fn kind(&self, index: i32) -> Kind {
        if !self.holds(index) {
            return Kind::Absent;
        }
        match lua!(self.lua_type(index)) {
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
    pub fn number(&self, index: i32) -> Option<f64> {
        let is_number = self.holds(index) && lua!(self.lua_isnumber(index)) != 0;
        is_number.then(|| lua!(self.lua_tonumber(index)))
    }

    /// A string, or a number, which becomes a string in place.
    pub fn bytes(&self, index: i32) -> Option<&[u8]> {
        let mut len = 0;
        let start = self.holds(index).then(|| lua!(self.lua_tolstring(index, &mut len)))?;
        // SAFETY: Lua strings never move, and this one stays on the stack while `self` is borrowed.
        (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start.cast(), len) })
    }

    pub fn len(&self, table: i32) -> usize {
        self.expect_table(table);
        lua!(self.lua_objlen(table))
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
        self.expect_room(1);
        let value = value.into();
        lua!(self.lua_pushnumber(value));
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

    pub fn push_copy(&self, index: i32) {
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

    /// Pushes what `table` holds for the key at `key`.
    pub fn get(&self, table: i32, key: i32) -> Kind {
        let table = self.expect_table(table);
        self.push_copy(key);
        lua!(self.lua_rawget_(table));
        self.kind(-1)
    }

    pub fn get_field(&self, table: i32, name: &str) -> Kind {
        let table = self.expect_table(table);
        self.push_bytes(name);
        lua!(self.lua_rawget_(table));
        self.kind(-1)
    }

    pub fn get_index(&self, table: i32, index: i32) -> Kind {
        self.expect_table(table);
        self.expect_room(1);
        lua!(self.lua_rawgeti_(table, index));
        self.kind(-1)
    }

    /// Pops a value and the key under it into `table`.
    pub fn set(&mut self, table: i32) -> Result {
        self.expect_table(table);
        match self.kind(-2) {
            Kind::Absent | Kind::Nil => return Err(Raise::Bare("table index is nil")),
            Kind::Number if self.number(-2).is_some_and(f64::is_nan) => {
                return Err(Raise::Bare("table index is NaN"));
            }
            _ => lua!(self.lua_rawset(table)),
        }
        Ok(())
    }

    /// Pops a value into `table`.
    pub fn set_field(&mut self, table: i32, name: &str) {
        let table = self.expect_table(table);
        self.push_bytes(name);
        self.insert(-2);
        lua!(self.lua_rawset(table));
    }

    /// Pops a value into `table`.
    pub fn set_index(&mut self, table: i32, index: i32) {
        self.expect_table(table);
        assert!(self.holds(-1));
        lua!(self.lua_rawseti_(table, index));
    }

    /// Pops a table, and makes it the metatable of the value at `index`.
    pub fn set_metatable(&mut self, index: i32) {
        self.expect_table(-1);
        assert!(self.holds(index));
        lua!(self.lua_setmetatable(index));
    }

    /// Calls `visit` with each key at -2 and its value at -1. It must leave alone what lies below
    /// those, and add no key to the table. Takes three slots.
    pub fn for_each(&mut self, table: i32, mut visit: impl FnMut(&mut Self) -> Result) -> Result {
        let table = self.expect_table(table);
        self.expect_room(3);
        self.push_nil();
        let key = self.top();
        while lua!(self.lua_next(table)) != 0 {
            self.push_copy(key);
            self.insert(-2);
            visit(self)?;
            assert!(self.top() >= key);
            self.set_top(key);
        }
        Ok(())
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
        self.shared.in_lua.set(true);
        let status =
            lua!(self.luaL_loadbuffer(source.as_ptr().cast(), source.len(), name.as_ptr()));
        self.shared.in_lua.set(false);
        self.replace(-2);
        if status == 0 { Ok(()) } else { Err(Raise::Top) }
    }

    /// Describes the function that is `level` calls out from the running one.
    pub fn frame(&self, level: i32) -> Option<Frame> {
        // SAFETY: the record is plain integers and pointers, for which zero is valid.
        let mut record: ffi::lua_Debug = unsafe { std::mem::zeroed() };
        if lua!(self.lua_getstack(level, &mut record)) == 0 {
            return None;
        }
        lua!(self.lua_getinfo(c"nSl".as_ptr(), &mut record));
        // SAFETY: Lua filled these fields with null or with C strings that are still alive.
        let text = |start: *const c_char| unsafe {
            (!start.is_null()).then(|| CStr::from_ptr(start).to_string_lossy().into_owned())
        };
        Some(Frame {
            name: text(record.name),
            is_method: text(record.namewhat)? == "method",
            is_native: text(record.what)? == "C",
            source: text(record.source)?,
            short_source: text(record.short_src.as_ptr())?,
            line: record.currentline,
        })
    }

    /// Leaves the error's value on top. The frame began with `base` values.
    pub fn push_raised(&mut self, raise: Raise, base: i32) {
        if !matches!(raise, Raise::Top) {
            self.set_top(base);
            self.push_error(raise);
        }
    }

    fn holds(&self, index: i32) -> bool {
        matches!(index, REGISTRY | GLOBALS | CAPTURED)
            || index != 0 && index > REGISTRY && index.abs() <= self.top()
    }

    fn expect_room(&self, count: i32) {
        assert!(self.top() + count <= self.capacity.get(), "room on Lua's stack was not reserved");
    }

    /// Returns an index that stays right when more is pushed.
    fn expect_table(&self, index: i32) -> i32 {
        assert_eq!(self.kind(index), Kind::Table);
        if (REGISTRY + 1..0).contains(&index) { self.top() + 1 + index } else { index }
    }
}

pub struct Frame {
    pub name: Option<String>,
    pub is_method: bool,
    pub is_native: bool,
    pub source: String,
    pub short_source: String,
    pub line: i32,
}
