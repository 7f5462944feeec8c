//! `cmsgpack`: MessagePack, without the binary and extension types, which Redis's also lacks.

use rmp::Marker;
use rmp::encode::{self, ByteBuf};

use crate::script::arguments::raise;
use crate::script::vm::{Kind, Raise, Result, Stack};
use crate::script::{MAX_NESTING, truncate};

/// A table deeper than this is packed as nil, which is also what ends a cycle.
const MAX_PACKED_NESTING: usize = 16;

pub fn push(lua: &mut Stack) {
    lua.push_table(0);
    lua.set_functions(&[
        ("pack", pack),
        ("unpack", |lua| unpack(lua, 0, 0)),
        ("unpack_one", |lua| unpack(lua, 1, lua.optional_int(2, 0)?)),
        ("unpack_limit", |lua| unpack(lua, lua.check_int(2)?, lua.optional_int(3, 0)?)),
    ]);
    lua.set_strings(&[("_NAME", "cmsgpack"), ("_VERSION", "lua-cmsgpack 0.4.0")]);
}

fn pack(lua: &mut Stack) -> Result<i32> {
    if lua.top() == 0 {
        return Err(Raise::Argument(0, "MessagePack pack needs input.".into()));
    }
    let mut packed = ByteBuf::new();
    for index in 1..=lua.top() {
        pack_value(lua, index, 0, &mut packed)?;
    }
    lua.push_built(packed.as_slice()).map(|()| 1)
}

// Writing to a `ByteBuf` cannot fail, so the results of `rmp` say nothing.
fn pack_value(lua: &mut Stack, index: i32, depth: usize, out: &mut ByteBuf) -> Result {
    lua.check_size(out.as_slice().len())?;
    match lua.kind(index) {
        Kind::Boolean => _ = encode::write_bool(out, lua.is_true(index)),
        Kind::Number => pack_number(lua.check_number(index)?, out),
        Kind::String => {
            let text = lua.check_bytes(index)?;
            _ = encode::write_str_len(out, text.len() as u32);
            out.as_mut_vec().extend_from_slice(text);
        }
        Kind::Table if depth < MAX_PACKED_NESTING => pack_table(lua, index, depth + 1, out)?,
        _ => _ = encode::write_nil(out),
    }
    Ok(())
}

fn pack_number(number: f64, out: &mut ByteBuf) {
    if truncate(number) as f64 == number {
        _ = encode::write_sint(out, truncate(number));
    } else if f64::from(number as f32) == number {
        _ = encode::write_f32(out, number as f32);
    } else {
        _ = encode::write_f64(out, number);
    }
}

/// A table whose keys are exactly 1 to n is an array, and any other is a map.
fn pack_table(lua: &mut Stack, table: i32, depth: usize, out: &mut ByteBuf) -> Result {
    if !lua.reserve(4) {
        return Err(raise!("stack overflow (in function mp_encode_lua_table)"));
    }
    let (count, largest) = super::survey_keys(lua, table);
    if largest != f64::from(count) {
        _ = encode::write_map_len(out, count);
        return lua.for_each(table, |lua| {
            pack_value(lua, lua.top() - 1, depth, out)?;
            pack_value(lua, lua.top(), depth, out)
        });
    }
    _ = encode::write_array_len(out, count);
    for index in 1..=count as i32 {
        lua.get_index(table, index);
        pack_value(lua, lua.top(), depth, out)?;
        lua.pop(1);
    }
    Ok(())
}

/// With neither a limit nor an offset, returns every value. Otherwise the offset of what is left,
/// or -1, comes first.
fn unpack(lua: &mut Stack, limit: i32, offset: i32) -> Result<i32> {
    let whole = lua.check_bytes(1)?;
    let len = whole.len();
    if limit < 0 || offset < 0 {
        return Err(raise!(
            "Invalid request to unpack with offset of {offset} and limit of {len}."
        ));
    }
    let past_end = || raise!("Start offset {offset} greater than input length {len}.");
    let mut input = Input(offset as usize..len);
    whole.get(input.0.clone()).ok_or_else(past_end)?;

    let everything = (limit, offset) == (0, 0);
    lua.set_top(1);
    while !input.0.is_empty() && (everything || lua.top() <= limit) {
        if !lua.reserve(2) {
            return Err(raise!(
                "stack overflow (too many return values at once; use unpack_one or unpack_limit \
                 instead.)"
            ));
        }
        input.value(lua, 0)?;
    }
    if everything {
        return Ok(lua.top() - 1);
    }
    lua.push_number(if input.0.is_empty() { -1.0 } else { input.0.start as f64 });
    lua.replace(1);
    Ok(lua.top())
}

/// What is left of the first argument.
struct Input(std::ops::Range<usize>);

impl Input {
    fn take<'a>(&mut self, lua: &'a Stack, count: usize) -> Result<&'a [u8]> {
        let taken = lua.check_bytes(1)?[self.0.clone()].get(..count);
        let taken = taken.ok_or_else(|| raise!("Missing bytes in input."))?;
        self.0.start += count;
        Ok(taken)
    }

    fn unsigned(&mut self, lua: &Stack, width: usize) -> Result<u64> {
        Ok(self.take(lua, width)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    /// Pushes the next value.
    fn value(&mut self, lua: &mut Stack, depth: usize) -> Result {
        use Marker::*;
        let marker = Marker::from_u8(self.unsigned(lua, 1)? as u8);
        let payload = match marker {
            FixPos(small) | FixStr(small) | FixArray(small) | FixMap(small) => small.into(),
            U8 | I8 | Str8 => self.unsigned(lua, 1)?,
            U16 | I16 | Str16 | Array16 | Map16 => self.unsigned(lua, 2)?,
            U32 | I32 | F32 | Str32 | Array32 | Map32 => self.unsigned(lua, 4)?,
            U64 | I64 | F64 => self.unsigned(lua, 8)?,
            _ => 0,
        };
        match marker {
            Null => lua.push_nil(),
            True | False => lua.push_boolean(marker == True),
            FixNeg(value) => lua.push_number(value),
            I8 => lua.push_number(payload as i8),
            I16 => lua.push_number(payload as i16),
            I32 => lua.push_number(payload as i32),
            // As in Redis, the upper half of the unsigned range wraps.
            FixPos(_) | U8 | U16 | U32 | U64 | I64 => lua.push_number(payload as i64 as f64),
            F32 => lua.push_number(f32::from_bits(payload as u32)),
            F64 => lua.push_number(f64::from_bits(payload)),
            FixStr(_) | Str8 | Str16 | Str32 => {
                lua.push_built(self.take(lua, payload as usize)?)?
            }
            FixArray(_) | Array16 | Array32 => self.table(lua, payload, false, depth + 1)?,
            FixMap(_) | Map16 | Map32 => self.table(lua, payload, true, depth + 1)?,
            _ => return Err(raise!("Bad data format in input.")),
        }
        Ok(())
    }

    fn table(&mut self, lua: &mut Stack, len: u64, has_keys: bool, depth: usize) -> Result {
        if depth > MAX_NESTING || !lua.reserve(4) {
            return Err(raise!("stack overflow (in function mp_decode_to_lua_array)"));
        }
        lua.push_table(0);
        for position in 1..=len {
            lua.check_memory(0)?;
            if has_keys {
                self.value(lua, depth)?
            } else {
                lua.push_number(position as f64)
            }
            self.value(lua, depth)?;
            lua.set(-3)?;
        }
        Ok(())
    }
}
