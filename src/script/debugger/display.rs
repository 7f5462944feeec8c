//! Puts Lua values and replies on one line of text.

use crate::number::parse_i64;
use crate::number::write_rounded;
use crate::script::from_reply::take_line;
use crate::script::vm::{Kind, Result, Stack};
use crate::words::quote;

/// A table that holds itself has no end, so one is followed only this deep and this far.
const DEEPEST: usize = 10;
const MOST_BYTES: usize = 16 << 20;

/// Writes the value at an index that is counted from the bottom.
pub fn value(lua: &mut Stack, index: i32, out: &mut Vec<u8>) {
    nested_value(lua, index, 0, out);
}

fn nested_value(lua: &mut Stack, index: i32, depth: usize, out: &mut Vec<u8>) {
    match lua.kind(index) {
        _ if depth == DEEPEST || !lua.reserve(4) => {
            out.extend(b"<max recursion level reached! Nested table?>");
        }
        Kind::Absent | Kind::Nil => out.extend(b"nil"),
        Kind::Boolean => out.extend(lua.is_true(index).to_string().bytes()),
        Kind::String => quote(lua.bytes(index).unwrap_or_default(), out),
        Kind::Number => match lua.number(index).unwrap_or_default() {
            number if number.is_finite() => write_rounded(out, number, 6),
            number => out.extend(number.to_string().to_lowercase().bytes()),
        },
        Kind::Null => out.extend(b"\"light-userdata@(nil)\""),
        Kind::Table => _ = table(lua, index, depth + 1, out),
        kind => out.extend(format!("\"{}@{:#x}\"", kind.name(), lua.address(index)).bytes()),
    }
}

/// Writes `{1; 2}` for an array, and `{["a"]=1; [5]=2}` for any other table.
fn table(lua: &mut Stack, index: i32, depth: usize, out: &mut Vec<u8>) -> Result {
    let (mut position, mut is_array) = (0.0, true);
    lua.for_each(index, |lua| {
        position += 1.0;
        is_array &= lua.kind(-2) == Kind::Number && lua.number(-2) == Some(position);
        Ok(())
    })?;
    out.push(b'{');
    let start = out.len();
    lua.for_each(index, |lua| {
        if out.len() > MOST_BYTES {
            return Ok(());
        }
        if out.len() > start {
            out.extend(b"; ");
        }
        if !is_array {
            out.push(b'[');
            nested_value(lua, lua.top() - 1, depth, out);
            out.extend(b"]=");
        }
        nested_value(lua, lua.top(), depth, out);
        Ok(())
    })?;
    out.extend(if out.len() > MOST_BYTES { " ...}" } else { "}" }.bytes());
    Ok(())
}

/// Writes the first reply in `input`, and moves past it. The server's own writer made the bytes.
pub fn reply(input: &mut &[u8], out: &mut Vec<u8>) {
    let line = take_line(input, memchr::memchr(b'\r', input).unwrap_or(input.len()));
    let Some((&kind, rest)) = line.split_first() else { return };
    let len = parse_i64(rest).and_then(|len| usize::try_from(len).ok());
    match (kind, len) {
        (b'+' | b'-', _) => quote(line, out),
        (b':' | b'(', _) => out.extend(rest),
        (b',', _) => out.extend([b"(double) ", rest].concat()),
        (b'#', _) => out.extend(if rest == b"t" { "#true" } else { "#false" }.bytes()),
        (b'_', _) => out.extend(b"(null)"),
        (_, None) => out.extend(b"NULL"),
        (b'$' | b'=', Some(len)) => quote(take_line(input, len), out),
        (_, Some(len)) => aggregate(kind, len, input, out),
    }
}

fn aggregate(kind: u8, len: usize, input: &mut &[u8], out: &mut Vec<u8>) {
    let (opener, closer) = match kind {
        b'%' | b'|' => ("{", b'}'),
        b'~' => ("~(", b')'),
        _ => ("[", b']'),
    };
    out.extend(opener.bytes());
    for index in 0..len {
        if index > 0 {
            out.push(b',');
        }
        reply(input, out);
        if closer == b'}' {
            out.extend(b" => ");
            reply(input, out);
        }
    }
    out.push(closer);
    // Attributes come before the reply that they are about.
    if kind == b'|' {
        reply(input, out);
    }
}
