//! Turns a script's result into a reply.

use super::from_reply::COUNTED;
use super::vm::{Kind, Result, Stack};
use super::{Host, MAX_NESTING, truncate};
use crate::c_string::before_nul;
use crate::resp::Protocol;

/// Writes the value on top of the stack. Fails, with nothing written, if the reply is too large: a
/// table that holds itself twice never ends.
pub fn write(lua: &mut Stack, host: &mut dyn Host) -> Result {
    let (start, earlier_bytes) = (host.reply().mark(), host.reply().unsent().len());
    let mut writer = Writer { host, earlier_bytes };
    writer.value(lua, 0).inspect_err(|_| writer.host.reply().rewind(start))
}

struct Writer<'a> {
    host: &'a mut dyn Host,
    /// The client's output from before this reply.
    earlier_bytes: usize,
}

impl Writer<'_> {
    /// Writes the top value and pops it.
    fn value(&mut self, lua: &mut Stack, depth: usize) -> Result {
        let (reply, top) = (self.host.reply(), lua.top());
        lua.check_size(reply.unsent().len() - self.earlier_bytes)?;
        match lua.kind(top) {
            _ if reply.is_at_ceiling() => {}
            Kind::String => reply.bulk(lua.check_bytes(top)?),
            Kind::Number => reply.integer(truncate(lua.check_number(top)?)),
            Kind::Boolean if lua.context().protocol.get() == Protocol::Resp3 => {
                reply.boolean(lua.is_true(top));
            }
            Kind::Boolean if lua.is_true(top) => reply.flag(true),
            Kind::Table if depth >= MAX_NESTING || !lua.reserve(6) => {
                self.error(b"ERR reached lua stack limit", false);
            }
            Kind::Table if self.tagged_scalar(lua, top).is_some() => {}
            Kind::Table => self.collection(lua, top, depth + 1)?,
            _ => self.host.reply().null(),
        }
        lua.set_top(top - 1);
        Ok(())
    }

    /// Writes a table such as `{ok = "text"}`, if it is one.
    fn tagged_scalar(&mut self, lua: &mut Stack, table: i32) -> Option<()> {
        let reply = self.host.reply();
        if has(lua, table, "err", Kind::String) {
            let counted = has(lua, table, COUNTED, Kind::Boolean);
            self.error(before_nul(lua.bytes(table + 1)?), counted);
        } else if has(lua, table, "ok", Kind::String) {
            reply.status(before_nul(lua.bytes(-1)?));
        } else if has(lua, table, "double", Kind::Number) {
            reply.double(lua.number(-1)?);
        } else if has(lua, table, "big_number", Kind::String) {
            let on_one_line = |&byte| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte };
            reply.big_number(&lua.bytes(-1)?.iter().map(on_one_line).collect::<Vec<_>>());
        } else if has(lua, table, "verbatim_string", Kind::Table)
            && has(lua, table + 1, "format", Kind::String)
            && has(lua, table + 1, "string", Kind::String)
        {
            let format = before_nul(lua.bytes(-2)?);
            let format = std::array::from_fn(|index| *format.get(index).unwrap_or(&b' '));
            reply.verbatim(format, lua.bytes(-1)?);
        } else {
            lua.set_top(table);
            return None;
        }
        Some(())
    }

    /// Writes `{map = ...}`, `{set = ...}`, or else an array that ends at its first nil.
    fn collection(&mut self, lua: &mut Stack, table: i32, depth: usize) -> Result {
        if has(lua, table, "map", Kind::Table) {
            self.host.reply().map(count_keys(lua)?);
            return lua.for_each(-1, |lua| {
                lua.insert(-2);
                self.value(lua, depth)?;
                self.value(lua, depth)
            });
        }
        if has(lua, table, "set", Kind::Table) {
            self.host.reply().set(count_keys(lua)?);
            return lua.for_each(-1, |lua| {
                lua.pop(1);
                self.value(lua, depth)
            });
        }
        let mut len = 0;
        while lua.get_index(table, len + 1) != Kind::Nil {
            lua.set_top(table);
            len += 1;
        }
        lua.set_top(table);
        self.host.reply().array(len as usize);
        for index in 1..=len {
            lua.get_index(table, index);
            self.value(lua, depth)?;
        }
        Ok(())
    }

    fn error(&mut self, text: &[u8], counted: bool) {
        self.host.note_error(text, counted);
        self.host.reply().error(text);
    }
}

/// Pushes a field if it is of that kind.
fn has(lua: &mut Stack, table: i32, name: &str, kind: Kind) -> bool {
    let found = lua.get_field(table, name) == kind;
    if !found {
        lua.pop(1);
    }
    found
}

fn count_keys(lua: &mut Stack) -> Result<usize> {
    let mut count = 0;
    lua.for_each(-1, |_| {
        count += 1;
        Ok(())
    })?;
    Ok(count)
}
