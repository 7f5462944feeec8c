//! Shorthands for the values that native functions put on Lua's stack.

use super::arguments::raise;
use super::vm::{Native, Raise, Result, Stack};

impl Stack<'_> {
    /// Pushes a string that a native function has built, if it fits under the memory limit.
    pub fn push_built(&self, bytes: &[u8]) -> Result {
        self.check_memory(bytes.len()).map(|()| self.push_bytes(bytes))
    }

    /// Pops a value, and pushes a table that holds only that.
    pub fn wrap_in_table(&mut self, name: &str) {
        self.push_table(0);
        self.insert(-2);
        self.set_field(-2, name);
    }

    pub fn push_native(&mut self, native: Native) {
        self.push_nil();
        self.push_closure(native);
    }

    /// Adds functions to the table on top.
    pub fn set_functions(&mut self, functions: &[(&str, Native)]) {
        for &(name, native) in functions {
            self.push_native(native);
            self.set_field(-2, name);
        }
    }

    /// Adds strings to the table on top.
    pub fn set_strings(&mut self, strings: &[(&str, &str)]) {
        for (name, text) in strings {
            self.push_bytes(text);
            self.set_field(-2, name);
        }
    }

    /// Pushes the value that Lua code sees when it catches `raise`.
    pub fn push_error(&mut self, raise: Raise) {
        match raise {
            Raise::Top => {}
            Raise::Bare(text) => self.push_bytes(text),
            Raise::Reply(text) => {
                self.push_bytes(text);
                self.wrap_in_table("err");
            }
            Raise::Located(text) => match self.frame(1).filter(|frame| frame.line > 0) {
                Some(at) => self.push_bytes(format!("{}:{}: {text}", at.short_source, at.line)),
                None => self.push_bytes(text),
            },
            Raise::Argument(index, why) => {
                let frame = self.frame(0);
                let is_method = frame.as_ref().is_some_and(|frame| frame.is_method);
                let name = frame.and_then(|frame| frame.name).unwrap_or("?".into());
                self.push_error(match index - i32::from(is_method) {
                    0 if is_method => raise!("calling '{name}' on bad self ({why})"),
                    index => raise!("bad argument #{index} to '{name}' ({why})"),
                });
            }
        }
    }
}
