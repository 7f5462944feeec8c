//! The libraries that scripts get beyond Lua's own.

mod bit;
mod cjson;
mod cmsgpack;
mod integer_formats;
mod random;
mod structs;
mod text;

pub use random::Random;

use super::vm::{GLOBALS, Stack};

pub fn open(lua: &mut Stack) {
    text::speed_up(lua);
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

/// The value of a key that is a whole number from 1 up.
fn position(key: Option<f64>) -> Option<f64> {
    key.filter(|&key| key >= 1.0 && (key as u64 as f64 == key || key > u64::MAX as f64))
}

/// How many keys a table has, and the largest: infinity if any is not a [`position`].
fn survey_keys(lua: &mut Stack, table: i32) -> (u32, f64) {
    let (mut count, mut largest) = (0u32, 0f64);
    lua.while_keys(table, |key| {
        (count, largest) = (count + 1, largest.max(position(key).unwrap_or(f64::INFINITY)));
        true
    });
    (count, largest)
}
