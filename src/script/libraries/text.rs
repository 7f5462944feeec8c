//! Faster ways for Lua's own functions that build and read strings, with the same results.
//!
//! Lua prints every number through C's `sprintf`, and joins strings in pieces that become garbage.

use super::integer_formats;
use crate::script::arguments::raise;
use crate::script::vm::{GLOBALS, Kind, Result, Stack};

/// Lua prints 14 digits, so from here on it writes an exponent.
const LEAST_WITH_EXPONENT: u64 = 10u64.pow(14);

pub fn speed_up(lua: &mut Stack) {
    lua.guard(GLOBALS, "tostring", integer_to_string);
    if size_of::<std::ffi::c_long>() < size_of::<u64>() {
        lua.guard(GLOBALS, "tonumber", digits_to_number);
    }
    lua.get_field(GLOBALS, "string");
    lua.guard(lua.top(), "format", simple_format);
    lua.get_field(GLOBALS, "table");
    lua.set_functions(&[("concat", concat)]);
    lua.pop(2);
}

/// The value at `index`, if it is a number that Lua prints as plain digits.
fn plain_integer(lua: &Stack, index: i32) -> Option<i64> {
    if lua.kind(index) != Kind::Number {
        return None;
    }
    let number = lua.number(index)?;
    let integer = number as i64;
    // Comparing the bits leaves out the zero that has a sign.
    let is_exact = (integer as f64).to_bits() == number.to_bits();
    (is_exact && integer.unsigned_abs() < LEAST_WITH_EXPONENT).then_some(integer)
}

fn integer_to_string(lua: &mut Stack) -> Result {
    if let Some(integer) = plain_integer(lua, 1) {
        lua.push_bytes(itoa::Buffer::new().format(integer));
        lua.skip_original();
    }
    Ok(())
}

/// Lua reads digits in another base into C's `long`, which has only 32 bits on Windows.
fn digits_to_number(lua: &mut Stack) -> Result {
    let parse = || {
        let base = plain_integer(lua, 2).filter(|&base| (2..=36).contains(&base) && base != 10)?;
        let text = str::from_utf8(lua.bytes(1)?).ok()?;
        let digits = text.strip_prefix("0x").filter(|_| base == 16).unwrap_or(text);
        // Rust would take a sign after the prefix, and C would not.
        u64::from_str_radix(digits, base as u32).ok().filter(|_| !digits.starts_with('+'))
    };
    if let Some(number) = parse() {
        lua.push_number(number as f64);
        lua.skip_original();
    }
    Ok(())
}

fn simple_format(lua: &mut Stack) -> Result {
    let Some(text) = format_without_flags(lua) else {
        return integer_formats::convert_in_place(lua);
    };
    lua.push_built(&text)?;
    lua.skip_original();
    Ok(())
}

/// Handles `%d`, `%s` and `%%`. It gives nothing for anything else, or for a mistake.
fn format_without_flags(lua: &Stack) -> Option<Vec<u8>> {
    let mut pattern = lua.bytes(1)?;
    let (mut text, mut index) = (Vec::with_capacity(pattern.len() + 64), 1);
    while let Some(at) = pattern.iter().position(|&byte| byte == b'%') {
        text.extend_from_slice(&pattern[..at]);
        let conversion = *pattern.get(at + 1)?;
        pattern = &pattern[at + 2..];
        index += i32::from(conversion != b'%');
        match (conversion, plain_integer(lua, index)) {
            (b'%', _) => text.push(b'%'),
            (b'd' | b's', Some(integer)) => {
                text.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes());
            }
            (b's', None) if lua.kind(index) == Kind::String => {
                // Lua cuts a short string at a NUL.
                let piece = lua.bytes(index).filter(|piece| !piece.contains(&0))?;
                lua.check_size(text.len() + piece.len()).ok()?;
                text.extend_from_slice(piece);
            }
            _ => return None,
        }
    }
    text.extend_from_slice(pattern);
    Some(text)
}

fn concat(lua: &mut Stack) -> Result<i32> {
    let separator = if lua.is_omitted(2) { Vec::new() } else { lua.check_bytes(2)?.to_vec() };
    lua.check_kind(1, Kind::Table)?;
    let (first, last) = (lua.optional_int(3, 1)?, lua.optional_int(4, lua.len(1) as i32)?);
    let mut text = Vec::with_capacity(256);
    for index in first..=last {
        let kind = lua.get_index(1, index);
        if let Some(integer) = plain_integer(lua, -1) {
            text.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes());
        } else if let Some(piece) = lua.bytes(-1) {
            text.extend_from_slice(piece);
        } else {
            let kind = kind.name();
            return Err(raise!("invalid value ({kind}) at index {index} in table for 'concat'"));
        }
        lua.pop(1);
        if index < last {
            text.extend_from_slice(&separator);
        }
        lua.check_size(text.len())?;
    }
    lua.push_built(&text).map(|()| 1)
}
