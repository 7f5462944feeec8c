//! `cjson`: JSON, with the interface and the settings of Lua CJSON 2.1.
//!
//! The functions of one instance share a table of settings, which scripts cannot reach.

mod decode;
mod encode;

use crate::script::vm::{CAPTURED, Kind, Native, REGISTRY, Raise, Result, Stack};
use crate::script::{lossy, read_only};

/// The index of a setting in its table.
#[derive(Clone, Copy)]
enum Setting {
    SparseConvert = 1,
    SparseRatio,
    SparseSafe,
    EncodeMaxDepth,
    DecodeMaxDepth,
    Precision,
    KeepBuffer,
    EncodeInvalidNumbers,
    DecodeInvalidNumbers,
    MarkArrays,
}

use Setting::*;

/// In the order of [`Setting`].
const DEFAULTS: [i32; 10] = [OFF, 2, 10, 1000, 1000, 14, ON, OFF, ON, OFF];
/// A table whose metatable has this field is written as an array, even if it is empty.
const ARRAY_MARK: &str = "__is_cjson_array";
/// A choice is stored as its position here.
const CHOICES: [&str; 3] = ["off", "on", "null"];
const OFF: i32 = 0;
const ON: i32 = 1;

pub fn push(lua: &mut Stack) {
    let functions: [(&str, Native); 10] = [
        ("encode", encode::encode),
        ("decode", decode::decode),
        ("encode_sparse_array", |lua| {
            accept(lua, 3)?;
            choice(lua, 1, SparseConvert, 2)?;
            integer(lua, 2, SparseRatio, 0, i32::MAX)?;
            integer(lua, 3, SparseSafe, 0, i32::MAX).and(Ok(3))
        }),
        ("encode_max_depth", |lua| only_integer(lua, EncodeMaxDepth, i32::MAX)),
        ("decode_max_depth", |lua| only_integer(lua, DecodeMaxDepth, i32::MAX)),
        ("encode_number_precision", |lua| only_integer(lua, Precision, 14)),
        ("encode_keep_buffer", |lua| only_choice(lua, KeepBuffer, 2)),
        ("encode_invalid_numbers", |lua| only_choice(lua, EncodeInvalidNumbers, 3)),
        ("decode_invalid_numbers", |lua| only_choice(lua, DecodeInvalidNumbers, 2)),
        ("decode_array_with_array_mt", |lua| only_choice(lua, MarkArrays, 2)),
    ];
    lua.push_table(0);
    lua.push_table(DEFAULTS.len());
    for (index, value) in (1..).zip(DEFAULTS) {
        lua.push_number(value);
        lua.set_index(-2, index);
    }
    for (name, native) in functions {
        lua.push_copy(-1);
        lua.push_closure(native);
        lua.set_field(-3, name);
    }
    lua.pop(1);
    lua.set_functions(&[("new", new)]);
    lua.set_strings(&[("_NAME", "cjson"), ("_VERSION", "2.1.0")]);
    lua.push_null();
    lua.set_field(-2, "null");
}

fn new(lua: &mut Stack) -> Result<i32> {
    lua.check_memory(0)?;
    push(lua);
    Ok(1)
}

/// Pushes the read-only metatable that decoded arrays share. The registry keeps it.
fn push_array_metatable(lua: &mut Stack) {
    if lua.get_field(REGISTRY, ARRAY_MARK) == Kind::Nil {
        lua.pop(1);
        lua.push_boolean(true);
        lua.wrap_in_table(ARRAY_MARK);
        read_only::freeze(lua);
        lua.push_copy(-1);
        lua.set_field(REGISTRY, ARRAY_MARK);
    }
}

impl Setting {
    fn get(self, lua: &mut Stack) -> i32 {
        lua.get_index(CAPTURED, self as i32);
        let value = lua.number(-1).unwrap_or_default();
        lua.pop(1);
        value as i32
    }

    fn set(self, lua: &mut Stack, value: i32) {
        lua.push_number(value);
        lua.set_index(CAPTURED, self as i32);
    }
}

fn expect_one_argument(lua: &Stack) -> Result {
    if lua.top() == 1 { Ok(()) } else { Err(Raise::Argument(1, "expected 1 argument".into())) }
}

/// Pads the arguments with nils up to `count`.
fn accept(lua: &mut Stack, count: i32) -> Result {
    if lua.top() > count {
        return Err(Raise::Argument(count + 1, "found too many arguments".into()));
    }
    lua.set_top(count);
    Ok(())
}

fn only_integer(lua: &mut Stack, setting: Setting, most: i32) -> Result<i32> {
    accept(lua, 1)?;
    integer(lua, 1, setting, 1, most).and(Ok(1))
}

fn only_choice(lua: &mut Stack, setting: Setting, choices: usize) -> Result<i32> {
    accept(lua, 1)?;
    choice(lua, 1, setting, choices).and(Ok(1))
}

/// Changes a setting unless its argument is nil, and pushes its value.
fn integer(lua: &mut Stack, index: i32, setting: Setting, least: i32, most: i32) -> Result {
    let current = setting.get(lua);
    let value = lua.optional_int(index, current)?;
    if !(least..=most).contains(&value) {
        return Err(Raise::Argument(1, format!("expected integer between {least} and {most}")));
    }
    setting.set(lua, value);
    lua.push_number(value);
    Ok(())
}

/// As [`integer`], for a setting that takes a boolean or one of the first `choices` names.
fn choice(lua: &mut Stack, index: i32, setting: Setting, choices: usize) -> Result {
    let value = match lua.kind(index) {
        Kind::Nil => setting.get(lua),
        Kind::Boolean => lua.is_true(index).into(),
        _ => {
            let name = lossy(lua.check_bytes(index)?);
            let position = CHOICES[..choices].iter().position(|choice| *choice == name);
            position.ok_or_else(|| Raise::Argument(index, format!("invalid option '{name}'")))?
                as i32
        }
    };
    setting.set(lua, value);
    match value {
        OFF | ON => lua.push_boolean(value == ON),
        _ => lua.push_bytes(CHOICES[value as usize]),
    }
    Ok(())
}
