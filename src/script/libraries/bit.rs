//! `bit`: operations on 32-bit integers, with the interface of Lua BitOp.

use crate::script::vm::{Result, Stack};

pub fn push(lua: &mut Stack) {
    lua.push_table(0);
    lua.set_functions(&[
        ("tobit", |lua| unary(lua, |value| value)),
        ("bnot", |lua| unary(lua, |value| !value)),
        ("bswap", |lua| unary(lua, u32::swap_bytes)),
        ("band", |lua| fold(lua, |one, other| one & other)),
        ("bor", |lua| fold(lua, |one, other| one | other)),
        ("bxor", |lua| fold(lua, |one, other| one ^ other)),
        ("lshift", |lua| shift(lua, u32::wrapping_shl)),
        ("rshift", |lua| shift(lua, u32::wrapping_shr)),
        ("arshift", |lua| shift(lua, |value, by| (value as i32).wrapping_shr(by) as u32)),
        ("rol", |lua| shift(lua, u32::rotate_left)),
        ("ror", |lua| shift(lua, u32::rotate_right)),
        ("tohex", tohex),
    ]);
}

/// Adding 2^52 + 2^51 rounds the number, and leaves it in the low bits of the mantissa.
fn argument(lua: &Stack, index: i32) -> Result<u32> {
    Ok((lua.check_number(index)? + (3u64 << 51) as f64).to_bits() as u32)
}

fn result(lua: &Stack, value: u32) -> Result<i32> {
    lua.push_number(value as i32);
    Ok(1)
}

fn unary(lua: &Stack, operation: fn(u32) -> u32) -> Result<i32> {
    result(lua, operation(argument(lua, 1)?))
}

fn shift(lua: &Stack, operation: fn(u32, u32) -> u32) -> Result<i32> {
    result(lua, operation(argument(lua, 1)?, argument(lua, 2)?))
}

fn fold(lua: &Stack, operation: fn(u32, u32) -> u32) -> Result<i32> {
    let mut value = argument(lua, 1)?;
    for index in (2..=lua.top()).rev() {
        value = operation(value, argument(lua, index)?);
    }
    result(lua, value)
}

/// A negative width asks for upper case.
fn tohex(lua: &mut Stack) -> Result<i32> {
    let value = argument(lua, 1)?;
    let width = if lua.top() < 2 { 8 } else { argument(lua, 2)? as i32 };
    let digits = if width < 0 { format!("{value:08X}") } else { format!("{value:08x}") };
    lua.push_bytes(&digits[8 - width.unsigned_abs().min(8) as usize..]);
    Ok(1)
}
