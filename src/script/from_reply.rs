//! Turns a command's reply into a Lua value.

use super::arguments::raise;
use super::vm::{Result, Stack};
use crate::number::parse_i64;

/// Marks an error table as one that the error statistics have already seen.
pub const COUNTED: &str = "ignore_error_stats_update";

/// Pushes the first reply in `input`, and moves past it. The server's own writer made the bytes.
pub fn push(lua: &mut Stack, input: &mut &[u8]) -> Result {
    if !lua.reserve(5) {
        return Err(raise!("reached lua stack limit"));
    }
    let end = memchr::memchr(b'\r', input).unwrap_or(input.len());
    let (&kind, line) = take_line(input, end).split_first().unwrap_or((&b'_', &[]));
    let len = || parse_i64(line).and_then(|len| usize::try_from(len).ok());
    let number = || str::from_utf8(line).ok().and_then(|text| text.parse().ok());
    match kind {
        b':' => lua.push_number(parse_i64(line).map(|n| n as f64).or_else(number).unwrap_or(0.0)),
        b'#' => lua.push_boolean(line == b"t"),
        b'+' => push_wrapped(lua, "ok", line),
        b'(' => push_wrapped(lua, "big_number", line),
        b'-' => {
            push_wrapped(lua, "err", line);
            lua.push_boolean(true);
            lua.set_field(-2, COUNTED);
        }
        b',' => {
            lua.push_number(number().unwrap_or(f64::NAN));
            lua.wrap_in_table("double");
        }
        b'_' => lua.push_nil(),
        _ => match len() {
            Some(len) => push_sized(lua, kind, len, input)?,
            None => lua.push_boolean(false),
        },
    }
    Ok(())
}

/// A reply whose first line gives a length: a string, or an aggregate.
fn push_sized(lua: &mut Stack, kind: u8, len: usize, input: &mut &[u8]) -> Result {
    lua.check_memory(len)?;
    match kind {
        b'$' => lua.push_bytes(take_line(input, len)),
        b'=' => {
            let (format, text) = take_line(input, len).split_at(4);
            push_wrapped(lua, "string", text);
            lua.push_bytes(&format[..3]);
            lua.set_field(-2, "format");
            lua.wrap_in_table("verbatim_string");
        }
        b'%' | b'~' | b'|' => {
            lua.push_table(0);
            for _ in 0..len {
                push(lua, input)?;
                if kind == b'~' {
                    lua.push_boolean(true)
                } else {
                    push(lua, input)?
                }
                lua.set(-3)?;
            }
            if kind == b'|' {
                // Scripts do not see attributes, only the reply that follows them.
                lua.pop(1);
                return push(lua, input);
            }
            lua.wrap_in_table(if kind == b'~' { "set" } else { "map" });
        }
        _ => {
            lua.push_table(len);
            for index in (1..).take(len) {
                push(lua, input)?;
                lua.set_index(-2, index);
            }
        }
    }
    Ok(())
}

fn push_wrapped(lua: &mut Stack, name: &str, text: &[u8]) {
    lua.push_bytes(text);
    lua.wrap_in_table(name);
}

/// Takes `len` bytes and the line ending after them.
pub fn take_line<'a>(input: &mut &'a [u8], len: usize) -> &'a [u8] {
    let (line, rest) = input.split_at(len);
    *input = rest.get(2..).unwrap_or_default();
    line
}
