//! Reads, writes and walks the tables on Lua's stack.
//!
//! Every access is raw. It runs no metamethod, and so no Lua code that could raise an error.

use mlua_sys as ffi;

use super::{Kind, REGISTRY, Raise, Result, Stack};

impl Stack<'_> {
    pub fn len(&self, table: i32) -> usize {
        self.expect_table(table);
        lua!(self.lua_objlen(table))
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

    /// Pushes the metatable of the value at `index`, if it has one.
    pub fn push_metatable(&self, index: i32) -> bool {
        self.expect_room(1);
        self.holds(index) && lua!(self.lua_getmetatable(index)) != 0
    }

    /// Gives `visit` each key, or `None` for one that is no number, for as long as it returns true.
    pub fn while_keys(&mut self, table: i32, mut visit: impl FnMut(Option<f64>) -> bool) {
        let table = self.expect_table(table);
        self.expect_room(2);
        self.push_nil();
        while lua!(self.lua_next(table)) != 0 {
            self.pop(1);
            if !visit(if self.kind(-1) == Kind::Number { self.number(-1) } else { None }) {
                return self.pop(1);
            }
        }
    }

    /// Calls `visit` with each key at -2 and its value at -1. It must leave alone what lies below
    /// those, and add no key to the table. Takes three slots.
    pub fn for_each(&mut self, table: i32, mut visit: impl FnMut(&mut Self) -> Result) -> Result {
        let table = self.expect_table(table);
        self.expect_room(3);
        self.push_nil();
        let key = self.top();
        while lua!(self.lua_next(table)) != 0 {
            // A copy of the key goes under the value, since `visit` may turn it into a string.
            let value = self.slot(-1).expect("Lua has pushed a value");
            self.pop(1);
            self.push_copy(key);
            self.push_slot(value);
            visit(self)?;
            self.pop(self.top() - key);
        }
        Ok(())
    }

    /// Returns an index that stays right when more is pushed.
    #[inline]
    fn expect_table(&self, index: i32) -> i32 {
        assert_eq!(self.kind(index), Kind::Table);
        if (REGISTRY + 1..0).contains(&index) { self.top() + 1 + index } else { index }
    }
}
