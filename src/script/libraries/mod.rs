//! The libraries that scripts get beyond Lua's own.

mod bit;
mod cjson;
mod cmsgpack;
mod random;
mod structs;

pub use random::Random;

use super::vm::{GLOBALS, Kind, Result, Stack};

pub fn open(lua: &mut Stack) {
    bit::push(lua);
    lua.set_field(GLOBALS, "bit");
    cjson::push(lua);
    lua.set_field(GLOBALS, "cjson");
    cmsgpack::push(lua);
    lua.set_field(GLOBALS, "cmsgpack");
    structs::push(lua);
    lua.set_field(GLOBALS, "struct");

    lua.get_field(GLOBALS, "math");
    lua.set_functions(&[("random", random::random), ("randomseed", random::randomseed)]);
    lua.pop(1);
}

/// How many keys a table has, and the largest: infinity if any is not a whole number from 1 up.
fn survey_keys(lua: &mut Stack, table: i32) -> Result<(u32, f64)> {
    let (mut count, mut largest) = (0u32, 0f64);
    lua.for_each(table, |lua| {
        let key = (lua.kind(-2) == Kind::Number).then(|| lua.number(-2)).flatten();
        let position = key.filter(|key| *key >= 1.0 && key.fract() == 0.0);
        (count, largest) = (count + 1, largest.max(position.unwrap_or(f64::INFINITY)));
        Ok(())
    })?;
    Ok((count, largest))
}
